"""The report as a page to print, and as one file to send to those who have no login."""

from pathlib import Path

from django.contrib.staticfiles import finders
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.template.loader import render_to_string
from django.views.decorators.http import require_safe

from marketsite.runs.models import Run
from marketsite.runs.registry import result_of
from marketsite.runs.report.contents import report_contents
from marketsite.runs.views.run import run_context
from marketsite.web.pages import download


@require_safe
def report(request: HttpRequest, run_id: int, point: str, as_file: bool = False) -> HttpResponse:
    result = result_of(get_object_or_404(Run, pk=run_id))
    outcome, has_names = result.open(result.parse_point(point)), request.GET.get("names") != "no"
    context = run_context(result.run) | report_contents(outcome, has_names)
    if not as_file:
        return render(request, "report/page.html", context)
    style = Path(str(finders.find("report/report.css"))).read_text(encoding="utf-8")
    text = render_to_string("report/file.html", context | {"style": style})
    return download(text.encode(), f"run {run_id} report", "html")
