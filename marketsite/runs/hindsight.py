"""The cost of not knowing: a run on forecasts beside the same run with perfect foresight."""

from copy import copy

from django.contrib.auth.models import User

from marketsite.market.arrays import Json
from marketsite.runs.answer import peaks_kw
from marketsite.runs.grid.verdict import duration
from marketsite.runs.models import ACTIVE_STATUSES, Run, Status
from marketsite.runs.registry import result_of
from marketsite.runs.results import StoredOutcome
from marketsite.runs.starting import run_again
from marketsite.web.display import UNDEFINED, money, number
from marketsite.web.refusals import RefusalError


def run_in_hindsight(run: Run) -> Run | None:
    """The newest that has not failed or been cancelled."""
    alike = Run.objects.filter(snapshot=run.snapshot_id, mechanism=run.mechanism, seed=run.seed)
    usable = alike.filter(status__in=[Status.FINISHED, *ACTIVE_STATUSES]).order_by("-pk")
    return next((each for each in usable if each.settings == _in_hindsight(run)), None)


def start_in_hindsight(user: User, run: Run) -> Run:
    """Starts nothing if there is such a run already."""
    if run.settings.get("foresight") != "forecast":
        raise RefusalError("This run does not steer on forecasts.")
    wanted = copy(run)
    wanted.settings = _in_hindsight(run)
    return run_in_hindsight(run) or run_again(user, wanted)


def cost_of_not_knowing(outcome: StoredOutcome) -> Json:
    """For runs/outcome/_forecast.html."""
    run = run_in_hindsight(outcome.result.run)
    if run is None or run.is_active:
        return {"run": run}
    result, currency = result_of(run), outcome.axes.currency
    label = outcome.result.label_of(outcome.point)
    perfect = result.open(label or result.default_label)
    unsteered_gain = outcome.summary["kpis"]["gain"] - outcome.summary["steering"]["saving"]
    real, best = (_figures(each.summary, unsteered_gain, currency) for each in (outcome, perfect))
    return {
        "run": run,
        "point": perfect.point,
        "is_same_solution": label is not None,
        "cost": (perfect.kpis["gain"] or 0.0) - (outcome.kpis["gain"] or 0.0),
        "rows": [(name, real[name], best[name]) for name in real if real[name] != UNDEFINED],
    }


def _in_hindsight(run: Run) -> Json:
    return run.settings | {"foresight": "perfect"}


def _figures(summary: Json, unsteered_gain: float, currency: str) -> dict[str, str]:
    kpis, flow = summary["kpis"], summary["power_flow"]
    return {
        "Gain": money(kpis["gain"], currency),
        "Of that, from steering": money(kpis["gain"] - unsteered_gain, currency),
        "Peak (kW)": number(peaks_kw(kpis)[0]),
        "Transformer overload by net flow (kWh)": number(kpis["transformer_overload_kwh"]),
        "Feeder overload (kWh)": number(kpis["net_overload_kwh"]),
        "A limit is violated in the power flow": (
            duration(flow["violation_hours"]) if flow else UNDEFINED
        ),
    }
