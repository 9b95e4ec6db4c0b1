"""The sums by month, day and time of day."""

from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.alone import operate_alone
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Aggregator, Exchange
from marketsite.market.outcome import Outcome
from marketsite.market.results.axes import Axes
from marketsite.market.results.totals import AverageDay, Charges, Days, Months
from marketsite.market.simulation import simulate
from marketsite.runs.registry import mechanisms
from tests.builders import customer, neighbourhood
from tests.streets import random_street

PAID = ("bought_cost", "import_cost", "fees", "margin", "member_fee")
RECEIVED = ("sold_income", "export_income", "refund", "flexibility_payment")


def test_a_worked_statement_over_the_end_of_a_month():
    homes = neighbourhood(
        [customer("Buyer", demand_kwh=[2, 3]), customer("Seller", generation_kwh=[4, 1])],
        start="2026-06-30T23:00:00+02:00",
        market={"local_fee_per_kwh": 0.04},
    )
    local_kwh, nothing = np.array([2.0, 1.0]), np.zeros(2)
    exchange = Exchange(
        market_price=np.full(2, 0.2),
        bought_kwh=np.array([local_kwh, nothing]),
        sold_kwh=np.array([nothing, local_kwh]),
        market_payment=np.array([local_kwh * 0.21, local_kwh * -0.2]) + 0.5,
        import_kwh=np.array([[0, 2.0], nothing]),
        export_kwh=np.array([nothing, [2.0, 0]]),
        feeder_flow_kwh=np.full((1, 2), 2.0),
        aggregator=Aggregator(local_kwh * 0.01 + 1, nothing),
    )
    charges = Charges(margin=0.01, member_fee=0.5)
    record = Outcome(homes, operate_alone(homes), exchange, charges=charges).record()
    assert record.axes.months.names == ("2026-06", "2026-07")
    expected = {
        "bought_cost": [[0.4, 0.2], [0, 0]],
        "sold_income": [[0, 0], [0.4, 0.2]],
        "import_cost": [[0, 0.6], [0, 0]],
        "export_income": [[0, 0], [0.2, 0]],
        "fees": [[0.08, 0.04], [0, 0]],
        "margin": [[0.02, 0.01], [0, 0]],
        "bill": [[1.0, 1.35], [-0.1, 0.3]],
        "bill_alone": [[0.6, 0.9], [-0.4, -0.1]],
    }
    for key, values in expected.items():
        assert getattr(record.read(Months), key) == pytest.approx(np.array(values)), key
    days = record.read(Days)
    assert (days.peak_export_kw.tolist(), days.peak_import_kw.tolist()) == ([2, 0], [0, 2])
    assert record.axes.times_of_day.names == ("00:00", "23:00")
    assert record.read(AverageDay).bought_kwh[0].tolist() == [1, 2]


@pytest.mark.parametrize("mechanism", mechanisms(), ids=lambda each: each.name)
@pytest.mark.parametrize("seed", [1, 2])
def test_they_add_up_to_the_bills_and_key_figures(mechanism, seed):
    street = random_street(seed) | {"start": "2026-01-31T20:00:00+01:00"}
    quick = {"generations": 2} if "generations" in mechanism.settings.model_fields else {}
    *_, outcome = simulate(mechanism, Neighbourhood.from_document(street), quick).outcomes.values()
    months, days = (outcome.record().read(kind) for kind in (Months, Days))
    paid, received = (sum(getattr(months, key) for key in keys) for keys in (PAID, RECEIVED))
    assert paid - received == pytest.approx(months.bill)
    for key in ("bill", "bill_alone", "fees"):
        assert getattr(months, key).sum(axis=1) == pytest.approx(getattr(outcome.settlement, key))
    for key in ("bills", "bills_alone", "local_kwh", "import_kwh", "export_kwh"):
        assert getattr(days, key).sum() == pytest.approx(outcome.kpis[key])
    assert days.peak_import_kw.max() == outcome.kpis["peak_import_kw"]


def test_days_and_times_follow_the_local_clock_across_its_change():
    axes = Axes.of(neighbourhood(start="2026-10-25T00:00:00+02:00"))
    axes = replace(axes, interval_count=49)
    assert (axes.days.names, axes.days.starts.tolist()) == (("2026-10-25", "2026-10-26"), [0, 25])
    assert np.bincount(axes.times_of_day.of_interval)[:4].tolist() == [2, 2, 3, 2]
    assert axes.times(slice(3, 4))[0].isoformat() == "2026-10-25T02:00:00+01:00"
