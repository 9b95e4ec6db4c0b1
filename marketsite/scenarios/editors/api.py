"""REST for what the editing pages do beyond changing one part."""

from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel, Field, StrictBool
from rest_framework import views
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.accounts.roles import Right, user_of, writing_requires
from marketsite.market.fields import field, parse_part
from marketsite.market.validation import parse_scenario
from marketsite.scenarios import store
from marketsite.scenarios.api import (
    IF_MATCH,
    WITH_COPIES,
    ScenarioSummarySerializer,
    query_flag,
    require_match,
)
from marketsite.scenarios.copies import Copies, settle_copies
from marketsite.scenarios.editors import bulk, creating, time_span
from marketsite.scenarios.generator import Recipe
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import RefusalError


class TimeSpanRequest(time_span.TimeSpanChange):
    """Keys that are left out stay as they are. `series` is needed if the start of a scenario with
    data changes, and `fill` if the new time span has time without data."""

    dry_run: StrictBool = field("Dry run", False, help="Only report what it would do.")
    accept_losses: StrictBool = field(
        "Accept losses", False, help="Without this, a change that loses data is refused with 409."
    )


class BulkOutcome(BaseModel):
    chosen: int = Field(description="How many customers were chosen.")
    changed: int = Field(description="How many of those it has changed or deleted.")


class EditingView(views.APIView):
    permission_classes = (writing_requires(Right.EDIT),)

    def answer(
        self, scenario: Scenario, body: Any, status: int = 200, headers: Any = ()
    ) -> Response:
        return Response(body, status, headers=dict(headers, ETag=f'"{scenario.revision}"'))

    def created(self, scenario: Scenario) -> Response:
        counted = get_object_or_404(Scenario.objects.with_customer_count(), pk=scenario.pk)
        return self.answer(scenario, ScenarioSummarySerializer(counted).data, status=201)


class GenerateView(EditingView):
    @extend_schema(request=Recipe, responses={201: ScenarioSummarySerializer})
    def post(self, request: Request) -> Response:
        """Make a new scenario from a few numbers. The same numbers give the same scenario."""
        return self.created(creating.generate(user_of(request), request.data))


class DuplicateView(EditingView):
    @extend_schema(request=creating.Duplicate, responses={201: ScenarioSummarySerializer})
    def post(self, request: Request, scenario_id: int) -> Response:
        """Copy a scenario. Its runs stay with the original."""
        original = get_object_or_404(Scenario, pk=scenario_id)
        return self.created(creating.duplicate(original, request.data))


class BulkView(EditingView):
    @extend_schema(
        request=bulk.BulkChange, responses=BulkOutcome, parameters=[IF_MATCH, WITH_COPIES]
    )
    def post(self, request: Request, scenario_id: int) -> Response:
        """Change many customers, all or none. `If-Match` takes the scenario's ETag.

        Those that `scale_` need `factor`, `give_battery` needs `battery`, `move` needs `to_feeder`,
        `connect` needs `node`, and those that `set_` a value need that value. `give_car` takes
        `car` and `give_heat_pump` takes `heat_pump`, each with `seed` and `replace_loads`.
        """
        change = parse_part(bulk.BulkChange, request.data)
        with store.editing(scenario_id) as draft:
            require_match(request, draft.scenario.revision)
            chosen = bulk.chosen_customers(draft.scenario, change)
            kept = Copies([])
            if change.action == "delete":
                with_copies = query_flag(request, "with_copies")
                kept = settle_copies(user_of(request), draft, chosen, with_copies)
            outcome = BulkOutcome(chosen=len(chosen), changed=bulk.apply(draft, change, chosen))
        return self.answer(draft.scenario, outcome.model_dump(), headers=kept.headers())


class TimeSpanView(EditingView):
    @extend_schema(request=TimeSpanRequest, responses=time_span.Effects, parameters=[IF_MATCH])
    def post(self, request: Request, scenario_id: int) -> Response:
        """Change the start, length or interval. Energy is conserved, and devices keep their times.

        `If-Match` takes the scenario's ETag, which a dry run also gives.
        """
        change = parse_part(TimeSpanRequest, request.data)
        if change.dry_run:
            scenario = get_object_or_404(Scenario, pk=scenario_id)
            effects = time_span.retime(store.load(scenario), change).effects
            require_match(request, scenario.revision)
            return self.answer(scenario, effects.model_dump())
        with store.editing(scenario_id) as draft:
            require_match(request, draft.scenario.revision)
            draft.fetch_series()
            retimed = time_span.retime(parse_scenario(draft.lean), change)
            if retimed.effects.losses and not change.accept_losses:
                losses = " ".join(retimed.effects.losses)
                raise RefusalError(f"{losses} Set accept_losses to go ahead.")
            draft.document = retimed.document
        return self.answer(draft.scenario, retimed.effects.model_dump())
