"""Starting a run from the browser."""

from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.steering.settings import with_settings
from marketsite.market.timeline import days_text
from marketsite.runs.api_schema import RunRequest
from marketsite.runs.comparison.views import comparison_url
from marketsite.runs.preselection import FORECAST_FROM_DAYS, features_of, preselected_settings
from marketsite.runs.registry import SCREENS, mechanisms
from marketsite.runs.settings_form import SettingsForm
from marketsite.runs.starting import draft_run, start_run, start_runs
from marketsite.scenarios import examples
from marketsite.scenarios.days import Days, days_of
from marketsite.scenarios.models import Scenario
from marketsite.web.forms import PartForm


@requires(Right.RUN)
def new_run(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    posted = request.POST if request.method == "POST" else None
    chosen = _chosen_mechanism(request, scenario)
    preselected, features = preselected_settings(scenario), features_of(scenario)
    forms = {
        each.name: SettingsForm(
            each.settings,
            posted if each.name == chosen else None,
            features,
            prefix=each.name,
            initial=preselected[each.name],
            currency=scenario.currency,
        )
        for each in mechanisms()
    }
    form, seed_form = forms[chosen], PartForm(RunRequest, posted, keys=["seed"])
    days_form = _days_form(scenario, posted)
    if form.is_valid() and seed_form.is_valid() and days_form.is_valid():
        try:
            asked = seed_form.document() | {"days": parse_part(Days, days_form.document())}
            return redirect(start_run(user_of(request), scenario, chosen, form.document(), **asked))
        except InputError as error:
            key = next(iter(error.problems[0].path), None)
            blamed = next((each for each in (seed_form, days_form) if key in each.fields), form)
            blamed.add_problems(error)
    context = {
        "scenario": scenario,
        "chosen": chosen,
        "choices": [(each, forms[each.name]) for each in mechanisms()],
        "seed_form": seed_form,
        "days_form": days_form,
        "forecast_from_days": FORECAST_FROM_DAYS,
        "days": days_text(*days_of(scenario)),
    }
    return render(request, "runs/new.html", context)


@requires(Right.RUN)
@require_POST
def run_example(request: HttpRequest) -> HttpResponse:
    key = request.POST.get("example")
    example = examples.LONG_EXAMPLES.get(key) if key else examples.featured_example()
    if example is None:
        raise Http404
    scenario = examples.example_scenario(example)
    if example.compares_steering:
        return _compare_steering(request, scenario, example.mechanism)
    return redirect(
        start_run(user_of(request), scenario, example.mechanism, dict(example.settings))
    )


@requires(Right.RUN)
@require_POST
def run_each_steering(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    return _compare_steering(request, scenario, request.POST.get("mechanism", "sharing"))


def _compare_steering(request: HttpRequest, scenario: Scenario, mechanism: str) -> HttpResponse:
    together = preselected_settings(scenario).get(mechanism, {})
    blind = together | {"grid_limits": "flows"}  # these two keep no limits
    ways = {
        "alone": blind | {"foresight": "perfect"},
        "own": blind,
        "cheapest": together,
        "flattest": together,
    }
    drafts = [
        draft_run(user_of(request), mechanism, with_settings(settings, {"steering": aim}))
        for aim, settings in ways.items()
    ]
    return redirect(comparison_url(scenario.pk, [run.pk for run in start_runs(scenario, drafts)]))


def _days_form(scenario: Scenario, posted: QueryDict | None) -> PartForm:
    """Without fields for a scenario of one day."""
    first_day, last_day = days_of(scenario)
    whole = {"first_day": first_day, "last_day": last_day}
    form = PartForm(Days, posted, keys=whole if first_day < last_day else (), initial=whole)
    for field in form.fields.values():
        field.widget.attrs |= {"min": first_day.isoformat(), "max": last_day.isoformat()}
        field.help_text = ""
    return form


def _chosen_mechanism(request: HttpRequest, scenario: Scenario) -> str:
    example = examples.example_of(scenario)
    wishes = (
        request.POST.get("mechanism"),
        request.GET.get("mechanism"),
        example and example.mechanism,
    )
    return next(str(name) for name in (*wishes, *SCREENS) if name in SCREENS)
