"""Dates in a table's cells, as people and spreadsheets write them."""

import re
from datetime import date, timedelta

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.numbers import is_missing
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.records import Grid, Record
from marketsite.scenarios.files.series.recipe import DateOrder
from marketsite.scenarios.files.series.stamps import DATED, EPOCH, parse_day

_SERIAL = re.compile(r"[3-6]\d{4}", re.ASCII)  # a spreadsheet's date that has lost its format
_SERIAL_ZERO = date(1899, 12, 30)
_MIDNIGHT = re.compile(r"[ T,]*(?:0?0:00(?::00)?)?")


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
    if _SERIAL.fullmatch(text):
        return {"plain": _SERIAL_ZERO + timedelta(days=int(text))}
    if not ((found := DATED.match(text)) and _MIDNIGHT.fullmatch(found[2])):
        return {}
    is_in_doubt = re.match(r"\d\d?[-/] ?\d", found[1])
    orders: dict[str, DateOrder] = {"plain": "day-first"}
    if is_in_doubt:
        orders = {"day-first": "day-first", "month-first": "month-first"}
    days = {name: parse_day(found[1], order) for name, order in orders.items()}
    return {name: EPOCH + timedelta(days=day) for name, day in days.items() if day is not None}
