"""The pages of a hosting study. Its address, cancelling and deleting are those of any study."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.errors import InputError
from marketsite.runs.hosting import display
from marketsite.runs.hosting.findings import hosting_notes
from marketsite.runs.hosting.form import HostingForms
from marketsite.runs.hosting.lifecycle import start_hosting_study
from marketsite.runs.hosting.question import UNIT_NAMES, HostingQuestion, rating_kva
from marketsite.runs.studies.models import Study
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import RefusalError


@requires(Right.RUN)
def new_hosting_study(request: HttpRequest, scenario_id: int) -> HttpResponse:
    row = get_object_or_404(Scenario, pk=scenario_id)
    forms = HostingForms(request.POST if request.method == "POST" else None, row)
    scenario, refusal = store.load(row), ""
    try:
        HostingQuestion().check_scenario(scenario)
    except InputError as error:
        refusal = error.problems[0].cause
    if not refusal and (asked := forms.request()):
        try:
            return redirect(start_hosting_study(user_of(request), asked))
        except InputError as error:
            forms.add_problems(error)
        except RefusalError as error:
            forms.add_problems(InputError(str(error)))
    context = {
        "scenario": row,
        "forms": forms.parts,
        "refusal": refusal,
        "notes": hosting_notes(scenario),
        "transformer_kva": rating_kva(scenario),
    }
    return render(request, "hosting/new.html", context)


def hosting_page(request: HttpRequest, study: Study) -> HttpResponse:
    findings, columns = study.hosting.findings, display.columns(study.hosting.findings)

    context = {
        "study": study,
        "hosting": study.hosting,
        "findings": findings,
        "noun": UNIT_NAMES[findings.question.add],
        "unit": display.unit_text(findings.question),
        "columns": columns,
        "steered": columns[-1],
        "curves": display.curves(findings),
        "page_data": {"noun": UNIT_NAMES[findings.question.add]},
    }
    return render(request, "hosting/detail.html", context)
