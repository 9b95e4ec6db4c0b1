"""What each series of a batch is, and how each file's series fall to households and prices."""

from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

import numpy as np

from marketsite.market.errors import InputError
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.series import FileSeries, SeriesFile
from marketsite.scenarios.uploads.planning.batch.file_names import FileName
from marketsite.scenarios.uploads.planning.batch.households import Share, grouped
from marketsite.scenarios.uploads.planning.batch.joining import Stretch, channel_of
from marketsite.scenarios.uploads.planning.batch.survey import Entry, Survey
from marketsite.scenarios.uploads.planning.metering import with_registers_in_turn
from marketsite.scenarios.uploads.planning.options import PRICE_ROLES, Role, Use
from marketsite.scenarios.uploads.planning.preview import Obstacle, SeriesUse
from marketsite.scenarios.uploads.planning.roles import suggest_uses

COLUMNS_OF_A_LAYOUT = 50  # beyond these, a layout's columns are meters rather than channels
GENERATION_FOLDERS = ("pv", "solar", "wind")


def shares_of(
    survey: Survey, entry: Entry, file_name: FileName, customers: Sequence[str], currency: str
) -> list[Share]:
    """One for each household of the file, and one for its prices."""
    file, row, options = entry.content, entry.row, survey.options
    assert file
    said = {each.name: _said_about(survey, entry, each) for each in file.series}
    role = survey.said_about(entry.layout).role or options.role
    path = PurePosixPath(row.name)
    folders = [each for each in path.parent.parts if each.casefold() in GENERATION_FOLDERS]
    title = " ".join([*folders[-1:], path.stem]).strip() or row.name
    row.notes += (note.text for note in file.notes)
    try:
        chosen = options.model_copy(update={"uses": said, "role": role})
        uses = suggest_uses(file.series, chosen, customers, title, currency, row.notes)
    except InputError as error:
        survey.object_to(row, error)
        return []
    series = dict(zip(map(id, uses), with_registers_in_turn(file.series, uses), strict=True))
    for use in uses:
        _show(survey, entry, use, series[id(use)])

    untitled = Names(customers).find(title) or title
    owners = grouped((use for use in uses if use.role != "unused"), lambda use: use.customer)
    shares = []
    for own in owners:
        own_series = [series[id(use)] for use in own]
        named = own[0].customer or ""
        by_column = next((said[each.name].customer for each in own_series), None)
        shares.append(
            Share(
                row,
                file_name,
                own,
                dict(_stretches(row.name, file, own, own_series)),
                said=by_column or options.customers.get(row.name, ""),
                heading="" if named == untitled else named,
                meter=next((each.meter for each in own_series if each.meter), ""),
                is_whole_file=sum(each[0].role not in PRICE_ROLES for each in owners) == 1,
            )
        )
    return shares


def _said_about(survey: Survey, entry: Entry, series: FileSeries) -> Use:
    """What was said of this file's series wins over what was said of its like."""
    of_all, of_layout = survey.options.uses, survey.said_about(entry.layout).uses
    found = (
        of_all.get(f"{entry.row.name}: {series.name}"),
        of_layout.get(channel_of(series)),
        of_all.get(series.name),
    )
    said = [each for each in found if each]
    return Use(
        role=next((each.role for each in said if each.role), None),
        customer=next((each.customer for each in said if each.customer), None),
    )


def _show(survey: Survey, entry: Entry, use: SeriesUse, series: FileSeries) -> None:
    """In the preview's list of series, and once for its layout, where it is also asked about."""
    use.measure(series.values)
    use.gap_intervals = int(series.in_gap.sum())
    layout, channel = entry.layout, channel_of(series)
    column = next((each for each in layout.columns if each.name == channel), None)
    if column is None and (use.question or len(layout.columns) < COLUMNS_OF_A_LAYOUT):
        column = use.model_copy(update={"name": channel, "customer": None, "question": None})
        layout.columns.append(column)
    if column and use.question and not column.question:
        column.question, column.role = use.question, use.role
        obstacle = Obstacle.about_role(column)
        obstacle.file, obstacle.layout = entry.row.name, layout.key
        survey.preview.obstacles.append(obstacle)
    use.name, use.file = f"{entry.row.name}: {use.name}", entry.row.name
    survey.preview.series.append(use)


def _stretches(
    file_name: str, file: SeriesFile, uses: list[SeriesUse], series: list[FileSeries]
) -> Iterator[tuple[Role, Stretch]]:
    for alike in grouped(zip(uses, series, strict=True), lambda pair: pair[0].role):
        role, added = alike[0][0].role, [each for _, each in alike]
        # Prices are never added up: the first is taken, and the others are shown as not used.
        for use, _ in alike[1:] if role in PRICE_ROLES else ():
            use.role, use.reason = "unused", "Another column of its file is that price already."
        if not all(np.isnan(each.values).all() for each in added):
            yield role, Stretch.of(file_name, file, added[:1] if role in PRICE_ROLES else added)
