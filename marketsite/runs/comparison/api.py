"""REST for comparing the runs of a scenario."""

from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from marketsite.accounts.roles import Right, user_of, writing_requires
from marketsite.market import limits
from marketsite.market.fields import Name, Part, Whole, field, parse_part
from marketsite.market.simulation import DEFAULT_SEED
from marketsite.runs.comparison.entries import (
    MAX_ENTRIES,
    Entry,
    chosen_entries,
    start_every_choice,
    start_every_mechanism,
)
from marketsite.runs.comparison.report import Comparison, compare
from marketsite.scenarios.models import Scenario

PICKS = OpenApiParameter(
    "run",
    str,
    many=True,
    description=f"Up to {MAX_ENTRIES} runs, each as `12`, or with a point as `12:A` or `12:37`. "
    "The point is by default the decided one, or else C. With no `run`, the newest run of each "
    "mechanism.",
)


class ComparisonRequest(Part):
    seed: Whole = field("Seed", DEFAULT_SEED, ge=0, le=limits.MAX_SEED)
    mechanism: Name | None = field(
        "Mechanism", None, help="With `vary`: compare this one's choices in place of all markets."
    )
    vary: Name | None = field("Setting", None, help="One with choices, such as `key` of `sharing`.")
    settings: dict[str, Any] = field("Settings", {}, help="That mechanism's other settings.")


class ComparisonView(APIView):
    permission_classes = (writing_requires(Right.RUN),)

    @extend_schema(parameters=[PICKS], responses=Comparison)
    def get(self, request: Request, scenario_id: str) -> Response:
        """Runs of this scenario side by side."""
        scenario = get_object_or_404(Scenario, pk=scenario_id)
        entries = chosen_entries(scenario, request.GET.getlist("run"))
        return Response(compare(scenario, entries).model_dump())

    @extend_schema(request=ComparisonRequest, responses={201: Comparison})
    def post(self, request: Request, scenario_id: str) -> Response:
        """Queues one run of every mechanism, or of every choice of one setting. The `Location`
        header has their comparison."""
        scenario = get_object_or_404(Scenario, pk=scenario_id)
        asked = parse_part(ComparisonRequest, request.data or {})
        user = user_of(request)
        if asked.mechanism or asked.vary or asked.settings:
            mechanism, setting = asked.mechanism or "", asked.vary or ""
            runs = start_every_choice(
                user, scenario, mechanism, setting, asked.settings, asked.seed
            )
        else:
            runs = start_every_mechanism(user, scenario, asked.seed)
        query = "&".join(f"run={run.pk}" for run in runs)
        return Response(
            compare(scenario, [Entry(run) for run in runs]).model_dump(),
            status=201,
            headers={"Location": f"{request.path}?{query}"},
        )
