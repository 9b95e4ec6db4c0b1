"""Whether a run fits a memory limit, and if not, what would."""

from bisect import bisect_right
from dataclasses import replace
from typing import Any

from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import Mechanism, RunSize, Settings

# For a mechanism that gives no estimate: what the core alone needs to audit and store an outcome.
PROGRAM_MB = 150
CORE_BYTES_PER_CUSTOMER_INTERVAL = 100
POWER_FLOW_BYTES_PER_CABLE_INTERVAL = 8  # a voltage and a load, alone and with the market
BYTES_PER_LOAD_INTERVAL, BYTES_PER_STEERED_LOAD_INTERVAL = 24, 140


def estimate_mb(mechanism: Mechanism[Any], settings: Settings, size: RunSize) -> float:
    is_steered = getattr(settings, "steering", "alone") != "alone"
    load_bytes = BYTES_PER_STEERED_LOAD_INTERVAL if is_steered else BYTES_PER_LOAD_INTERVAL
    added = POWER_FLOW_BYTES_PER_CABLE_INTERVAL * size.cables + load_bytes * size.flexible_loads
    added_mb = added * size.intervals / 2**20
    if mechanism.memory_mb:
        return mechanism.memory_mb(size, settings) + added_mb
    core_mb = CORE_BYTES_PER_CUSTOMER_INTERVAL * size.customers * size.intervals / 2**20
    return PROGRAM_MB + core_mb + added_mb


def require_fit(
    mechanism: Mechanism[Any],
    settings: Settings,
    size: RunSize,
    interval_minutes: int,
    limit_mb: float,
) -> None:
    """A limit under which no run at all would fit is left for the workers to enforce."""

    def most(what: str, count: int) -> int:
        def needed_mb(fewer: int) -> float:
            smaller = replace(size, **{what: fewer})
            loads = size.flexible_loads * smaller.customers // max(size.customers, 1)
            return estimate_mb(mechanism, settings, replace(smaller, flexible_loads=loads))

        return bisect_right(range(1, count), limit_mb, key=needed_mb)

    needed_mb = estimate_mb(mechanism, settings, size)
    if needed_mb <= limit_mb or estimate_mb(mechanism, settings, RunSize(1, 1, 1)) > limit_mb:
        return
    fitting = []
    if intervals := most("intervals", size.intervals):
        days = intervals * interval_minutes // 1440
        span = f"{days:,} days" if days > 1 else f"{intervals:,} intervals"
        fitting.append(f"{span} of these customers")
    if customers := most("customers", size.customers):
        fitting.append(f"{customers:,} customers over this span")
    advice = f"{' or '.join(fitting)} would fit" if fitting else "fewer of both would fit"
    cause = (
        f"with {size.customers:,} customers and {size.intervals:,} intervals, “{mechanism.title}” "
        f"needs about {needed_mb:,.0f} MB, and the memory limit of a run is {limit_mb:,.0f} MB; "
        f"{advice}, or an admin can raise FEEDERMARKET_RUN_MEMORY_MB"
    )
    raise InputError(Problem("scenario", cause, ("scenario",)))
