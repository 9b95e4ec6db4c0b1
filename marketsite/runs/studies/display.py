"""What a study's page shows of one figure: its table, its chart and its verdict."""

from collections.abc import Collection, Sequence

from marketsite.market.arrays import Json
from marketsite.market.kpis import Kpi
from marketsite.market.power_flow.tables import VIOLATION_HOURS, PowerFlowSummary
from marketsite.runs.comparison.entries import MAX_ENTRIES
from marketsite.runs.comparison.ranking import is_same
from marketsite.runs.comparison.views import comparison_url
from marketsite.runs.grid.verdict import state_of
from marketsite.runs.models import Run, RunResult, Status
from marketsite.runs.packing import unpack
from marketsite.runs.registry import result_of
from marketsite.runs.studies.design import described
from marketsite.runs.studies.results import Findings, foresight_in
from marketsite.runs.studies.summary import Observation, Spread

PHYSICAL_FIGURES = (
    "highest_transformer_load", "highest_net_load", "peak_import_kw", "peak_export_kw",
)  # fmt: skip
OVERLOAD_HOURS = "power_flow.overload_hours"
OVERLOADS = ("transformer_overload_kwh", "net_overload_kwh", OVERLOAD_HOURS)
FORESIGHT_NOTES = {
    ("perfect",): "Steered figures assume perfect foresight of demand and generation, so a real "
    "controller achieves less.",
    ("forecast",): "Steered figures rest on forecasts from the past, as with a real controller.",
    ("forecast", "perfect"): "Some cases are steered with perfect foresight, which no real "
    "controller has, and others on forecasts from the past.",
}


def foresight_note(findings: Findings) -> str:
    used = {foresight_in(runs[0]) for runs in findings.runs_by_cell if runs}
    return FORESIGHT_NOTES.get(tuple(sorted(filter(None, used))), "")


def physical_loads(findings: Findings) -> Json:
    """For each case the highest load with any seed, as a limit must hold with all of them."""
    keys = (*PHYSICAL_FIGURES, *OVERLOADS, "unserved_kwh")
    highest = {key: [each.max for each in findings.spreads(key)] for key in keys}
    shown = [key for key in (*PHYSICAL_FIGURES, "unserved_kwh") if any(highest[key])]
    grids = [_worst_power_flow(findings, place) for place in range(len(findings.study.cells))]
    rows = [
        {
            "titles": cell.titles,
            "grid": grids[place],
            "cells": [(highest[key][place], findings.figures[key]) for key in shown],
            "is_overloaded": any(highest[key][place] for key in OVERLOADS),
        }
        for place, cell in enumerate(findings.study.cells)
    ]
    return {
        "kpis": [findings.figures[key] for key in shown],
        "rows": rows,
        "has_limits": any(
            value is not None
            for key in ("highest_transformer_load", "highest_net_load")
            for value in highest[key]
        ),
        "overloaded_count": sum(bool(row["is_overloaded"]) for row in rows),
        "checked_count": sum(map(bool, grids)),
        "violated_count": sum(bool(each and each["hours"]) for each in grids),
        "is_same_in_all": all(len(set(map(_rounded, highest[key]))) == 1 for key in shown)
        and len({each and each["text"] for each in grids}) == 1,
    }


def _worst_power_flow(findings: Findings, cell: int) -> Json | None:
    """Of the seed with the longest violation. None without cables, or until a run has finished."""
    seen = [each for each in findings.observations if each.cell == cell]
    seen = [each for each in seen if each.figure(OVERLOAD_HOURS, findings.point) is not None]
    if not seen:
        return None
    runs = {run.seed: run for run in findings.runs_by_cell[cell]}
    point = findings.point
    if point not in seen[0].figures_by_point:
        point = list(seen[0].figures_by_point)[-1]

    def flow_of(observation: Observation) -> PowerFlowSummary:
        return result_of(runs[observation.seed]).open(point).summary["power_flow"]

    def hours(observation: Observation) -> float:
        listed = observation.figure(VIOLATION_HOURS, point)  # release 1.1.0 did not list it
        return flow_of(observation)["violation_hours"] if listed is None else listed

    worst = max(seen, key=hours)
    text = state_of(flow_of(worst))
    return {"text": text, "hours": hours(worst), "run": runs[worst.seed], "point": point}


def _rounded(value: float | None) -> float | None:
    return value and round(value, 6)


def table_rows(findings: Findings, spreads: Sequence[Spread], best: Collection[int]) -> list[Json]:
    study = findings.study
    rivals = len(study.axes[-1].values)
    return [
        {
            "titles": cell.titles,
            "spread": spreads[place],
            "is_best": place in best,
            "starts_group": len(study.axes) > 1 and place % rivals == 0,
            "runs": findings.runs_by_cell[place],
            "failures": list(findings.failures(place).items()),
        }
        for place, cell in enumerate(study.cells)
    ]


def chart(findings: Findings, spreads: Sequence[Spread], kpi: Kpi) -> Json:
    """The first axis runs along the chart, and each value of a second is a series."""
    first, *others = findings.study.axes
    names = [axis.title_of(value) for axis in others for value in axis.values] or [""]
    return {
        "label": first.label,
        "titles": [first.title_of(value) for value in first.values],
        "numbers": first.values
        if not first.titles and all(type(v) in (int, float) for v in first.values)
        else None,
        "series_label": others[0].label if others else "",
        "series": [
            {"name": name, "spreads": [each.model_dump() for each in spreads[at :: len(names)]]}
            for at, name in enumerate(names)
        ],
        "figure": kpi.label,
        "unit": kpi.unit.replace("¤", findings.study.currency),
    }


def verdict(findings: Findings, spreads: Sequence[Spread], kpi: Kpi) -> str:
    """Which value of the last axis is best, and how often, seed against seed."""
    axis = findings.study.axes[-1]
    rivals = len(axis.values)
    contests = sum(each.contests for each in spreads[::rivals])
    if rivals < 2 or not (contests and kpi.better):
        return ""
    wins = [sum(each.wins for each in spreads[at::rivals]) for at in range(rivals)]
    if not any(wins):
        return f"“{axis.label}” makes no difference to this figure."
    leaders = [
        axis.title_of(v) for v, won in zip(axis.values, wins, strict=True) if won == max(wins)
    ]
    who = leaders[0] if len(leaders) == 1 else f"each of {', '.join(leaders)}"
    where = f"with {max(wins)} of {contests} seed{'s' * (contests > 1)}"
    if len(spreads) > rivals:
        where = (
            f"in {max(wins)} of {contests} pairings of “{findings.study.axes[0].label}” and seed"
        )
    ties = ", counting ties" if sum(wins) > contests else ""
    return f"{axis.label}: {who} does best {where}{ties}."


def seed_is_idle(spreads: Sequence[Spread]) -> bool:
    """Whether repeated runs agree exactly, which a reader might take for certainty."""
    repeated = [each for each in spreads if each.count > 1]
    return bool(repeated) and all(is_same(each.min or 0, each.max or 0) for each in repeated)


def first_seed_fronts(findings: Findings) -> list[Json]:
    """Only where there are several to set side by side."""
    if not findings.points:
        return []
    study, runs = findings.study, _first_seed_runs(findings)
    heads = dict(RunResult.objects.filter(run__in=runs.values()).values_list("run", "head"))
    fronts = [
        {"name": described(study.axes, study.cells[cell]), "front": front}
        for cell, run in runs.items()
        if (front := unpack(heads[run.pk]).get("front")) and "buyer_cost" in front[0]
    ]
    return fronts if len(fronts) > 1 else []


def first_seed_comparison(findings: Findings) -> str:
    runs, scenario_id = _first_seed_runs(findings), findings.study.scenario_id
    if not scenario_id or len(runs) < 2:
        return ""
    return comparison_url(scenario_id, [run.pk for run in runs.values()])


def _first_seed_runs(findings: Findings) -> dict[int, Run]:
    """By cell; none if there are too many cells to tell apart."""
    if len(findings.runs_by_cell) > MAX_ENTRIES:
        return {}
    firsts = (runs[0] for runs in findings.runs_by_cell)
    return {cell: run for cell, run in enumerate(firsts) if run.status == Status.FINISHED}
