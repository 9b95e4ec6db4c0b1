"""Every mechanism, its pages and its downloads, on scenarios at the edge of what is valid."""

import pytest

from marketsite.runs.registry import SCREENS
from tests.builders import customer, scenario_document

QUICK = {"matching": {"generations": 2}, "posted-price": {"generations": 2}}
EVERY_DEVICE = customer(
    "Equipped",
    demand_kwh=[1, 2],
    generation_kwh=[3, 0],
    wind_kwh=[0.5, 0.5],
    battery={"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2, "efficiency": 0.9, "min_kwh": 1},
    appliances=[{"name": "Washer", "power_kw": [1], "start": 0, "deadline": 2}],
    air_conditioner={"start": 0, "deadline": 2, "initial_c": 30},
    generator={"max_kw": 3, "min_kw": 1, "cost_per_kwh": 0.2},
    responsive_load={"share": 0.2},
    forecast={"demand_error": 0.1, "pv_error": 0.1},
)


def priced(import_price, export_price):
    retailer = {"name": "Spot", "import_price": import_price, "export_price": export_price}
    return scenario_document(retailers=[retailer])


ODD = {
    "one idle customer for one interval": scenario_document([customer(demand_kwh=[0])]),
    "only a seller": scenario_document([customer(generation_kwh=[1, 2])]),
    "a closed and an empty feeder": scenario_document(
        feeders=[{"name": "f1", "edt_kwh": [0, None]}, {"name": "f2", "edt_kwh": 0}]
    ),
    "negative prices": priced([-0.1, 0.0], [-0.3, -0.2]),
    "all prices zero": priced(0, 0),
    "every device across a clock change": scenario_document(
        [EVERY_DEVICE, customer(demand_kwh=[4, 0])], start="2026-10-25T02:00:00+02:00"
    ),
}


@pytest.mark.parametrize("mechanism", SCREENS)
@pytest.mark.parametrize("oddity", ODD)
def test_it_runs_balances_and_is_shown(oddity, mechanism, finished_run, operator):
    run = finished_run(ODD[oddity], mechanism, QUICK.get(mechanism))
    label, outcome = operator.get(f"/api/v1/runs/{run.pk}/result/").json()["outcomes"].popitem()
    ledger = outcome["ledger"]
    assert sum(each["bill"] for each in outcome["customers"]) == pytest.approx(
        ledger["retailer"] + ledger["aggregator"] + ledger["loss_charge"]
    )
    for path in (
        f"/runs/{run.pk}/",
        f"/runs/{run.pk}/outcomes/{label}/",
        f"/runs/{run.pk}/outcomes/{label}/report/?names=no",
        f"/api/v1/runs/{run.pk}/outcomes/{label}/outcome.xlsx",
        f"/scenarios/{run.scenario_id}/",
        f"/scenarios/{run.scenario_id}/compare/",
    ):
        assert operator.get(path).status_code == 200, path
