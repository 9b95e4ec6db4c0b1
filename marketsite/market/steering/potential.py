"""What the devices could save, against which any market's gain can be judged."""

from contextlib import suppress
from weakref import WeakKeyDictionary

from typing_extensions import TypedDict

from marketsite.market.errors import SolverError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.steering.devices.device import Scope
from marketsite.market.steering.on_their_own import own_problem, steer_on_their_own
from marketsite.market.steering.planning import Hindsight, OnProgress, all_steps, plan
from marketsite.market.steering.problem import Carried, SteeringProblem
from marketsite.market.steering.rules import TradingRules
from marketsite.market.steering.window import Window

MONEY_ONLY = ("overload", "cost")
# Free variables, in one plan and in all: about 0.2 and 2 CPU seconds.
QUICK_WINDOW_SIZE, QUICK_TOTAL_SIZE = 22_000, 420_000
QUICK_CUSTOMER_INTERVALS = 6_000_000  # beyond it, a second operation takes too much memory

_known_together: WeakKeyDictionary[Neighbourhood, float] = WeakKeyDictionary()


class Yardsticks(TypedDict):
    """Savings against the homes alone, with no line losses and a day's foresight."""

    steering_alone: float  # each home steers its own devices, with no market and no limits
    steering_together: float  # `cheapest`, with all energy shared that can be


def yardsticks(neighbourhood: Neighbourhood, report: Report | None = None) -> Yardsticks | None:
    """None where there are no batteries and no flexible loads."""
    if not _has_devices(neighbourhood):
        return None

    def half_from(first: float) -> OnProgress:
        message = "Working out what the devices could save"
        return lambda done: (report or Report()).progress(first + done / 2, message)

    problem, rules = _together(neighbourhood), TradingRules(neighbourhood)
    saving = steer_on_their_own(problem.scope, half_from(0.0))[1]
    if (together := _known_together.get(neighbourhood)) is None:
        power_kwh = plan(problem, MONEY_ONLY, half_from(0.5)).power_kwh if problem.devices else []
        together = rules.gain(problem.operation(power_kwh))
    return Yardsticks(steering_alone=float(saving.sum()), steering_together=together)


def note_steered_together(neighbourhood: Neighbourhood, gain: float) -> None:
    """For a run that has just planned the same, which then need not be planned again."""
    _known_together[neighbourhood] = gain


def quick_yardsticks(neighbourhood: Neighbourhood) -> Yardsticks | None:
    """Only where they are cheap enough to come with every run. A run does not fail for them."""
    if _has_devices(neighbourhood) and (
        neighbourhood in _known_together or _are_quick(neighbourhood)
    ):
        with suppress(SolverError):
            return yardsticks(neighbourhood)
    return None


def _has_devices(neighbourhood: Neighbourhood) -> bool:
    return bool(neighbourhood.batteries.present.any() or neighbourhood.flexible_loads)


def _together(neighbourhood: Neighbourhood) -> SteeringProblem:
    scope = Scope.of(neighbourhood, moves_energy=True, curtails=False, knows_the_future=True)
    return SteeringProblem(scope, TradingRules(neighbourhood))


def _are_quick(neighbourhood: Neighbourhood) -> bool:
    if neighbourhood.demand_kwh.size > QUICK_CUSTOMER_INTERVALS:
        return False
    together, size, total = _together(neighbourhood), 0, 0
    for problem in (together, own_problem(together.scope)):
        if problem.devices:
            plans, carried = all_steps(problem)[0], Carried.at_start(problem, 0.0)
            outlook = Hindsight(problem).outlook(plans[len(plans) // 2], carried)
            count = Window(problem, outlook, carried, {}).program.free_variable_count
            size, total = size + count, total + count * len(plans)
    return size <= QUICK_WINDOW_SIZE and total <= QUICK_TOTAL_SIZE
