"""Both contract markets on a common battery schedule."""

import pytest

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import open_point, simulate
from matching.engine import scheduling
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.examples.simbench import rural1, simbench


def street(build, loss_per_km=0.0, fee=0.0):
    document = build()
    document["market"] |= {"loss_per_km": loss_per_km, "local_fee_per_kwh": fee}
    document["plant"]["loss_per_km"] = loss_per_km
    document["grid"]["cables"] = []
    return Neighbourhood.from_document(document)


@pytest.mark.parametrize(
    ("mechanism", "settings"), [(MATCHING, {"generations": 0}), (POSTED_PRICE, {"algorithm": "lp"})]
)
@pytest.mark.parametrize(
    ("build", "fee", "batteries", "saving", "peak_kw"),
    [
        # From a linear program that was written apart from ours.
        (simbench, 0.0, "cheapest", pytest.approx(141.92, abs=0.005), 41.85),
        (simbench, 0.04, "cheapest", pytest.approx(109.42, abs=0.005), 41.85),
        (rural1, 0.0, "alone", pytest.approx(26.30, abs=0.005), 230.35),
        (rural1, 0.0, "cheapest", pytest.approx(53.53, abs=0.005), 160.001),
        (rural1, 0.0, "flattest", pytest.approx(52.2, abs=0.05), 128),
    ],
)
def test_the_reference_figures_hold_and_nobody_is_worse_off(
    mechanism, settings, build, fee, batteries, saving, peak_kw
):
    settings = settings | {"batteries": batteries}
    for outcome in simulate(mechanism, street(build, fee=fee), settings).outcomes.values():
        assert outcome.kpis["savings"] == saving
        assert peak_kw - 2 < outcome.flows.peak_kw < peak_kw
        assert outcome.kpis["customers_worse_off"] == 0


def test_a_point_opened_later_trades_on_the_stored_schedule(monkeypatch):
    neighbourhood = street(rural1, loss_per_km=0.05)
    settings = {"batteries": "flattest", "curtail": True, "generations": 0}
    simulation = simulate(MATCHING, neighbourhood, settings)
    monkeypatch.setattr(scheduling, "steer", None)

    index = simulation.document["points"]["C"]
    opened = open_point(MATCHING, neighbourhood, settings, 0, simulation.archive, index)
    assert opened == simulation.document["outcomes"]["C"]
    assert opened["kpis"]["curtailed_kwh"] > 0
    assert any(each["flexibility_payment"] for each in opened["customers"])
