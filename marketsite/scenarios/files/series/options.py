"""What an analyst may say about a series file. Forms, REST and command flags follow from it."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from marketsite.market.fields import Text, field
from marketsite.scenarios.files.decoding import ENCODINGS
from marketsite.scenarios.files.numbers import DECIMAL_MARKS
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series.recipe import DateOrder as DateOrder
from marketsite.scenarios.files.series.recipe import ReadingChoices, Recipe, Zone
from marketsite.scenarios.files.series.recipe import Repeats as Repeats
from marketsite.scenarios.files.series.recipe import Stamps as Stamps
from marketsite.scenarios.files.series.recipe import Unit as Unit

Layout = Literal["columns", "long", "day-rows"]
Fill = Literal["zero", "previous", "interpolate", "day-before"]

CHOICE_LABELS: Mapping[str, Mapping[str, str]] = {
    "unit": {
        "kWh": "kWh in each interval",
        "Wh": "Wh in each interval",
        "MWh": "MWh in each interval",
        "kW": "Mean power in kW",
        "W": "Mean power in W",
        "MW": "Mean power in MW",
        "per-kWh": "Price per kWh",
        "per-MWh": "Price per MWh",
        "cents-per-kWh": "Price in cents or pence per kWh",
    },
    "stamps": {"start": "The start of each interval", "end": "The end of each interval"},
    "cumulative": {"true": "Running meter readings", "false": "A value for each interval"},
    "date_order": {
        "day-first": "Day first: 31/12",
        "month-first": "Month first: 12/31",
        "year-first": "Year first: 26/12/31",
    },
    "decimal_mark": DECIMAL_MARKS,
    "encoding": ENCODINGS,
    "layout": {
        "columns": "A column for each series",
        "long": "A row for each meter and time",
        "day-rows": "A row for each day",
    },
    "repeats": {"first": "Keep the first", "last": "Keep the last", "add": "Add them up"},
    "skip_unread_rows": {"true": "Leave them out"},
    "fill": {
        "zero": "With zero",
        "previous": "With the last value before",
        "interpolate": "With a straight line",
        "day-before": "With the same time of the day before",
    },
}


def _plausible_day(day: date) -> date:
    if not 1900 <= day.year <= 2200:
        raise ValueError(f"must lie between the years 1900 and 2200, not in {day.year}")
    return day


Day = Annotated[date, AfterValidator(_plausible_day)]


class SeriesOptions(ReadingChoices):
    """Whatever is left empty is taken from the file."""

    unit: Unit | None = field("Unit", None, help="The unit of the numbers in the file.")
    cumulative: bool | None = field(
        "Cumulative readings", None, help="The numbers are a meter's running total."
    )
    first_day: Day | None = field(
        "First day",
        None,
        help="Leave out the days before this one. A profile without dates begins on it.",
    )
    last_day: Day | None = field("Last day", None, help="Leave out the days after this one.")
    columns: list[Text] = field(
        "Series", [], help="The columns or meters to read. Empty: all of them."
    )
    interval_minutes: Literal[15, 30, 60] | None = field(
        "Interval", None, unit="minutes", help="Resample to this. Empty: the file's own interval."
    )
    fill: Fill | None = field("Fill gaps", None, help="Empty: gaps stay gaps.")
    layout: Layout | None = field("Layout", None, expert=True, help="How the table is laid out.")
    skip_unread_rows: bool | None = field(
        "Rows without a time", None, expert=True, help="For rows whose time cannot be read."
    )
    default_timezone: Zone | None = field(
        "Default time zone", None, help="As the time zone, but a recipe overrules it."
    )
    recipe: Recipe | None = field("Recipe", None, help="In place of a remembered or shipped one.")

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(
                f"the last day, {self.last_day}, is before the first, {self.first_day}"
            )
        return self

    def under(self, recipe: Recipe) -> Self:
        """With what they leave open from the recipe, but for the decimal mark: cells overrule it.

        `default_timezone` stays set only where it has become the time zone.
        """
        keys = ReadingChoices.model_fields.keys() - {"decimal_mark"}
        said = {key: getattr(self, key) or getattr(recipe, key) for key in keys}
        default = None if said["timezone"] else self.default_timezone
        zones = {"timezone": said["timezone"] or default, "default_timezone": default}
        return self.model_copy(update=said | zones)


def ask(option: str, place: str, cause: str) -> Question:
    return Question(place, cause, option, CHOICE_LABELS.get(option))
