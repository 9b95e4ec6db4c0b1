"""What the batteries could save, against which any market's gain can be judged."""

from contextlib import suppress

import numpy as np
from typing_extensions import TypedDict

from marketsite.market.arrays import Floats
from marketsite.market.errors import SolverError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.settlement import bills_alone, pooled_cost, retail_cost
from marketsite.market.steering.planning import plan, spans
from marketsite.market.steering.pools import Pools
from marketsite.market.steering.schedule import planned_operation
from marketsite.market.steering.task import Task

MONEY_ONLY = ("overload", "cost")
# Pools × intervals, in one window and in all: about 0.2 and 2 CPU seconds.
QUICK_WINDOW_SIZE, QUICK_TOTAL_SIZE = 4_000, 80_000
QUICK_CUSTOMER_INTERVALS = 6_000_000  # beyond it, a second operation takes too much memory


class Yardsticks(TypedDict):
    """Savings against the homes alone, with no line losses and a day's foresight."""

    steering_alone: float  # each home steers its own battery, with no market and no limits
    steering_together: float  # `cheapest`, with all energy shared that can be


def yardsticks(neighbourhood: Neighbourhood, report: Report | None = None) -> Yardsticks | None:
    """None where there are no batteries."""
    if not neighbourhood.batteries.present.any():
        return None

    def net_kwh(task: Task, first: float) -> Floats:
        def on_progress(done: float) -> None:
            if report is not None:
                report.progress(first + done / 2, "Working out what the batteries could save")

        found = plan(task, MONEY_ONLY, on_progress)
        return planned_operation(neighbourhood, task, found, None).net_kwh

    together = Task.of(neighbourhood, steers_batteries=True, curtails=False)
    unsteered = float(bills_alone(neighbourhood, has_line_losses=False).sum())
    steering_alone = 0.0
    if not _storing_own_surplus_is_best(together):
        import_kwh = -net_kwh(together.without_market(), 0.0)
        steering_alone = unsteered - float(retail_cost(neighbourhood, import_kwh).sum())
    steering_together = unsteered - pooled_cost(neighbourhood, net_kwh(together, 0.5))
    return Yardsticks(steering_alone=steering_alone, steering_together=steering_together)


def quick_yardsticks(neighbourhood: Neighbourhood) -> Yardsticks | None:
    """Only where they are cheap enough to come with every run. A run does not fail for them."""
    if neighbourhood.batteries.present.any() and _are_quick(neighbourhood):
        with suppress(SolverError):
            return yardsticks(neighbourhood)
    return None


def _are_quick(neighbourhood: Neighbourhood) -> bool:
    if neighbourhood.demand_kwh.size > QUICK_CUSTOMER_INTERVALS:
        return False
    together = Task.of(neighbourhood, steers_batteries=True, curtails=False)
    tasks = [together] + [together.without_market()] * (not _storing_own_surplus_is_best(together))
    windows = spans(together)
    middle = windows[len(windows) // 2]
    pools = [Pools.of(task, middle, task.fleet.start_kwh, loosely=True) for task in tasks]
    size = sum(map(len, pools)) * (middle.stop - middle.start)
    return size <= QUICK_WINDOW_SIZE and size * len(windows) <= QUICK_TOTAL_SIZE


def _storing_own_surplus_is_best(task: Task) -> bool:
    """Under a flat tariff a battery alone can do no better, if a round trip pays at all."""
    import_price, export_price = task.import_price, task.export_price
    is_flat = np.ptp(import_price) == 0 and np.ptp(export_price) == 0
    pays = (export_price[0] <= task.fleet.efficiency**2 * import_price[0]).all()
    return bool(is_flat and export_price[0] >= 0 and pays)
