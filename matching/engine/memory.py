"""The peak memory of a contract market's run. benchmarks/contract_memory.py checks it."""

from marketsite.market.mechanism import RunSize
from matching.engine.descent import MOST_SOLVER_CELLS
from matching.engine.network import PLAN_OVERHEAD
from matching.engine.posted_price.effort import MOST_CELLS, SAMPLING_BUDGET
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.search import MOST_POPULATION_CELLS
from matching.engine.settings import MatchingSettings
from matching.engine.shortcuts import FEWEST_COMPILED_CELLS

PROGRAM_MB, COMPILER_MB = 250, 150
# In bytes for each cell, which is one customer or feeder in one interval.
OUTCOME_BYTES = 200  # the scenario, the plans, one outcome and its audit
SOLVER_BYTES = 8_000  # while `hybrid` keeps its solvers
MATCHING_SOLUTION_BYTES, POSTED_SOLUTION_BYTES = 45, 100  # of each solution in a population


def matching_mb(size: RunSize, settings: MatchingSettings) -> float:
    cells = _cells(size)
    if settings.algorithm == "hybrid":
        return _mb(cells, SOLVER_BYTES * min(cells, MOST_SOLVER_CELLS))
    held = min(cells * settings.population, MOST_POPULATION_CELLS)  # more are refused
    return _mb(cells, MATCHING_SOLUTION_BYTES * held)


def posted_price_mb(size: RunSize, settings: PostedPriceSettings) -> float:
    cells, most = _cells(size), SAMPLING_BUDGET if settings.limit_effort else MOST_CELLS
    held = max(min(cells * settings.population, most), 2 * cells)
    return _mb(cells, POSTED_SOLUTION_BYTES * held * (settings.algorithm == "evolution"))


def _cells(size: RunSize) -> int:
    return (size.customers + size.feeders + PLAN_OVERHEAD) * size.intervals


def _mb(cells: int, search_bytes: float) -> float:
    compiler_mb = COMPILER_MB * (cells >= FEWEST_COMPILED_CELLS)
    return PROGRAM_MB + compiler_mb + (OUTCOME_BYTES * cells + search_bytes) / 2**20
