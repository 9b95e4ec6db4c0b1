"""Asking before a run or a study is deleted."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.runs import deletion
from marketsite.runs.models import Run
from marketsite.runs.studies.models import Study


@requires(Right.DELETE_RUNS)
def delete_run(request: HttpRequest, run_id: int) -> HttpResponse:
    if request.method == "POST":
        deletion.delete_run(user_of(request), run_id)
        messages.success(request, f"Run {run_id} is deleted.")
        return redirect("runs:list")
    run = get_object_or_404(Run, pk=run_id)
    context = {
        "subject": run,
        "noun": "run",
        "is_active": run.is_active,
        "has_decisions": run.decision is not None,
        "part_of": deletion.study_of(run),
        "sharing": Run.objects.filter(snapshot=run.snapshot_id).exclude(pk=run.pk).count(),
    }
    return render(request, "runs/delete.html", context)


@requires(Right.DELETE_RUNS)
def delete_study(request: HttpRequest, study_id: int) -> HttpResponse:
    if request.method == "POST":
        deletion.delete_study(user_of(request), study_id)
        messages.success(request, f"Study {study_id} and its runs are deleted.")
        return redirect("studies:list")
    study = get_object_or_404(Study.objects.with_counts(), pk=study_id)
    runs = deletion.runs_of(study)
    sharing = Run.objects.filter(snapshot__in=runs.values("snapshot")).exclude(pk__in=runs)
    context = {
        "subject": study,
        "noun": "study",
        "run_count": study.run_count,
        "is_active": bool(study.active_count),
        "has_decisions": deletion.decided(runs).exists(),
        "sharing": sharing.count(),
    }
    return render(request, "runs/delete.html", context)
