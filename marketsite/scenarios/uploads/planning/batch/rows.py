"""A household's row in the preview."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.series.gridding import hourly_kw
from marketsite.scenarios.files.series.resampling import Grid
from marketsite.scenarios.uploads.planning.batch.aligning import cover_of, interval_minutes_of
from marketsite.scenarios.uploads.planning.batch.households import Household
from marketsite.scenarios.uploads.planning.batch.joining import Stretch
from marketsite.scenarios.uploads.planning.options import ROLES, SUB_METER_ROLES, USE_ROLES, Role
from marketsite.scenarios.uploads.planning.placing import Span
from marketsite.scenarios.uploads.planning.preview import HouseholdRow


def household_row(
    household: Household, series: Mapping[Role, Sequence[Stretch]], zone: ZoneInfo
) -> HouseholdRow:
    stretches = [each for own in series.values() for each in own]
    start, end = cover_of(stretches)
    return HouseholdRow(
        name=household.name,
        files=list(dict.fromkeys(share.row.name for share in household.shares)),
        start=datetime.fromtimestamp(start, zone),
        end=datetime.fromtimestamp(end, zone),
        interval_minutes=interval_minutes_of(stretches),
    )


def show_as_in_files(
    row: HouseholdRow,
    household: Household,
    series: Mapping[Role, Sequence[Stretch]],
    zone: ZoneInfo,
) -> None:
    """The figures of its own files stand until it fits the scenario."""
    uncounted = {*SUB_METER_ROLES, "grid-export" if series.keys() & {"pv", "wind"} else None}
    for role, own in series.items():
        for each in own if role not in uncounted else ():
            values = each.values if role in USE_ROLES else np.abs(each.values)
            _count_in(row, role in USE_ROLES, values, each.start, each.step_seconds, zone)
        if len(own) > 1:
            files = listed(each.file_names[0] for each in own)
            row.warnings.append(f"{ROLES[role]} is the sum of {files}, which run side by side.")
    row.warnings = list(dict.fromkeys([*row.warnings, *_doubts(household)]))


def _doubts(household: Household) -> Iterator[str]:
    yield from (doubt for share in household.shares for use in share.uses for doubt in use.doubts)
    for meter in household.meters:
        name, stems = meter.shares[0].file_name, {e.file_name.stem.casefold() for e in meter.shares}
        if meter.is_kept_apart and (name.title != name.full or not name.title):
            yield "A file of a like name has other values, so it is another household."
        if len(stems) > 1 and not meter.is_as_stated:
            yield "Its files are joined only because one begins where another ends."
    yield from (note for each in household.shares if each.is_whole_file for note in each.row.notes)


def warn_of_short_spans(rows: Sequence[HouseholdRow]) -> None:
    """Where only the shared days are taken, a short file costs every household its other days."""
    starts, ends = sorted(row.start for row in rows), sorted(row.end for row in rows)
    for row in rows:
        late, early = row.start - starts[(len(rows) - 1) // 2], ends[len(rows) // 2] - row.end
        if days := max(late.days, 0) + max(early.days, 0):
            lacked = f"{days:,} {'day' if days == 1 else 'days'}"
            row.warnings.append(
                f"Its files lack {lacked} that others have, so the scenario does too."
            )


def show_as_stored(row: HouseholdRow, series: Mapping[str, Floats], span: Span) -> None:
    row.demand_kwh = row.generation_kwh = row.demand_by_hour_kw = row.generation_by_hour_kw = None
    start, zone = span.cover[0], ZoneInfo(str(span.start.tzinfo))
    for key, values in series.items():
        _count_in(row, key == "demand_kwh", values, start, 60 * span.interval_minutes, zone)
    if row.interval_minutes > span.interval_minutes:
        row.warnings.append(
            f"Its {row.interval_minutes}-minute values are spread evenly, which flattens its peaks."
        )


def _count_in(
    row: HouseholdRow, is_use: bool, values: Floats, start: int, step_seconds: int, zone: ZoneInfo
) -> None:
    mean_kw = np.nan_to_num(hourly_kw(values, Grid(start, step_seconds, len(values)), zone))
    total_kwh = float(np.nansum(values))
    if is_use:
        row.demand_kwh = (row.demand_kwh or 0) + total_kwh
        row.demand_by_hour_kw = (mean_kw + (row.demand_by_hour_kw or 0)).round(4).tolist()
    else:
        row.generation_kwh = (row.generation_kwh or 0) + total_kwh
        row.generation_by_hour_kw = (mean_kw + (row.generation_by_hour_kw or 0)).round(4).tolist()
