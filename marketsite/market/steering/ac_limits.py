"""Cables' and voltages' limits as rows: solve, run the power flow, linearise, and solve again."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.steering.ac_grid import AcFlow, AcGrid
from marketsite.market.steering.net_power import NetPower
from marketsite.market.steering.outlook import Steps
from marketsite.market.steering.program import Program

MOST_ROUNDS = 16
FIRST_MARGIN, MARGIN_GROWTH = 1e-4, 1.5  # of a limit; it grows while the rounds do not settle
# Without it, each round would jump to whichever devices its slopes favour by a trifle.
FIRST_STEADINESS = 0.01
CLOSE_ENOUGH = 1e-3  # between a row that binds and the power flow
PROBES_PER_ROUND = 40_000  # power flows × nodes, for the slopes of single steps
# Of two violations of equal sum the shallower is better. The last weight is beyond that alone.
_TIERS, _TIER_WEIGHTS = np.array([0, 0.1, 0.3, np.inf]), (1.0, 1.05, 1.1, 100.0)


@dataclass(frozen=True, eq=False)
class AcRows:
    """excess ≈ `constant` + Σ `by_net` × the devices' power + Σ `by_use` × that which is use.

    Arrays are limits × steps, with customers between the two for the slopes.
    """

    constant: Floats
    by_net: Floats
    by_use: Floats
    excess_alone: Floats
    margin: float
    steadiness: float  # how firmly the next solution keeps to the last
    traits: tuple[Any, ...]  # by customer, what keeps their devices out of one pool

    def expected(self, added_kwh: Floats, added_use_kwh: Floats) -> Floats:
        return self.constant + (self.by_net * added_kwh + self.by_use * added_use_kwh).sum(axis=1)

    def add(
        self, program: Program, net: NetPower, use: NetPower, range_kwh: tuple[Floats, Floats]
    ) -> None:
        """A violation counts as the kWh that would mend it at best, and as far more where it goes
        beyond that of the homes alone."""
        everyone = np.zeros(len(net.fixed_kwh), dtype=np.int64)
        ends_kwh = np.array(range_kwh) - net.fixed_kwh
        for constant, by_net, by_use, alone in zip(
            self.constant, self.by_net, self.by_use, self.excess_alone, strict=True
        ):
            reach = np.maximum(
                (ends_kwh * by_net).max(axis=0), (ends_kwh * (by_net + by_use)).max(axis=0)
            )
            scale = np.maximum(np.abs(by_net).max(axis=0), np.abs(by_net).max() * 1e-3)
            can_bind = (constant + reach.sum(axis=0) > -self.margin) & (scale > 1e-9)
            scale = np.where(can_bind, scale, 1)
            room_kwh = np.where(can_bind, (-self.margin - constant) / scale, np.inf)
            rows = program.rows((1, len(scale)), highest=room_kwh)
            net.times(by_net / scale).add_to_rows(program, rows, everyone)
            use.times(by_use / scale).add_to_rows(program, rows, everyone)
            widths = np.diff(np.minimum(_TIERS[:, None], alone.clip(0)), axis=0) / scale
            for most_kwh, weight in zip([*widths, np.inf], _TIER_WEIGHTS, strict=True):
                excess = program.variables(scale.shape, 0, np.where(can_bind, most_kwh, 0))
                program.add(rows, excess, -1)
                program.add_cost("overload", excess[can_bind], weight)


class AcRounds:
    """The rounds of one plan. Only limits that some round has violated get rows."""

    def __init__(
        self, grid: AcGrid, steps: Steps, fixed_kwh: Floats, use_kwh: Floats, refining_rounds: int
    ) -> None:
        self._grid, self._steps, self._fixed_kwh, self._use_kwh = grid, steps, fixed_kwh, use_kwh
        self._refining_rounds, self._free_rounds = refining_rounds, max(refining_rounds // 2, 1)
        self._limits: Ints = np.empty(0, dtype=np.int64)
        self._rows: AcRows | None = None
        self._alone: Floats | None = None
        self._round, self._least = -1, (True, np.inf)
        self.best = 0  # the round to keep
        self.unsettled_steps = 0

    def next_rows(self, added_kwh: Floats, added_use_kwh: Floats) -> AcRows | None:
        """From what the last solution's devices add to each customer. None ends the rounds."""
        self._round += 1
        steps, kept = self._steps, np.s_[:, : self._steps.kept]
        flow = self._grid.flow(
            self._fixed_kwh + added_kwh, self._use_kwh + added_use_kwh, steps.width
        )
        is_surprise, is_too_careful = self._compare(flow, added_kwh, added_use_kwh)
        # A plan must also see that tomorrow's limits need room today.
        is_unsettled = is_surprise[kept].any(axis=0)
        rank = bool(is_unsettled.any()), float(flow.excess[kept].clip(0).max(axis=0).sum())
        if not rank[0] or rank <= self._least:
            self.best, self._least = self._round, rank
            self.unsettled_steps = int((is_unsettled | ~flow.has_converged[: steps.kept]).sum())
        if not rank[0]:
            is_new = np.ones(len(flow.excess), dtype=bool)
            is_new[self._limits] = False
            can_improve = is_too_careful[kept].any() or is_surprise[is_new].any()
            self._refining_rounds -= 1
            if not can_improve or self._refining_rounds < 0:
                return None
        if self._round == MOST_ROUNDS:
            return None
        self._add_worst_of_each_family(np.where(is_surprise, flow.excess, 0))
        self._rows = self._linearised(flow, added_kwh, added_use_kwh)
        return self._rows

    def _compare(
        self, flow: AcFlow, added_kwh: Floats, added_use_kwh: Floats
    ) -> tuple[Flags, Flags]:
        """Where a limit is exceeded by more than the program knew, and where a row binds though
        the power flow has room."""
        if self._rows is None:
            return flow.excess > 0, np.zeros((0, len(self._steps)), dtype=bool)
        rows, found = self._rows, flow.excess[self._limits]
        expected = rows.expected(added_kwh, added_use_kwh)
        # What no schedule can mend is known. It also excuses the lesser limits of its family.
        allowed = np.where(expected > 0, np.maximum(expected, 0) + CLOSE_ENOUGH, 0)
        allowed = np.where(
            expected <= rows.excess_alone - rows.margin / 2,
            np.minimum(allowed, rows.excess_alone.clip(0)),
            allowed,
        )
        by_family = np.zeros((self._grid.family.max() + 1, len(self._steps)))
        np.maximum.at(by_family, self._grid.family[self._limits], allowed)
        excused = by_family[self._grid.family]
        excused[self._limits] = allowed
        binds = expected > -rows.margin - 1e-6
        return flow.excess > excused, binds & (found < expected - CLOSE_ENOUGH)

    def _add_worst_of_each_family(self, excess: Floats) -> None:
        family, found = self._grid.family, [self._limits]
        for each in np.unique(family[excess.max(axis=1) > 0]):
            members = np.flatnonzero(family == each)
            own = excess[members]
            found.append(members[own.argmax(axis=0)[own.max(axis=0) > 0]])
        self._limits = np.unique(np.concatenate(found))

    def _linearised(self, flow: AcFlow, added_kwh: Floats, added_use_kwh: Floats) -> AcRows:
        """A step near a limit gets its own slopes, as far as the budget goes. The others get those
        of the limit's worst step, since a current has no useful slope where it is small."""
        grid, limits, width = self._grid, self._limits, self._steps.width
        excess = flow.excess[limits]
        worst, is_near = excess.argmax(axis=1), excess > -0.2
        by_stress = np.argsort(-excess.max(axis=0), kind="stable")[: is_near.any(axis=0).sum()]
        budget = PROBES_PER_ROUND // (grid.probe_count * len(grid.family) // 4 + 1)
        probed = np.union1d(worst, by_stress[:budget])
        slopes = grid.slopes(flow, probed, limits)
        every_step = np.arange(len(width))
        source = np.where(is_near & np.isin(every_step, probed), every_step, worst[:, None])
        chosen = slopes[:, probed.searchsorted(source), np.arange(len(limits))[:, None]]
        by_net, by_use = chosen.swapaxes(2, 3) / width
        constant = excess - (by_net * added_kwh + by_use * added_use_kwh).sum(axis=1)
        margin = FIRST_MARGIN * MARGIN_GROWTH**self._round
        later_rounds = self._round - self._free_rounds
        steadiness = min(FIRST_STEADINESS * 3**later_rounds, 1.0) if later_rounds >= 0 else 0.0
        traits = grid.node, grid.kvar_per_kw
        return AcRows(
            constant, by_net, by_use, self._excess_alone()[limits], margin, steadiness, traits
        )

    def _excess_alone(self) -> Floats:
        """Under a forecast it is not known, and that with idle devices stands in."""
        if self._alone is None:
            powers_kwh: Any = self._fixed_kwh, self._use_kwh
            if self._grid.problem.scope.knows_the_future:
                powers_kwh = map(self._steps.total, self._grid.powers_alone(self._steps.span))
            net_kwh, use_kwh = powers_kwh
            self._alone = self._grid.flow(net_kwh, use_kwh, self._steps.width).excess
        return self._alone
