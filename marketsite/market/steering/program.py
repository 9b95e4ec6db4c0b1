"""A linear program put together from blocks, whose objectives are minimised one after another."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from marketsite.market.arrays import Floats, Ints
from marketsite.market.errors import SolverError

TIME_LIMIT_SECONDS = 900.0  # for one program, over all its objectives
NO_DUAL_PRICE = 1e-7  # of the objective's largest coefficient
LARGE_ROW_COUNT = 10_000  # from here on the interior point method beats the simplex method
DUAL_SIMPLEX, PRIMAL_SIMPLEX, DEVEX = 1, 4, 1  # HiGHS's numbers for them
Status = highspy.HighsModelStatus

Terms = Iterable[tuple[Ints, Any]]  # variables and their factors
# The last optimal basis for each objective and shape, from which a similar program starts.
WarmStarts = dict[tuple[str, int, int], Any]


class Program:
    """Variables and rows are arrays of indices, in whatever shape suits their block.

    All blocks are added before the first `minimise`.
    """

    def __init__(self, warm_starts: WarmStarts) -> None:
        self._warm_starts = warm_starts
        self._variable_ends, self._row_ends = np.empty((2, 0)), np.empty((2, 0))
        self._terms: list[list[Any]] = []
        self._highs: Any = None
        self._is_narrowed = False
        self.values: Floats = np.empty(0)
        self.reduced_costs: Floats = np.empty(0)

    @property
    def is_large(self) -> bool:
        return self._row_ends.shape[1] > LARGE_ROW_COUNT

    def variables(self, shape: tuple[int, ...], lowest: Any = 0.0, highest: Any = np.inf) -> Ints:
        indices, self._variable_ends = _appended(self._variable_ends, shape, lowest, highest)
        return indices

    def rows(self, shape: tuple[int, ...], lowest: Any = -np.inf, highest: Any = np.inf) -> Ints:
        indices, self._row_ends = _appended(self._row_ends, shape, lowest, highest)
        return indices

    def add(self, rows: Ints, variables: Ints, factors: Any = 1.0) -> None:
        self._terms.append([each.ravel() for each in np.broadcast_arrays(rows, variables, factors)])

    def forbid(self, variables: Ints) -> None:
        """Hold these at 0, and forget the objectives so far."""
        self._variable_ends[1, variables] = 0.0
        self._is_narrowed = False

    def among_optima(self) -> "Program":
        """A copy that allows only the optima so far, and to which blocks may be added."""
        copy = Program({})
        copy._variable_ends = self._narrow_variable_ends.copy()
        copy._row_ends = self._narrow_row_ends
        copy._terms, copy.values = list(self._terms), self.values
        return copy

    def hold(self, variables: Ints) -> None:
        """Keep these at their present values."""
        self._variable_ends[:, variables] = self.values[variables]

    def minimise(self, name: str, terms: Terms) -> None:
        """Later objectives choose only among this one's optima."""
        cost = np.zeros(self._variable_ends.shape[1])
        for variables, factors in terms:
            cost[variables] += factors
        scale = np.abs(cost).max() or 1.0
        if not self._is_narrowed:
            self._load()
        highs = self._highs
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / scale)
        self._solve(name)
        solution = highs.getSolution()
        self.values, reduced_costs = np.array(solution.col_value), np.array(solution.col_dual)
        self.reduced_costs = reduced_costs * scale
        # Complementary slackness: the optima are the points that keep every priced bound tight.
        highs.changeColsBounds(*_tightened(self._narrow_variable_ends, reduced_costs))
        highs.changeRowsBounds(*_tightened(self._narrow_row_ends, np.array(solution.row_dual)))
        self._is_narrowed = True

    def _solve(self, name: str) -> None:
        highs, key = self._highs, (name, self._variable_ends.shape[1], self._row_ends.shape[1])
        if self.is_large:
            highs.clearSolver()
            highs.setOptionValue("solver", "ipm")
        elif self._is_narrowed:
            highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # only the costs are new
        elif key in self._warm_starts:
            highs.setBasis(self._warm_starts[key])
        highs.run()
        if highs.getModelStatus() not in (Status.kOptimal, Status.kTimeLimit):
            # There always is an optimum, so this is rounding, which a fresh start may avoid.
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("solver", "simplex")
            highs.run()
        if (status := highs.getModelStatus()) != Status.kOptimal:
            raise SolverError(
                f"The batteries could not be steered: while minimising the {name}, the solver "
                f'ended with "{highs.modelStatusToString(status)}".'
            )
        if not self._is_narrowed:
            self._warm_starts[key] = highs.getBasis()

    def _load(self) -> None:
        self._narrow_variable_ends = self._variable_ends.copy()
        self._narrow_row_ends = self._row_ends.copy()
        shape = self._row_ends.shape[1], self._variable_ends.shape[1]
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = csc_array((factors, (rows, columns)), shape=shape)
        if self._highs is None:
            self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
            self._highs.setOptionValue("output_flag", False)
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
            self._highs.setOptionValue("time_limit", TIME_LIMIT_SECONDS)
        self._highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
        self._highs.passModel(
            shape[1],
            shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.zeros(shape[1]),
            *self._variable_ends,
            *self._row_ends,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            np.zeros(shape[1], dtype=np.int32),
        )


def _appended(
    ends: Floats, shape: tuple[int, ...], lowest: Any, highest: Any
) -> tuple[Ints, Floats]:
    more = np.array([np.broadcast_to(end, shape).ravel() for end in (lowest, highest)])
    return ends.shape[1] + np.arange(more.shape[1]).reshape(shape), np.hstack([ends, more])


def _tightened(ends: Floats, dual_prices: Floats) -> tuple[int, Any, Floats, Floats]:
    """Close `ends` on the side that has a dual price. Gives the change as HiGHS takes it."""
    side = np.where(dual_prices > 0, ends[0], ends[1])
    at = np.flatnonzero((np.abs(dual_prices) > NO_DUAL_PRICE) & np.isfinite(side))
    ends[:, at] = side[at]
    return len(at), at.astype(np.int32), side[at], side[at]
