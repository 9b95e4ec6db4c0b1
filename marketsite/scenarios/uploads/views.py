"""Choosing files, and their preview."""

from typing import cast
from zoneinfo import ZoneInfo

import numpy as np
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.scenarios.files.spreadsheet import Table, to_csv
from marketsite.scenarios.models import Customer, Scenario
from marketsite.scenarios.uploads import lifecycle, page_rows
from marketsite.scenarios.uploads.forms import ChoicesForm, FileForm
from marketsite.scenarios.uploads.models import Upload
from marketsite.scenarios.uploads.planning.applying import NO_MARKUP
from marketsite.scenarios.uploads.planning.options import WHOLE_SCENARIOS, Kind
from marketsite.scenarios.uploads.planning.preview import Chart
from marketsite.scenarios.uploads.unpacking import MAX_FILES
from marketsite.web.charts import span_of, time_frame
from marketsite.web.forms import sentence
from marketsite.web.pages import download, page_of
from marketsite.web.refusals import ConflictError, TooManyError

GAPS_SHOWN = SET_ASIDE_SHOWN = 25
HOUSEHOLDS_SHOWN = 1000
CUSTOMERS_SUGGESTED = 2000


@requires(Right.EDIT)
def choose_file(request: HttpRequest, scenario_id: int | None = None) -> HttpResponse:
    scenario = None if scenario_id is None else get_object_or_404(Scenario, pk=scenario_id)
    form = FileForm(scenario)
    if request.method == "POST":
        form = FileForm(scenario, request.POST, request.FILES)
        if form.is_valid():
            try:
                return redirect(_receive(request, form))
            except InputError as error:
                cause = error.problems[0].cause
                form.add_error("file", sentence(cause))
            except TooManyError as error:
                form.add_error("file", str(error))
    context = {
        "scenario": scenario,
        "form": form,
        "uploads": Upload.objects.of(request.user.pk),
        "limits": limits,
        "max_files": MAX_FILES,
    }
    return render(request, "uploads/new.html", context)


def _receive(request: HttpRequest, form: FileForm) -> Upload:
    files, scenario = form.cleaned_data["file"], form.cleaned_data["scenario"]
    upload = lifecycle.receive(
        user_of(request), files, scenario, paths=request.POST.getlist("path")
    )
    preselected = {"span": "members"} if upload.is_batch else {}  # REST keeps its own defaults
    if scenario and upload.kind == "series":
        preselected["existing"] = "ask"
        if scenario.retailers.count() > 1:
            preselected["retailer"] = scenario.retailers.values_list("name", flat=True)[0]
    lifecycle.revise(upload, cast(Kind, upload.kind), scenario, preselected)
    return upload


@requires(Right.EDIT)
def preview(request: HttpRequest, upload_id: int) -> HttpResponse:
    upload = lifecycle.find(user_of(request), upload_id)
    if request.method != "POST":
        return _preview_page(request, upload, ChoicesForm(upload))
    form = ChoicesForm(upload, request.POST)
    if form.is_valid():
        try:
            lifecycle.revise(upload, form.kind, form.cleaned_data["scenario"], form.options())
        except InputError as error:
            form.add_problems(error)
        else:
            return (
                _store(request, upload) if "store" in request.POST else _show_again(request, upload)
            )
    return _preview_page(request, upload, form)


@requires(Right.EDIT)
@require_POST
def discard(request: HttpRequest, upload_id: int) -> HttpResponse:
    upload = lifecycle.find_any(user_of(request), upload_id)
    lifecycle.discard(upload)
    effect = "What was stored stays." if upload.stored_as else "Nothing was stored."
    messages.info(request, f"{_named_with_verb(upload)} discarded. {effect}")
    if upload.scenario_id:
        return redirect("uploads:into", upload.scenario_id)
    return redirect("uploads:new")


@requires(Right.EDIT)
def rows_set_aside(request: HttpRequest, upload_id: int) -> HttpResponse:
    upload = lifecycle.find(user_of(request), upload_id)
    groups = lifecycle.previewed(upload).preview.set_aside
    rows = sorted((group.file, line, group.reason) for group in groups for line in group.lines)
    first = 0 if upload.is_batch else 1
    table = Table("", ["file", "line", "reason"][first:], [row[first:] for row in rows])
    return download(to_csv(table), "rows set aside", "csv")


@requires(Right.EDIT)
@require_safe
def chart_data(request: HttpRequest, upload_id: int) -> HttpResponse:
    chart = lifecycle.previewed(lifecycle.find(user_of(request), upload_id)).preview.chart
    if chart is None:
        raise Http404("This preview has no chart.")
    return JsonResponse(_chart_lines(request, chart))


def _chart_lines(request: HttpRequest, chart: Chart) -> Json:
    span = span_of(request, len(chart.times))
    return {
        key: {label: span.peaks(np.array(each[span.slice], float)) for label, each in lines.items()}
        for key, lines in (("energy_kwh", chart.energy_kwh), ("prices", chart.prices))
    }


def _chart_page_data(request: HttpRequest, upload: Upload, chart: Chart) -> Json:
    start = chart.start.astimezone(ZoneInfo(chart.timezone))
    return {
        "frame": time_frame(start, chart.interval_minutes, len(chart.times), chart.currency),
        "lines": _chart_lines(request, chart),
        "lines_url": reverse("uploads:chart", args=[upload.pk]),
    }


def _store(request: HttpRequest, upload: Upload) -> HttpResponse:
    try:
        scenario_id = lifecycle.accept(upload, request.POST.get("fingerprint", ""))
    except ConflictError as error:
        messages.warning(request, str(error))
    except InputError as error:
        messages.error(request, f"Nothing was stored: {error}")
    else:
        messages.success(request, f"{_named_with_verb(upload)} stored.")
        return redirect("scenarios:detail", scenario_id)
    return _show_again(request, upload)


def _named_with_verb(upload: Upload) -> str:
    return f"{upload.file_name} {'are' if len(upload.sent) > 1 else 'is'}"


def _show_again(request: HttpRequest, upload: Upload) -> HttpResponse:
    """A pager's button saves the choices too, so that turning the page loses none."""
    page = request.POST.get("page") or request.GET.get("page", "")
    anchor = "#series" if "page" in request.POST else ""
    query = f"?page={page}{anchor}" if page.isascii() and page.isdigit() and len(page) < 9 else ""
    return redirect(upload.get_absolute_url() + query)


def _preview_page(request: HttpRequest, upload: Upload, form: ChoicesForm) -> HttpResponse:
    previewed = lifecycle.previewed(upload)
    shown = previewed.preview
    page = page_of(request, shown.series)
    context = {
        "upload": upload,
        "preview": shown,
        "fingerprint": previewed.fingerprint,
        "replaces": upload.scenario is not None and upload.kind in WHOLE_SCENARIOS,
        "markup_warning": NO_MARKUP if NO_MARKUP in shown.notes else "",
        "form": form,
        "choices": form.arranged(shown),
        "page": page,
        "series_rows": page_rows.series_rows(page, form),
        "sheet": page_rows.recipe_sheet(
            shown.table, shown.series, form, {each.option for each in shown.obstacles}
        ),
        "questions": page_rows.questions(shown, form),
        "household_rows": page_rows.household_rows(shown.households[:HOUSEHOLDS_SHOWN]),
        "layout_rows": page_rows.layout_rows(shown, form),
        "file_rows": page_rows.file_rows(shown.files, form),
        "column_rows": page_rows.column_rows(shown.columns, form),
        "set_aside_rows": page_rows.set_aside_rows(shown.set_aside[:SET_ASIDE_SHOWN]),
        "customer_names": _customer_names(upload),
        "gaps": shown.gaps[:GAPS_SHOWN],
        "currency": shown.chart.currency if shown.chart else "",
        "page_data": _chart_page_data(request, upload, shown.chart) if shown.chart else {},
    }
    return render(request, "uploads/preview.html", context)


def _customer_names(upload: Upload) -> list[str]:
    customers = Customer.objects.filter(scenario=upload.scenario_id)
    return list(customers.values_list("name", flat=True)[:CUSTOMERS_SUGGESTED])
