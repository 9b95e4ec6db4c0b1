"""Reading each file of a batch. Files of one layout share their options and their questions."""

import hashlib
import io
from collections import Counter
from dataclasses import dataclass, field

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.scenarios.files import archives
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import SeriesFile, SeriesOptions, layout_key
from marketsite.scenarios.files.series.draft import raw_table_of
from marketsite.scenarios.uploads.planning.blank import CURRENCY
from marketsite.scenarios.uploads.planning.describing import first_rows, reading_facts
from marketsite.scenarios.uploads.planning.detection import detect_kind
from marketsite.scenarios.uploads.planning.options import (
    GRID_KEYS,
    WHOLE_SCENARIOS,
    BatchOptions,
    Kind,
    LayoutOptions,
)
from marketsite.scenarios.uploads.planning.preview import (
    BatchFile,
    Layout,
    Obstacle,
    Preview,
    Source,
    facts_of,
)

READING_SHARE = 0.9  # of the time that a preview takes
READING_KEYS = set(SeriesOptions.model_fields)
# Said of the whole batch, these shape the scenario, and not the reading of each file.
SPAN_KEYS = {"first_day", "last_day", "interval_minutes"}
# Said of the whole batch, these would overrule files that are quite clear about it.
ONLY_IF_ASKED_KEYS = {"unit", "sheet"}
ALIKE_WITHIN_A_LAYOUT = ("Unit", "Time zone", "Stamps mark", "Date order")


@dataclass
class Entry:
    """A file that takes part. A series file that could be read has its `content`."""

    member: Member
    kind: Kind
    row: BatchFile
    layout: Layout
    content: SeriesFile | None = None


@dataclass
class Survey:
    source: Source
    options: BatchOptions
    preview: Preview
    entries: list[Entry] = field(default_factory=list)
    _layouts: dict[str, Layout] = field(default_factory=dict)
    _unpacked_bytes: int = 0

    @property
    def is_one_file(self) -> bool:
        """Then every option is about that file, and so is every note and error."""
        return not self.source.members

    @property
    def currency(self) -> str:
        return self.source.base.currency if self.source.base else CURRENCY

    def label(self, file_names: str, text: str) -> str:
        return text if self.is_one_file else f"{file_names}: {text}"

    def read(self) -> None:
        base, data = self.source.base, self.source.data
        members = self.source.members or [Member(self.source.file_name, len(data), lambda: data)]
        zone = base.timezone if base and base.timezone != "UTC" else None
        if self.is_one_file and self.options.alignment in ("days", "repeat-days"):
            zone = None  # its days are counted on its own clock
        left_out = set(self.options.leave_out)
        for number, member in enumerate(members):
            progress = f"Reading file {number + 1:,} of {len(members):,}: {member.name}"
            self.source.report(READING_SHARE * number / len(members), progress)
            row = BatchFile(name=member.name, is_left_out=member.name in left_out)
            self.preview.files.append(row)
            if not row.is_left_out:
                self._take(member, row, zone)
            archives.check_unpacked_size(self._unpacked_bytes, limits.MAX_UNPACKED_BYTES)
        if zone and not self.options.timezone:
            note = f"Times that name no zone are read on the scenario's clock, {zone}."
            self.preview.notes.append(note)
        elif zone := self.zone():
            self._read_on_one_clock(zone)
        for layout in self.preview.layouts:
            self._describe(layout)

    def zone(self) -> str | None:
        """That of most files, a named one before a fixed offset. None if all are in UTC."""
        counts = Counter(each.content.timezone for each in self.entries if each.content)
        del counts["UTC"]
        return max(counts, key=lambda z: (not z.startswith("Etc/"), counts[z]), default=None)

    def clock(self) -> str:
        """The zone of a scenario that takes its days from the files."""
        base = self.source.base
        own = base.timezone if base and base.timezone != "UTC" and not self.is_one_file else None
        return own or self.options.timezone or self.zone() or "UTC"

    def said_about(self, layout: Layout) -> LayoutOptions:
        return self.options.layouts.get(layout.key, LayoutOptions())

    def reading_options(self, layout: Layout) -> Json:
        keys = READING_KEYS if self.is_one_file else READING_KEYS - SPAN_KEYS - ONLY_IF_ASKED_KEYS
        of_all = self.options.model_dump(include=keys, exclude_defaults=True)
        own = self.said_about(layout).model_dump(include=READING_KEYS, exclude_defaults=True)
        return of_all | own

    def object_to(self, row: BatchFile, error: InputError) -> None:
        """A question goes to the file's layout; anything else only leaving it out can settle."""
        if self.is_one_file:
            raise error
        row.problem = str(error)
        obstacle = Obstacle(place=row.name, cause=row.problem, file=row.name)
        if row.layout and isinstance(error, Question) and error.option in READING_KEYS:
            obstacle.option, obstacle.choices = error.option, error.choices
            obstacle.layout = row.layout
        elif isinstance(error, Question) and error.option in GRID_KEYS:
            obstacle.option, obstacle.choices = error.option, error.choices
        else:
            obstacle.option = "leave_out"
        self.preview.obstacles.append(obstacle)

    def _describe(self, layout: Layout) -> None:
        """Each file is judged by its own content, so a short one may be read unlike its like."""
        facts = {
            entry.row.name: reading_facts(entry.content)
            for entry in self.entries
            if entry.layout is layout and entry.content
        }
        layout.understood = facts_of(next(iter(facts.values()), {}))
        for label in ALIKE_WITHIN_A_LAYOUT:
            examples = {each[label]: name for name, each in facts.items() if each[label]}
            if len(examples) > 1:
                found = "; ".join(f"{name}: {value}" for value, name in examples.items())
                self.preview.notes.append(
                    f'Files of one layout differ in "{label}" ({found}). '
                    "If they should not, set it under Layouts."
                )

    def _take(self, member: Member, row: BatchFile, zone: str | None) -> None:
        try:
            data = member.read()
            self._unpacked_bytes += archives.unpacked_size(io.BytesIO(data))
            key = layout_key(data)
            # Telling a file's kind takes half as long as reading it, so its like vouch for it.
            is_known = key in self._layouts and self._layouts[key].kind == "series"
            row.kind = kind = "series" if is_known or self.is_one_file else detect_kind(data)
            if kind in WHOLE_SCENARIOS:
                raise InputError("is a whole scenario; upload it first, and the others into it")
            entry = Entry(member, kind, row, self._layout_of(data, key, kind, row))
            self.entries.append(entry)
            if kind != "series":
                return
            if any(each.layout == row.layout for each in self.preview.obstacles):
                row.problem = "waits for the answer about its layout"
            else:
                entry.content = self._read_series(data, entry.layout, zone)
        except InputError as error:
            self.object_to(row, error)

    def _layout_of(self, data: bytes, key: str, kind: Kind, row: BatchFile) -> Layout:
        if kind != "series":  # each table is a layout of its own
            key = hashlib.sha256(row.name.encode()).hexdigest()[: len(key)]
        row.layout = key
        if key not in self._layouts:
            layout = self._layouts[key] = Layout(key=key, kind=kind)
            self.preview.layouts.append(layout)
        layout = self._layouts[key]
        layout.files.append(row.name)
        if len(layout.files) == 1 and kind != "pandapower":
            layout.first_rows = first_rows(data, SeriesOptions(**self.reading_options(layout)))
        return layout

    def _read_series(self, data: bytes, layout: Layout, zone: str | None) -> SeriesFile:
        chosen: Json = {"default_timezone": zone} | self.reading_options(layout)
        while True:
            try:
                file = self.source.read_series(data, SeriesOptions(**chosen))
            except InputError as error:
                key = error.option if isinstance(error, Question) else ""
                answer = getattr(self.options, key) if key in ONLY_IF_ASKED_KEYS else None
                if answer is None or key in chosen:
                    layout.table = raw_table_of(error) or layout.table
                    raise
                chosen[key] = answer
            else:
                layout.table = layout.table or file.table
                return file

    def _read_on_one_clock(self, zone: str) -> None:
        """Or a file that names no zone would lie an hour or two beside its neighbours."""
        in_utc = [
            entry
            for entry in self.entries
            if entry.content
            and entry.content.timezone == "UTC"
            and "timezone" not in self.reading_options(entry.layout)
        ]
        for entry in in_utc:
            entry.layout.table = (
                None if entry.row.name == entry.layout.files[0] else entry.layout.table
            )
            self.source.report(READING_SHARE, f"Reading {entry.row.name} on the clock of {zone}")
            try:
                entry.content = self._read_series(entry.member.read(), entry.layout, zone)
            except InputError as error:
                entry.content = None
                if not any(each.layout == entry.layout.key for each in self.preview.obstacles):
                    self.object_to(entry.row, error)
        if in_utc:
            note = f"Times that name no zone are read on the clock of the other files, {zone}."
            self.preview.notes.append(note)
