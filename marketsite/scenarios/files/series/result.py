"""What was understood of a series file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, Json, plain
from marketsite.scenarios.files.names import listed as listed
from marketsite.scenarios.files.numbers import DecimalMark
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series.draft import RawTable
from marketsite.scenarios.files.series.options import DateOrder, Layout, Stamps, Unit
from marketsite.scenarios.files.series.recipe import Role, Whose

Quantity = Literal["energy", "price"]
Kind = Literal["interval", "register"]
SHOWN_IN_WARNING = 5
SERIES_WITH_GAPS_SHOWN = 20


@dataclass(frozen=True)
class Note:
    """An assumption or a caution, with the option that would change it, if there is one."""

    text: str
    option: str | None = None


@dataclass(frozen=True)
class SetAside:
    """Lines that were not used, wholly or in one column, for the same reason."""

    reason: str
    lines: list[int]

    def __str__(self) -> str:
        noun = "line" if len(self.lines) == 1 else "lines"
        return f"Set aside {noun} {listed(self.lines)}: {self.reason}."


@dataclass(frozen=True)
class Gap:
    start: datetime
    end: datetime
    intervals: int

    def __str__(self) -> str:
        return f"{self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class Wording:
    """What a file and its recipe say of a series beside its name."""

    owner: str = ""  # the household, where a row or column is set apart for that
    meter: str = ""
    direction: str = ""  # a cell under "Direction", "Register" or the like
    heading: str = ""
    labels: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    column: int = 0  # the number in the file of its first one
    channel: str = ""  # the cells that tell it from its meter's other series
    has_meter_cell: bool = False  # each of its rows has its meter's name, or some id
    role: Role | None = None
    whose: Whose | None = None
    is_recalled: bool = False  # these two are from a remembered recipe


@dataclass(frozen=True, eq=False)
class FileSeries:
    """`values` are kWh per interval or a price per kWh, and NaN in a gap that was not filled.

    `hourly_kw` is an energy series' mean power in each hour of the clock, NaN where it has none.
    """

    name: str
    quantity: Quantity
    file_unit: Unit
    values: Floats
    in_gap: Flags
    kind: Kind = "interval"
    wording: Wording = Wording()
    file_interval_minutes: float | None = None
    hourly_kw: Floats = field(default_factory=lambda: np.full(24, np.nan))

    @property
    def meter(self) -> str:
        """The meter's number or name, if the file states one."""
        return self.wording.meter

    @property
    def channel(self) -> str:
        """The name without the meter's, which is the same in all files of one layout."""
        return self.name.replace(self.meter, "").strip(" _-:") if self.meter else self.name

    @property
    def total_kwh(self) -> float | None:
        return float(np.nansum(self.values)) if self.quantity == "energy" else None

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.values))


@dataclass(frozen=True, eq=False)
class SeriesFile:
    """The series on one even grid of true time, and how the file was read to get there.

    `names`, `sheets` and the `file_` days say what there is to choose from.
    """

    start: datetime
    interval_minutes: int
    series: list[FileSeries]
    timezone: str
    layout: Layout
    stamps: Stamps
    cumulative: bool
    date_order: DateOrder | None
    decimal_mark: DecimalMark
    encoding: str | None
    delimiter: str | None
    sheet: str | None
    sheets: list[str]
    names: list[str]
    file_first_day: date
    file_last_day: date
    file_interval_minutes: float | None
    row_count: int
    notes: list[Note]
    set_aside: list[SetAside]
    table: RawTable | None = None

    @property
    def interval_count(self) -> int:
        return len(self.series[0].values)

    @property
    def end(self) -> datetime:
        return self.time_at(self.interval_count)

    def time_at(self, interval: int) -> datetime:
        """The local start of an interval."""
        moment = self.start.astimezone(UTC) + timedelta(minutes=interval * self.interval_minutes)
        return moment.astimezone(ZoneInfo(self.timezone))

    def gaps(self, series: FileSeries, at_most: int | None = None) -> list[Gap]:
        """Where the file gives `series` no value, filled or not."""
        edges = np.flatnonzero(np.diff(series.in_gap, prepend=False, append=False))
        return [
            Gap(self.time_at(first), self.time_at(end), end - first)
            for first, end in edges.reshape(-1, 2)[:at_most].tolist()
        ]

    def warnings(self) -> list[str]:
        """Notes, lines set aside and gaps, in sentences."""
        gappy = [series for series in self.series if series.in_gap.any()]
        sentences = [note.text for note in self.notes] + list(map(str, self.set_aside))
        sentences += map(self._gap_warning, gappy[:SERIES_WITH_GAPS_SHOWN])
        if others := [quoted(series.name) for series in gappy[SERIES_WITH_GAPS_SHOWN:]]:
            sentences.append(f"There are gaps in {listed(others)} too.")
        return sentences

    def to_document(self) -> Json:
        return {
            "start": self.start.isoformat(),
            "interval_minutes": self.interval_minutes,
            "series": {series.name: plain(series.values) for series in self.series},
        }

    def _gap_warning(self, series: FileSeries) -> str:
        gaps = self.gaps(series, SHOWN_IN_WARNING + 1)
        places = ", ".join(map(str, gaps[:SHOWN_IN_WARNING]))
        more = " and more" if len(gaps) > SHOWN_IN_WARNING else ""
        state = "Gap" if np.isnan(series.values).any() else "Filled gap"
        return (
            f"{state} in {quoted(series.name)}: the file has no value for {series.in_gap.sum():,} "
            f"of {self.interval_count:,} intervals, {places}{more}."
        )


class Log:
    """Collects the notes and the lines set aside while a file is read."""

    def __init__(self) -> None:
        self._names: dict[Note, list[str]] = defaultdict(list)
        self._lines: dict[str, list[Ints]] = defaultdict(list)
        self.unread: dict[int, str] = {}  # by line, the time cell of each row that looks like data

    def note(self, text: str, option: str | None = None, about: str | None = None) -> None:
        """The same `text` about several series or columns becomes one note that names them."""
        self._names[Note(text, option)].extend([] if about is None else [about])

    def put_aside(self, reason: str, lines: Ints | Sequence[int]) -> None:
        if len(lines):
            self._lines[reason].append(np.asarray(lines))

    def notes(self) -> list[Note]:
        return [
            Note(f"{listed(list(map(quoted, dict.fromkeys(names))))}: {note.text}", note.option)
            if names
            else note
            for note, names in self._names.items()
        ]

    def set_aside(self) -> list[SetAside]:
        return [
            SetAside(reason, np.unique(np.concatenate(parts)).tolist())
            for reason, parts in self._lines.items()
        ]
