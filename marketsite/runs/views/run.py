"""A run's page, and what its buttons do."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.arrays import Json
from marketsite.runs import snapshots, starting
from marketsite.runs.comparison.wording import written
from marketsite.runs.hindsight import start_in_hindsight
from marketsite.runs.models import Run, Status
from marketsite.runs.registry import SCREENS, mechanism_named, result_of
from marketsite.runs.views.decisions import commit as commit  # its place in release 1.0.0
from marketsite.scenarios.overview import page_frame
from marketsite.web.refusals import RefusalError


def run_context(run: Run) -> Json:
    """What the run's and its outcomes' pages share."""
    mechanism = mechanism_named(run.mechanism)
    frame = page_frame(snapshots.frame_of(run.snapshot_id))
    return {
        "run": run,
        "mechanism": mechanism,
        "currency": frame["currency"],
        "settings": settings_in_words(run),
        "decisions": list(run.decisions.select_related("decided_by")),
        "page_data": {"frame": frame, "run": {"id": run.pk, "status": run.status}},
    }


def settings_in_words(run: Run) -> list[tuple[str, str]]:
    """Each stored setting's label and value, with a choice as the run form words it, unless
    the other settings leave it no effect."""
    declared = mechanism_named(run.mechanism).settings.model_json_schema()["properties"]
    stored = {declared.get(k, {}).get("x-same-as", k): value for k, value in run.settings.items()}
    return [
        (each["title"], each.get("x-labels", {}).get(value) or written(value))
        for key, each in declared.items()
        if (value := stored.get(key)) is not None
        and any(
            all(other not in stored or stored[other] in case[other] for other in case)
            for case in each.get("x-when", [{}])
        )
    ]


def joined(context: Json, more: Json) -> Json:
    return context | more | {"page_data": context["page_data"] | more.get("page_data", {})}


@never_cache
@require_safe
def run_detail(request: HttpRequest, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    context, screen = run_context(run), SCREENS[run.mechanism]
    if run.status == Status.FINISHED:
        result = result_of(run)
        context |= {"result": result, "shown_outcome": result.open(result.default_label)}
        context = joined(context, screen.run_context(request, result))
    return render(request, screen.run_template, context)


@require_safe
def run_data(request: HttpRequest, run_id: int, name: str) -> HttpResponse:
    result = result_of(get_object_or_404(Run, pk=run_id))
    if source := SCREENS[result.run.mechanism].data.get(name):
        return JsonResponse(source(request, result))
    raise Http404


@requires(Right.RUN)
@require_POST
def cancel(request: HttpRequest, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    try:
        starting.cancel_run(user_of(request), run)
    except RefusalError as error:
        messages.info(request, str(error))
    return redirect(run)


@requires(Right.RUN)
@require_POST
def retry(request: HttpRequest, run_id: int) -> HttpResponse:
    return redirect(starting.retry_run(user_of(request), get_object_or_404(Run, pk=run_id)))


@requires(Right.RUN)
@require_POST
def again(request: HttpRequest, run_id: int) -> HttpResponse:
    return redirect(starting.run_again(user_of(request), get_object_or_404(Run, pk=run_id)))


@requires(Right.RUN)
@require_POST
def in_hindsight(request: HttpRequest, run_id: int, point: str) -> HttpResponse:
    start_in_hindsight(user_of(request), get_object_or_404(Run, pk=run_id))
    return redirect(reverse("runs:outcome_devices", args=[run_id, point], fragment="not-knowing"))
