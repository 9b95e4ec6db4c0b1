"""Whether an operation is one that the scenario's homes and devices allow."""

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.checks import require_at_most, require_equal
from marketsite.market.cooling import Rooms
from marketsite.market.neighbourhood import Neighbourhood, device_column
from marketsite.market.operation import Operation
from marketsite.market.scenario import Customer


def audit_operation(neighbourhood: Neighbourhood, operation: Operation) -> None:
    _audit_load(neighbourhood, operation)
    _audit_generation(neighbourhood, operation)
    _audit_batteries(neighbourhood, operation)
    if operation.steering is not None:
        _audit_steering(neighbourhood, operation)


def _audit_load(neighbourhood: Neighbourhood, operation: Operation) -> None:
    rooms, hours = Rooms.of(neighbourhood), neighbourhood.interval_hours
    intervals = np.arange(neighbourhood.interval_count)
    is_cooling_time = rooms.intervals_left_in_window(intervals[:, None]).T > 0
    cooling_kwh = is_cooling_time * rooms.power_kw[:, None] * hours
    cooling_of = dict(zip(rooms.owner.tolist(), cooling_kwh, strict=True))
    customers = neighbourhood.scenario.customers
    for index, customer in enumerate(customers):
        load_kwh, demand_kwh = operation.load_kwh[index], neighbourhood.demand_kwh[index]
        if customer.appliances or not np.array_equal(load_kwh, demand_kwh):
            _audit_home_load(customer, load_kwh, demand_kwh, cooling_of.get(index, 0.0), hours)
    is_rigid = np.array([each.responsive_load is None for each in customers])
    what = "a value is put on use that cannot change"
    require_at_most(operation.use_value_gain * is_rigid, 0, what, neighbourhood.names)


def _audit_home_load(
    customer: Customer,
    load_kwh: Floats,
    demand_kwh: Floats,
    most_cooling_kwh: Floats | float,
    hours: float,
) -> None:
    share = customer.responsive_load.share if customer.responsive_load else 0.0
    least_kwh = demand_kwh / (1 + share / 2)
    most_kwh = least_kwh * (1 + share) + most_cooling_kwh
    earliest_kwh, latest_kwh, strongest_kwh = np.zeros((3, len(load_kwh)))
    for appliance in customer.appliances:
        profile_kwh = np.asarray(appliance.power_kw) * hours
        earliest_kwh[appliance.start : appliance.start + len(profile_kwh)] += profile_kwh
        latest_kwh[appliance.deadline - len(profile_kwh) : appliance.deadline] += profile_kwh
        strongest_kwh[appliance.start : appliance.deadline] += profile_kwh.max()
    used_kwh = load_kwh.cumsum()
    for smaller, larger, what in (
        (least_kwh, load_kwh, "load is below the demand"),
        (load_kwh, most_kwh + strongest_kwh, "load is above what the home can use"),
        ((least_kwh + latest_kwh).cumsum(), used_kwh, "an appliance misses its deadline"),
        (used_kwh, (most_kwh + earliest_kwh).cumsum(), "an appliance runs early or too long"),
    ):
        require_at_most(smaller[None], larger[None], what, [customer.name])


def _audit_generation(neighbourhood: Neighbourhood, operation: Operation) -> None:
    names, scenario = neighbourhood.names, neighbourhood.scenario
    available_kwh = neighbourhood.pv_kwh + neighbourhood.wind_kwh
    require_at_most(operation.renewable_kwh, available_kwh, "more PV and wind than there is", names)
    if np.any(generator_kwh := operation.generator_kwh):
        most_kwh = device_column(scenario, "generator", "max_kw") * neighbourhood.interval_hours
        require_at_most(generator_kwh, most_kwh[:, None], "a generator is above its power", names)
    output_kwh = np.broadcast_to(generator_kwh, available_kwh.shape).sum(axis=1)
    least_cost = output_kwh * device_column(scenario, "generator", "cost_per_kwh")
    require_at_most(least_cost, operation.fuel_cost, "fuel is not paid for", names)


def _audit_batteries(neighbourhood: Neighbourhood, operation: Operation) -> None:
    batteries, hours = neighbourhood.batteries, neighbourhood.interval_hours
    stored_kwh, intake_kwh = operation.battery_kwh, operation.battery_intake_kwh
    rows = np.flatnonzero(batteries.present | stored_kwh.any(axis=1) | intake_kwh.any(axis=1))
    names = [neighbourhood.names[row] for row in rows]
    stored_kwh, intake_kwh = stored_kwh[rows], intake_kwh[rows]
    efficiency = batteries.efficiency[rows, None]
    change_kwh = np.maximum(intake_kwh, 0) * efficiency + np.minimum(intake_kwh, 0) / efficiency
    require_equal(stored_kwh[:, 0], batteries.initial_kwh[rows], "a battery starts wrongly", names)
    require_equal(
        stored_kwh[:, 1:], stored_kwh[:, :-1] + change_kwh, "a battery does not balance", names
    )
    for smaller, larger, what in (
        (stored_kwh, batteries.max_kwh[rows, None], "a battery is overfull"),
        (batteries.min_kwh[rows, None], stored_kwh, "a battery is overdrawn"),
        (intake_kwh / hours, batteries.charge_kw[rows, None], "charging too fast"),
        (-intake_kwh / hours, batteries.discharge_kw[rows, None], "discharging too fast"),
    ):
        require_at_most(smaller, larger, what, names)


def _audit_steering(neighbourhood: Neighbourhood, operation: Operation) -> None:
    names, alone = neighbourhood.names, operate_alone(neighbourhood)
    what = "a steered battery does not end as it would alone"
    require_equal(operation.battery_kwh[:, -1], alone.battery_kwh[:, -1], what, names)
    own_use_kwh = np.minimum(alone.renewable_kwh, alone.load_kwh)
    require_at_most(own_use_kwh, operation.renewable_kwh, "more is curtailed than surplus", names)
