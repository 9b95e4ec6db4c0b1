"""Whether an operation is one that the scenario's homes and devices allow."""

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import VALUES_PER_BLOCK, Floats, Ints
from marketsite.market.checks import require_at_most, require_equal
from marketsite.market.cooling import Rooms
from marketsite.market.neighbourhood import Neighbourhood, device_column
from marketsite.market.operation import Operation


def audit_operation(neighbourhood: Neighbourhood, operation: Operation) -> None:
    _audit_flexible_loads(neighbourhood, operation)
    _audit_load(neighbourhood, operation)
    _audit_generation(neighbourhood, operation)
    _audit_batteries(neighbourhood, operation)
    if operation.steering is not None:
        _audit_steering(neighbourhood, operation)


def _flexible_kwh(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    steered_kwh = operation.flexible_kwh
    return neighbourhood.flexible_use_kwh if steered_kwh is None else steered_kwh


def _rigid_load_kwh(neighbourhood: Neighbourhood, operation: Operation, homes: Ints) -> Floats:
    """What those homes use apart from their flexible loads."""
    load_kwh, used_kwh = operation.load_kwh[homes], _flexible_kwh(neighbourhood, operation)
    row_of = {home: row for row, home in enumerate(homes.tolist())}
    for number, (owner, _) in enumerate(neighbourhood.flexible_loads):
        if owner in row_of:
            load_kwh[row_of[owner]] -= used_kwh[number]
    return load_kwh


def _audit_flexible_loads(neighbourhood: Neighbourhood, operation: Operation) -> None:
    """With U the running total of a load's use alone, and X that of its steered use."""
    if operation.flexible_kwh is None:
        return
    count, minutes = neighbourhood.interval_count, neighbourhood.scenario.interval_minutes
    ends, clock = np.arange(count + 1), neighbourhood.clock
    loads = zip(neighbourhood.flexible_loads, operation.flexible_kwh, strict=True)
    for (owner, load), used_kwh in loads:
        alone_kwh = load.lean("use_kwh").array
        wanted_kwh, so_far_kwh = (np.append(0, each.cumsum()) for each in (alone_kwh, used_kwh))
        ahead, behind = (
            int(round((hours or 0) * 60, 6) // minutes)
            for hours in (load.earlier_hours, load.later_hours)
        )
        due_kwh = wanted_kwh[np.maximum(ends - behind, 0)]
        if load.ready_by is not None:
            due_kwh *= load.later_hours is not None
            shifted = clock - np.timedelta64(int(load.ready_by[:2]) * 60 + int(load.ready_by[3:]))
            days = (shifted - np.timedelta64(1)).astype("datetime64[D]")
            deadlines = np.flatnonzero(days[1:] > days[:-1])
            due_kwh[deadlines] = wanted_kwh[deadlines]
        due_kwh[-1] = wanted_kwh[-1]
        most_kwh = alone_kwh.max() if load.max_kw is None else load.max_kw * minutes / 60
        # As differences, or the tolerance would grow with the running total.
        for excess_kwh, what in (
            (-used_kwh, "feeds energy back"),
            (used_kwh - np.maximum(alone_kwh, most_kwh), "is above its power"),
            (so_far_kwh - wanted_kwh[np.minimum(ends + ahead, count)], "runs too early"),
            (due_kwh - so_far_kwh, "runs too late"),
        ):
            what = f'flexible load "{load.name}" {what}'
            require_at_most(excess_kwh[None], 0, what, [neighbourhood.names[owner]])


def _audit_load(neighbourhood: Neighbourhood, operation: Operation) -> None:
    customers = neighbourhood.scenario.customers
    has_appliances = np.array([bool(c.appliances or c.flexible_loads) for c in customers])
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
    load_kwh, hours = _rigid_load_kwh(neighbourhood, operation, homes), neighbourhood.interval_hours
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
    if operation.steering and operation.steering.foresight == "perfect":
        what = "a steered battery does not end as it would alone"
        require_equal(operation.battery_kwh[:, -1], alone.battery_kwh[:, -1], what, names)
    homes = np.flatnonzero((operation.renewable_kwh != alone.renewable_kwh).any(axis=1))
    require_at_most(
        np.minimum(alone.renewable_kwh[homes], _rigid_load_kwh(neighbourhood, operation, homes)),
        operation.renewable_kwh[homes],
        "more is curtailed than surplus",
        [names[home] for home in homes],
    )
