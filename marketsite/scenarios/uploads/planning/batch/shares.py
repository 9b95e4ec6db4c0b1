"""What each series of a batch is, and how each file's series fall to households and prices."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import FileSeries, SeriesFile
from marketsite.scenarios.files.series.remembering import recipe_to_remember
from marketsite.scenarios.files.series.roles import CHOSEN
from marketsite.scenarios.files.series.suggestion import Suggestion
from marketsite.scenarios.uploads.planning.batch.file_names import FileName, file_names
from marketsite.scenarios.uploads.planning.batch.households import Share, grouped
from marketsite.scenarios.uploads.planning.batch.joining import Stretch, channel_of
from marketsite.scenarios.uploads.planning.batch.survey import Entry, Survey
from marketsite.scenarios.uploads.planning.metering import with_registers_in_turn
from marketsite.scenarios.uploads.planning.options import (
    ENERGY_ROLES,
    PRICE_ROLES,
    ROLES,
    SUB_METER_ROLES,
    USE_ROLES,
    Role,
    Use,
)
from marketsite.scenarios.uploads.planning.preview import (
    Obstacle,
    RowsSetAside,
    SeriesGap,
    SeriesUse,
)
from marketsite.scenarios.uploads.planning.roles import owner_of_file, suggest_uses
from marketsite.scenarios.uploads.planning.sub_meters import home_of, without_device_words

COLUMNS_OF_A_LAYOUT = 50  # beyond these, a layout's columns are meters rather than channels
MAX_GAPS_LISTED = 1000
GENERATION_FOLDERS = ("pv", "solar", "wind")

Column = tuple[SeriesUse, FileSeries]


def shares_of(survey: Survey, entries: Sequence[Entry], known: Names) -> list[Share]:
    """For each file, one for each of its households and one for its prices."""
    names, preview = file_names([entry.row.name for entry in entries]), survey.preview
    shares: list[Share] = []
    for entry in entries:
        try:
            shares += list(_shares(survey, entry, names[entry.row.name], known))
        except InputError as error:
            survey.object_to(entry.row, error)
    # What holds for all the files of a layout is said once.
    for layout in preview.layouts:
        rows = [entry.row for entry in entries if entry.layout is layout]
        counts = Counter(note for row in rows for note in dict.fromkeys(row.notes))
        common = [note for note, count in counts.items() if count == len(rows)]
        preview.notes += (survey.label(listed(layout.files, 2), note) for note in common)
        for row in rows:
            row.notes = [note for note in row.notes if note not in common]
    return [share for share in shares if share.stretches]


def _shares(survey: Survey, entry: Entry, file_name: FileName, known: Names) -> Iterator[Share]:
    row, options, path = entry.row, survey.options, PurePosixPath(entry.row.name)
    folders = [each for each in path.parent.parts if each.casefold() in GENERATION_FOLDERS]
    title = " ".join([*folders[-1:], path.stem]).strip() or survey.source.title
    used = [each for each in _columns(survey, entry, title, known) if each[0].role != "unused"]
    owners = grouped(used, lambda column: (column[0].customer, column[0].retailer))
    if all(use.role in SUB_METER_ROLES for use, _ in used):
        title, file_name = _home_in(title), replace(file_name, stem=_home_in(file_name.stem))
    household_count = sum(own[0][0].role in ENERGY_ROLES for own in owners)
    for own in owners:
        uses, series = zip(*own, strict=True)
        named = uses[0].customer or ""
        said = _said_about(survey, entry, series[0]).customer or options.customers.get(row.name, "")
        # One file has the days of its rows, unless it has only prices, some not yet published.
        trim = bool(options.span) if named else not (household_count or options.fill)
        yield Share(
            row,
            file_name,
            list(uses),
            dict(_stretches(survey, entry, own, trim or not survey.is_one_file)),
            said=named if survey.is_one_file else said,
            heading="" if named == owner_of_file(title, known) else named,
            meter=next((each.meter for each in series if each.meter), ""),
            is_whole_file=household_count == 1,
            is_heading_a_name=household_count > 1 or _is_name(named, series[0], file_name, known),
        )


def _home_in(title: str) -> str:
    return without_device_words(title) or title


def _is_name(heading: str, series: FileSeries, file_name: FileName, known: Names) -> bool:
    """By a sign beside the heading: the scenario, a cell of the file, or the file's name."""
    is_in_cell = series.wording.owner or (series.meter and series.meter in heading)
    return bool(
        known.find(heading) or is_in_cell or heading.casefold() == file_name.stem.casefold()
    )


def _columns(survey: Survey, entry: Entry, title: str, known: Names) -> list[Column]:
    file, row = entry.content, entry.row
    assert file
    row.notes += (note.text for note in file.notes)
    of_file = None if survey.is_one_file else row.name
    survey.preview.set_aside += (
        RowsSetAside(reason=each.reason, lines=each.lines, file=of_file) for each in file.set_aside
    )
    said = {each.name: _said_about(survey, entry, each) for each in file.series}
    if survey.is_one_file:  # so that a name which no series has is noted
        said = survey.options.uses | said
    role = survey.said_about(entry.layout).role or survey.options.role
    chosen = survey.options.model_copy(update={"uses": said, "role": role})
    uses = suggest_uses(file.series, chosen, known, title, survey.currency, row.notes)
    _find_other_owners(uses, file, said, known, title)
    _keep_recipe(survey, entry, uses)
    entry.content = file = replace(file, series=with_registers_in_turn(file.series, uses))
    columns = list(zip(uses, file.series, strict=True))
    for use, series in columns:
        _show(survey, entry, use, series, file)
    return columns


def _find_other_owners(
    uses: list[SeriesUse], file: SeriesFile, said: dict[str, Use], known: Names, title: str
) -> None:
    """The retailer of a price, and the home of a sub-meter."""
    homes = list({use.customer for use in uses if use.customer and use.role in USE_ROLES})
    for use, series in zip(uses, file.series, strict=True):
        use.retailer = said[use.name].retailer if use.role in PRICE_ROLES else None
        if use.role in SUB_METER_ROLES and not said[use.name].customer:
            use.customer = home_of(series, homes, known) or owner_of_file(_home_in(title), known)


def _show(
    survey: Survey, entry: Entry, use: SeriesUse, series: FileSeries, file: SeriesFile
) -> None:
    preview = survey.preview
    use.measure(series.values)
    use.gap_intervals = int(series.in_gap.sum())
    if not survey.is_one_file:
        _show_in_layout(survey, entry, use, channel_of(series))
        use.name, use.file = f"{entry.row.name}: {use.name}", entry.row.name
    elif use.question:
        preview.obstacles.append(Obstacle.about_role(use))
    preview.series.append(use)
    if use.gap_intervals and use.role != "unused":
        gaps = file.gaps(series, MAX_GAPS_LISTED - len(preview.gaps))
        filled = not np.isnan(series.values).any()
        preview.gaps += (SeriesGap(series=use.name, filled=filled, **vars(gap)) for gap in gaps)


def _keep_recipe(survey: Survey, entry: Entry, uses: list[SeriesUse]) -> None:
    """That of the first file with its key. What was said of one of several files is not kept."""
    file, kept = entry.content, survey.preview.recipes
    if file and file.table and (key := file.table.recipe.key) and key not in kept:
        roles = []
        for use, series in zip(uses, file.series, strict=True):
            is_own = f"{entry.row.name}: {use.name}" in survey.options.uses
            roles.append(Suggestion(series, use.role, use.reason, use.customer or ""))
            roles[-1].is_chosen = use.reason == CHOSEN and not is_own
        kept[key] = recipe_to_remember(file.table, roles)


def _said_about(survey: Survey, entry: Entry, series: FileSeries) -> Use:
    """What was said of this file's series wins over what was said of its like."""
    of_all, of_layout = survey.options.uses, survey.said_about(entry.layout).uses
    found = (
        of_all.get(f"{entry.row.name}: {series.name}"),
        of_layout.get(channel_of(series)),
        of_all.get(series.name),
    )
    values = ({key: value for key, value in each if value} for each in reversed(found) if each)
    return Use(**{key: value for said in values for key, value in said.items()})


def _show_in_layout(survey: Survey, entry: Entry, use: SeriesUse, channel: str) -> None:
    """Once for all the files of the layout, where it is also asked about."""
    layout = entry.layout
    column = next((each for each in layout.columns if each.name == channel), None)
    if column is None and (use.question or len(layout.columns) < COLUMNS_OF_A_LAYOUT):
        column = use.model_copy(update={"name": channel, "customer": None, "question": None})
        layout.columns.append(column)
    if column and use.question and not column.question:
        column.question, column.role = use.question, use.role
        obstacle = Obstacle.about_role(column)
        obstacle.file, obstacle.layout = entry.row.name, layout.key
        survey.preview.obstacles.append(obstacle)


def _stretches(
    survey: Survey, entry: Entry, columns: list[Column], trim: bool
) -> Iterator[tuple[Role, Stretch]]:
    assert entry.content
    for alike in grouped(columns, lambda column: column[0].role):
        first, added = alike[0][0], [series for _, series in alike]
        # Prices are never added up: the first is taken, and the others are shown as not used.
        for use, _ in alike[1:] if first.role in PRICE_ROLES else ():
            cause = f"{quoted(first.name)} is the {ROLES[first.role].lower()} too"
            if survey.is_one_file:
                raise InputError(Problem(quoted(use.name), f"{cause}; use one of them", ("uses",)))
            use.role, use.reason, added = "unused", f"{cause}.", added[:1]
        if not all(np.isnan(each.values).all() for each in added):
            yield first.role, Stretch.of(entry.row.name, entry.content, added, trim)
