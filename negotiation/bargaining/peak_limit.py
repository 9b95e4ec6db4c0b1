"""The lowest peak that a central planner with perfect foresight could reach: a linear program.

Appliances and air conditioners may run at any fraction of their power, so it is a lower bound
and not a schedule.
"""

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.cooling import Rooms
from marketsite.market.errors import SolverError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.steering import Program, add_level_rows
from negotiation.bargaining.homes import cooling_hours
from negotiation.bargaining.jobs import Jobs
from negotiation.street_terms import unmoved_load_kwh

# Above these sizes the program takes far longer than the talks themselves.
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
    """`reached_c` are the rooms' temperatures in a run: where a weak unit let a room exceed its
    maximum, the planner may too. None if the solver fails."""
    fixed_kwh = unmoved_load_kwh(neighbourhood) - neighbourhood.pv_kwh - neighbourhood.wind_kwh
    fixed_kw, program = fixed_kwh.sum(axis=0) / neighbourhood.interval_hours, Program()
    imports = program.rows(fixed_kw.shape, highest=-fixed_kw)  # devices − peak ≤ −fixed
    peak = program.variables((1,))
    program.add(imports, peak, -1.0)
    program.add_cost("peak", peak)
    _add_jobs(program, imports, jobs)
    _add_batteries(program, imports, neighbourhood)
    _add_rooms(program, imports, rooms, neighbourhood.outdoor_c, reached_c)
    try:
        program.minimise("peak")
    except SolverError:
        return None
    return program.value_of("peak")


def _add_jobs(program: Program, imports: Ints, jobs: Jobs) -> None:
    if not len(jobs.owner):
        return
    window = jobs.deadline - jobs.start
    job = np.repeat(np.arange(len(window)), window)
    interval = np.arange(len(job)) - (window.cumsum() - window - jobs.start)[job]
    top_kw = np.maximum.reduceat(jobs.step_kw, jobs.first_step)
    power = program.variables(job.shape, 0, top_kw[job])
    program.add(imports[interval], power)
    total_kw = np.add.reduceat(jobs.step_kw, jobs.first_step)
    program.add(program.rows(total_kw.shape, total_kw, total_kw)[job], power)


def _add_batteries(program: Program, imports: Ints, neighbourhood: Neighbourhood) -> None:
    batteries = neighbourhood.batteries.take(np.flatnonzero(neighbourhood.batteries.present))
    shape, hours = (len(batteries.present), len(imports)), neighbourhood.interval_hours
    charge = program.variables(shape, 0, batteries.charge_kw[:, None] * hours)
    discharge = program.variables(shape, 0, batteries.discharge_kw[:, None] * hours)
    level = program.variables(shape, batteries.min_kwh[:, None], batteries.max_kwh[:, None])
    program.add(imports, charge, 1 / hours)
    program.add(imports, discharge, -1 / hours)
    start_kwh = batteries.initial_kwh, batteries.initial_kwh
    add_level_rows(program, level, charge, discharge, batteries.efficiency, start_kwh)


def _add_rooms(
    program: Program, imports: Ints, rooms: Rooms, outdoor_c: Floats, reached_c: Floats
) -> None:
    in_window = cooling_hours(rooms, len(outdoor_c))
    warmest_c = np.where(in_window, np.maximum(rooms.max_c[:, None], reached_c[:, 1:]), np.inf)
    duty = program.variables(in_window.shape, 0, in_window)
    room = program.variables(in_window.shape, -np.inf, warmest_c)
    program.add(imports, duty, rooms.power_kw[:, None])

    kept = rooms.retention[:, None]
    gained_c = (1 - kept) * outdoor_c
    gained_c[:, 0] += rooms.retention * rooms.initial_c
    rows = program.rows(gained_c.shape, gained_c, gained_c)
    program.add(rows, room, 1.0)
    program.add(rows[:, 1:], room[:, :-1], -kept)
    program.add(rows, duty, rooms.cooling_c[:, None] * (1 - kept))
