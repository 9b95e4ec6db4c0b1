"""An operator's choice of an outcome."""

from itertools import takewhile
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404

from marketsite.market.fields import Part, Text, field, parse_part
from marketsite.runs.models import Decision, Run
from marketsite.runs.registry import result_of
from marketsite.web.refusals import ConflictError


class DecisionRequest(Part):
    point: Any = field(
        "Point",
        None,
        help="A, B, C or an index into the front. A run with one outcome needs none.",
    )
    note: Text = field("Note", "", help="Why this one. It is stored with the decision.")


class DecidedMeanwhileError(ConflictError):
    """`missed` are the decisions that came in between, the newest first."""

    def __init__(self, missed: list[Decision], point: str | int) -> None:
        self.missed, self.point = missed, point
        state = f"{missed[0].decided_by} chose {missed[0].point}" if missed else "It has changed"
        super().__init__(
            f"{state} after you looked, so your decision was not stored. "
            "Read the decision in force before you supersede it."
        )


def version_of(in_force: Decision | None) -> str:
    """What a page or an ETag holds to tell later whether another decision has come in."""
    return str(in_force.pk if in_force else 0)


def on_record() -> QuerySet[Decision]:
    return Decision.objects.select_related("decided_by", "run", "deleted_run__deleted_by")


def decide(user: User, run: Run, given: Any, seen: str | None = None) -> Decision:
    """`seen` is the version that the operator saw. Without it, any decision is superseded."""
    result, request = result_of(run), parse_part(DecisionRequest, given)
    point = result.parse_point(request.point)
    result.figures(point)  # stores the outcome, so what was decided never depends on later code
    with transaction.atomic():
        get_object_or_404(Run.objects.select_for_update(no_key=True), pk=run.pk)
        earlier = list(Decision.objects.filter(run=run).select_related("decided_by"))
        if seen is not None and seen != version_of(next(iter(earlier), None)):
            missed = list(takewhile(lambda each: version_of(each) != seen, earlier))
            raise DecidedMeanwhileError(missed, point)
        return Decision.objects.create(run=run, point=point, note=request.note, decided_by=user)
