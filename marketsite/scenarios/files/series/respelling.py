"""Names that release 1.0.0 had here."""

from marketsite.scenarios.files.series.nem12 import is_nem12, nem12_rows
from marketsite.scenarios.files.series.reshaping import day_column_rows, has_day_columns

__all__ = ["day_column_rows", "has_day_columns", "is_nem12", "nem12_rows"]
