"""The local fee, and tariffs whose export price is above the import price."""

import numpy as np
import pytest

from tests.builders import customer, scenario_document
from tests.negotiation.equilibrium.builders import column, result_of, tariff, worked_example


def with_fee(fee, document=None):
    return (document or worked_example()) | {"market": {"local_fee_per_kwh": fee}}


def test_the_fee_drives_a_wedge_between_the_two_own_prices():
    # The buyer still imports: λ + 0.044 + 0.02u = 0.30. The seller sells u = 2 + 2.5(λ − 0.02u).
    result = result_of(with_fee(0.044), price_slope=0.02)
    assert result["market_price"] == pytest.approx([0.208], abs=1e-4)
    assert column(result, "local_kwh")[:, 0] == pytest.approx([2.4, -2.4], abs=1e-4)
    assert column(result, "own_price")[:, 0] == pytest.approx([0.16, 0.30], abs=1e-4)
    assert result["customers"][1]["bill"] == pytest.approx(2.4 * 0.252 + 1.6 * 0.3, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["nira", "ica"])
def test_a_fee_above_the_spread_stops_all_trade(algorithm):
    result = result_of(with_fee(0.25), algorithm=algorithm, ica_rounds=40)
    assert result["trades"]["kwh"] == []
    assert column(result, "payoff") == pytest.approx(column(result, "payoff_alone"), abs=1e-4)


@pytest.mark.parametrize(("fee", "made_kwh"), [(0.04, 4), (0.06, 0)])
def test_a_generator_runs_for_a_neighbour_only_if_fuel_and_fee_beat_the_retailer(fee, made_kwh):
    homes = [
        customer("Owner", generator={"max_kw": 4, "cost_per_kwh": 0.25}),
        customer("Buyer", demand_kwh=[9.0]),
    ]
    result = result_of(with_fee(fee, scenario_document(homes, intervals=1)))
    assert result["customers"][0]["generator_kwh"] == pytest.approx([made_kwh], abs=1e-4)


def test_a_battery_does_not_buy_only_to_sell_at_an_export_price_above_the_import_price():
    battery = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2, "value_per_kwh": 0.1}
    document = scenario_document([customer(battery=battery)], retailers=[tariff([0.07] * 2, 0.15)])
    assert (column(result_of(document), "net_kwh") <= 0).all()


def test_pv_that_is_paid_for_is_not_curtailed_at_a_negative_import_price():
    document = scenario_document([customer(generation_kwh=[5.0])], retailers=[tariff(-0.05, 0.08)])
    (home,) = result_of(document)["customers"]
    assert (home["bill"], home["payoff"]) == pytest.approx((-0.4, 0.4))


def test_of_equal_generators_each_goes_first_in_turn():
    generator = {"min_kw": 4, "max_kw": 4, "cost_per_kwh": 0.22}
    homes = [
        *(customer(name, generator=generator) for name in "AB"),
        customer(demand_kwh=[5.0] * 2),
    ]
    first, second, _ = result_of(scenario_document(homes))["customers"]
    assert np.add(first["generator_kwh"], second["generator_kwh"]).tolist() == [4, 4]
    assert first["bill"] == pytest.approx(second["bill"])
