"""Making, copying and deleting whole scenarios."""

from collections.abc import Callable

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from marketsite.accounts.roles import Right, requires
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.scenarios import store
from marketsite.scenarios.editors import creating
from marketsite.scenarios.editors.forms import EditorForm
from marketsite.scenarios.editors.views.common import back_to_hub, posted, require_seen
from marketsite.scenarios.generator import Recipe, generate_scenario
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import ConflictError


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
    form = EditorForm(Recipe, posted(request))
    if scenario := _made(form, lambda recipe: store.create(generate_scenario(recipe, lean=True))):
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
        try:
            with store.holding(scenario_id) as held:
                require_seen(request, held.revision)
                held.delete()
        except ConflictError:
            refusal = "Someone changed it after you opened this page, so it was not deleted."
        else:
            messages.success(request, f"Deleted {held.name}. Its runs and decisions stay.")
            return redirect("scenarios:list")
    scenario = get_object_or_404(Scenario.objects.with_customer_count(), pk=scenario_id)
    context = {"scenario": scenario, "refusal": refusal}
    return render(request, "editors/delete_scenario.html", context)
