"""A recipe: the declared document that says how the files of one layout are read."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator

from marketsite.market.arrays import Json
from marketsite.market.fields import Name, Part, Text, Whole, field
from marketsite.market.scenario import known_timezones
from marketsite.scenarios.files.numbers import DecimalMark
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.scenario_text import scenario_text

MAX_COLUMNS = 100_000
Unit = Literal["kWh", "Wh", "MWh", "kW", "W", "MW", "per-kWh", "per-MWh", "cents-per-kWh"]
Stamps = Literal["start", "end"]
DateOrder = Literal["day-first", "month-first", "year-first"]
Repeats = Literal["first", "last", "add"]
Role = Literal[
    "demand", "pv", "wind", "grid-import", "grid-export", "car", "heat-pump",
    "spot-price", "import-price", "export-price", "local-fee", "unused",
]  # fmt: skip
TimeUse = Literal["time", "clock", "end", "period", "minute", "year", "month", "day", "zone"]
ColumnUse = Literal[TimeUse, "meter", "channel", "label", "ignore", "values", Role]
Whose = Literal["file", "heading"]
TIME_USES, ROLE_USES = get_args(TimeUse), get_args(Role)
VALUE_USES = ("values", *ROLE_USES)


def _known_timezone(name: str) -> str:
    for known in known_timezones():
        if known.casefold() == name.strip().casefold():
            return known
    raise ValueError(f"{quoted(name)} is not a time zone; use a name such as Europe/Berlin")


def _known_format(text: str) -> str:
    codes = re.findall("%(.?)", text)
    is_pattern = codes and len(set(codes)) == len(codes) and set(codes) <= set("YymbBdjaAHIpMSfz")
    if not (is_pattern or text in ("compact", "unix", "spreadsheet")):
        raise ValueError(
            "must be compact, unix, spreadsheet, or a pattern such as %d.%m.%Y %H:%M that has "
            f"each code once, not {quoted(text)}"
        )
    return text


Zone = Annotated[str, AfterValidator(_known_timezone)]


class FileChoices(Part):
    """How any table is opened."""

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


class ReadingChoices(FileChoices):
    """What both a recipe and the options may say. An option overrules the recipe."""

    timezone: Zone | None = field(
        "Time zone",
        None,
        help="The clock of stamps that name no zone, and the one that days are counted in, "
        "such as Europe/Berlin.",
    )
    stamps: Stamps | None = field(
        "Stamps mark", None, help="Whether a time is the start or the end of its interval."
    )
    repeats: Repeats | None = field(
        "Repeated times", None, expert=True, help="For a time that has two different values."
    )
    date_order: DateOrder | None = field(
        "Date order", None, expert=True, help="For dates such as 01/02/2026."
    )


class _Entries(Part):
    stated: list[Name] = field("Stated", [], help="The entries that were taken from the file.")
    assumed: list[Name] = field("Assumed", [], help="Those for which the file gave no proof.")

    def filled(self, is_stated: bool, **guesses: Any) -> Self:
        """With the guesses for those of its entries that are open."""
        new = {k: v for k, v in guesses.items() if v is not None and getattr(self, k) is None}
        basis = "stated" if is_stated else "assumed"
        return self.model_copy(update=new | {basis: [*getattr(self, basis), *new]}) if new else self

    def is_given(self, entry: str) -> bool:
        return getattr(self, entry) is not None and entry not in (*self.stated, *self.assumed)

    def to_document(self) -> Json:
        document = self.model_dump(mode="json", exclude_defaults=True)
        return dict(sorted(document.items(), key=lambda each: each[0] in ("stated", "assumed")))


class RecipeColumn(_Entries):
    """With neither `column` nor `heading`, it holds for all columns that have no entry."""

    column: Whole | None = field("Column", None, ge=1, le=MAX_COLUMNS, help="Counted from 1.")
    heading: Name | None = field("Heading", None, help="In place of the column's number.")
    use: ColumnUse | None = field("Use", None)
    unit: Unit | None = field("Unit", None)
    cumulative: bool | None = field("Cumulative", None, help="A meter's running total.")
    whose: Whose | None = field(
        "Whose", None, help="That of the row's meter or else the file, or the heading's household."
    )


def _each_once(columns: list[RecipeColumn]) -> list[RecipeColumn]:
    places: dict[object, int] = {}
    for at, each in enumerate(columns):
        if (first := places.setdefault(each.column or each.heading, at)) != at:
            raise ValueError(f"entries {first} and {at} are about the same column")
    return columns


class Recipe(_Entries, ReadingChoices):
    """An entry that is left open is guessed, unless `guess` is false."""

    format: Literal["recipe/1"] = field("Format", "recipe/1")
    name: Name | None = field("Name", None)
    key: str | None = field(
        "Key", None, pattern="^[0-9a-f]{16}$", help="A digest of the layout that it is for."
    )
    guess: bool = field("Guess", True, help="False: an open entry has a fixed default.")
    delimiter: Literal[",", ";", "\t", "|", " "] | None = field(
        "Delimiter",
        None,
        labels={",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Space"},
    )
    heading_row: Whole | None = field("Heading row", None, ge=0, le=10**6, help="0: none.")
    first_row: Whole | None = field("First row of values", None, ge=1, le=10**6)
    across: Literal["series", "times", "days"] | None = field(
        "Headings are",
        None,
        labels={"series": "Names of series", "times": "Times of a day", "days": "Days"},
    )
    time_format: Annotated[Name, AfterValidator(_known_format)] | None = field(
        "Format of dates", None, help="compact, unix, spreadsheet, or such as %d%m%Y %H%M."
    )
    period_minutes: Whole | None = field(
        "Length of a period", None, unit="minutes", ge=1, le=60, help="Where they are numbered."
    )
    ignore_zone: bool | None = field(
        "Ignore the file's own zone", None, help="For offsets or a zone that it states wrongly."
    )
    columns: Annotated[list[RecipeColumn], AfterValidator(_each_once)] = field(
        "Columns", [], max_length=MAX_COLUMNS
    )
    channels: dict[Name, Role] = field("Channels", {}, help="By the cell in a channel's column.")

    def by_number(self) -> dict[int, RecipeColumn]:
        """Once it is fitted to a file. That of 0 holds for the columns that have no entry."""
        return {0: RecipeColumn()} | {each.column or 0: each for each in self.columns}

    def to_document(self) -> Json:
        columns = {"columns": [each.to_document() for each in self.columns]}
        return {"format": self.format} | super().to_document() | columns

    def to_text(self) -> str:
        """JSON with a line for each entry and each column."""
        return scenario_text(self.to_document())
