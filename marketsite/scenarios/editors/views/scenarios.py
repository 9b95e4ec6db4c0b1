"""Making, copying and deleting whole scenarios."""

from collections.abc import Callable
from functools import partial

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.scenarios.deletion import delete_scenario
from marketsite.scenarios.editors import creating
from marketsite.scenarios.editors.forms import EditorForm
from marketsite.scenarios.editors.views.common import back_to_hub, posted, require_seen
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.generator import Recipe
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import ConflictError

HOLDERS_SHOWN = 50


@requires(Right.EDIT)
def new(request: HttpRequest) -> HttpResponse:
    today = {"start": f"{timezone.localdate()} 00:00"}
    form = EditorForm(creating.Outline, posted(request), stored=today)
    if scenario := _made(form, creating.create_empty):
        news = "The scenario has one retailer and one feeder. Now add or upload its customers."
        return back_to_hub(request, scenario.pk, news)
    return render(request, "editors/new.html", {"form": form})


@requires(Right.EDIT)
def generate(request: HttpRequest) -> HttpResponse:
    form = EditorForm(Recipe, posted(request), stored={"cars": "flexible"})
    if scenario := _made(form, partial(creating.generate, user_of(request))):
        return redirect(scenario)
    return render(request, "editors/generate.html", {"form": form})


@requires(Right.EDIT)
def duplicate(request: HttpRequest, scenario_id: int) -> HttpResponse:
    original = get_object_or_404(Scenario, pk=scenario_id)
    suggestion = {"name": creating.name_of_copy(original.name)}
    form = EditorForm(creating.Duplicate, posted(request), stored=suggestion)
    if copy := _made(form, lambda given: creating.duplicate(original, given)):
        return back_to_hub(request, copy.pk, f"This is the copy. {original.name} stays as it was.")
    return render(request, "editors/duplicate.html", {"scenario": original, "form": form})


def _made(form: EditorForm, make: Callable[[Json], Scenario]) -> Scenario | None:
    try:
        return make(form.document()) if form.is_valid() else None
    except InputError as error:
        form.add_problems(error)
        return None


@requires(Right.EDIT)
def delete(request: HttpRequest, scenario_id: int) -> HttpResponse:
    refusal = ""
    if request.method == "POST":
        with_runs, seen = "with_runs" in request.POST, partial(require_seen, request)
        try:
            name, kept = delete_scenario(user_of(request), scenario_id, seen, with_runs)
        except ConflictError:
            refusal = "Someone changed it after you opened this page, so it was not deleted."
        except PermissionDenied as error:
            refusal = f"Nothing was deleted. {error}"
        else:
            holders = listed(f"run {run_id}" for run_id in kept)
            stays = f" A copy of its meter data stays in {holders}." if kept else ""
            messages.success(
                request, f"Deleted {name}{' and its runs' if with_runs else ''}.{stays}"
            )
            return redirect("scenarios:list")
    scenario = get_object_or_404(Scenario.objects.with_customer_count(), pk=scenario_id)
    context = {
        "scenario": scenario,
        "refusal": refusal,
        "run_count": scenario.runs.count(),
        "runs": scenario.runs.filter(in_batch=False).prefetch_related("decisions")[:HOLDERS_SHOWN],
        "studies": scenario.studies.all()[:HOLDERS_SHOWN],
        "has_decisions": scenario.runs.filter(decisions__isnull=False).exists(),
    }
    return render(request, "editors/delete_scenario.html", context)
