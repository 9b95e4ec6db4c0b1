"""Solving one plan: the order of objectives, one direction at a time, and the AC rounds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.steering.ac_grid import AcGrid
from marketsite.market.steering.ac_limits import AcRounds, AcRows
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.problem import Carried, SteeringProblem
from marketsite.market.steering.program import WarmStarts
from marketsite.market.steering.window import Window

CHEAPEST = ("overload", "cost", "peak", "roughness")
FLATTEST = ("overload", "peak", "cost", "roughness")
NEGLIGIBLE = 1e-7  # in kWh or in money


@dataclass(frozen=True)
class Effort:
    """How much work a plan gets. The more plans a run has, the less each."""

    keeps_loose_pools: bool  # even where they cost something
    direction_rounds: int  # in which directions are fixed only where needed, before everywhere
    fixes_only_kept_steps: bool
    refining_rounds: int  # of AC rounds, for a schedule that already keeps the limits


ONE_PLAN, ROLLING, LONG = (
    Effort(False, 12, False, 8),
    Effort(True, 3, False, 4),
    Effort(True, 1, True, 1),
)


@dataclass(frozen=True, eq=False)
class Solved:
    window: Window
    power_kwh: list[Floats]  # for each kind of device, in all steps
    gaps: dict[str, float]  # by objective, how far it ended above the plain program's optimum
    unsettled_steps: int = 0


class WindowSolver:
    """Solves one plan after another, each from the basis of the last."""

    def __init__(
        self,
        problem: SteeringProblem,
        order: Sequence[str],
        effort: Effort,
        grid: AcGrid | None,
        on_solve: Callable[[], None],
    ) -> None:
        self._problem, self._order, self._effort = problem, order, effort
        self._grid, self._on_solve = grid, on_solve
        self._warm_starts: WarmStarts = {}
        self.has_used_ac_rows = False

    def solve(self, outlook: Outlook, carried: Carried) -> Solved:
        solved = self._solve_program(outlook, carried, None)
        if self._grid is None:
            return solved
        window, problem = solved.window, self._problem
        rounds = AcRounds(
            self._grid,
            outlook.steps,
            window.fixed_kwh,
            window.use_kwh,
            self._effort.refining_rounds,
        )
        tried = [solved]
        while rows := rounds.next_rows(
            *(problem.added_kwh(tried[-1].power_kwh, only_use) for only_use in (False, True))
        ):
            self.has_used_ac_rows = True
            tried.append(self._solve_program(outlook, carried, rows, tried[-1].window))
        best = tried[rounds.best]
        return Solved(best.window, best.power_kwh, best.gaps, rounds.unsettled_steps)

    def _solve_program(
        self, outlook: Outlook, carried: Carried, rows: AcRows | None, last: Window | None = None
    ) -> Solved:
        for loosely in (True, False):
            window = Window(
                self._problem, outlook, carried, self._warm_starts, loosely=loosely, ac_rows=rows
            )
            if rows and last and rows.steadiness:
                window.lean_towards(last, rows.steadiness)
            bounds = {}
            for name, lost in self._minimise_each(window):
                if lost > NEGLIGIBLE and loosely and not self._effort.keeps_loose_pools:
                    break
                bounds[name] = window.program.value_of(name) - lost
            else:
                break
        self._settle_directions(window)
        gaps = {name: window.program.value_of(name) - bound for name, bound in bounds.items()}
        gaps = {name: gap for name, gap in gaps.items() if gap > NEGLIGIBLE}
        return Solved(window, window.power_kwh(), gaps)

    def _settle_directions(self, window: Window) -> None:
        """Smoothing removes the flows in both directions that gain nothing, so it comes first."""
        effort = self._effort
        rounds = 0 if window.program.is_large else effort.direction_rounds
        steps = np.s_[: window.outlook.steps.kept if effort.fixes_only_kept_steps else None]
        round_number = 0
        while True:
            if "roughness" in self._order and window.program.has("roughness"):
                window.smooth()
            if not window.fix_directions(steps, everywhere=round_number >= rounds):
                return
            round_number += 1
            for _ in self._minimise_each(window):
                pass

    def _minimise_each(self, window: Window) -> Iterator[tuple[str, float]]:
        """After each objective, its name and the most that pooling may have cost it.

        Most plans have no overload and stay below the peak so far. That is tried first.
        """
        program = window.program
        order = [name for name in self._order if name != "roughness" and program.has(name)]
        first = order.index("cost") if "cost" in order else 0
        self._on_solve()
        while order and not program.minimise(order[first], at_floor=order[:first]):
            first -= 1
        for number, name in enumerate(order):
            if number > first:
                self._on_solve()
                program.minimise(name)
            yield name, window.lost_by_pooling() if number >= first else 0.0
