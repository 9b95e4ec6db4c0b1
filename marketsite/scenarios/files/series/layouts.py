"""Telling which files have the same layout, so that one answer serves them all."""

import re
from hashlib import sha256

from marketsite.market.errors import InputError
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.reshaping import dated_head
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import DATED

KNOWN_WORDS = vocabulary.WHEN | vocabulary.DIRECTION | vocabulary.FLAG | vocabulary.UNIT


def layout_key(data: bytes) -> str:
    """Equal for files that differ only in their names, numbers and days. Reads their first rows."""
    try:
        traits = [_traits(table) for table in cells.filled_tables(cells.read_tables(data))]
    except InputError:
        return sha256(data).hexdigest()[:16]
    return sha256(repr(traits).encode()).hexdigest()[:16]


def _traits(table: cells.Table) -> list[object]:
    head = dated_head(table, Log())
    if head is None:
        return [table.delimiter, next(table.rows())[1]]
    dated = DATED.match(head.data[0][1][head.date_index])
    spelling = re.sub(r"\d{1,2}", "9", re.sub(r"[^\W\d]+", "a", dated[1])) if dated else ""
    columns = [
        (
            units.unit_in(heading.hint),
            sorted(vocabulary.meanings(heading.hint)),
            sorted(KNOWN_WORDS.intersection(vocabulary.words(heading.text))),
        )
        for heading in head.header.headings
    ]
    return [table.delimiter, spelling, columns]
