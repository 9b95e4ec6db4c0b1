"""From a neighbourhood and the settings to the operation that a market trades."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation, Steering
from marketsite.market.steering.devices.device import Scope
from marketsite.market.steering.limits_kept import binding_limits, overload_kwh, violation
from marketsite.market.steering.on_their_own import steer_on_their_own
from marketsite.market.steering.planning import OnProgress, Schedule, plan
from marketsite.market.steering.potential import note_steered_together
from marketsite.market.steering.problem import SteeringProblem
from marketsite.market.steering.rules import TradingRules
from marketsite.market.steering.settings import OwnerSettings
from marketsite.market.steering.solving import CHEAPEST, FLATTEST

SAME = 1e-6  # in money, in kWh or as a share of a limit


def steer(
    neighbourhood: Neighbourhood,
    settings: OwnerSettings,
    report: Report | None = None,
    *,
    progress: tuple[float, float] = (0.0, 0.3),
    enough_peak_kw: float = 0.0,
    rules: TradingRules | None = None,
    only_schedule: bool = False,
) -> Operation:
    """How the devices run under `settings`: as alone, if there is nothing to steer.

    `progress` is the part of the run's progress bar that steering fills. No effort goes into a
    peak below `enough_peak_kw`, so with `flattest` it gives the cheapest schedule for that peak.
    `rules` are those of the market that follows. `only_schedule` leaves out the further plans
    that it is compared with: the homes on their own, and the same without the AC limits.
    Raises SolverError if the solver fails or runs out of time.
    """
    settings.check_scenario(neighbourhood.scenario)
    aim: Any = getattr(settings, "steering", "alone")
    scope = Scope.of(
        neighbourhood, aim != "alone", settings.curtail, settings.foresight == "perfect"
    )
    rules = rules or TradingRules(neighbourhood)
    problem = SteeringProblem(scope, rules)
    if not problem.devices:
        return operate_alone(neighbourhood)
    stages = _Stages(report, progress)
    described = Steering(settings.owner_share, aim=aim, foresight=settings.foresight)
    own, saving = operate_alone(neighbourhood), np.zeros(neighbourhood.customer_count)
    if aim == "own" or not only_schedule:
        stage = stages.next(1.0 if aim == "own" else 0.25, "Planning each home for itself")
        own, saving = steer_on_their_own(scope, stage)
    if aim == "own":
        is_rolling = (
            not scope.knows_the_future
            or neighbourhood.interval_count > 2 * problem.intervals_per_day
        )
        operation = replace(own, is_steered=np.zeros(neighbourhood.customer_count, dtype=bool))
        described = replace(described, is_rolling=is_rolling)
    else:
        described = replace(described, grid_limits=settings.grid_limits)
        common = _CommonSchedule(problem, described, enough_peak_kw, own)
        operation, described = common.operation(stages, weighs_ac_limits=not only_schedule)
    if not scope.knows_the_future:
        gain = rules.gain(operation) - rules.gain(operate_alone(neighbourhood))
        described = replace(described, saving=gain)
    return replace(operation, steering=described, saving_on_its_own=saving)


class _Stages:
    """Gives each stage a share of what is left of the progress bar."""

    def __init__(self, report: Report | None, progress: tuple[float, float]) -> None:
        self._report, (self._done, self._last) = report or Report(), progress

    def next(self, share: float, message: str) -> OnProgress:
        first, width = self._done, share * (self._last - self._done)
        self._done += width
        self._report.progress(first, message)
        return lambda done: self._report.progress(first + done * width, message)


class _CommonSchedule:
    def __init__(
        self, problem: SteeringProblem, described: Steering, enough_peak_kw: float, own: Operation
    ) -> None:
        assert problem.rules is not None
        self._problem, self._rules, self._described = problem, problem.rules, described
        self._neighbourhood, self._own = problem.neighbourhood, own
        self._order: Sequence[str] = FLATTEST if described.aim == "flattest" else CHEAPEST
        self._free_peak_kwh = enough_peak_kw * problem.neighbourhood.interval_hours

    def operation(self, stages: _Stages, weighs_ac_limits: bool) -> tuple[Operation, Steering]:
        neighbourhood, scope = self._neighbourhood, self._problem.scope
        with_ac = self._described.grid_limits == "power_flow"
        message = "Steering the devices" if scope.moves_energy else "Planning what to curtail"
        schedule, operation, rival = self._best(
            stages.next(0.7 if with_ac else 1, message), with_ac
        )
        cost = 0.0 if with_ac and weighs_ac_limits else None
        if schedule.has_used_ac_rows and weighs_ac_limits:
            free = self._best(stages.next(1, "Working out what the cables' limits cost"), False)[1]
            cost = max(self._rules.gain(free) - self._rules.gain(operation), 0.0)
        is_exact = (
            self._rules.is_exact and not schedule.is_rolling and not schedule.has_used_ac_rows
        )
        described = replace(
            self._described,
            is_rolling=schedule.is_rolling,
            overload_gap_kwh=sum(schedule.gaps["overload"], 0.0),
            cost_gap=sum(schedule.gaps["cost"], 0.0),
            peak_gap_kw=max(schedule.gaps["peak"]) / neighbourhood.interval_hours
            if self._order == FLATTEST
            else None,
            is_exact=bool(is_exact and rival is None),
            replaced_by=rival,
            binding_limits=binding_limits(neighbourhood, operation, with_ac),
            grid_limits_cost=cost,
            unsettled_intervals=schedule.unsettled_intervals,
        )
        planned_kwh = None if scope.knows_the_future else schedule.planned_import_kwh
        is_steered = self._is_steered(schedule, operation)
        return replace(operation, is_steered=is_steered, planned_import_kwh=planned_kwh), described

    def _best(
        self, on_progress: OnProgress, with_ac: bool
    ) -> tuple[Schedule, Operation, Literal["alone", "own"] | None]:
        """The plan, or the homes alone or on their own where the true rules favour those. Only
        hindsight can choose."""
        neighbourhood, alone = self._neighbourhood, operate_alone(self._neighbourhood)
        schedule = plan(self._problem, self._order, on_progress, self._free_peak_kwh, with_ac)
        best = self._problem.operation(schedule.power_kwh)
        if not self._problem.scope.knows_the_future:
            return schedule, best, None
        chosen: Literal["alone", "own"] | None = None
        if with_ac and violation(neighbourhood, best) > violation(neighbourhood, alone) + SAME:
            best, chosen = alone, "alone"
        if self._order == FLATTEST:
            return schedule, best, chosen
        measures = [overload_kwh, violation] if with_ac else [overload_kwh]
        best_gain = self._rules.gain(best)
        scope, rules = self._problem.scope, self._rules
        if (
            rules.is_one_pool
            and rules.is_exact
            and scope.moves_energy
            and not scope.curtails
            and not schedule.has_used_ac_rows
        ):
            note_steered_together(neighbourhood, best_gain)
        rivals: dict[Literal["alone", "own"], Operation] = {"alone": alone}
        for name, rival in (rivals if self._own is alone else rivals | {"own": self._own}).items():
            if (gain := self._rules.gain(rival)) > best_gain + SAME and all(
                each(neighbourhood, rival) <= each(neighbourhood, best) + SAME for each in measures
            ):
                best, best_gain, chosen = rival, gain, name
        return schedule, best, chosen

    def _is_steered(self, schedule: Schedule, operation: Operation) -> Flags:
        is_steered = np.zeros(self._neighbourhood.customer_count, dtype=bool)
        for devices, power_kwh in zip(self._problem.devices, schedule.power_kwh, strict=True):
            is_steered[
                self._problem.scope.customers[devices.owner[devices.is_steered(power_kwh)]]
            ] = True
        return is_steered
