"""A study as tables for CSV and xlsx."""

from collections.abc import Iterator

from marketsite.runs.studies.results import Findings, foresight_in, steering_of
from marketsite.scenarios.files.spreadsheet import Row, Table, to_csv, to_xlsx

WHOLE_STUDY = "study"
SPREAD_COLUMNS = ("count", "mean", "sd", "min", "max", "wins", "contests")
ASSUMPTIONS = ("steering", "foresight")


def export(findings: Findings, name: str, extension: str) -> bytes:
    """`summary` or `runs`, or both as the workbook `study`."""
    keys = [axis.key for axis in findings.study.axes]
    tables = {
        "summary": Table(
            "Summary",
            [*keys, "point", "key", "figure", "unit", *SPREAD_COLUMNS],
            _summary_rows(findings),
        ),
        "runs": Table(
            "Runs",
            [*keys, "seed", "run", "status", "reason", "point", *findings.figures, *ASSUMPTIONS],
            _run_rows(findings),
        ),
    }
    if name == WHOLE_STUDY:
        return to_xlsx(tables.values())
    return to_csv(tables[name]) if extension == "csv" else to_xlsx([tables[name]])


def _summary_rows(findings: Findings) -> Iterator[Row]:
    study = findings.study
    for key, kpi in findings.figures.items():
        unit = "share" if kpi.unit == "%" else kpi.unit.replace("¤", study.currency)
        for cell, spread in zip(study.cells, findings.spreads(key), strict=True):
            numbers = (getattr(spread, column) for column in SPREAD_COLUMNS)
            yield [*cell.values.values(), findings.point, key, kpi.label, unit, *numbers]


def _run_rows(findings: Findings) -> Iterator[Row]:
    """A row for each outcome of a run, and one for a run without any."""
    observed = {(each.cell, each.seed): each.figures_by_point for each in findings.observations}
    for place, cell in enumerate(findings.study.cells):
        for run in findings.runs_by_cell[place]:
            for point, figures in observed.get((place, run.seed), {"": {}}).items():
                about = [*cell.values.values(), run.seed, run.pk, run.status, run.reason, point]
                yield [
                    *about,
                    *map(figures.get, findings.figures),
                    steering_of(run),
                    foresight_in(run),
                ]
