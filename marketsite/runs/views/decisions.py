"""Deciding on a run, and the record of all decisions."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.runs.decisions import DecidedMeanwhileError, decide, on_record
from marketsite.runs.models import Run
from marketsite.web.pages import page_of


@requires(Right.DECIDE)
@require_POST
def commit(request: HttpRequest, run_id: int) -> HttpResponse:
    note = request.POST.get("note", "").replace("\r\n", "\n").strip()
    given = {"point": request.POST.get("point"), "note": note}
    run = get_object_or_404(Run, pk=run_id)
    try:
        decision = decide(user_of(request), run, given, request.POST.get("seen"))
    except DecidedMeanwhileError as error:
        context = {"run": run, "decisions": error.missed, "point": error.point, "note": note}
        return render(request, "runs/decided_meanwhile.html", context, status=error.http_status)
    messages.success(request, "Your decision is stored.")
    return redirect("runs:outcome", run_id, decision.point)


@require_safe
def decision_list(request: HttpRequest) -> HttpResponse:
    return render(request, "runs/decisions.html", {"page": page_of(request, on_record())})
