"""Refusing a study whose slowest search is unlikely to end within the time limit."""

from marketsite.market.errors import InputError, Problem
from marketsite.market.scenario import Scenario
from marketsite.runs.hosting.question import HostingQuestion
from marketsite.runs.hosting.trials import FORECAST_LEAD_HOURS, FORECAST_TAIL_HOURS, STRETCH_HOURS

# CPU seconds to plan a day for each customer, from a few days of SimBench's rural3.
_DAY_SECONDS = {"pv": 0.0012, "car": 0.011, "heat_pump": 0.011}
# More for each customer squared on a hard day, on which the search also tries counts that cannot
# fit. With heat pumps, such a day of rural3 takes minutes.
_HARD_DAY_SECONDS = {"pv": 0.0, "car": 0.0, "heat_pump": 0.0024}
_STRETCHES, _STRETCHES_PER_SEED, _WHOLE_SPANS = 30, 12, 3  # that a search usually plans


def check_duration(scenario: Scenario, question: HostingQuestion, limit_seconds: float) -> None:
    def seconds(**changes: object) -> float:
        return _search_seconds(scenario, question.model_copy(update=changes))

    if seconds() <= limit_seconds or (question.steering == "alone" and not question.curtail):
        return
    remedies = {
        "one seed": seconds(seeds=1),
        "perfect foresight": seconds(foresight="perfect"),
        "both one seed and perfect foresight": seconds(seeds=1, foresight="perfect"),
    }
    share = limit_seconds / seconds()
    remedy = next(
        (name for name, each in remedies.items() if each <= limit_seconds),
        f"{int(share * len(scenario.customers)):,} customers",
    )
    cause = (
        f"this search would take roughly {seconds() / 60:,.0f} minutes, and the time limit "
        f"(FEEDERMARKET_RUN_SECONDS) is {limit_seconds / 60:g}; it would fit with {remedy}"
    )
    raise InputError(Problem("foresight", cause, ("foresight",)))


def _search_seconds(scenario: Scenario, question: HostingQuestion) -> float:
    days = scenario.interval_count * scenario.interval_minutes / 1440
    more_hours = (FORECAST_LEAD_HOURS + FORECAST_TAIL_HOURS) * (question.foresight == "forecast")
    stretch_days = min(days, (more_hours + STRETCH_HOURS[1] - STRETCH_HOURS[0]) / 24)
    hard_days = stretch_days * (_STRETCHES + _STRETCHES_PER_SEED * question.seeds)
    customers = len(scenario.customers)
    usual_seconds = (hard_days + _WHOLE_SPANS * days) * customers * _DAY_SECONDS[question.add]
    return usual_seconds + hard_days * customers**2 * _HARD_DAY_SECONDS[question.add]
