import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from marketsite.market.results.statements import SIGNS, in_hundredths
from marketsite.runs.registry import SCREENS, result_of
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from tests.builders import customer, scenario_document
from tests.matching.sharing.test_members import case
from tests.scenarios.uploads.files import uploaded
from tests.streets import random_street


@pytest.mark.parametrize("seed", range(20))
def test_rounded_amounts_add_up_and_stay_within_a_cent(seed):
    random = np.random.default_rng(seed)
    amounts = random.normal(size=(5, 40)) * (random.random((5, 40)) < 0.6) * 10.0 ** (seed % 4 - 2)
    cents = in_hundredths(amounts)
    assert np.array_equal(cents.sum(axis=1), (100 * amounts.sum(axis=1)).round())
    assert np.abs(cents - 100 * amounts).max() < 1
    assert not cents[amounts == 0].any()


def test_only_the_amount_nearest_to_a_half_gives_way():
    assert in_hundredths(np.array([[0.014, 0.013, 0.012, 2.0]])).tolist() == [[2, 1, 1, 200]]


def test_a_statement_has_the_lines_of_a_worked_example(finished_run, client_of):
    # 5 of 6 kWh are shared at 0.15. The buyer adds a fee of 0.04 and a margin of 0.01 to each.
    homes = [
        customer("<b>Buyer</b>", demand_kwh=[5, 2]),
        customer("Seller", generation_kwh=[6, 0]),
    ]
    document = scenario_document(homes, market={"local_fee_per_kwh": 0.04})
    settings = {"price_rule": "fixed", "local_price": 0.15, "margin_per_kwh": 0.01}
    run, reader = finished_run(document, "sharing", settings), client_of("reader")
    buyer, seller = (reader.get(f"/runs/{run.pk}/outcomes/result/statements/{n}/") for n in (0, 1))
    assert {line.label: (line.kwh, line.total) for line in buyer.context["sheet"]["lines"]} == {
        "From neighbours": (5, 0.75),
        "Fees on local energy": (None, 0.2),
        "Community's margin": (None, 0.05),
        "From the retailer": (2, 0.6),
    }
    assert "You pay <strong>1.60 EUR</strong>" in buyer.text
    assert "<strong>0.50 EUR better</strong>" in buyer.text
    assert "You receive <strong>0.85 EUR</strong>" in seller.text
    assert reader.get(f"/runs/{run.pk}/outcomes/result/statements/2/").status_code == 404

    download = reader.get(f"/api/v1/runs/{run.pk}/outcomes/result/statements.html")
    text = download.getvalue().decode()
    assert download["Content-Disposition"].startswith("attachment")
    assert text.count('<article class="sheet">') == 2
    assert "Statement for &lt;b&gt;Buyer" in text
    assert "<b>" not in text


@pytest.mark.parametrize(
    "mechanism", ["matching", "posted-price", "sharing", "negotiation", "equilibrium"]
)
def test_months_and_lines_add_up_to_the_cent(finished_run, client_of, mechanism):
    document = random_street(1) | {"start": "2026-06-30T20:00:00+02:00"}
    steers = "batteries" in SCREENS[mechanism].mechanism.settings.model_fields
    settings = {"batteries": "cheapest"} if steers else {}
    run = finished_run(document, mechanism, settings | SCREENS[mechanism].preselected)
    point, reader = result_of(run).default_label, client_of("reader")

    def table(name):
        response = reader.get(f"/api/v1/runs/{run.pk}/outcomes/{point}/{name}.csv")
        return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))

    def cents(text):
        return round(100 * float(text))

    months = table("statements")
    for row in months:
        assert sum(cents(row[key]) for key in SIGNS) == cents(row["bill"])
    for bill in table("bills"):
        own = [row for row in months if row["customer"] == bill["customer"]]
        assert [row["month"] for row in own] == ["2026-06", "2026-07"]
        for key in ("bill", "bill_alone"):
            assert sum(cents(row[key]) for row in own) == cents(bill[key])
    assert "Jul 2026" in reader.get(f"/runs/{run.pk}/outcomes/{point}/statements/0/").text


def test_a_late_joiners_statement_has_its_dates_retailer_and_subtotals(finished_run, client_of):
    document = case("joins-late")
    document["retailers"][0] |= {"capacity_price_per_kw_month": 3.1, "capacity_min_kw": 2.5}
    document["customers"][2] |= {"demand_kwh": [1] * 24 + [2] * 24}
    run = finished_run(document, "sharing", {"key": "fixed", "member_fee_per_month": 31})
    page = client_of("reader").get(f"/runs/{run.pk}/outcomes/result/statements/2/")
    groups = [
        ({line.label: line.total for line in lines}, subtotal.total)
        for lines, subtotal in page.context["sheet"]["groups"]
    ]
    assert groups == [
        ({"From neighbours": 4.8, "Member fee": 1}, 5.8),
        ({"From the retailer": 7.2, "Capacity charge": 0.25}, 7.45),
    ]
    assert "<p>1 July 2026<br>" in page.text
    assert "Retailer: Utility" in page.text
    assert "other days you pay your retailer 7.46 EUR" in page.text
    assert "the grid&#x27;s load lacks it" in client_of("reader").get(run.get_absolute_url()).text


def test_a_day_that_an_upload_filled_in_is_named_as_estimated(finished_run, analyst):
    content = (Path(__file__).parents[1] / "cases/uploads/filled-day.csv").read_bytes()
    options = json.dumps({"timezone": "Europe/Vienna", "fill": "day-before"})
    body = {"file": [uploaded(content, "filled-day.csv")], "options": options}
    upload = analyst.submit("/api/v1/uploads/", body).json()
    analyst.post(f"/api/v1/uploads/{upload['id']}/store/", {"fingerprint": upload["fingerprint"]})
    document = store.load(Scenario.objects.get()).to_document()
    run = finished_run(document, "sharing")
    bob = [each["name"] for each in document["customers"]].index("Bob")
    page = analyst.get(f"/runs/{run.pk}/outcomes/result/statements/{bob}/")
    assert "24 of your 72 kWh are estimated" in page.text
