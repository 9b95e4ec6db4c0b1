"""Dates in a table's cells, as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.numbers import is_missing
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.records import Grid, Record

_WRITTEN = re.compile(r"(\d{1,4})([-./]) ?(\d\d?)\2 ?(\d{1,4})\.?(?:[ T]00:00(?::00)?)?", re.ASCII)


def settle_days(grid: Grid, records: list[Record]) -> None:
    """Rewrites the records' dates as 2026-03-01. In 1/3/2026, other dates of the table must show
    which is the month."""
    cells = []
    for record in records:
        for field in [each for each in record.values if each.is_day]:
            if is_missing(text := record.values.pop(field)):
                continue
            cells.append((record, field, text, _readings(text)))
    proven = {order for *_, readings in cells if len(readings) == 1 for order in readings}
    for record, field, text, readings in cells:
        days = {readings[order] for order in readings.keys() & proven} or set(readings.values())
        if len(days) != 1:
            doubt = " or ".join(sorted(map(str, days)))
            cause = (
                f"may mean {doubt}; write one of those" if days else "is no date like 2026-03-01"
            )
            place = grid.place_of_field(record.line, field.path)
            raise InputError(Problem(place, f"{quoted(text)} {cause}"))
        record.values[field] = days.pop().isoformat()


def _readings(text: str) -> dict[str, date]:
    """By the order in which it can be read."""
    if not (found := _WRITTEN.fullmatch(text)):
        return {}
    first, sign, second, third = found.groups()
    if len(first) == 4:
        orders = {"year first": (first, second, third)}
    else:
        year = f"20{third}" if len(third) == 2 else third
        orders = {"with points" if sign == "." else "day first": (year, second, first)}
        if sign != ".":
            orders["month first"] = (year, first, second)
    readings = {}
    for order, numbers in orders.items():
        with suppress(ValueError):
            readings[order] = date(*map(int, numbers))
    return readings
