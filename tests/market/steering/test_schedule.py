from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.device_audit import audit_operation
from marketsite.market.errors import AuditError, InputError, SolverError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Steering
from marketsite.market.settlement import settle
from marketsite.market.steering import (
    SteeringSettings,
    pack_schedule,
    program,
    steer,
    unpack_schedule,
)
from matching.examples.simbench import simbench
from tests.builders import customer, scenario_document
from tests.market.steering.cases import Steered, battery, with_tariff
from tests.streets import random_street, shuffled

NET_FLOW = {"edt_rule": "net_flow"}


def noon_and_night(**keys):
    homes = [
        customer("Roof", generation_kwh=[10.0, 0.0]),
        customer("Cellar", battery=battery(10, 10, efficiency=1)),
        customer("Flat", demand_kwh=[0.0, 10.0]),
    ]
    return scenario_document(homes, **keys)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("batteries", ["cheapest", "flattest"])
def test_twins_are_steered_alike_and_order_changes_nothing(seed, batteries):
    document = random_street(seed, intervals=60 if seed == 5 else 8)
    for twin in (document["customers"][0], document["customers"][-1]):
        twin["battery"] = battery()
    first, second = (
        Steered(each, batteries, curtail=seed > 2) for each in (document, shuffled(document))
    )
    rows = [second.street.names.index(name) for name in first.street.names]
    assert np.array_equal(first.operation.net_kwh, second.operation.net_kwh[rows])
    assert np.array_equal(first.operation.net_kwh[0], first.operation.net_kwh[-1])


def test_charging_is_spread_evenly_where_nothing_else_decides():
    homes = [
        customer("Roof", generation_kwh=[4.0, 4.0, 4.0, 4.0, 0.0]),
        customer("Cellar", battery=battery(4, 4, efficiency=1)),
        customer("Flat", demand_kwh=[0.0, 0.0, 0.0, 0.0, 20.0]),
    ]
    intake_kwh = Steered(scenario_document(homes)).operation.battery_intake_kwh[1]
    assert intake_kwh == pytest.approx([1, 1, 1, 1, -4])


def test_a_limit_that_cannot_be_kept_gives_the_least_overload():
    document = noon_and_night(grid={"transformer": {"rating_kva": 3}})
    document["customers"][1]["battery"] = battery(4, 10, efficiency=1)
    assert Steered(document).flows.total_kwh == pytest.approx([-6, 6])
    assert Steered(document, curtail=True).flows.total_kwh == pytest.approx([-3, 6])


def test_a_full_battery_does_not_burn_energy_at_a_negative_price():
    home = customer(generation_kwh=[5.0], battery=battery(initial_kwh=10))
    steered = Steered(with_tariff(scenario_document([home]), 0.3, -0.1))
    assert steered.operation.battery_intake_kwh.tolist() == [[0.0]]
    # Charging 5 kWh while giving back 0.81 of them would have burnt 0.95 kWh.
    assert steered.operation.steering.cost_gap == pytest.approx(0.095)


def test_producers_on_any_feeder_are_curtailed_by_their_surplus():
    homes = [
        customer("Barn", generation_kwh=[9.0], demand_kwh=[1.0]),
        customer("Roof", generation_kwh=[4.0]),
        customer("Field", feeder="f2", generation_kwh=[8.0]),
    ]
    feeders = [{"name": "f1", "edt_kwh": 11}, {"name": "f2", "edt_kwh": None}]
    grid = {"transformer": {"rating_kva": 10}}
    document = scenario_document(homes, feeders=feeders, grid=grid, market=NET_FLOW)
    assert Steered(document, "alone", curtail=True).operation.net_kwh[:, 0] == pytest.approx(
        [4, 2, 4]
    )


def test_charging_stays_within_what_contracts_may_carry():
    document = noon_and_night(feeders=[{"name": "f1", "edt_kwh": [6, 20]}])
    assert Steered(document).operation.battery_intake_kwh[1] == pytest.approx([6, -6])
    physical = Steered(document | {"market": NET_FLOW})
    assert physical.operation.battery_intake_kwh[1] == pytest.approx([10, -10])


def test_a_slow_battery_sets_out_in_time_for_its_end_level():
    slow = battery(100, 1, efficiency=1, initial_kwh=0)
    homes = [
        customer("Store", generation_kwh=[1.0] * 96, battery=slow),
        customer("Flat", demand_kwh=[5.0] * 96),
    ]
    assert Steered(scenario_document(homes)).operation.battery_kwh[0, -1] == pytest.approx(96)


@pytest.mark.parametrize("odd", [battery(0), battery(power_kw=0), battery() | {"charge_kw": 0}])
def test_batteries_that_cannot_move_stay_idle(odd):
    document = noon_and_night()
    document["customers"][1]["battery"] = odd
    assert not Steered(document, "flattest").operation.battery_intake_kwh.any()


def test_nothing_to_steer_is_the_homes_alone():
    for steered in (Steered(scenario_document()), Steered(noon_and_night(), "alone")):
        assert steered.operation.steering is None
        assert pack_schedule(steered.street, steered.operation) == b""


@pytest.mark.parametrize("document", [random_street(2, intervals=100), simbench()])
def test_progress_rises_within_its_part_of_the_run(document):
    class Listener(Report):
        def progress(self, done, message):
            heard.append(done)

    heard, street = [], Neighbourhood.from_document(document)
    steer(
        street,
        SteeringSettings(batteries="cheapest", curtail=True),
        Listener(),
        progress=(0.2, 0.4),
    )
    assert heard == sorted(heard)
    assert heard[0] == 0.2 < 0.3 < heard[-1] <= 0.4


def test_a_solver_that_runs_out_of_time_says_so(monkeypatch):
    monkeypatch.setattr(program, "TIME_LIMIT_SECONDS", 1e-9)
    with pytest.raises(SolverError, match=r"could not be steered.*Time limit reached"):
        Steered(simbench())


def test_a_packed_schedule_comes_back_exactly():
    steered = Steered(random_street(4), "flattest", curtail=True, owner_share=0.7)
    packed = pack_schedule(steered.street, steered.operation)
    restored = unpack_schedule(steered.street, packed)
    assert restored.steering == steered.operation.steering
    assert np.array_equal(restored.net_kwh, steered.operation.net_kwh)
    assert np.array_equal(restored.battery_kwh, steered.operation.battery_kwh)
    with pytest.raises(InputError, match="cannot be read"):
        unpack_schedule(steered.street, packed[:-9])


def test_the_audit_refuses_a_schedule_that_ends_at_another_level():
    steered = Steered(noon_and_night())
    stored_kwh, intake_kwh = np.zeros((3, 3)), np.zeros((3, 2))
    stored_kwh[1], intake_kwh[1] = [0, 10, 1], [10, -9]
    tampered = replace(steered.operation, battery_kwh=stored_kwh, battery_intake_kwh=intake_kwh)
    with pytest.raises(AuditError, match=r'does not end as it would alone \("Cellar"'):
        audit_operation(steered.street, tampered)


def settled(owner_share, extra_costs=(0, 0, 0)):
    """All 10 kWh go from Roof to Cellar at 0.2, and on to Flat at 0.2."""
    steered = Steered(noon_and_night(), owner_share=owner_share)
    net_kwh, nothing = steered.operation.net_kwh, np.zeros((3, 2))
    exchange = replace(
        trade_alone(steered.street, has_line_losses=False),
        bought_kwh=np.maximum(-net_kwh, 0),
        sold_kwh=np.maximum(net_kwh, 0),
        market_payment=-0.2 * net_kwh + np.array(extra_costs)[:, None] / 2,
        import_kwh=nothing,
        export_kwh=nothing,
    )
    return settle(steered.street, steered.operation, exchange)


@pytest.mark.parametrize(
    ("owner_share", "extra_costs", "payments", "savings"),
    [
        (0.5, (0, 0, 0), [-0.5, 1, -0.5], [0.5, 1, 0.5]),
        (0.0, (0, 0, 0), [0, 0, 0], [1, 0, 1]),
        (0.5, (-0.5, 0, 0.5), [-0.75, 1, -0.25], [0.75, 1, 0.25]),
        (1.0, (0, 1, 2), [-1, 1, 0], [0, 0, -1]),  # too little, and none for a flat that loses
    ],
)
def test_owners_are_topped_up_to_their_share_of_what_steering_saves(
    owner_share, extra_costs, payments, savings
):
    settlement = settled(owner_share, extra_costs)
    assert settlement.flexibility_payment == pytest.approx(payments)
    assert settlement.saving == pytest.approx(savings)
    assert settlement.bill_alone - settlement.bill == pytest.approx(savings)


def test_nobody_is_paid_where_nothing_moved():
    street = Neighbourhood.from_document(noon_and_night())
    idle = replace(operate_alone(street), steering=Steering(owner_share=1.0))
    exchange = replace(trade_alone(street, False), market_payment=np.diag([1.0, -1.0, 0])[:, :2])
    assert not settle(street, idle, exchange).flexibility_payment.any()
