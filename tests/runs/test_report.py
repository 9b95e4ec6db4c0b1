import re

import pytest

from marketsite.runs.registry import result_of
from marketsite.runs.report import contents
from marketsite.runs.report.charts import report_charts
from tests import grids
from tests.builders import customer, scenario_document
from tests.runs.test_answer import text_of


def test_the_report_of_a_decision_stands_alone(finished_run, operator, client_of):
    run = finished_run(scenario_document(description="From <b>our</b> meters."), "sharing")
    address = f"/runs/{run.pk}/outcomes/result/report"
    assert "A preview: not decided" in client_of("reader").get(f"{address}/").text
    operator.submit(f"/runs/{run.pk}/decide/", {"point": "result", "note": "All in favour"})
    file = client_of("reader").get(f"{address}.html")
    assert "attachment" in file["Content-Disposition"]
    assert not re.search(r"<script|<b>|href=|src=", file.text)
    for expected in (
        "by operator. All in favour",
        "the neighbourhood gains 0.600 EUR",
        "Buyer 0.30 Seller 0.30",
        "Neither the transformer nor a feeder has a limit",
        "From <b>our</b> meters.",
        "They use 5.00 kWh and generate 5.00 kWh",
        "imports cost 0.3000, exports earn 0.1000",
    ):
        assert expected in text_of(file.text)


def test_a_report_without_names_has_none_anywhere(finished_run, operator):
    battery = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2}
    homes = [
        customer("Zeller", feeder="Yates", node="Xanten", demand_kwh=[150, 9], battery=battery),
        customer("Wu (senior)", feeder="Yates", node="Xanten", generation_kwh=[1, 0]),
    ]
    homes[0]["metering"] = "grid"
    document = grids.street(homes, [grids.cable("busbar", "Xanten", rating_a=50)])
    document["feeders"] = [{"name": "Yates", "edt_kwh": 5}]
    document["description"] = "Read from meter_zeller.csv and Wu (senior).xlsx."
    run = finished_run(document, "sharing", {"steering": "cheapest", "grid_limits": "power_flow"})
    operator.submit(f"/runs/{run.pk}/decide/", {"point": "result", "note": "Zeller abstains"})
    address = f"/runs/{run.pk}/outcomes/result/report"
    names = re.compile("zeller|senior|yates|xanten|operator", re.IGNORECASE)
    assert {"Zeller", "senior", "Yates", "operator"} <= set(
        names.findall(operator.get(f"{address}.html").text)
    )
    without = operator.get(f"{address}.html?names=no").text
    assert not names.findall(without)
    assert "[name] abstains" in without
    assert "the transformer is overloaded" in without


def test_of_too_many_customers_those_at_both_ends_are_listed(finished_run, monkeypatch):
    monkeypatch.setattr(contents, "CUSTOMERS_LISTED", 2)
    homes = [customer(f"Needs {kwh}", demand_kwh=[kwh]) for kwh in (2, 1, 3)]
    run = finished_run(scenario_document([*homes, customer("Roof", generation_kwh=[6])]), "sharing")
    found = contents.report_contents(result_of(run).open("result"), has_names=True)
    assert [name for name, *_ in found["customers"]] == ["Needs 1", "Roof"]
    assert found["not_listed"] == 2


@pytest.mark.parametrize(("hours", "count"), [(1, 3), (24, 3), (72, 4), (24 * 100, 4)])
def test_the_charts_draw_a_single_peak_at_its_height(finished_run, hours, count):
    demand_kwh = [0] * hours
    demand_kwh[hours // 2] = 30
    run = finished_run(scenario_document([customer(demand_kwh=demand_kwh)]), "sharing")
    charts = list(report_charts(result_of(run).open("result")))
    assert len(charts) == count
    for chart in charts[-2:]:
        heights = {text: y for y, text in chart["levels"]}
        assert f"V{heights['30']}H" in chart["shapes"][1]["path"]
