"""The Compare screen."""

from collections.abc import Iterable, Sequence

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.kpis import WORSE_OFF_TOLERANCE
from marketsite.runs import snapshots
from marketsite.runs.comparison import display, loads
from marketsite.runs.comparison import entries as choosing
from marketsite.runs.comparison.entries import Entry, pick_of
from marketsite.runs.comparison.report import (
    compare,
    savings_by_customer,
)
from marketsite.runs.comparison.terms import TERMS, knows_the_future, like_for_like_settings
from marketsite.runs.models import Run, RunResult, Status
from marketsite.scenarios.days import Days
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.overview import page_frame
from marketsite.web.pages import page_of, search_text

RUNS_TO_PICK_FROM = 40


@never_cache
@require_safe
def compare_runs(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario, problem = get_object_or_404(Scenario, pk=scenario_id), None
    try:
        entries = choosing.chosen_entries(scenario, request.GET.getlist("run"))
    except InputError as error:
        entries, problem = [], error.problems[0].cause
    comparison = compare(scenario, entries)
    differences = display.differences(entries)
    finished = [run for run in comparison.runs if run.kpis]
    done, names = [entry for entry in entries if entry.result], display.names(entries)
    titles, net_flows = display.titles(entries), loads.net_flows(done)
    context = {
        "scenario": scenario,
        "problem": problem,
        "comparison": comparison,
        "picks": [entry.pick for entry in entries],
        "finished": finished,
        "differences": differences,
        "titles": titles,
        "leading_notes": ("revisions", "outdated", "earlier_rules", *TERMS),
        "varied": display.varied_setting(entries)[0],
        "knows_the_future": any(map(knows_the_future, done)),
        "grid": loads.power_flows(done, names),
        "failed": [run for run in comparison.runs if run.status == Status.FAILED],
        "waiting": [entry.run for entry in entries if entry.run.is_active],
        "ended": [entry.run for entry in entries if not entry.run.is_active],
        "kpi_groups": display.kpi_groups(comparison),
        "verdict": display.verdict(comparison, differences),
        "overloaded": [run for run in finished if display.is_overloaded(run)],
        "newest": max(
            (e.result for e in entries if e.result), key=lambda r: r.run.pk, default=None
        ),
        "has_fronts": any(run.front for run in finished),
        "customers": page_of(request, savings_by_customer(entries, search_text(request))),
        "loss_tolerance": -WORSE_OFF_TOLERANCE,
        "choices": _choices(scenario, entries),
        "max_entries": choosing.MAX_ENTRIES,
        "page_data": {
            "runs": [
                run.model_dump(exclude={"kpis"}) | {"name": names[entry.pick]}
                for run, entry in zip(finished, done, strict=True)
            ],
            "net_flows": net_flows,
            "frame": page_frame(snapshots.frame_of(done[0].run.snapshot_id)) if net_flows else {},
        },
    }
    return render(request, "comparison/compare.html", context, status=400 if problem else 200)


@requires(Right.RUN)
@require_POST
def run_all(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    settings = like_for_like_settings(scenario)
    runs = choosing.start_every_mechanism(user_of(request), scenario, settings=settings)
    return redirect(comparison_url(scenario_id, [run.pk for run in runs]))


@requires(Right.RUN)
@require_POST
def run_each(request: HttpRequest, scenario_id: int) -> HttpResponse:
    """Every choice of one setting, with the other settings of the run `like`, if it is given."""
    scenario, given = get_object_or_404(Scenario, pk=scenario_id), request.POST
    like = choosing.chosen_entries(scenario, [given["like"]])[0].run if given.get("like") else None
    mechanism, setting = given.get("mechanism", ""), given.get("vary", "")
    settings = like.settings if like else None
    days = Days(first_day=like.first_day, last_day=like.last_day) if like else None
    runs = choosing.start_every_choice(
        user_of(request), scenario, mechanism, setting, settings, days=days
    )
    return redirect(comparison_url(scenario_id, [run.pk for run in runs]))


def comparison_url(scenario_id: int, picks: Iterable[str | int]) -> str:
    return reverse("comparison:compare", args=[scenario_id], query={"run": list(picks)})


def _choices(scenario: Scenario, entries: Sequence[Entry]) -> list[Json]:
    """The newest finished runs and those being compared, each with the points to tick."""
    newest = choosing.runs_of(scenario).filter(in_batch=False, status=Status.FINISHED)
    runs = {run.pk: run for run in [*newest[:RUNS_TO_PICK_FROM], *(each.run for each in entries)]}
    labels = dict(RunResult.objects.filter(run__in=runs).values_list("run", "labels"))
    return [_choice(runs[pk], labels.get(pk, [None]), entries) for pk in sorted(runs, reverse=True)]


def _choice(run: Run, labels: Sequence[str | None], entries: Sequence[Entry]) -> Json:
    decided = [run.decision.point] if run.decision else []
    compared = [entry.point for entry in entries if entry.run.pk == run.pk]
    points = {pick_of(run, point): point for point in [*labels, *decided, *compared]}
    return {"run": run, "settings": choosing.changed_settings(run), "points": points}
