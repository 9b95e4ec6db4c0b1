"""From the bytes of a meter or price file to series on one grid, in stages:

1. Decode the file into rows of text (`cells`).
2. Find its tables (`frame`).
3. Describe each column: its series, their unit and their kind (`tracks`, `selection`, `registers`).
4. Place each series in time (`placing`, `gridding`).

The fifth, assigning roles (`roles`), needs a scenario's customers, and is a call of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import PurePosixPath
from zoneinfo import ZoneInfo

from marketsite.market.errors import InputError
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.arrow import release_unused
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import selection
from marketsite.scenarios.files.series.columns import describe_columns
from marketsite.scenarios.files.series.frame import Frame, has_dates, read_frames
from marketsite.scenarios.files.series.gridding import common_step, find_grid, on_grid
from marketsite.scenarios.files.series.meters import check_series_count
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.placing import Clock, Described, Placed, find_clock, place
from marketsite.scenarios.files.series.registers import find_kinds
from marketsite.scenarios.files.series.result import Log, SeriesFile
from marketsite.scenarios.files.series.stamps import MINUTE
from marketsite.scenarios.files.series.timeline import read_timeline
from marketsite.scenarios.files.series.tracks import Track, Tracks, find_tracks, named_apart

Attempt = Callable[[SeriesOptions], object]

# One answer of each sort, to see whether a question is worth asking.
TRIAL_ANSWERS: dict[str, tuple[object, ...]] = {
    "date_order": ("day-first", "month-first"),
    "decimal_mark": ("point",),
    "unit": ("kW", "kWh", "per-kWh"),
    "cumulative": (False, True),
    "repeats": ("first",),
}


@dataclass(frozen=True)
class _Origin:
    """The sheet or CSV file that has a table, and that file's name in a zip of several."""

    source: cells.Table
    sheets: list[str]
    file_name: str


@dataclass(frozen=True)
class _Split:
    """A table's series, without its text."""

    found: Tracks
    caption: str
    row_count: int
    origin: _Origin


def read_series(data: bytes, options: SeriesOptions | None = None) -> SeriesFile:
    """Raises a Question where an option would settle a doubt, or else an InputError."""
    options, log = options or SeriesOptions(), Log()
    frames = list(_find_tables(data, options, log))
    with _sparing_questions(options, lambda o: _read(_split(frames, o, Log()), o, Log())):
        tables = _split(frames, options, log)
    frames.clear()  # their text takes more memory than all that follows
    release_unused()
    with _sparing_questions(options, lambda answered: _read(tables, answered, Log())):
        return _read(tables, options, log)


@contextmanager
def _sparing_questions(options: SeriesOptions, read: Attempt) -> Iterator[None]:
    try:
        yield
    except Question as question:
        raise _refusal_behind(question, options, read) or question from None


def _refusal_behind(error: InputError, options: SeriesOptions, read: Attempt) -> InputError | None:
    """The refusal that follows whatever the answers, if there is one."""
    if not isinstance(error, Question):
        return error
    if error.option not in TRIAL_ANSWERS or getattr(options, error.option) is not None:
        return None
    refusals = []
    for answer in TRIAL_ANSWERS[error.option]:
        answered = options.model_copy(update={error.option: answer})
        try:
            read(answered)
        except InputError as following:
            if refusal := _refusal_behind(following, answered, read):
                refusals.append(refusal)
                continue
        return None
    return refusals[0]


def _find_tables(data: bytes, options: SeriesOptions, log: Log) -> Iterator[tuple[Frame, _Origin]]:
    packed = cells.packed_files(data)
    for name in packed if len(packed) > 1 else [""]:
        with _naming(name):
            if name:
                sources = cells.unpacked_tables(packed[name](), options.encoding)
            else:
                sources = cells.read_tables(data, encoding=options.encoding)
            sources = cells.filled_tables(sources)
            source = _choose_sheet(sources, options, log)
            frames = read_frames(source, options, log)
        sheets = [each.name for each in sources if each.name]
        yield from ((frame, _Origin(source, sheets, name)) for frame in frames)


@contextmanager
def _naming(file_name: str) -> Iterator[None]:
    """Errors say which file of a zip they are about."""
    try:
        yield
    except InputError as error:
        error.problems = [
            replace(each, place=", ".join(filter(None, (file_name, each.place))))
            for each in error.problems
        ]
        raise


def _choose_sheet(tables: list[cells.Table], options: SeriesOptions, log: Log) -> cells.Table:
    candidates = tables
    if len(tables) > 1 and not options.sheet:
        candidates = list(filter(has_dates, tables)) or tables[: None if options.first_day else 1]
    table = cells.choose_sheet(candidates, options.sheet)
    if len(candidates) < len(tables):
        log.note("the only sheet with dates, so the one that is read.", "sheet", about=table.name)
    for assumption in table.assumptions:
        log.note(assumption, "encoding")
    return table


def _split(frames: list[tuple[Frame, _Origin]], options: SeriesOptions, log: Log) -> list[_Split]:
    tables = []
    for frame, origin in frames:
        with _naming(origin.file_name):
            columns = describe_columns(frame)
            timeline = read_timeline(frame, columns, options, log)
            release_unused()
            found = find_tracks(frame, columns, timeline, options, log)
        tables.append(_Split(found, frame.caption, len(frame.lines), origin))
    return tables


def _read(tables: list[_Split], options: SeriesOptions, log: Log) -> SeriesFile:
    offered = selection.filled_tracks(_named(tables, options, log), log)
    unit_of = selection.with_units(selection.chosen_tracks(offered, options.columns), options, log)
    by_table = defaultdict(list)
    for track, kind in find_kinds(unit_of, options, log).items():
        by_table[track.timeline].append(Described(track, unit_of[track], kind))
    clocks, placed = _place(list(by_table.values()), offered, options, log)

    zone = ZoneInfo(clocks[0].zone_name)
    firsts, lasts = zip(*(clock.extent for clock in clocks), strict=True)
    first_day, last_day = (
        datetime.fromtimestamp(t, zone).date() for t in (min(firsts), max(lasts))
    )
    file_step = common_step(placed)
    grid, chosen_part = find_grid(placed, file_step, zone, options, log)
    series = on_grid(placed, grid, chosen_part, zone, options, log)
    if not series:
        cause = f"the file has no values on the chosen days; it runs from {first_day} to {last_day}"
        raise ask("first_day", "", cause)
    source = tables[0].origin.source
    return SeriesFile(
        start=datetime.fromtimestamp(grid.start + chosen_part.start * grid.step, zone),
        interval_minutes=grid.step // MINUTE,
        series=series,
        timezone=clocks[0].zone_name,
        layout=tables[0].found.layout,
        stamps=clocks[0].stamps,
        cumulative=any(each.kind == "register" for each in series),
        date_order=clocks[0].timeline.date_order,
        decimal_mark=tables[0].found.decimal_mark,
        encoding=source.encoding,
        delimiter=source.delimiter,
        sheet=source.name or None,
        sheets=tables[0].origin.sheets,
        names=[track.name for track in offered],
        file_first_day=first_day,
        file_last_day=last_day,
        file_interval_minutes=file_step / MINUTE if file_step else None,
        row_count=sum(table.row_count for table in tables),
        notes=log.notes(),
        set_aside=log.set_aside(),
    )


def _named(tables: list[_Split], options: SeriesOptions, log: Log) -> list[Track]:
    """Series take their file's name in a zip, and their table's caption if names come twice."""
    counts = Counter(name for each in tables for name in {t.name for t in each.found.tracks})
    tracks = []
    for table in tables:
        stem = PurePosixPath(table.origin.file_name).stem
        for track in selection.with_title_unit(table.found.tracks, options, log):
            parts = (stem, table.caption if counts[track.name] > 1 else "", track.name)
            tracks.append(replace(track, name=" ".join(filter(None, parts))))
    check_series_count(len(tracks))
    return named_apart(tracks)


def _place(
    tables: list[list[Described]], offered: list[Track], options: SeriesOptions, log: Log
) -> tuple[list[Clock], list[Placed]]:
    if len(tables) > 1 and not options.timezone:  # the zone that one of them shows holds for all
        names = (find_clock(each, offered, options, Log()).zone_name for each in tables)
        if shown := next((name for name in names if name != "UTC"), None):
            log.note(f"All tables are read in {shown}, which one of them shows.", "timezone")
            options = options.model_copy(update={"timezone": shown})
    clocks = [find_clock(each, offered, options, log) for each in tables]
    results = [place(*each, options, log) for each in zip(tables, clocks, strict=True)]
    placed = [series for each, _ in results for series in each]
    too_coarse = [error for _, errors in results for error in errors]
    if too_coarse and not placed:
        raise too_coarse[0]
    return clocks, placed
