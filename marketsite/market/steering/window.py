"""The linear program for one stretch of intervals, block by block."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.steering.pools import Pools
from marketsite.market.steering.program import Program, WarmStarts
from marketsite.market.steering.task import Task

OWN, TRADED = 0, 1  # the two parts of a charge or discharge
MOVED_WEIGHT = 10.0  # against a kWh of ramp, so that smoothing moves no energy for its own sake


class Window:
    """Arrays are pools or zones × intervals, in kWh.

    A peak up to `free_peak_kwh` counts as that peak, so no money is spent on undercutting it.
    """

    def __init__(
        self,
        task: Task,
        span: slice,
        pools: Pools,
        free_peak_kwh: float,
        warm_starts: WarmStarts,
        any_start: bool = False,
    ) -> None:
        self._task, self._span, self.pools = task, span, pools
        self._count = span.stop - span.start
        self.program = Program(warm_starts)
        self.objectives: dict[str, list[tuple[Ints, Floats | float]]] = {
            name: [] for name in ("overload", "cost", "peak", "roughness")
        }
        self._add_batteries(any_start)
        self._add_curtailment()
        self._add_balance()
        self._add_purchases()
        self._add_limits()
        self._add_peak(free_peak_kwh)
        if span.stop < task.interval_count:
            self._add_value_of_leftovers()

    def _add_batteries(self, any_start: bool) -> None:
        """level[t] = level[t − 1] + η charge[t] − discharge[t] / η

        Charge and discharge each have two parts: what the home's own surplus or need accounts
        for, and what is traded. Only traded energy bears a fee, so the own part fills first.
        """
        program, pools = self.program, self.pools
        shape = len(pools), self._count
        need_kwh = pools.need_kwh * pools.buys_apart[:, None]
        self.charge = program.variables((2, *shape), 0, _split(pools.charge_kwh, -need_kwh))
        self.discharge = program.variables((2, *shape), 0, _split(pools.discharge_kwh, need_kwh))
        lowest_kwh, highest_kwh = np.zeros(shape), np.tile(pools.usable_kwh[:, None], self._count)
        lowest_kwh[:, -1], highest_kwh[:, -1] = pools.lowest_end_kwh, pools.highest_end_kwh
        self.level = program.variables(shape, lowest_kwh, highest_kwh)  # at each interval's end

        carried_kwh = np.zeros(shape)
        carried_kwh[:, 0] = pools.start_kwh
        most_carried_kwh = carried_kwh.copy()
        if any_start:
            carried_kwh[:, 0], most_carried_kwh[:, 0] = 0, pools.usable_kwh
        rows = program.rows(shape, carried_kwh, most_carried_kwh)
        program.add(rows, self.level)
        program.add(rows[:, 1:], self.level[:, :-1], -1)
        program.add(rows, self.charge, -pools.efficiency[:, None])
        program.add(rows, self.discharge, 1 / pools.efficiency[:, None])
        self.objectives["roughness"] += [
            (each, MOVED_WEIGHT) for each in (self.charge, self.discharge)
        ]

    def _add_curtailment(self) -> None:
        """Among equal choices, zones give up the same share of their surplus."""
        program = self.program
        self._surplus_kwh = surplus_kwh = self._task.zone_curtailable_kwh[:, self._span]
        self.curtailed = program.variables(surplus_kwh.shape, 0, surplus_kwh)
        self.objectives["roughness"].append((self.curtailed, 3 * MOVED_WEIGHT))
        if len(surplus_kwh) > 1 and self._task.curtails:
            deepest_cut = program.variables((self._count,))
            rows = program.rows(surplus_kwh.shape, highest=0)
            program.add(rows, self.curtailed)
            program.add(rows, deepest_cut, -_shares(surplus_kwh, surplus_kwh.sum(axis=0)))
            self.objectives["roughness"].append((deepest_cut, 1.0))

    def _add_balance(self) -> None:
        """import − export = need + charge − discharge + curtailed"""
        program, task, span = self.program, self._task, self._span
        self.imported, self.exported = program.variables((2, self._count))
        need_kwh = task.zone_need_kwh[:, span].sum(axis=0)
        rows = program.rows(need_kwh.shape, -need_kwh, -need_kwh)
        self._add_intake(rows, slice(None))
        program.add(rows, self.curtailed)
        program.add(rows, self.imported, -1)
        program.add(rows, self.exported)
        self.objectives["cost"] += [
            (self.imported, task.import_price[span] - task.fee[span]),
            (self.exported, -task.export_price[span]),
        ]

    def _add_purchases(self) -> None:
        """An owner buys its need, less its own discharge, plus the charge that it lacks."""
        program, task, pools = self.program, self._task, self.pools
        self._purchases = [(self.charge[TRADED], 1.0), (self.discharge[OWN], -1.0)]
        if task.curtails and pools.buys_apart.any():
            surplus_kwh = np.maximum(-pools.need_kwh, 0) * pools.buys_apart[:, None]
            replaced = program.variables(surplus_kwh.shape)  # own surplus, stored but curtailed
            rows = program.rows(surplus_kwh.shape, highest=surplus_kwh)
            part = _shares(surplus_kwh, self._surplus_kwh[pools.zone])
            program.add(rows, self.curtailed[pools.zone], part)
            program.add(rows, self.charge[OWN])
            program.add(rows, replaced, -1)
            self._purchases.append((replaced, 1.0))
        fee = task.fee[self._span]
        self.objectives["cost"] += [(variables, sign * fee) for variables, sign in self._purchases]

    def _add_limits(self) -> None:
        program, task, pools, span = self.program, self._task, self.pools, self._span
        if np.isfinite(limit_kwh := task.transformer_limit_kwh):
            rows = self._soft_rows(np.full(self._count, -limit_kwh), limit_kwh)
            program.add(rows, self.imported)
            program.add(rows, self.exported, -1)

        need_kwh, edt_kwh = task.zone_need_kwh[1:, span], task.zone_limit_kwh[1:, span]
        rows = self._soft_rows(-edt_kwh - need_kwh, edt_kwh - need_kwh)
        is_limited = pools.zone > 0
        self._add_intake(rows[pools.zone[is_limited] - 1], is_limited)
        program.add(rows, self.curtailed[1:])

        room_kwh = task.zone_purchase_room_kwh[1:, span]
        if np.isfinite(room_kwh).any():
            rows = self._soft_rows(np.full_like(room_kwh, -np.inf), room_kwh)
            for variables, sign in self._purchases:
                program.add(rows[pools.zone[is_limited] - 1], variables[is_limited], sign)

    def _add_peak(self, free_peak_kwh: float) -> None:
        program = self.program
        self.peak = program.variables((1,), free_peak_kwh)
        rows = program.rows((self._count,), highest=0)
        program.add(rows, self.imported)
        program.add(rows, self.exported)
        program.add(rows, self.peak, -1)
        self.objectives["peak"].append((self.peak, 1.0))

    def _add_value_of_leftovers(self) -> None:
        """Energy left at the horizon counts midway between the tariffs, so that a battery stores
        surplus for the days that the plan cannot see."""
        task, span = self._task, self._span
        value = float((task.import_price[span] + task.export_price[span]).mean()) / 2
        self.objectives["cost"].append((self.level[:, -1], -value))

    def _add_intake(self, rows: Ints, pools: Flags | slice) -> None:
        self.program.add(rows, self.charge[:, pools])
        self.program.add(rows, self.discharge[:, pools], -1)

    def _soft_rows(self, lowest_kwh: Floats, highest_kwh: Floats | float) -> Ints:
        """Rows that may pass their ends, by what then counts as overload."""
        rows = self.program.rows(lowest_kwh.shape, lowest_kwh, highest_kwh)
        above, below = self.program.variables((2, *rows.shape))
        self.program.add(rows, above, -1)
        self.program.add(rows, below)
        if rows.size:
            self.objectives["overload"] += [(above, 1.0), (below, 1.0)]
        return rows

    def smooth(self, kept_count: int) -> None:
        """Among the optima, move the least energy and change pace least in the kept intervals.

        up − down = the change in a pool's intake from one interval to the next
        """
        program = self.program.among_optima()
        for variables in (self.charge, self.discharge):
            program.hold(variables[..., kept_count:])
        up, down = program.variables((2, len(self.pools), kept_count - 1))
        rows = program.rows(up.shape, 0, 0)
        for variables, sign in ((self.charge, 1), (self.discharge, -1)):
            program.add(rows, variables[..., 1:kept_count], sign)
            program.add(rows, variables[..., : kept_count - 1], -sign)
        program.add(rows, up, -1)
        program.add(rows, down)
        program.minimise("roughness", [*self.objectives["roughness"], (up, 1.0), (down, 1.0)])
        self.program.values = program.values[: len(self.program.values)]

    def fix_directions(self, everywhere: bool) -> bool:
        """Whether a lossy battery charges and discharges at once. If so, only one of the two is
        allowed from now on: there, or for all batteries and intervals.

        The side that moves the level is kept, so the same levels can still be reached. An idle
        battery follows the others, or else the neighbourhood's surplus.
        """
        values, efficiency = self.program.values, self.pools.efficiency[:, None]
        charge_kwh, discharge_kwh = values[self.charge].sum(0), values[self.discharge].sum(0)
        does_both = (np.minimum(charge_kwh, discharge_kwh) > NEGLIGIBLE_KWH) & (efficiency < 1)
        if not does_both.any():
            return False
        rise_kwh = charge_kwh * efficiency - discharge_kwh / efficiency
        for lead_kwh in ((charge_kwh - discharge_kwh).sum(axis=0), -self.net_import_kwh):
            rise_kwh = np.where(np.abs(rise_kwh) > NEGLIGIBLE_KWH, rise_kwh, lead_kwh)
        unwanted = np.where(rise_kwh > 0, self.discharge, self.charge)
        self.program.forbid(unwanted if everywhere else unwanted[:, does_both])
        return True

    @property
    def net_import_kwh(self) -> Floats:
        return self.program.values[self.imported] - self.program.values[self.exported]

    def value_of(self, objective: str) -> float:
        values, terms = self.program.values, self.objectives[objective]
        return float(sum((values[variables] * factors).sum() for variables, factors in terms))

    def lost_by_pooling(self) -> float:
        """At most how much lower the last objective could be with each battery's full power."""
        pools, reduced_costs = self.pools, self.program.reduced_costs
        return float(
            np.maximum(-reduced_costs[self.charge], 0).max(0).sum(1) @ pools.spare_charge_kwh
            + np.maximum(-reduced_costs[self.discharge], 0).max(0).sum(1)
            @ pools.spare_discharge_kwh
        )


def _shares(parts: Floats, wholes: Floats) -> Floats:
    return np.divide(parts, wholes, out=np.zeros_like(parts), where=wholes > NEGLIGIBLE_KWH)


def _split(most_kwh: Floats, own_kwh: Floats) -> Floats:
    """The most of each pool's power that stays within its homes, and the rest."""
    own_kwh = own_kwh.clip(0, most_kwh[:, None])
    return np.array([own_kwh, most_kwh[:, None] - own_kwh])
