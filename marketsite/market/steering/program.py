"""A linear program put together from blocks, whose objectives are minimised one after another."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from scipy.sparse import coo_array, csc_array

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.errors import SolverError

TIME_LIMIT_SECONDS = 900.0  # for one program, over all its objectives
NO_DUAL_PRICE = 1e-7  # of the objective's largest coefficient
LARGE_ROW_COUNT = 10_000  # from here on the interior point method beats the simplex method
ROWS_PER_PART = 1_500  # where a program falls into independent parts
DUAL_SIMPLEX, PRIMAL_SIMPLEX, DEVEX = 1, 4, 1  # HiGHS's numbers for them
Status = highspy.HighsModelStatus

# The last optimal basis for each objective, part and shape, from which a similar program starts.
WarmStarts = dict[tuple[str, int, int, int], Any]


class Program:
    """Variables and rows are arrays of indices, in whatever shape suits their block.

    All blocks are added before the first `minimise`. A variable whose ends are equal and a row
    without free variables cost next to nothing, so a block may declare whole arrays.
    """

    def __init__(self, warm_starts: WarmStarts | None = None, has_parts: bool = False) -> None:
        """With `has_parts`, it is worth looking for parts that can be solved apart."""
        self._has_parts = has_parts
        self._warm_starts = {} if warm_starts is None else warm_starts
        self._variable_ends, self._row_ends = np.empty((2, 0)), np.empty((2, 0))
        self._terms: list[list[Any]] = []
        self._costs: dict[str, list[list[Any]]] = defaultdict(list)
        self._parts: list[_Part] | None = None
        self._is_narrowed = False
        self._leaning: tuple[Ints, Floats] | None = None
        self.values: Floats = np.empty(0)
        self.reduced_costs: Floats = np.empty(0)

    @property
    def is_large(self) -> bool:
        return any(part.is_large for part in self._parts or ())

    @property
    def free_variable_count(self) -> int:
        return int(np.count_nonzero(self._variable_ends[0] < self._variable_ends[1]))

    def variables(self, shape: tuple[int, ...], lowest: Any = 0.0, highest: Any = np.inf) -> Ints:
        indices, self._variable_ends = _appended(self._variable_ends, shape, lowest, highest)
        return indices

    def rows(self, shape: tuple[int, ...], lowest: Any = -np.inf, highest: Any = np.inf) -> Ints:
        indices, self._row_ends = _appended(self._row_ends, shape, lowest, highest)
        return indices

    def add(self, rows: Ints, variables: Ints, factors: Any = 1.0) -> None:
        self._terms.append([each.ravel() for each in np.broadcast_arrays(rows, variables, factors)])

    def add_cost(self, objective: str, variables: Ints, factors: Any = 1.0) -> None:
        if variables.size:
            terms = np.broadcast_arrays(variables, factors)
            self._costs[objective].append([each.ravel() for each in terms])

    def has(self, objective: str) -> bool:
        return bool(self._costs[objective])

    def value_of(self, objective: str) -> float:
        return float(sum(self.values[at] @ factors for at, factors in self._costs[objective]))

    def lean_towards(self, variables: Ints, values: Floats, weight: float) -> None:
        """Each of these that was at an end in `values` leaves it only for a gain of `weight` times
        a typical coefficient, in every objective."""
        lowest, highest = self._variable_ends[:, variables]
        was = values[variables]
        self._leaning = variables, weight * (1.0 * (was < lowest + 1e-7) - (was > highest - 1e-7))

    def forbid(self, variables: Ints) -> None:
        """Hold these at 0, and forget the objectives so far."""
        self._variable_ends[1, variables] = 0.0
        self._is_narrowed = False

    def among_optima(self) -> "Program":
        """A copy that allows only the optima so far, and to which blocks may be added."""
        copy = Program()
        copy._variable_ends = self._narrow_variable_ends.copy()
        copy._row_ends = self._narrow_row_ends
        copy._terms, copy.values = list(self._terms), self.values
        copy._costs.update({name: list(terms) for name, terms in self._costs.items()})
        return copy

    def hold(self, variables: Ints) -> None:
        """Keep these at their present values."""
        self._variable_ends[:, variables] = self.values[variables]

    def minimise(self, objective: str, at_floor: Sequence[str] = ()) -> bool:
        """Later objectives choose only among this one's optima.

        A first objective may keep all variables of those `at_floor` at their lower ends, which
        saves minimising them first. It gives False if that cannot be done.
        """
        cost = self._cost(objective)
        if self._leaning and cost.any():
            cost[self._leaning[0]] += self._leaning[1] * np.quantile(np.abs(cost[cost != 0]), 0.4)
        scale = np.abs(cost).max() or 1.0
        is_first = not self._is_narrowed
        if is_first:
            self._narrow_variable_ends = self._variable_ends.copy()
            self._narrow_row_ends = self._row_ends.copy()
            for name in at_floor:
                at = np.flatnonzero(self._cost(name))
                self._narrow_variable_ends[1, at] = self._variable_ends[0, at]
        if self._parts is None:
            self._parts = self._split()
        ends, row_ends = self._narrow_variable_ends, self._narrow_row_ends
        values, reduced_costs = np.where(cost < 0, ends[1], ends[0]), cost / scale
        row_prices = np.zeros(row_ends.shape[1])
        for number, part in enumerate(self._parts):
            key = objective, number, len(part.variables), len(part.rows)
            part.load(cost / scale, ends, row_ends, is_first, self._warm_starts.get(key))
            if not part.solve(objective, may_be_infeasible=bool(at_floor)):
                return False
            if is_first:
                self._warm_starts[key] = part.highs.getBasis()
            solution = part.highs.getSolution()
            values[part.variables] = solution.col_value
            reduced_costs[part.variables] = solution.col_dual
            row_prices[part.rows] = solution.row_dual
        self.values, self.reduced_costs = values, reduced_costs * scale
        # Complementary slackness: the optima are the points that keep every priced bound tight.
        _tighten(ends, reduced_costs)
        _tighten(row_ends, row_prices)
        self._is_narrowed = True
        return True

    def _cost(self, objective: str) -> Floats:
        count = self._variable_ends.shape[1]
        cost = np.zeros(count)
        for variables, factors in self._costs[objective]:
            cost += np.bincount(variables, factors, count)
        return cost

    def _split(self) -> list["_Part"]:
        """The free variables and their rows, in parts that share none of either."""
        lowest, highest = self._variable_ends
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        row_count, is_fixed = self._row_ends.shape[1], lowest == highest
        is_bounded = np.isfinite(self._row_ends).any(axis=0)
        has_variable = _flags(row_count, rows[~is_fixed[columns] & (factors != 0)])
        has_row, has_column = is_bounded & has_variable, ~is_fixed
        if is_fixed.sum() < 0.2 * len(is_fixed) and has_row.sum() > 0.8 * row_count:
            # The same shape every day keeps the last basis, which saves more than this would.
            has_row[:], has_column[:] = True, True
        constant = np.bincount(rows, factors * np.where(has_column, 0, lowest)[columns], row_count)
        is_kept = has_row[rows] & has_column[columns] & (factors != 0)
        shape = row_count, len(lowest)
        matrix = csc_array((factors[is_kept], (rows[is_kept], columns[is_kept])), shape=shape)
        part_of_row, part_of_column = (np.zeros(count, dtype=np.int64) for count in shape)
        if self._has_parts and has_row.sum() > 2 * ROWS_PER_PART:
            part_of_row, part_of_column = _part_numbers(matrix, has_row)
        parts = []
        for number in range(part_of_row.max(initial=0) + 1):
            own_rows = np.flatnonzero(has_row & (part_of_row == number))
            own_columns = np.flatnonzero(has_column & (part_of_column == number))
            if len(own_columns):
                parts.append(_Part(matrix, own_rows, own_columns, constant[own_rows]))
        return parts


class _Part:
    """Some of a program's rows and variables, in HiGHS."""

    def __init__(self, matrix: Any, rows: Ints, variables: Ints, constant: Any) -> None:
        self.rows, self.variables, self._constant = rows, variables, constant
        self._ends = self._row_ends = np.empty((2, 0))  # as HiGHS has them
        self.is_large = len(rows) > LARGE_ROW_COUNT
        self._matrix = matrix[:, variables] if len(variables) < matrix.shape[1] else matrix
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        self.highs.setOptionValue("time_limit", TIME_LIMIT_SECONDS)

    def load(
        self, cost: Floats, ends: Floats, row_ends: Floats, is_first: bool, basis: Any
    ) -> None:
        highs, matrix = self.highs, self._matrix
        cost, ends = cost[self.variables], ends[:, self.variables]
        row_ends = row_ends[:, self.rows] - self._constant
        if is_first:
            highs.passModel(
                len(cost),
                len(self.rows),
                matrix.nnz,
                int(highspy.MatrixFormat.kColwise),
                int(highspy.ObjSense.kMinimize),
                0.0,
                cost,
                *ends,
                *row_ends,
                matrix.indptr.astype(np.int32),
                self.rows.searchsorted(matrix.indices).astype(np.int32),
                matrix.data,
                np.zeros(len(cost), dtype=np.int32),
            )
        else:
            highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
            highs.changeColsBounds(*_changes(self._ends, ends))
            highs.changeRowsBounds(*_changes(self._row_ends, row_ends))
        self._ends, self._row_ends = ends, row_ends
        # After the first objective only the costs are new, so the last solution is feasible.
        highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX if is_first else PRIMAL_SIMPLEX)
        if self.is_large:
            highs.clearSolver()
            highs.setOptionValue("solver", "ipm")
        elif is_first and basis is not None:
            highs.setBasis(basis)

    def solve(self, objective: str, may_be_infeasible: bool) -> bool:
        highs = self.highs
        highs.run()
        if highs.getModelStatus() not in (Status.kOptimal, Status.kTimeLimit):
            if may_be_infeasible:
                return False
            # There always is an optimum, so this is rounding, which a fresh start may avoid.
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("solver", "simplex")
            highs.run()
        if (status := highs.getModelStatus()) != Status.kOptimal:
            raise SolverError(
                f"The devices could not be steered: while minimising the {objective}, the solver "
                f'ended with "{highs.modelStatusToString(status)}".'
            )
        return True


def _part_numbers(matrix: Any, has_row: Flags) -> tuple[Ints, Ints]:
    """For rows and columns. Components are joined into parts of about ROWS_PER_PART rows."""
    row_count, column_count = matrix.shape
    from scipy.sparse.csgraph import connected_components  # slow to import

    links, size = matrix.tocoo(), row_count + column_count
    graph = coo_array((links.data, (links.row, row_count + links.col)), shape=(size, size))
    count, component = connected_components(graph, directed=False)
    sizes = np.bincount(component[:row_count], has_row, count).astype(np.int64)
    part = ((sizes.cumsum() - sizes) // ROWS_PER_PART * (sizes > 0))[component]
    return part[:row_count], part[row_count:]


def _flags(count: int, at: Ints) -> Flags:
    flags = np.zeros(count, dtype=bool)
    flags[at] = True
    return flags


def _appended(
    ends: Floats, shape: tuple[int, ...], lowest: Any, highest: Any
) -> tuple[Ints, Floats]:
    more = np.empty((2, *shape))
    more[0], more[1] = lowest, highest
    indices = ends.shape[1] + np.arange(more[0].size).reshape(shape)
    return indices, np.concatenate([ends, more.reshape(2, -1)], axis=1)


def _tighten(ends: Floats, dual_prices: Floats) -> None:
    """Close `ends` on the side that has a dual price."""
    side = np.where(dual_prices > 0, ends[0], ends[1])
    at = np.flatnonzero((np.abs(dual_prices) > NO_DUAL_PRICE) & np.isfinite(side))
    ends[:, at] = side[at]


def _changes(before: Floats, after: Floats) -> tuple[int, Any, Floats, Floats]:
    """As HiGHS takes them."""
    at = np.flatnonzero((before != after).any(axis=0))
    return len(at), at.astype(np.int32), after[0, at], after[1, at]
