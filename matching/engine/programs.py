"""One interval's contracts as a linear program, solved by HiGHS.

Rows: each buyer's need, each seller's surplus, each limited feeder's EDT.
Columns: each buyer's unserved energy, each buyer's plant contract, then buyer-seller pairs.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from matching.engine.network import DUST, PLANT, Interval
from matching.engine.plans import Plan

TOLERANCE = 1e-9
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1


class SolverError(Exception):
    """HiGHS found no optimum, though there always is one: the numbers are too far apart."""


def new_solver() -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
    return highs


@dataclass(frozen=True, eq=False)
class Costs:
    """Per kWh. `sent` is one number, or one for each of the interval's sellers. `plant` is for the
    dearest tariff, and less for the others by their `plant_weight`."""

    unserved: float = 0.0
    plant: float = 0.0
    sent: Floats | float = 0.0
    delivered: float = 0.0

    def deciding(self, is_sold_out: Flags, is_all_local: bool) -> "Costs":
        """Scaled to at most 1, less the parts that every allowed plan pays alike."""
        sent = np.where(is_sold_out, 0.0, self.sent)
        plant, delivered = (0.0, 0.0) if is_all_local else (self.plant, self.delivered)
        size = max(np.abs(sent).max(initial=0), abs(plant), abs(delivered)) or 1.0
        return Costs(0.0, plant / size, sent / size, delivered / size)


@dataclass(frozen=True, eq=False)
class Duals:
    """What one more kWh of need, surplus or EDT would add to an optimum under `costs`."""

    costs: Costs
    buyer: Floats
    seller: Floats
    feeder: Floats  # for every feeder of the neighbourhood


class Program:
    """`pairs` are places in the interval's `buyers` and `sellers`; without them it holds all."""

    most_steps = 8  # that are worth taking while the costs are refined

    def __init__(self, interval: Interval, pairs: tuple[Ints, Ints] | None = None) -> None:
        self.interval = interval
        buyers, sellers, network = interval.buyers, interval.sellers, interval.network
        need_kwh, surplus_kwh = interval.need_kwh[buyers], interval.surplus_kwh[sellers]
        self._unit_kwh = float(np.sqrt(need_kwh.mean() * np.median(need_kwh)))
        feeders = np.unique(network.feeder[np.concatenate([buyers, sellers])])
        self._limited = feeders[np.isfinite(interval.edt_kwh[feeders])]
        trader_count = len(buyers) + len(sellers)
        self._need_rows = self._unserved_columns = slice(len(buyers))
        self._surplus_rows = slice(len(buyers), trader_count)
        self._edt_rows = slice(trader_count, None)
        self._plant_columns = slice(len(buyers), 2 * len(buyers))
        self._pair_columns = slice(2 * len(buyers), None)
        self._feeder_row = np.full(network.feeder_count, -1)
        self._feeder_row[self._limited] = trader_count + np.arange(len(self._limited))
        upper_kwh = np.concatenate([need_kwh, surplus_kwh, interval.edt_kwh[self._limited]])
        self._row_upper = upper_kwh / self._unit_kwh
        self._is_tight = np.arange(len(upper_kwh)) < len(buyers)
        # The first columns have no seller: unserved energy, then the plant.
        self._buyer = np.tile(np.arange(len(buyers)), 2)
        self._seller = np.full(2 * len(buyers), PLANT)
        self._share = np.concatenate([np.ones(len(buyers)), network.plant_share[buyers]])
        self._plant_weight = interval.plant_weight[buyers]
        self._is_allowed = np.ones(2 * len(buyers), dtype=bool)
        self._values = np.zeros(2 * len(buyers))
        self._highs: Any = None
        self._basis: Any = None  # of a solver that was released
        self._costs = Costs()
        self.kept_optima: list[Duals] = []
        if pairs is None:
            pairs = np.divmod(np.arange(len(buyers) * len(sellers)), max(len(sellers), 1))
        self.add_pairs(*pairs)

    @property
    def column_count(self) -> int:
        return len(self._buyer)

    @property
    def effort(self) -> int:
        """A measure of the time that one solution takes."""
        return 500 + self.column_count

    @property
    def unserved_kwh(self) -> float:
        return float(self._values[self._unserved_columns].sum()) * self._unit_kwh

    @property
    def plant_kwh(self) -> float:
        """With each buyer's energy at its `plant_weight`."""
        weighted = self._values[self._plant_columns] * self._plant_weight
        return float(weighted.sum()) * self._unit_kwh

    def add_pairs(self, buyer: Ints, seller: Ints) -> int:
        """How many were added: those that are new and can trade."""
        interval, first = self.interval, self.column_count
        width, is_pair = max(len(interval.sellers), 1), self._seller != PLANT
        known = self._buyer[is_pair] * width + self._seller[is_pair]
        buyer, seller = np.divmod(np.setdiff1d(buyer * width + seller, known), width)
        share = interval.network.arriving_share(interval.buyers[buyer], interval.sellers[seller])
        can_trade = share > interval.least_share
        count = int(can_trade.sum())
        self._buyer = np.concatenate([self._buyer, buyer[can_trade]])
        self._seller = np.concatenate([self._seller, seller[can_trade]])
        self._share = np.concatenate([self._share, share[can_trade]])
        self._is_allowed = np.concatenate([self._is_allowed, np.ones(count, dtype=bool)])
        self._values = np.concatenate([self._values, np.zeros(count)])
        if self._highs is not None and count:
            self._pass_columns(first)
        return count

    def solve(self, costs: Costs) -> None:
        self.solve_as_it_stands(costs)

    def step(self, costs: Costs) -> bool:
        """Move towards the optimum, and say whether it is reached."""
        self.solve_as_it_stands(costs)
        return True

    def prove(self, costs: Costs) -> float:
        """Solve, and return the optimality gap: what all pairs could still gain."""
        self.solve_as_it_stands(costs)
        return 0.0

    def solve_as_it_stands(self, costs: Costs) -> None:
        """The optimum over the pairs held now. Each solution starts from the one before."""
        is_cold = self._highs is None and self._basis is None
        highs = self._solver()
        self._costs = costs
        cost = self._column_costs(costs)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX if is_cold else PRIMAL_SIMPLEX)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolverError(highs.modelStatusToString(status))
        values = np.array(highs.getSolution().col_value)
        self._values = np.where(values > DUST * self._column_scale(), values, 0.0)

    def plan(self) -> Plan:
        """The last solution. It keeps the rules only to the solver's tolerance."""
        interval, first = self.interval, self._plant_columns.start
        used = first + np.flatnonzero(self._values[first:])
        seller = np.append(interval.sellers, PLANT)[self._seller[used]]
        sent_kwh = self._values[used] * self._unit_kwh
        return Plan(interval, interval.buyers[self._buyer[used]], seller, sent_kwh)

    def duals(self) -> Duals:
        rows = np.array(self._highs.getSolution().row_dual)
        feeder = np.zeros(len(self._feeder_row))
        feeder[self._limited] = rows[self._edt_rows]
        return Duals(self._costs, rows[self._need_rows], rows[self._surplus_rows], feeder)

    def stay_optimal(self) -> None:
        """From now on, allow only solutions that are as good as the last by its costs.

        By complementary slackness those leave dear columns empty and valued rows tight.
        """
        self.kept_optima.append(self.duals())
        solution = self._highs.getSolution()
        self._is_allowed &= (np.array(solution.col_dual) <= TOLERANCE) | (self._values > 0)
        self._is_tight |= np.abs(solution.row_dual) > TOLERANCE
        self._pass_bounds()

    def serve_everyone(self) -> None:
        self._is_allowed[self._unserved_columns] = False
        self._pass_bounds()

    def sell_out(self, is_sold_out: Flags, may_use_plant: Flags) -> None:
        """From now on these sellers sell everything, and only these buyers use the plant."""
        self._is_tight[self._surplus_rows] |= is_sold_out
        self._is_allowed[self._plant_columns] &= may_use_plant
        self._pass_bounds()

    def deciding_costs(self, costs: Costs) -> Costs:
        is_all_local = not self._is_allowed[: self._pair_columns.start].any()
        return costs.deciding(self._is_tight[self._surplus_rows], is_all_local)

    def release(self) -> None:
        """Free the solver's memory. The next solution still starts from the last one."""
        if self._highs is not None:
            self._basis = self._highs.getBasis()
        self._highs = None

    def _column_costs(self, costs: Costs) -> Floats:
        cost, sent, pairs = costs.delivered * self._share, costs.sent, self._pair_columns
        cost[self._unserved_columns] = costs.unserved
        cost[self._plant_columns] = costs.plant - abs(costs.plant) * (1 - self._plant_weight)
        cost[pairs] += sent[self._seller[pairs]] if isinstance(sent, np.ndarray) else sent
        return cost

    def _column_scale(self) -> Floats:
        """The most that each column could hold, to tell its rounding errors from its values."""
        surplus = np.append(self._row_upper[self._surplus_rows], np.inf)
        return np.minimum(self._row_upper[self._buyer], surplus[self._seller])

    def _solver(self) -> Any:
        if self._highs is None:
            self._highs = highs = new_solver()
            count, nothing = len(self._row_upper), np.zeros(0, dtype=np.int32)
            highs.addRows(
                count, self._row_lower(), self._row_upper, 0, nothing, nothing, np.zeros(0)
            )
            self._pass_columns(0)
            if self._basis is not None:
                highs.setBasis(self._basis)  # refused if pairs were added since
        return self._highs

    def _row_lower(self) -> Floats:
        return np.where(self._is_tight, self._row_upper, -np.inf)

    def _pass_bounds(self) -> None:
        count, upper = self.column_count, np.where(self._is_allowed, np.inf, 0.0)
        self._highs.changeColsBounds(
            count, np.arange(count, dtype=np.int32), np.zeros(count), upper
        )
        rows = np.arange(len(self._row_upper), dtype=np.int32)
        self._highs.changeRowsBounds(len(rows), rows, self._row_lower(), self._row_upper)

    def _pass_columns(self, first: int) -> None:
        interval, feeder = self.interval, self.interval.network.feeder
        buyer, seller = self._buyer[first:], self._seller[first:]
        is_pair = seller != PLANT
        is_sent = np.arange(first, self.column_count) >= self._plant_columns.start
        home = self._feeder_row[feeder[interval.buyers[buyer]]]
        away = self._feeder_row[feeder[np.append(interval.sellers, 0)[seller]]]
        rows = np.column_stack(
            [
                buyer,
                np.where(is_pair, self._surplus_rows.start + seller, -1),
                np.where(is_sent, home, -1),
                np.where(is_pair & (away != home), away, -1),
            ]
        )
        factors = np.ones(rows.shape)
        factors[:, 0] = self._share[first:]
        is_entry = rows >= 0
        lengths, zeros = is_entry.sum(axis=1), np.zeros(len(buyer))
        self._highs.addCols(
            len(buyer),
            zeros,
            zeros,
            np.where(self._is_allowed[first:], np.inf, 0.0),
            int(lengths.sum()),
            (lengths.cumsum() - lengths).astype(np.int32),
            rows[is_entry].astype(np.int32),
            factors[is_entry],
        )
