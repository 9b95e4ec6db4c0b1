"""The default algorithm: linear programs find the front, and the paper's evolution refines it."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import moocore
import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.alike import has_alike, shared_equally
from matching.engine.choices import Choices, certificate, find_choices
from matching.engine.descent import Descent, keeps_solvers, leverage
from matching.engine.front import MOST_POINTS, evenly_spread, non_dominated, steps_along
from matching.engine.plans import Plan
from matching.engine.repair import repaired
from matching.engine.rnsga2 import Evolution
from matching.engine.search import LIVE_INTERVALS, Findings, Search
from matching.engine.shortcuts import Shortcuts
from matching.engine.store import Population
from matching.engine.trading import nearest_first_plan

# Effort follows the scenario's size and never the clock, so that results repeat.
FEWEST_SWEEPS, MOST_SWEEPS = 3, 14
PROGRAM_BUDGET = 3_000_000  # the programs' effort, summed over intervals and sweeps
EVOLUTION_BUDGET = 40_000_000  # solution cells, summed over the population and the generations
MIXING_BUDGET = 300_000  # solution cells
PRICING_BUDGET = 20_000_000  # solution cells, summed over the new solutions of one round
MOST_SWEPT = 400  # intervals; a longer scenario is swept only where that can move most money
END_STEPS, MIDDLE_STEPS = 8, 1
RECOMBINING_ROUNDS = 7
PATIENCE, LEAST_GROWTH = 10, 0.001  # generations, and the share of hypervolume they must add
MOST_REPORTS = 24  # in one sweep through the intervals
SHOWING_EFFORT = 50_000  # the least between two reports
PROVING_EFFORT = 100  # per solution cell
LEAST_PROMISE = 1e-6  # of the most promising interval's
PASSING_EFFORT = 20  # of carrying the offers through one interval
PLANNED_AT_ONCE = 100  # intervals of a long scenario
PROVEN, WEIGHED = 0.3, 0.85  # progress after each stage
PROVEN_IF_LONG = 0.7


def hybrid(search: Search) -> Findings:
    if _is_long(search):
        all_choices, frugal = _plan_long_scenario(search)
        _open_most_promising(search, all_choices, frugal)
    else:
        all_choices, frugal = _prove_least_plant_energy(search)
    descent = Descent(search, all_choices, frugal)
    population = search.store.evaluate(frugal[None])
    search.store.keep_only(frugal)
    findings = Findings(population, generations=0)
    if descent.effort:
        population = _weigh(search, descent, population)
        population = _with_mixtures(search, _with_corners(search, descent, population))
        findings = _refine(search, population)
    return replace(findings, certificate=certificate(all_choices))


def _is_long(search: Search) -> bool:
    return len(search.trading_intervals) > MOST_SWEPT or (
        search.network.interval_count > 10 * MOST_SWEPT
    )


def _fair_choices(search: Search, start: Plan, keeps_solver: bool) -> Choices:
    choices = find_choices(start, search.rng)
    if choices.program and not keeps_solver:
        choices.program.release()
    return replace(choices, plan=shared_equally(choices.plan, search.rng))


def _prove_least_plant_energy(search: Search) -> tuple[list[Choices], Ints]:
    """Replace a quick first solution's plans by the programs', showing the way."""
    store, intervals = search.store, search.network.intervals
    search.report.progress(0.0, "Matching nearest neighbours")
    solution = store.add([nearest_first_plan(interval) for interval in intervals])
    all_choices: list[Choices] = []
    keeps_solver = keeps_solvers(search, len(search.trading_intervals))
    stride = _stride(search, search.network.solution_cells * PROVING_EFFORT)
    for start in range(0, len(intervals), stride):
        done = PROVEN * start / len(intervals)
        search.show("Finding the least plant energy", store.evaluate(solution[None]), done)
        for number in solution[start : start + stride].tolist():
            all_choices.append(_fair_choices(search, store[number], keeps_solver))
        solution[start : start + stride] = store.add([each.plan for each in all_choices[start:]])
    return all_choices, solution


def _plan_long_scenario(search: Search) -> tuple[list[Choices], Ints]:
    """The same by shortcuts, wherever they hold. No program is kept."""
    intervals, shortcuts = search.network.intervals, Shortcuts(search.network)
    all_choices: list[Choices] = []
    solution = np.empty(len(intervals), dtype=np.int64)
    work = np.cumsum([1 + 20 * interval.can_trade for interval in intervals])
    for start in range(0, len(intervals), PLANNED_AT_ONCE):
        done, end = PROVEN_IF_LONG * work[start] / work[-1], start + PLANNED_AT_ONCE
        search.report.progress(float(done), f"Matching interval {start + 1:,} of {len(work):,}")
        for interval in intervals[start:end]:
            if plan := shortcuts.plan(interval, interval.seller_weight):
                plan = shared_equally(plan, search.rng)
                plant_kwh = plan.weighted_plant_kwh
                all_choices.append(Choices(plan, None, 0.0, plant_kwh, is_shortcut=True))
            else:
                choices = _fair_choices(search, nearest_first_plan(interval), keeps_solver=False)
                all_choices.append(replace(choices, program=None))
        solution[start:end] = search.store.add([each.plan for each in all_choices[start:]])
        if start < LIVE_INTERVALS:
            search.report.chart("prices", partial(search.prices_chart, solution[:end]))
    return all_choices, solution


def _open_most_promising(search: Search, all_choices: list[Choices], frugal: Ints) -> None:
    """Give a program to the intervals in which another plan could widen the front most."""
    promise = leverage(search, frugal)
    best = np.argsort(-promise, kind="stable")[:MOST_SWEPT]
    best = best[promise[best] > LEAST_PROMISE * promise.max()]
    keeps_solver, effort = keeps_solvers(search, len(best)), 0
    for index in best.tolist():
        program = _fair_choices(search, all_choices[index].plan, keeps_solver).program
        all_choices[index] = replace(all_choices[index], program=program)
        effort += program.effort if program else 0
        if effort > PROGRAM_BUDGET / FEWEST_SWEEPS:
            break


def _stride(search: Search, effort: int) -> int:
    """Intervals between reports. Each prices a whole solution, so they must not be too many."""
    count = search.network.interval_count
    return math.ceil(count / min(1 + effort // (SHOWING_EFFORT + 500 * count), MOST_REPORTS))


def _weigh(search: Search, descent: Descent, frugal: Population) -> Population:
    """Solve for both ends, and then for the weight that favours the middle of the widest gap."""
    store, length = search.store, search.network.interval_count
    effort = descent.effort + PASSING_EFFORT * length
    most_sweeps = min(max(PROGRAM_BUDGET // effort, FEWEST_SWEEPS), MOST_SWEEPS)
    began = PROVEN_IF_LONG if _is_long(search) else PROVEN
    stride = _stride(search, descent.effort)
    swept = frugal

    def sweep(stage: str, start: Population, weight: float, steps: int) -> Population:
        nonlocal swept
        solution = start.solutions[0].copy()
        for interval in descent.improve(solution, weight, steps):
            if interval % stride == 0:
                done = (len(swept) - 1 + interval / length) / most_sweeps
                shown = swept + store.evaluate(solution[None])
                search.show(stage, shown, began + (WEIGHED - began) * done)
        swept += store.evaluate(solution[None])
        return swept[-1:]

    cheapest = best = swept
    for _ in range(2 if most_sweeps >= 2 * FEWEST_SWEEPS else 1):
        cheapest = sweep("Finding the cheapest for buyers", cheapest, 1.0, END_STEPS)
        best = sweep("Finding the best for sellers", best, 0.0, END_STEPS)
    found, weights = cheapest + best, [1.0, 0.0]
    tried: set[tuple[float, float]] = set()
    while len(swept) <= most_sweeps and (gap := _widest_gap(found, weights, tried)):
        row, weight = gap
        tried.add((weights[row], weights[row + 1]))
        middle = sweep("Finding the front", found[row : row + 1], weight, MIDDLE_STEPS)
        found = found[: row + 1] + middle + found[row + 1 :]
        weights.insert(row + 1, weight)
    return swept


def _widest_gap(
    found: Population, weights: list[float], tried: set[tuple[float, float]]
) -> tuple[int, float] | None:
    """The row before the gap, and its weight."""
    more_cost, more_benefit = np.diff(found.buyer_cost), np.diff(found.seller_benefit)
    is_new = [pair not in tried for pair in pairwise(weights)]
    area = more_cost * more_benefit * (more_cost > 0) * is_new
    row = int(area.argmax())
    return (row, float(_weights_between(found[row : row + 2])[0])) if area[row] > 0 else None


def _weights_between(front: Population) -> Floats:
    """For each gap, the weight at which both its ends are equally good."""
    more_benefit = np.diff(front.seller_benefit)
    return more_benefit / (np.diff(front.buyer_cost) + more_benefit)


def _front(population: Population) -> Population:
    front = population[non_dominated(population.buyer_cost, population.seller_benefit)]
    return front[evenly_spread(front.buyer_cost, front.seller_benefit, MOST_POINTS)]


def _most_new_solutions(search: Search) -> int:
    return max(PRICING_BUDGET // search.network.solution_cells, 2)


def _with_corners(search: Search, descent: Descent, population: Population) -> Population:
    """Recombine the known plans, for a weight in each wide gap, round after round."""
    for _ in range(min(RECOMBINING_ROUNDS, _most_new_solutions(search) // 2)):
        search.show("Filling in the front", population, WEIGHED)
        front = _front(population)
        widths = steps_along(front.buyer_cost, front.seller_benefit)
        rows = np.sort(np.argsort(-widths, kind="stable")[: _most_new_solutions(search)])
        rows = rows[widths[rows] > 2 / MOST_POINTS]
        if not len(rows):
            break
        found = descent.recombine(front.solutions[rows], _weights_between(front)[rows])
        known = {row.tobytes() for row in population.solutions}
        if all(row.tobytes() in known for row in found):
            break
        population += search.store.evaluate(found)
    return population


def _with_mixtures(search: Search, population: Population) -> Population:
    """Weights find only the front's corners, so add mixtures of neighbouring corners."""
    front = _front(population)
    widths = steps_along(front.buyer_cost, front.seller_benefit)
    plans_per_point = (widths * (front.solutions[1:] != front.solutions[:-1]).sum(axis=1)).sum()
    plan_cells = search.network.solution_cells / search.network.interval_count
    count = min(MOST_POINTS, MIXING_BUDGET / (plan_cells * max(plans_per_point, 1)))
    count = min(count, 5 * _most_new_solutions(search))
    mixtures = [
        _mixtures(search, front.solutions[row], front.solutions[row + 1], shares)
        for row, width in enumerate(widths)
        if len(shares := np.linspace(0, 1, int(width * count) + 2)[1:-1])
    ]
    return population + search.store.evaluate(np.concatenate(mixtures)) if mixtures else population


def _mixtures(search: Search, one: Ints, other: Ints, shares: Floats) -> Ints:
    store, differing = search.store, np.flatnonzero(one != other)
    plans = [
        repaired(store[one[interval]].mixed_with(store[other[interval]], share), search.rng)
        for share in shares
        for interval in differing
    ]
    solutions = np.tile(one, (len(shares), 1))
    solutions[:, differing] = store.add(plans).reshape(len(shares), -1)
    return solutions


def _refine(search: Search, seeds: Population) -> Findings:
    """Evolve until the front stops growing. The seeds all stay, as a tilt may favour any."""
    cells = search.network.solution_cells * search.settings.population
    most, count = min(search.settings.generations, EVOLUTION_BUDGET // cells), 0
    if not most:
        return Findings(seeds, generations=0)
    evolution = Evolution(search, seeds, _mutable_intervals(search, seeds))
    ends = _front(seeds)[np.array([0, -1])]
    span = float(np.ptp(ends.buyer_cost) * np.ptp(ends.seller_benefit))
    worst = [ends.buyer_cost[1], -ends.seller_benefit[0]]
    areas: list[float] = []
    while count < most:
        known = seeds + evolution.population
        points = np.column_stack([known.buyer_cost, -known.seller_benefit])
        areas.append(moocore.hypervolume(points, ref=worst))
        if count >= PATIENCE and areas[-1] - areas[-1 - PATIENCE] <= LEAST_GROWTH * span:
            break
        search.show("Refining by evolution", known, WEIGHED + (1 - WEIGHED) * count / most)
        evolution.breed()
        search.store.keep_only(seeds.solutions, evolution.population.solutions)
        count += 1
    return Findings(seeds + evolution.population, count, evolution.child_survival)


def _mutable_intervals(search: Search, population: Population) -> list[int]:
    """Mutation would set alike customers apart, and at a negative price it would waste energy."""
    price = search.store.market_prices(population.solutions[:1])[0]
    lowest = np.minimum(price, search.network.neighbourhood.import_price)
    intervals = search.network.intervals
    return [
        at for at in search.trading_intervals if lowest[at] >= 0 and not has_alike(intervals[at])
    ]
