"""Short ways to write a series file and read it."""

from datetime import datetime, timedelta

import pytest

from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import SeriesOptions, read_series


def read(text, **options):
    return read_series(text.encode(), SeriesOptions(**options))


def values(text, **options):
    (series,) = read(text, **options).to_document()["series"].values()
    return series


def asked(text, **options):
    with pytest.raises(Question) as caught:
        read(text, **options)
    return caught.value


def warned(text, **options):
    return "\n".join(read(text, **options).warnings())


def stamped(cells, start="2026-06-21 00:00", minutes=60, heading="kWh"):
    """A file with one row for each cell; None leaves the row out."""
    first = datetime.fromisoformat(start)
    rows = (
        f"{first + timedelta(minutes=minutes * number)},{cell}"
        for number, cell in enumerate(cells)
        if cell is not None
    )
    return "\n".join([f"time,{heading}", *rows])


def series(text, **options):
    return read(text, **options).to_document()["series"]
