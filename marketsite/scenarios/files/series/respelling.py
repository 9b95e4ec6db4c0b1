"""Names that release 1.0.0 had here."""

from collections.abc import Iterable, Sequence

from marketsite.scenarios.files.cells import Row
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.nem12 import is_nem12, nem12_rows
from marketsite.scenarios.files.series.numeric_dates import guess_numeric_dates, written_dates
from marketsite.scenarios.files.series.options import SeriesOptions
from marketsite.scenarios.files.series.recipe import Recipe
from marketsite.scenarios.files.series.reshaping import day_column_rows, has_day_columns
from marketsite.scenarios.files.series.result import Log

__all__ = ["day_column_rows", "has_day_columns", "is_nem12", "nem12_rows", "with_numeric_dates"]


def with_numeric_dates(sample: Sequence[Row], rows: Iterable[Row], log: Log) -> Iterable[Row]:
    """For a table without written dates: the same rows, with the numbers that are dates as such."""
    (draft := RecipeDraft()).begin(Recipe(), list(sample))
    guess_numeric_dates(draft, log)
    rewrite = written_dates(draft, SeriesOptions())
    return rewrite(rows) if rewrite else rows
