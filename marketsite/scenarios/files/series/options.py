"""What an analyst may say about a series file. Forms, REST and command flags follow from it."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from marketsite.market.fields import Part, Text, field
from marketsite.market.scenario import known_timezones
from marketsite.scenarios.files.decoding import ENCODINGS
from marketsite.scenarios.files.numbers import DECIMAL_MARKS, DecimalMark
from marketsite.scenarios.files.questions import Question, quoted

Unit = Literal["kWh", "Wh", "MWh", "kW", "W", "MW", "per-kWh", "per-MWh", "cents-per-kWh"]
Stamps = Literal["start", "end"]
DateOrder = Literal["day-first", "month-first", "year-first"]
Layout = Literal["columns", "long", "day-rows"]
Repeats = Literal["first", "last", "add"]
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
    "fill": {
        "zero": "With zero",
        "previous": "With the last value before",
        "interpolate": "With a straight line",
        "day-before": "With the same time of the day before",
    },
}


def _known_timezone(name: str) -> str:
    for known in known_timezones():
        if known.casefold() == name.strip().casefold():
            return known
    raise ValueError(f"{quoted(name)} is not a time zone; use a name such as Europe/Berlin")


def _plausible_day(day: date) -> date:
    if not 1900 <= day.year <= 2200:
        raise ValueError(f"must lie between the years 1900 and 2200, not in {day.year}")
    return day


Day = Annotated[date, AfterValidator(_plausible_day)]


class SeriesOptions(Part):
    """Whatever is left empty is taken from the file."""

    timezone: Annotated[str, AfterValidator(_known_timezone)] | None = field(
        "Time zone",
        None,
        help="The clock of stamps that name no zone, and the one that days are counted in, "
        "such as Europe/Berlin.",
    )
    unit: Unit | None = field("Unit", None, help="The unit of the numbers in the file.")
    stamps: Stamps | None = field(
        "Stamps mark", None, help="Whether a time is the start or the end of its interval."
    )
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
    repeats: Repeats | None = field(
        "Repeated times", None, expert=True, help="For a time that has two different values."
    )
    date_order: DateOrder | None = field(
        "Date order", None, expert=True, help="For dates such as 01/02/2026."
    )
    decimal_mark: DecimalMark | None = field(
        "Decimal mark", None, expert=True, help="For numbers such as 1.234."
    )
    encoding: Text | None = field(
        "Encoding",
        None,
        expert=True,
        help="For a file that is not UTF-8 or UTF-16, such as cp1250.",
    )
    sheet: Text | None = field("Sheet", None, expert=True, help="The sheet of a workbook.")
    layout: Layout | None = field("Layout", None, expert=True, help="How the table is laid out.")

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(
                f"the last day, {self.last_day}, is before the first, {self.first_day}"
            )
        return self


def ask(option: str, place: str, cause: str) -> Question:
    return Question(place, cause, option, CHOICE_LABELS.get(option))
