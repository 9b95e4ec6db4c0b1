"""Whether an operation is one that the scenario's homes and devices allow."""

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import VALUES_PER_BLOCK, Floats, Ints
from marketsite.market.checks import require_at_most, require_equal
from marketsite.market.cooling import Rooms
from marketsite.market.neighbourhood import Neighbourhood, device_column
from marketsite.market.operation import Operation


def audit_operation(neighbourhood: Neighbourhood, operation: Operation) -> None:
    _audit_load(neighbourhood, operation)
    _audit_generation(neighbourhood, operation)
    _audit_batteries(neighbourhood, operation)
    if operation.steering is not None:
        _audit_steering(neighbourhood, operation)


def _audit_load(neighbourhood: Neighbourhood, operation: Operation) -> None:
    customers = neighbourhood.scenario.customers
    has_appliances = np.array([bool(each.appliances) for each in customers])
    is_changed = (operation.load_kwh != neighbourhood.demand_kwh).any(axis=1)
    homes, rooms = np.flatnonzero(has_appliances | is_changed), Rooms.of(neighbourhood)
    intervals = np.arange(neighbourhood.interval_count)
    is_cooling_time = rooms.intervals_left_in_window(intervals[:, None]).T > 0
    cooling_kw = is_cooling_time * rooms.power_kw[:, None]
    cooling_of = dict(zip(rooms.owner.tolist(), cooling_kw, strict=True))
    step = max(VALUES_PER_BLOCK // len(intervals), 1)
    for first in range(0, len(homes), step):
        _audit_homes_load(neighbourhood, operation, homes[first : first + step], cooling_of)
    is_rigid = np.array([each.responsive_load is None for each in customers])
    what = "a value is put on use that cannot change"
    require_at_most(operation.use_value_gain * is_rigid, 0, what, neighbourhood.names)


def _audit_homes_load(
    neighbourhood: Neighbourhood, operation: Operation, homes: Ints, cooling_kw: dict[int, Floats]
) -> None:
    customers = [neighbourhood.scenario.customers[index] for index in homes]
    load_kwh, hours = operation.load_kwh[homes], neighbourhood.interval_hours
    earliest_kw, latest_kw, strongest_kw, most_cooling_kw = np.zeros((4, *load_kwh.shape))
    for row, (index, customer) in enumerate(zip(homes.tolist(), customers, strict=True)):
        most_cooling_kw[row] = cooling_kw.get(index, 0.0)
        for job in customer.appliances:
            profile_kw = np.array(job.power_kw)
            earliest_kw[row, job.start : job.start + len(profile_kw)] += profile_kw
            latest_kw[row, job.deadline - len(profile_kw) : job.deadline] += profile_kw
            strongest_kw[row, job.start : job.deadline] += max(job.power_kw)
    share = np.array([[c.responsive_load.share if c.responsive_load else 0.0] for c in customers])
    least_kwh = neighbourhood.demand_kwh[homes] / (1 + share / 2)
    most_kwh = least_kwh * (1 + share) + most_cooling_kw * hours
    used_kwh = load_kwh.cumsum(axis=1)
    due_kwh = (least_kwh + latest_kw * hours).cumsum(axis=1)
    allowed_kwh = (most_kwh + earliest_kw * hours).cumsum(axis=1)
    for smaller, larger, what in (
        (least_kwh, load_kwh, "load is below the demand"),
        (load_kwh, most_kwh + strongest_kw * hours, "load is above what the home can use"),
        (due_kwh, used_kwh, "an appliance misses its deadline"),
        (used_kwh, allowed_kwh, "an appliance runs early or too long"),
    ):
        require_at_most(smaller, larger, what, [each.name for each in customers])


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
