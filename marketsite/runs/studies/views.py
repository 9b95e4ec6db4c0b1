"""The pages of studies."""

from collections.abc import Callable

from django.contrib import messages
from django.contrib.auth.models import User
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.runs.comparison.terms import like_for_like_settings
from marketsite.runs.comparison.wording import written
from marketsite.runs.hosting.views import hosting_page
from marketsite.runs.preselection import features_of, preselected_settings
from marketsite.runs.registry import SCREENS, mechanisms
from marketsite.runs.studies import display, starting
from marketsite.runs.studies.experiments import EXPERIMENTS
from marketsite.runs.studies.forms import StudyForms
from marketsite.runs.studies.models import Study
from marketsite.runs.studies.paper_tables import paper_table
from marketsite.runs.studies.results import Findings
from marketsite.runs.studies.what_if_form import WhatIfForm
from marketsite.scenarios import examples, store
from marketsite.scenarios.models import Scenario
from marketsite.web.pages import page_of
from marketsite.web.refusals import RefusalError

SCENARIOS_OFFERED = 200


@require_safe
def study_list(request: HttpRequest) -> HttpResponse:
    wished = request.GET.get("scenario", "")
    if wished.isascii() and wished.isdigit() and len(wished) < 19:
        return redirect("studies:new", int(wished))
    page = page_of(request, Study.objects.with_counts())
    context = {
        "page": page,
        "has_active": any(study.active_count for study in page),
        "scenarios": Scenario.objects.only("name")[:SCENARIOS_OFFERED],
        "experiments": list(EXPERIMENTS.values()),
    }
    return render(request, "studies/list.html", context)


@requires(Right.RUN)
def new_study(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    posted = request.POST if request.method == "POST" else None
    example = examples.example_of(scenario)
    wishes = (request.POST.get("mechanism"), example and example.mechanism, *SCREENS)
    mechanism = next(str(name) for name in wishes if name in SCREENS)
    document = store.load(scenario).to_document(lean=True)
    features, preselected = features_of(scenario), like_for_like_settings(scenario)
    forms = StudyForms(posted, scenario.pk, document, mechanism, preselected, features)
    if posted is not None and forms.is_valid():
        try:
            by_market = forms.settings_by_market()
            return redirect(starting.start_study(user_of(request), forms.request(), by_market))
        except InputError as error:
            forms.add_problems(error)
        except RefusalError as error:
            forms.add_notice(error)
    context = {
        "scenario": scenario,
        "forms": forms,
        "markets": [(each, forms.settings[each.name]) for each in mechanisms()],
        "page_data": forms.page_data(),
    }
    return render(request, "studies/new.html", context)


@requires(Right.RUN)
def what_if(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=scenario_id)
    posted = request.POST if request.method == "POST" else None
    preselected = preselected_settings(scenario, {"steering": "cheapest"})
    form = WhatIfForm(posted, store.load(scenario), preselected.get("sharing"))
    if form.is_valid():
        try:
            return redirect(starting.start_what_if(user_of(request), form.request(scenario.pk)))
        except (InputError, RefusalError) as error:
            form.add_refusal(error)
    is_short = scenario.intervals * scenario.interval_minutes < 365 * 1440
    context = {"scenario": scenario, "form": form, "is_short": is_short}
    return render(request, "studies/what_if.html", context)


@requires(Right.RUN)
@require_POST
def start_experiment(request: HttpRequest, key: str) -> HttpResponse:
    if key not in EXPERIMENTS:
        raise Http404
    return redirect(starting.start_experiment(user_of(request), EXPERIMENTS[key]))


@never_cache
@require_safe
def study_detail(request: HttpRequest, study_id: int) -> HttpResponse:
    study = get_object_or_404(Study.objects.with_counts(), pk=study_id)
    if study.is_hosting:
        return hosting_page(request, study)
    experiment = EXPERIMENTS.get(study.experiment)
    measure = experiment.measures[0] if experiment else None
    findings = Findings(study, request.GET.get("point") or (measure.point if measure else ""))
    wishes = (request.GET.get("figure"), measure and measure.key, findings.leading_figure)
    key = next(str(wish) for wish in wishes if wish in findings.figures)
    kpi, spreads = findings.figures[key], findings.spreads(key)
    is_ranked = not findings.addition  # a larger size gains more, but it also costs more
    context = {
        "study": study,
        "findings": findings,
        "figure_key": key,
        "kpi": kpi,
        "rows": display.table_rows(
            findings, spreads, findings.best_means(key) if is_ranked else ()
        ),
        "loads": display.physical_loads(findings),
        "verdict": display.verdict(findings, spreads, kpi) if is_ranked else "",
        "seed_is_idle": display.seed_is_idle(spreads),
        "chart": display.chart(findings, spreads, kpi),
        "settings": _fixed_settings(study),
        "foresight": display.foresight_note(findings),
        "experiment": experiment,
        "comparison_url": display.first_seed_comparison(findings),
        "addition": findings.addition,
        "sizes": [each.model_dump() for each in findings.sizes or ()],
        "page_data": {
            "currency": study.currency,
            "size_unit": findings.addition and findings.addition.unit,
            "fronts": [] if study.active_count else display.first_seed_fronts(findings),
        },
    }
    if experiment and experiment.cell_count == len(study.cells):
        context["paper_table"] = paper_table(experiment, findings.observations, len(study.seeds))
    return render(request, "studies/detail.html", context)


@requires(Right.RUN)
@require_POST
def cancel(request: HttpRequest, study_id: int) -> HttpResponse:
    return _act(request, study_id, starting.cancel_study)


@requires(Right.RUN)
@require_POST
def retry(request: HttpRequest, study_id: int) -> HttpResponse:
    return _act(request, study_id, starting.retry_study)


def _act(request: HttpRequest, study_id: int, act: Callable[[User, Study], None]) -> HttpResponse:
    study = get_object_or_404(Study, pk=study_id)
    try:
        act(user_of(request), study)
    except RefusalError as error:
        messages.info(request, str(error))
    return redirect(study)


def _fixed_settings(study: Study) -> Json:
    """By their labels."""
    if study.mechanism not in SCREENS:
        return study.settings
    declared = SCREENS[study.mechanism].mechanism.settings.model_json_schema()["properties"]
    kept = study.settings
    if "batteries" in kept:  # the only name that release 1.1.0 stored
        kept = kept | {"steering": kept["batteries"]}
    return {
        schema["title"]: schema.get("x-labels", {}).get(kept[key], written(kept[key]))
        for key, schema in declared.items()
        if kept.get(key) is not None and "x-same-as" not in schema
    }
