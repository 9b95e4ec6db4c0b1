"""Deciding whether a file's dates put the day or the month first."""

import re
from collections.abc import Collection
from itertools import pairwise

from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.series.options import CHOICE_LABELS, DateOrder, ask
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import parse_day

ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")
YEAR_LAST = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?\d+")


def find_date_order(texts: Collection[str], hint: str, log: Log) -> DateOrder | None:
    """None where the order makes no difference. `hint` is the column's heading."""
    texts = [text for text in texts if YEAR_LAST.fullmatch(text)]
    days = {order: [parse_day(text, order) for text in texts] for order in ORDERS}
    if (
        _consecutive_share([parse_day(text, "year-first") for text in texts])
        >= 0.5
        > max(map(_consecutive_share, days.values()))
    ):
        return _by_consecutive_days("year-first", log)
    if days["day-first"] == days["month-first"]:
        return None
    only = {
        order: [
            text
            for text, day, other_day in zip(texts, days[order], days[other], strict=True)
            if day is not None and other_day is None
        ]
        for order, other in (ORDERS, ORDERS[::-1])
    }
    if all(only.values()):
        day_first, month_first = (quoted(only[order][0]) for order in ORDERS)
        cause = f"{day_first} has the day first, but {month_first} the month; choose the date order"
        raise ask("date_order", "", cause)
    for order, pattern in zip(ORDERS, ("dd?[-/.]mm", "mm[-/.]dd"), strict=True):
        if only[order] or (not any(only.values()) and re.search(pattern, hint.lower())):
            return order
    return _likely_order(texts, days, log)


def _likely_order(texts: list[str], days: dict[DateOrder, list[int | None]], log: Log) -> DateOrder:
    if all("." in text for text in texts):  # no country writes month.day.year
        return "day-first"
    for order, other in (ORDERS, ORDERS[::-1]):
        if _consecutive_share(days[order]) >= 0.5 > _consecutive_share(days[other]):
            return _by_consecutive_days(order, log)
    doubtful = next(text for text in texts if len({parse_day(text, each) for each in ORDERS}) > 1)
    cause = f"{quoted(doubtful)} may have the day or the month first; choose the date order"
    raise Question(
        "", cause, "date_order", {each: CHOICE_LABELS["date_order"][each] for each in ORDERS}
    )


def _by_consecutive_days(order: DateOrder, log: Log) -> DateOrder:
    log.note(f"Dates are read {order}, as only then are they consecutive days.", "date_order")
    return order


def _consecutive_share(days: list[int | None]) -> float:
    ordered = sorted({day for day in days if day is not None})
    return sum(later - day == 1 for day, later in pairwise(ordered)) / max(1, len(ordered) - 1)
