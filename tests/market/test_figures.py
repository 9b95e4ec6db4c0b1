"""The rules that all mechanisms share, on outcomes that are written out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.audit import audit_outcome, audit_price_band
from marketsite.market.errors import AuditError
from marketsite.market.operation import Aggregator
from marketsite.market.outcome import Outcome
from marketsite.market.overloads import overloads
from tests.builders import customer, neighbourhood

BATTERY = {"capacity_kwh": 10, "charge_kw": 10, "discharge_kw": 10, "initial_kwh": 0}
CAR = {"name": "car", "power_kw": [3, 3], "start": 1, "deadline": 4}


def tariff(import_price, export_price):
    return [{"name": "R", "import_price": import_price, "export_price": export_price}]


def with_the_retailer(homes, **changes):
    """The homes run as alone but for `changes`, and the retailer balances each of them."""
    operation = operate_alone(homes)
    operation = replace(operation, **{k: np.array(v, dtype=float) for k, v in changes.items()})
    if "battery_intake_kwh" in changes:
        levels = np.pad(operation.battery_intake_kwh.cumsum(axis=1), ((0, 0), (1, 0)))
        operation = replace(operation, battery_kwh=levels + homes.batteries.initial_kwh[:, None])
    exchange = replace(
        trade_alone(homes, False),
        import_kwh=np.maximum(-operation.net_kwh, 0),
        export_kwh=np.maximum(operation.net_kwh, 0),
        feeder_flow_kwh=np.abs(homes.sum_by_feeder(operation.net_kwh)),
    )
    return Outcome(homes, operation, exchange)


def test_feeders_and_the_transformer_are_loaded_in_both_directions():
    homes = neighbourhood(
        [
            customer("Roof", generation_kwh=[12, 0]),
            customer("Shop", feeder="f2", demand_kwh=[1, 7]),
        ],
        feeders=[{"name": "f1", "edt_kwh": 10}, {"name": "f2", "edt_kwh": 10}],
        grid={"transformer": {"rating_kva": 5}},
    )
    outcome = with_the_retailer(homes)
    expected = {
        "highest_net_load": 1.2,
        "net_overload_kwh": 2,
        "highest_transformer_load": 11 / 5,
        "transformer_overload_kwh": 6 + 2,
    }
    assert {key: outcome.kpis[key] for key in expected} == pytest.approx(expected)
    assert [each["net_flow_kwh"] for each in outcome.to_document()["feeders"]] == [[-12, 0], [1, 7]]
    assert [each.describe(homes.scenario) for each in overloads(outcome.flows)] == [
        "the transformer is overloaded for 2 hours, up to 220 %: on 21 Jun 00:00 it feeds in "
        "11.0 kW against a limit of 5.0 kW.",
        'feeder "f1" is overloaded for 1 hour, up to 120 %: on 21 Jun 00:00 it feeds in 12.0 kW '
        "against a limit of 10.0 kW.",
    ]


def test_without_a_transformer_its_figures_are_null():
    kpis = with_the_retailer(neighbourhood()).kpis
    assert kpis["highest_transformer_load"] is kpis["transformer_overload_kwh"] is None


def test_an_offer_keeps_its_place_in_each_intervals_band():
    homes = neighbourhood(
        [customer(demand_kwh=[1, 1, 1, 1])],
        retailers=tariff([0.05, 0.45, 0.07, 0.12], [-0.05, 0.2, 0.15, 0.1]),
        market={"local_fee_per_kwh": [0, 0.05, 0, 0.04]},
    )
    quarter = homes.price_min + (homes.price_max - homes.price_min) / 4
    assert homes.band.is_open.tolist() == [True, True, False, False]
    assert homes.band.settle(quarter)[:2] == pytest.approx([-0.025, 0.25])


def test_the_markets_own_range_narrows_the_band_and_never_widens_it():
    homes = neighbourhood(
        retailers=tariff([0.3, 0.15], 0.1), market={"price_min": 0.05, "price_max": 0.2}
    )
    assert (homes.band.low.tolist(), homes.band.high.tolist()) == ([0.1, 0.1], [0.2, 0.15])


def test_with_a_flat_tariff_an_offer_is_settled_as_it_is():
    assert neighbourhood().band.settle(0.17) == pytest.approx([0.17, 0.17])


def test_the_fee_falls_on_what_an_aggregator_nets_and_its_discount_is_no_gain():
    homes = neighbourhood(
        [customer("Buyer", demand_kwh=[4]), customer("Seller", generation_kwh=[1])],
        market={"local_fee_per_kwh": 0.04},
    )
    alone = trade_alone(homes, False)
    exchange = replace(
        alone,
        bought_kwh=alone.import_kwh,
        sold_kwh=alone.export_kwh,
        import_kwh=np.zeros((2, 1)),
        export_kwh=np.zeros((2, 1)),
        market_payment=np.array([[4 * 0.28], [-0.12]]),
        aggregator=Aggregator(margin=np.array([0.25]), upstream_payment=np.array([3 * 0.25])),
    )
    outcome = Outcome(homes, operate_alone(homes), exchange)
    audit_outcome(outcome)
    assert outcome.settlement.bill == pytest.approx([1.12 + 0.04, -0.12])
    assert outcome.kpis["wholesale_discount"] == pytest.approx(3 * 0.05)
    assert outcome.kpis["gain"] == pytest.approx(0.30 - 0.04 - 0.10)  # on the one kWh shared


@pytest.mark.parametrize(("initial_kwh", "intake_kwh"), [(0, 4), (4, -4)])
def test_neither_filling_nor_draining_a_battery_is_a_gain(initial_kwh, intake_kwh):
    battery = BATTERY | {"initial_kwh": initial_kwh, "value_per_kwh": 5}
    homes = neighbourhood([customer(demand_kwh=[0], battery=battery)])
    kpis = with_the_retailer(homes, battery_intake_kwh=[[intake_kwh]]).kpis
    assert kpis["gain"] == pytest.approx(-4 * (0.30 - 0.10))
    assert kpis["savings"] == pytest.approx(kpis["cash_savings"] + 5 * intake_kwh)


@pytest.mark.parametrize(
    ("initial_kwh", "intake_kwh", "sufficiency", "consumption"),
    [
        (0, [0, 0, 0], 0, 0),
        (0, [0, 4, -4], 0.5, 1),  # filled by the neighbour's PV
        (0, [4, 0, -4], 0, 0),  # filled from the grid
        (4, [0, 0, -4], 0, 0),  # full from the start
        (0, [2, 2, -4], 0.25, 0.5),
    ],
)
def test_only_storage_that_was_filled_locally_is_self_sufficient(
    initial_kwh, intake_kwh, sufficiency, consumption
):
    homes = neighbourhood(
        [
            customer("Roof", generation_kwh=[0, 4, 0]),
            customer("Shop", demand_kwh=[0, 0, 8]),
            customer("Cellar", battery=BATTERY | {"initial_kwh": initial_kwh}),
        ]
    )
    kpis = with_the_retailer(homes, battery_intake_kwh=[[0] * 3, [0] * 3, intake_kwh]).kpis
    assert (kpis["self_sufficiency"], kpis["self_consumption"]) == (sufficiency, consumption)


def test_curtailing_does_not_raise_self_consumption():
    homes = neighbourhood([customer(demand_kwh=[1], generation_kwh=[4])])
    kpis = with_the_retailer(homes, renewable_kwh=[[1]]).kpis
    assert (kpis["curtailed_kwh"], kpis["self_consumption"]) == (3, 0.25)


@pytest.fixture
def household():
    generator = {"max_kw": 2, "cost_per_kwh": 0.2}
    home = customer(
        demand_kwh=[1] * 5, generation_kwh=[2] * 5, appliances=[CAR], generator=generator
    )
    return neighbourhood([home])


@pytest.mark.parametrize("load_kwh", [[1, 4, 4, 1, 1], [1, 4, 1, 4, 1], [1, 1, 4, 4, 1]])
def test_an_appliance_may_wait_and_be_interrupted(household, load_kwh):
    audit_outcome(with_the_retailer(household, load_kwh=[load_kwh]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load_kwh": [[0] * 5], "renewable_kwh": [[0] * 5]}, "load is below the demand"),
        ({"load_kwh": [[1] * 5]}, "an appliance misses its deadline"),
        ({"load_kwh": [[4, 4, 1, 1, 1]]}, r'above what the home can use \("Home", interval 0'),
        ({"load_kwh": [[1, 1, 1, 4, 4]]}, r"above what the home can use .*interval 4"),
        ({"load_kwh": [[1, 7, 1, 1, 1]]}, "above what the home can use"),
        ({"load_kwh": [[1, 4, 4, 4, 1]]}, "an appliance runs early or too long"),
        ({"renewable_kwh": [[2, 2, 3, 2, 2]]}, "more PV and wind than there is"),
        ({"generator_kwh": [[3, 0, 0, 0, 0]], "fuel_cost": [1]}, "generator is above its power"),
        ({"generator_kwh": [[2, 0, 0, 0, 0]]}, "fuel is not paid for"),
        ({"use_value_gain": [9]}, "a value is put on use that cannot change"),
    ],
)
def test_the_audit_holds_a_balanced_outcome_against_the_scenario(household, changes, words):
    with pytest.raises(AuditError, match=words):
        audit_outcome(with_the_retailer(household, **changes))


def test_the_audit_catches_hidden_flows_and_needless_blackouts():
    outcome = with_the_retailer(neighbourhood([customer(demand_kwh=[2])]))
    nothing = np.zeros((1, 1))
    for changes, words in (
        ({"feeder_flow_kwh": nothing}, "flow is less than its homes' net energy"),
        ({"import_kwh": nothing, "unserved_kwh": nothing + 2}, "no EDT holds back"),
        ({"import_kwh": nothing + 3, "plant_loss_kwh": nothing + 1}, "wrong loss from the plant"),
    ):
        with pytest.raises(AuditError, match=words):
            audit_outcome(replace(outcome, exchange=replace(outcome.exchange, **changes)))


@pytest.mark.parametrize(
    ("price", "paid", "words"),
    [
        (0.05, 0.05, "below the export"),
        (0.28, 0.28, "pass the import"),
        (0.2, 0.28, "a buyer pays"),
    ],
)
def test_the_audit_catches_a_price_outside_the_band(price, paid, words):
    homes = neighbourhood(
        [customer("Buyer", demand_kwh=[1]), customer("Seller", generation_kwh=[1])],
        market={"local_fee_per_kwh": 0.04},
    )
    alone = trade_alone(homes, False)
    traded = {"bought_kwh": alone.import_kwh, "sold_kwh": alone.export_kwh}
    money = {"market_price": np.array([price]), "market_payment": np.array([[paid], [-paid]])}
    with pytest.raises(AuditError, match=words):
        audit_price_band(Outcome(homes, operate_alone(homes), replace(alone, **traded, **money)))
