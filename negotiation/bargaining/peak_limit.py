"""The lowest peak that a central planner with perfect foresight could reach: a linear program.

Appliances and air conditioners may run at any fraction of their power, so it is a lower bound
and not a schedule.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from marketsite.market.arrays import Floats, Ints
from marketsite.market.cooling import Rooms
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.bargaining.homes import cooling_hours
from negotiation.bargaining.jobs import Jobs
from negotiation.street_terms import unmoved_load_kwh

# Past these sizes the program takes far longer than the talks themselves.
QUICK_HOMES, QUICK_DEVICE_INTERVALS, QUICK_INTERVALS = 500, 40_000, 700
MAX_DEVICE_INTERVALS = 200_000


def reason_to_skip(neighbourhood: Neighbourhood, jobs: Jobs, rooms: Rooms, wish: str) -> str | None:
    always_there = int(neighbourhood.batteries.present.sum()) + len(rooms.owner)
    size = always_there * neighbourhood.interval_count + int((jobs.deadline - jobs.start).sum())
    is_quick = (
        neighbourhood.customer_count <= QUICK_HOMES
        and neighbourhood.interval_count <= QUICK_INTERVALS
        and size <= QUICK_DEVICE_INTERVALS
    )
    if wish == "never":
        return "It was switched off."
    if size > MAX_DEVICE_INTERVALS:
        return f"Its {size:,} device-intervals are more than the limit of {MAX_DEVICE_INTERVALS:,}."
    if wish == "auto" and not is_quick:
        return "It is slow at this size; set it to “always” to wait for it."
    return None


def lowest_peak_kw(
    neighbourhood: Neighbourhood, jobs: Jobs, rooms: Rooms, reached_c: Floats
) -> float | None:
    """`reached_c` are the rooms' temperatures in a run: where a weak unit let a room pass its
    maximum, the planner may too. None if the solver fails."""
    program = _Program(neighbourhood.interval_count)
    _add_jobs(program, jobs)
    _add_batteries(program, neighbourhood)
    _add_rooms(program, rooms, neighbourhood.outdoor_c, reached_c)
    fixed_kwh = unmoved_load_kwh(neighbourhood) - neighbourhood.pv_kwh - neighbourhood.wind_kwh
    return program.lowest_peak(fixed_kwh.sum(axis=0) / neighbourhood.interval_hours)


class _Program:
    """Equations over bounded variables. The first rows are the intervals' power balances."""

    def __init__(self, interval_count: int) -> None:
        self.balances = np.arange(interval_count)
        self.bounds: list[Floats] = []
        self.sums = [np.zeros(interval_count)]
        self.terms: list[list[Any]] = []

    def variables(self, shape: tuple[int, ...], lowest: Any, highest: Any) -> Ints:
        first = sum(map(len, self.bounds))
        ends = [np.broadcast_to(end, shape).ravel() for end in (lowest, highest)]
        self.bounds.append(np.column_stack(ends))
        return first + np.arange(len(ends[0])).reshape(shape)

    def equations(self, sums: Floats) -> Ints:
        first = sum(map(len, self.sums))
        self.sums.append(sums.ravel())
        return first + np.arange(sums.size).reshape(sums.shape)

    def add(self, rows: Ints, variables: Ints, factors: Any) -> None:
        self.terms.append([each.ravel() for each in np.broadcast_arrays(rows, variables, factors)])

    def lowest_peak(self, fixed_kw: Floats) -> float | None:
        self.sums[0] = -fixed_kw
        self.add(self.balances, self.variables(fixed_kw.shape, 0, np.inf), 1.0)  # headroom
        self.add(self.balances, self.variables((1,), 0, np.inf), -1.0)  # the peak comes last
        bounds, sums = np.concatenate(self.bounds), np.concatenate(self.sums)
        rows, columns, factors = map(np.concatenate, zip(*self.terms, strict=True))
        matrix = coo_array((factors, (rows, columns)), shape=(len(sums), len(bounds)))
        cost = np.append(np.zeros(len(bounds) - 1), 1)
        from scipy.optimize import linprog  # slow to import

        solution = linprog(cost, A_eq=matrix, b_eq=sums, bounds=bounds, method="highs-ipm")
        return float(solution.fun) if solution.success else None


def _add_jobs(program: _Program, jobs: Jobs) -> None:
    if not len(jobs.owner):
        return
    window = jobs.deadline - jobs.start
    job = np.repeat(np.arange(len(window)), window)
    interval = np.arange(len(job)) - (window.cumsum() - window - jobs.start)[job]
    top_kw = np.maximum.reduceat(jobs.step_kw, jobs.first_step)
    power = program.variables(job.shape, 0, top_kw[job])
    program.add(interval, power, 1.0)
    program.add(program.equations(np.add.reduceat(jobs.step_kw, jobs.first_step))[job], power, 1.0)


def _add_batteries(program: _Program, neighbourhood: Neighbourhood) -> None:
    batteries, hours = neighbourhood.batteries, neighbourhood.interval_hours
    at = np.flatnonzero(batteries.present)[:, None]
    shape = len(at), neighbourhood.interval_count
    charge = program.variables(shape, 0, batteries.charge_kw[at])
    discharge = program.variables(shape, 0, batteries.discharge_kw[at])
    stored = program.variables(shape, batteries.min_kwh[at], batteries.max_kwh[at])
    program.add(program.balances, charge, 1.0)
    program.add(program.balances, discharge, -1.0)

    carried_kwh = np.zeros(shape)
    carried_kwh[:, :1] = batteries.initial_kwh[at]
    rows = program.equations(carried_kwh)
    program.add(rows, stored, 1.0)
    program.add(rows[:, 1:], stored[:, :-1], -1.0)
    program.add(rows, charge, -hours * batteries.efficiency[at])
    program.add(rows, discharge, hours / batteries.efficiency[at])


def _add_rooms(program: _Program, rooms: Rooms, outdoor_c: Floats, reached_c: Floats) -> None:
    in_window = cooling_hours(rooms, len(outdoor_c))
    warmest_c = np.where(in_window, np.maximum(rooms.max_c[:, None], reached_c[:, 1:]), np.inf)
    duty = program.variables(in_window.shape, 0, in_window)
    room = program.variables(in_window.shape, -np.inf, warmest_c)
    program.add(program.balances, duty, rooms.power_kw[:, None])

    kept = rooms.retention[:, None]
    gained_c = (1 - kept) * outdoor_c
    gained_c[:, 0] += rooms.retention * rooms.initial_c
    rows = program.equations(gained_c)
    program.add(rows, room, 1.0)
    program.add(rows[:, 1:], room[:, :-1], -kept)
    program.add(rows, duty, rooms.cooling_c[:, None] * (1 - kept))
