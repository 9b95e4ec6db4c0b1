"""From the bytes of a meter or price file to series on one grid.

Each stage first guesses the entries that it needs and the recipe leaves open, then applies them:

1. Find the tables: `opening` and `reshaping` guess, `blocks` and `frame` apply.
2. Read the times: `guessing`, then `timeline`.
3. Split the rows into series: `guessing`, then `meters` and `tracks`.
4. Place these in time: `selection` and `registers`, then `placing` and `gridding`.

Assigning roles (`roles`) needs a scenario's customers, and is a call of its own.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from pathlib import PurePosixPath
from zoneinfo import ZoneInfo

from marketsite.market.errors import InputError
from marketsite.scenarios.files import cells
from marketsite.scenarios.files.arrow import release_unused
from marketsite.scenarios.files.grouping import grouped
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.series import guessing, recording, selection
from marketsite.scenarios.files.series.columns import Column, describe_columns
from marketsite.scenarios.files.series.draft import RecipeDraft
from marketsite.scenarios.files.series.frame import Frame, read_frames
from marketsite.scenarios.files.series.gridding import common_step, find_grid, on_grid
from marketsite.scenarios.files.series.meters import check_series_count, read_key
from marketsite.scenarios.files.series.opening import Origin, open_table
from marketsite.scenarios.files.series.options import SeriesOptions, ask
from marketsite.scenarios.files.series.placing import Clock, Placed, find_clock, place
from marketsite.scenarios.files.series.recipe import Recipe
from marketsite.scenarios.files.series.registers import find_kinds
from marketsite.scenarios.files.series.result import Log, SeriesFile, listed
from marketsite.scenarios.files.series.stamps import MINUTE
from marketsite.scenarios.files.series.timeline import Timeline, read_timeline, split_stamps
from marketsite.scenarios.files.series.tracks import (
    Track,
    Tracks,
    find_tracks,
    marks_in,
    named_apart,
)

Attempt = Callable[[SeriesOptions], object]

# One answer of each sort, to see whether a question is worth asking.
TRIAL_ANSWERS: dict[str, tuple[object, ...]] = {
    "date_order": ("day-first", "month-first"),
    "decimal_mark": ("point",),
    "unit": ("kW", "kWh", "per-kWh"),
    "cumulative": (False, True),
    "repeats": ("first",),
}
FEWEST_UNREAD_ROWS = 3  # fewer are strays, whose gaps are asked about in their turn


def read_series(
    data: bytes, options: SeriesOptions | None = None, remembered: Sequence[Recipe] = ()
) -> SeriesFile:
    """Raises a Question where an option would settle a doubt, or else an InputError.

    Without a recipe among the options, one of `remembered` or a shipped one is used if it fits.
    """
    options, log, draft = options or SeriesOptions(), Log(), RecipeDraft()
    with _showing(draft):
        frames = list(_find_tables(data, options, remembered, draft, log))
        whole = lambda o: _read(_split(frames, o, Log()), o, Log())  # noqa: E731
        with _sparing_questions(options, whole), _showing(draft):
            tables = _split(frames, options, log)
        frames.clear()  # their text takes more memory than all that follows
        release_unused()
        if len(log.unread) >= FEWEST_UNREAD_ROWS and not options.skip_unread_rows:
            lines = sorted(log.unread)
            cause = (
                f"these rows have values, but a time such as {quoted(log.unread[lines[0]])} cannot "
                "be read; give the recipe the format of the dates, or leave the rows out"
            )
            raise ask("skip_unread_rows", f"lines {listed(lines)}", cause)
        with _sparing_questions(options, lambda o: _read(tables, o, Log())), _showing(draft):
            return replace(_read(tables, options, log), table=draft.raw_table())


@contextmanager
def _showing(draft: RecipeDraft) -> Iterator[None]:
    """An error carries the raw table, so that the recipe can be corrected."""
    try:
        yield
    except InputError as error:
        if draft.rows and not hasattr(error, "raw_table"):
            vars(error)["raw_table"] = draft.raw_table()
        raise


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


def _find_tables(
    data: bytes, options: SeriesOptions, remembered: Sequence[Recipe], draft: RecipeDraft, log: Log
) -> Iterator[tuple[Frame, Origin]]:
    """`draft` is for the first file of a zip."""
    packed = cells.packed_files(data)
    for name in packed if len(packed) > 1 else [""]:

        def decode(
            encoding: str | None, delimiter: str | None, name: str = name
        ) -> list[cells.Table]:
            if name:
                return cells.unpacked_tables(packed[name](), encoding, delimiter)
            return cells.read_tables(data, encoding=encoding, delimiter=delimiter)

        with _naming(name):
            origin = open_table(decode, name, options, remembered, draft, log)
            frames = read_frames(origin.source, draft, options.under(draft.given), log)
        yield from ((frame, origin) for frame in frames)
        draft = RecipeDraft()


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


def _split(
    frames: list[tuple[Frame, Origin]], options: SeriesOptions, log: Log
) -> dict[Tracks, Origin]:
    described = [describe_columns(frame, origin.draft) for frame, origin in frames]
    marks = marks_in(c for columns in described for c in columns) if len(frames) > 1 else set()
    tables = {}
    for (frame, origin), columns in zip(frames, described, strict=True):
        draft, key_of = origin.draft, cache(partial(read_key, frame))
        own = options.under(draft.given)
        with _naming(origin.file_name), recording.uses_of(columns, draft):
            timeline = _timeline(frame, columns, draft, own, log)
            recording.record_times(frame, timeline, draft)
            release_unused()
            guessing.guess_values_and_labels(frame, columns, timeline, key_of, own, log)
            tables[find_tracks(frame, columns, timeline, key_of, marks, own, log)] = origin
    return tables


def _timeline(
    frame: Frame, columns: list[Column], draft: RecipeDraft, options: SeriesOptions, log: Log
) -> Timeline:
    dates = split_stamps(frame, guessing.guess_date_column(columns))
    guessing.guess_times(frame, dates, columns, draft, options)
    if not options.date_order:
        guessing.guess_date_order(dates, columns, draft, log)
    return read_timeline(frame, dates, columns, draft.recipe, options, log)


def _read(tables: dict[Tracks, Origin], options: SeriesOptions, log: Log) -> SeriesFile:
    offered = selection.filled_tracks(_named(tables, options, log), log)
    unit_of = selection.with_units(selection.chosen_tracks(offered, options.columns), options, log)
    kinds = find_kinds(unit_of, options, log)
    tracks = [replace(track, unit=unit_of[track], kind=kind) for track, kind in kinds.items()]
    clocks, placed = _place(tracks, offered, options, log)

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
    first, origin = next(iter(tables.items()))
    own = {table.tracks[0].timeline for table in tables if tables[table] is origin}
    tracks = [each for each in tracks if each.timeline in own]
    own_clocks = [each for each in clocks if each.timeline in own]
    recording.record_outcome(origin.draft, first, tracks, own_clocks, options)
    return SeriesFile(
        start=datetime.fromtimestamp(grid.start + chosen_part.start * grid.step, zone),
        interval_minutes=grid.step // MINUTE,
        series=series,
        timezone=clocks[0].zone_name,
        layout=first.layout,
        stamps=clocks[0].stamps,
        cumulative=any(each.kind == "register" for each in series),
        date_order=clocks[0].timeline.date_order,
        decimal_mark=first.decimal_mark,
        encoding=origin.source.encoding,
        delimiter=origin.source.delimiter,
        sheet=origin.source.name or None,
        sheets=origin.sheets,
        names=[track.name for track in offered],
        file_first_day=first_day,
        file_last_day=last_day,
        file_interval_minutes=file_step / MINUTE if file_step else None,
        row_count=sum(table.row_count for table in tables),
        notes=log.notes(),
        set_aside=log.set_aside(),
    )


def _named(tables: dict[Tracks, Origin], options: SeriesOptions, log: Log) -> list[Track]:
    """Series take their file's name in a zip, and their table's caption if names come twice."""
    counts = Counter(name for each in tables for name in {t.name for t in each.tracks})
    tracks = []
    for table, origin in tables.items():
        stem, draft = PurePosixPath(origin.file_name).stem, origin.draft
        for track in selection.with_title_unit(table.tracks, options, log):
            role = draft.given.channels.get(track.wording.channel) or track.wording.role
            wording = replace(track.wording, role=role, is_recalled=draft.is_recalled)
            parts = (stem, table.caption if counts[track.name] > 1 else "", track.name)
            tracks.append(replace(track, name=" ".join(filter(None, parts)), wording=wording))
    check_series_count(len(tracks))
    return named_apart(tracks)


def _place(
    tracks: list[Track], offered: list[Track], options: SeriesOptions, log: Log
) -> tuple[list[Clock], list[Placed]]:
    tables = grouped(tracks, lambda track: track.timeline).values()
    if len(tables) > 1 and not (options.timezone or options.default_timezone):
        names = (find_clock(each, offered, options, Log()).zone_name for each in tables)
        if shown := next((name for name in names if name != "UTC"), None):
            log.note(f"All tables are read in {shown}, which one of them shows.", "timezone")
            options = options.model_copy(update={"default_timezone": shown})
    clocks = [find_clock(each, offered, options, log) for each in tables]
    results = [place(*each, options, log) for each in zip(tables, clocks, strict=True)]
    placed = [series for each, _ in results for series in each]
    too_coarse = [error for _, errors in results for error in errors]
    if too_coarse and not placed:
        raise too_coarse[0]
    return clocks, placed
