"""One reader for meter and price files of any publisher. docs/series-files.md gives its rules."""

from marketsite.scenarios.files.series.fitting import (
    ALIGNMENTS,
    Alignment,
    describe_fit,
    fit_series,
)
from marketsite.scenarios.files.series.layouts import layout_key
from marketsite.scenarios.files.series.markup import Markup, marked_up
from marketsite.scenarios.files.series.options import CHOICE_LABELS, SeriesOptions
from marketsite.scenarios.files.series.reader import read_series
from marketsite.scenarios.files.series.recipe import Recipe, RecipeColumn
from marketsite.scenarios.files.series.remembering import guess_recipe
from marketsite.scenarios.files.series.result import FileSeries, Gap, Note, SeriesFile, SetAside

__all__ = [
    "ALIGNMENTS",
    "CHOICE_LABELS",
    "Alignment",
    "FileSeries",
    "Gap",
    "Markup",
    "Note",
    "Recipe",
    "RecipeColumn",
    "SeriesFile",
    "SeriesOptions",
    "SetAside",
    "describe_fit",
    "fit_series",
    "guess_recipe",
    "layout_key",
    "marked_up",
    "read_series",
]
