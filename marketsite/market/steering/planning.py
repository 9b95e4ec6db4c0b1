"""The rolling loop: plan on a forecast, carry out the first steps, and go on from there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.steering.ac_grid import AcGrid
from marketsite.market.steering.control import Controller
from marketsite.market.steering.forecast import HORIZON_HOURS, REPLAN_HOURS, Forecaster
from marketsite.market.steering.outlook import Outlook, Steps
from marketsite.market.steering.problem import Carried, SteeringProblem
from marketsite.market.steering.solving import (
    FLATTEST,
    LONG,
    ONE_PLAN,
    ROLLING,
    Effort,
    WindowSolver,
)
from marketsite.market.steering.window import Window

DAYS_PLANNED = 2  # of which the first is kept
FEW_BATTERIES = 8
LONG_DAYS = 28  # beyond them, each plan gets less effort
# Devices × intervals up to which a month with a capacity charge is planned at once.
WHOLE_MONTH_SIZE = 12_000

OnProgress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Schedule:
    power_kwh: list[Floats]  # for each kind of device, by device and interval
    planned_import_kwh: Floats
    gaps: dict[str, list[float]]  # by objective and plan
    is_rolling: bool
    has_used_ac_rows: bool
    unsettled_intervals: int


def all_steps(problem: SteeringProblem) -> tuple[list[Steps], Effort]:
    """Each plan is kept up to where the next begins."""
    day, total = problem.intervals_per_day, problem.neighbourhood.interval_count
    hour, ahead = day // 24, (DAYS_PLANNED - 1) * day
    effort = LONG if total > LONG_DAYS * day else ROLLING
    starts = [*range(0, max(total - ahead, 1), day)]
    if not problem.scope.knows_the_future:
        effort, ahead = LONG, (HORIZON_HOURS - REPLAN_HOURS) * hour
        starts = [*range(0, total, REPLAN_HOURS * hour)]
    elif problem.capacity_price.any():
        device_count = sum(len(devices.owner) for devices in problem.devices)
        if device_count * min(total, 31 * day) <= WHOLE_MONTH_SIZE:
            months = problem.neighbourhood.months
            starts = [0, *(month.start for month in months[1:] if month.start < total - ahead)]
    if len(starts) == 1 and problem.scope.knows_the_future:
        effort = ONE_PLAN
    width = hour if effort is LONG and _has_large_plans(problem) else 1
    return [
        Steps.of(slice(start, min(stop + ahead, total)), stop - start, width)
        for start, stop in zip(starts, [*starts[1:], total], strict=True)
    ], effort


def _has_large_plans(problem: SteeringProblem) -> bool:
    """Then the steps that are not kept are whole hours. Batteries that pool make small plans."""
    neighbourhood, scope, rules = problem.neighbourhood, problem.scope, problem.rules
    if not scope.knows_the_future or any(devices.is_use for devices in problem.devices):
        return True
    can_pool = rules is not None and rules.is_one_pool and not neighbourhood.local_fee.any()
    return not can_pool and neighbourhood.batteries.present.sum() > FEW_BATTERIES


def plan(
    problem: SteeringProblem,
    order: Sequence[str],
    on_progress: OnProgress,
    free_peak_kwh: float = 0.0,
    keeps_ac_limits: bool = False,
) -> Schedule:
    total, (plans, effort) = problem.neighbourhood.interval_count, all_steps(problem)
    power_kwh = [np.empty((len(devices.owner), total)) for devices in problem.devices]
    planned_import_kwh, unsettled = np.empty(total), 0
    gaps: dict[str, list[float]] = {name: [] for name in order}
    carried, progress = Carried.at_start(problem, free_peak_kwh), _Progress(on_progress, total)
    grid = AcGrid(problem) if keeps_ac_limits else None
    solver = WindowSolver(problem, order, effort, grid, progress.advance)
    forecaster: Hindsight | Forecaster
    if problem.scope.knows_the_future:
        forecaster, controller = Hindsight(problem), None
        if len(plans) > 1:
            forecaster.note_unavoidable_peaks(plans, carried, order == FLATTEST)
    else:
        forecaster = Forecaster(problem, guards_peak=order == FLATTEST)
        controller = Controller(problem, grid, keeps_peak=order == FLATTEST)
    for steps in plans:
        kept = steps.kept_span
        progress.begin(kept)
        solved = solver.solve(forecaster.outlook(steps, carried), carried)
        done_kwh = [each[:, : steps.kept] for each in solved.power_kwh]
        net_kwh = solved.window.fixed_kwh[:, : steps.kept] + problem.added_kwh(done_kwh)
        planned_import_kwh[kept] = net_kwh.sum(axis=0)
        carried.free_peak_kwh = max(carried.free_peak_kwh, np.abs(planned_import_kwh[kept]).max())
        if controller:
            done_kwh, net_kwh = controller.carry_out(solved, carried)
        else:
            unsettled += solved.unsettled_steps
        for kind, devices in enumerate(problem.devices):
            power_kwh[kind][:, kept] = done_kwh[kind]
            carried.level_kwh[kind] = devices.level_after(carried.level_kwh[kind], done_kwh[kind])
        overlap_kwh = problem.actual_kwh(kept)[2] if problem.capacity_price.any() else 0.0
        carried.note_peaks(problem, kept, net_kwh, overlap_kwh)
        for name in order:
            gaps[name].append(solved.gaps.get(name, 0.0))
    is_rolling = len(plans) > 1 or controller is not None
    unsettled += controller.unsettled_intervals if controller else 0
    has_used_ac = solver.has_used_ac_rows or bool(controller and controller.has_used_ac_limits)
    return Schedule(power_kwh, planned_import_kwh, gaps, is_rolling, has_used_ac, unsettled)


class Hindsight:
    """The forecaster that is always right, so that a plan is carried out as it is."""

    def __init__(self, problem: SteeringProblem) -> None:
        self._problem, neighbourhood = problem, problem.neighbourhood
        has_need = operate_alone(neighbourhood).net_kwh.min(axis=1) < 0
        # A battery needs energy as soon as it is steered.
        self._has_need = has_need | (neighbourhood.batteries.present & problem.scope.moves_energy)

    def outlook(self, steps: Steps, carried: Carried) -> Outlook:
        use_kwh, supply_kwh, overlap_kwh = self._problem.actual_kwh(steps.span)
        if isinstance(overlap_kwh, np.ndarray):
            overlap_kwh = steps.total(overlap_kwh)
        return Outlook(
            steps, steps.total(use_kwh), steps.total(supply_kwh), overlap_kwh, self._has_need
        )

    def note_unavoidable_peaks(self, plans: list[Steps], carried: Carried, of_street: bool) -> None:
        """Without them, the mild days before the hardest would pay for a peak that cannot last."""
        problem, signs = self._problem, []
        if not of_street and not problem.capacity_price.any():
            return
        for steps in plans:
            outlook = self.outlook(Steps.of(steps.span, steps.kept), carried)
            net_kwh = outlook.use_kwh - outlook.supply_kwh + problem.known_use_kwh(steps.span)
            need_kwh = net_kwh.sum(axis=0)
            signs.append((-need_kwh.min(), need_kwh.max(), -need_kwh.mean(), need_kwh.mean()))
            if problem.capacity_price.any():
                least_kwh = [each.block(outlook, None, False).least_kwh for each in problem.devices]
                net_kwh += problem.added_kwh(least_kwh)
                carried.note_peaks(problem, steps.span, net_kwh, outlook.overlap_kwh)
        for index in np.unique(np.argmax(signs, axis=0)) if of_street else ():
            window = Window(
                problem, self.outlook(plans[index], carried), carried, {}, any_start=True
            )
            window.program.minimise("peak")
            carried.free_peak_kwh = window.program.value_of("peak")


class _Progress:
    """How many solves a plan takes is not known, so each counts for less than the last."""

    def __init__(self, on_progress: OnProgress, interval_count: int) -> None:
        self._on_progress, self._interval_count = on_progress, interval_count
        self._done = self._left = 0.0

    def begin(self, kept: slice) -> None:
        self._done, self._left = kept.start, kept.stop - kept.start

    def advance(self) -> None:
        self._on_progress(self._done / self._interval_count)
        self._done, self._left = self._done + self._left / 3, self._left * 2 / 3
