"""What each column of a frame holds, judged by its cells and its heading."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Literal

from marketsite.market.scenario import known_timezones
from marketsite.scenarios.files.numbers import is_number
from marketsite.scenarios.files.series import stamps, units, vocabulary
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.frame import Frame
from marketsite.scenarios.files.series.header import Heading
from marketsite.scenarios.files.series.recipe import VALUE_USES, ColumnUse, RecipeColumn, Unit

Kind = Literal["empty", "number", "date", "clock", "zone", "text"]
JUDGED_CELLS = 30
CLOCK_LIKE_A_NUMBER = re.compile(r"[012]\d[0-5]\d|\d?(?:00|15|30|45)|0|\d\d?\.(?:00|15|30|45)")
# These are also words: points of the compass in English and French.
ZONES_LIKE_WORDS = {"WEST", "EST"}
CLOCK_WORDS = vocabulary.TIME | vocabulary.HOUR | vocabulary.START | vocabulary.END


@dataclass(eq=False)
class Column:
    """`sample` is without the units that cells such as "0.5 kWh" have; `cell_unit` is the usual.

    `entry` is the recipe's for it, which guessing fills in.
    """

    index: int
    name: str
    above: Heading
    kind: Kind
    sample: list[str]
    number: int
    entry: RecipeColumn
    has_amounts: bool = False
    cell_unit: Unit | None = None

    @property
    def use(self) -> ColumnUse | None:
        return self.entry.use

    def guess(self, use: ColumnUse, is_stated: bool = True) -> None:
        self.entry = self.entry.filled(is_stated, use=use)

    @property
    def heading(self) -> str:
        return self.above.text

    @property
    def hint(self) -> str:
        return self.above.hint

    @cached_property
    def unit(self) -> units.Stated | None:
        stated = units.unit_in(self.hint)
        if stated == "other" or (self.above.is_auxiliary and not self.cell_unit):
            return "other"
        in_labels = [unit for unit in map(units.unit_in, self.above.labels) if unit]
        in_labels.sort(key=lambda unit: unit == "other")
        return self.cell_unit or stated or (in_labels[0] if in_labels else None)

    @property
    def is_whole(self) -> bool:
        """Whether it holds nothing but digits, as counters and identifiers do."""
        return self.kind == "number" and all(map(str.isdecimal, self.sample))

    @property
    def edge(self) -> str | None:
        return vocabulary.edge_named(self.heading)


TESTS: dict[Kind, Callable[[str], bool]] = {
    "number": is_number,
    "date": stamps.is_dated,
    "clock": stamps.is_clock,
}


def describe_columns(frame: Frame, draft: RecipeDraft) -> list[Column]:
    """A column that was added holds the dates."""
    entries = [draft.column(n) if n else RecipeColumn(use="time") for n in frame.numbers]
    # In the names of columns without a heading, the parts of a date count as one.
    parts = ("month", "day", "clock") if 0 in frame.numbers else ("month", "day")
    places = accumulate(int(entry.use not in parts) for entry in entries)
    return [
        _describe(frame, at, *each) for at, each in enumerate(zip(entries, places, strict=True))
    ]


def _describe(frame: Frame, index: int, entry: RecipeColumn, place: int) -> Column:
    above, sample = frame.headings[index], frame.sample(index)
    heading, name = above.text, above.text or f"Column {place}"
    column = Column(index, name, above, _kind(heading, sample), sample, frame.numbers[index], entry)
    if column.kind not in ("number", "text") or not re.search(r"[^\W\d]", "".join(sample)):
        return column
    is_metered = vocabulary.says_only(heading, vocabulary.METERED)
    is_label = vocabulary.says_only(heading, vocabulary.LABEL) and not is_metered
    if (
        is_label or vocabulary.mentions(heading, vocabulary.RATING)
    ) and entry.use not in VALUE_USES:
        return column  # flat "12W" and a plant of "5 kW" are no readings
    numbers, found = zip(*map(units.split_amount, sample), strict=True)
    if list(numbers) == sample or _kind(heading, list(numbers)) != "number":
        return column
    usual = Counter(filter(None, found)).most_common(1)
    unit = usual[0][0] if usual else None
    if column.kind == "number" and column.unit and column.unit != "other":
        unit = column.unit  # most cells are bare, and so in the heading's unit
    return replace(column, kind="number", sample=list(numbers), has_amounts=True, cell_unit=unit)


def _kind(heading: str, sample: list[str]) -> Kind:
    if not sample:
        return "empty"
    is_like_clock = all(map(CLOCK_LIKE_A_NUMBER.fullmatch, sample)) and max(map(len, sample)) > 2
    if is_like_clock and vocabulary.says_only(heading, CLOCK_WORDS):
        return "clock"
    if _holds_zones(heading, sample):
        return "zone"
    judged = sample[:: len(sample) // JUDGED_CELLS + 1]
    for kind, test in TESTS.items():
        if 2 * sum(map(test, judged)) >= len(judged):
            return kind
    return "text"


def _holds_zones(heading: str, sample: list[str]) -> bool:
    """Whether a column gives each row's zone or offset, and not the name of an area or meter."""
    if all("/" in text and text in known_timezones() for text in sample):
        return True
    if all(re.search("(Standard|Daylight|Summer) Time$", text) for text in sample):
        return True
    if any(len(text) < 3 or stamps.parse_offset(text) is None for text in sample):
        return False
    if any(map(is_number, sample)):
        return False
    if vocabulary.mentions(heading, vocabulary.TIME_ZONE):
        return True
    is_for_names = vocabulary.mentions(
        heading, vocabulary.LABEL | vocabulary.AREA | vocabulary.FLAG
    )
    return not is_for_names and not ZONES_LIKE_WORDS.issuperset(map(str.upper, sample))
