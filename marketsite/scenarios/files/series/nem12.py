"""Australia's meter data format, NEM12, as rows of a meter, a time, a value and a unit."""

from collections.abc import Iterable, Iterator, Sequence

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.numbers import is_number

HEADINGS = ["Meter", "Start", "Value", "Unit"]
INTERVAL_MINUTES = ("1", "5", "10", "15", "30", "60")


def is_nem12(sample: Sequence[Row]) -> bool:
    kinds = [cells[0] for _, cells in sample[:3]]
    return kinds == ["100", "200", "300"] or kinds[:2] == ["200", "300"]


def nem12_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """A 200 record describes the 300 records (days) after it. The clock is UTC+10 all year."""
    yield 0, HEADINGS
    name, unit, minutes = "", "", 30
    for line, cells in rows:
        if cells[0] == "200":
            if len(cells) < 9 or cells[8].lstrip("0") not in INTERVAL_MINUTES:
                raise InputError(
                    Problem(f"line {line}", "this NEM12 record has no interval length")
                )
            name, unit, minutes = f"{cells[1]} {cells[4]}", cells[7], int(cells[8][-2:])
        elif cells[0] == "300":
            count = 24 * 60 // minutes
            values, quality = cells[2 : 2 + count], "".join(cells[2 + count : 3 + count])
            if len(values) < count or is_number(quality) or values[-1][:1].isalpha():
                cause = f"this NEM12 record must have {count} values"
                raise InputError(Problem(f"line {line}", cause))
            day = f"{cells[1][:4]}-{cells[1][4:6]}-{cells[1][6:]}"
            for slot, value in enumerate(values):
                hour, minute = divmod(slot * minutes, 60)
                stamp = f"{day}T{hour:02}:{minute:02}+10:00"
                yield line, [name, stamp, "" if quality == "N" else value, unit]
