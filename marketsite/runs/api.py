"""REST for runs, their results and decisions."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.accounts.roles import Right, user_of, writing_requires
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import parse_part
from marketsite.runs import api_schema, deletion, snapshots, starting
from marketsite.runs.decisions import DecisionRequest, decide, on_record, version_of
from marketsite.runs.exports import EXTENSIONS, export_chunks
from marketsite.runs.models import Decision, Run, RunEvent, Status
from marketsite.runs.registry import mechanisms, result_of
from marketsite.runs.starting import scenario_by_id
from marketsite.scenarios.api import IF_MATCH, seen_version
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.responses import lean_response
from marketsite.tasks.api import PREFER, AcceptedSerializer
from marketsite.web.api import ID_PATTERN, body_of
from marketsite.web.pages import CONTENT_TYPES, attachment
from marketsite.web.streaming import StreamedResponse

POINT = "(?P<point>[A-Za-z0-9]+)"
STREAMED_FROM_BYTES = 2**22
SUMMARY = OpenApiParameter(
    "summary",
    bool,
    description="Leaves out contracts and all that has a value for each interval.",
)


class DecisionSerializer(serializers.ModelSerializer[Decision]):
    point = serializers.SerializerMethodField()
    decided_by = serializers.CharField()

    class Meta:
        model = Decision
        fields = ("id", "run", "point", "note", "decided_by", "decided_at")

    @extend_schema_field({"type": ["string", "integer"]})
    def get_point(self, decision: Decision) -> Any:
        return decision.point


class RunSerializer(serializers.ModelSerializer[Run]):
    created_by = serializers.CharField()
    decision = DecisionSerializer(allow_null=True)

    class Meta:
        model = Run
        fields = (
            "id", "scenario", "scenario_name", "mechanism", "settings", "seed", "versions",
            "status", "reason", "progress", "attempt", "last_seq", "in_batch", "decision",
            "created_by", "created_at", "started_at", "finished_at", "first_day", "last_day",
            "cut_notes",
        )  # fmt: skip


class EventSerializer(serializers.ModelSerializer[RunEvent]):
    class Meta:
        model = RunEvent
        fields = ("seq", "type", "data", "created_at")


class RunFilter(django_filters.FilterSet):  # type: ignore[misc]
    scenario = django_filters.ModelChoiceFilter(queryset=Scenario.objects.all())
    mechanism = django_filters.CharFilter()
    status = django_filters.ChoiceFilter(choices=Status.choices)
    created_by = django_filters.CharFilter("created_by__username", label="A user's name.")
    in_batch = django_filters.BooleanFilter(label="Whether it is part of a study.")
    decided = django_filters.BooleanFilter(method="by_decision", label="Whether it has a decision.")

    def by_decision(self, runs: QuerySet[Run], name: str, decided: bool) -> QuerySet[Run]:
        return runs.filter(decisions__isnull=not decided).distinct()


class RunViewSet(viewsets.ReadOnlyModelViewSet[Any]):
    """One mechanism on one frozen scenario. Follow it live at `/ws/runs/{id}/?after=N`."""

    queryset = Run.objects.select_related("created_by").prefetch_related("decisions__decided_by")
    serializer_class = RunSerializer
    filterset_class = RunFilter
    permission_classes = (writing_requires(Right.RUN, to_delete=Right.DELETE_RUNS),)
    lookup_value_regex = ID_PATTERN

    def get_object(self) -> Run:
        """The list's filters do not apply to one run."""
        return get_object_or_404(self.get_queryset(), pk=self.kwargs["pk"])

    @extend_schema(request=api_schema.RunRequest, responses={201: RunSerializer})
    def create(self, request: Request) -> Response:
        """Freezes the scenario and queues a run. 429 if you have too many queued."""
        asked = parse_part(api_schema.RunRequest, body_of(request))
        scenario = scenario_by_id(asked.scenario)
        run = starting.start_run(
            user_of(request), scenario, asked.mechanism, asked.settings, asked.seed, days=asked
        )
        return Response(RunSerializer(run).data, status=201)

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Its `ETag` is that of its decision."""
        run = self.get_object()
        return Response(RunSerializer(run).data, headers={"ETag": f"W/{_etag(run.decision)}"})

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, pk: int) -> Response:
        """Stops and deletes it. With a decision it takes an admin; a study's run is 409."""
        deletion.delete_run(user_of(request), pk)
        return Response(status=204)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def cancel(self, request: Request, pk: int) -> Response:
        """409 if it has already finished or failed."""
        starting.cancel_run(user_of(request), run := self.get_object())
        return Response(RunSerializer(run).data)

    @extend_schema(request=None, responses={201: RunSerializer})
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: int) -> Response:
        """A new run on the frozen inputs of one that failed or was cancelled."""
        run = starting.retry_run(user_of(request), self.get_object())
        return Response(RunSerializer(run).data, status=201)

    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True)
    def scenario(self, request: Request, pk: int) -> HttpResponseBase:
        """The `scenario/1` as it was frozen for this run."""
        document = snapshots.document_of(self.get_object().snapshot_id)
        return lean_response(document)

    @extend_schema(
        responses={200: api_schema.Result, 202: AcceptedSerializer}, parameters=[SUMMARY, PREFER]
    )
    @action(detail=True)
    def result(self, request: Request, pk: int) -> HttpResponseBase:
        """`result/1`. 409 until the run has finished."""
        return _sent(result_of(self.get_object()).document_chunks(_wants_summary(request)), "json")

    @extend_schema(
        responses={200: api_schema.Outcome, 202: AcceptedSerializer}, parameters=[SUMMARY, PREFER]
    )
    @action(detail=True, url_path=f"outcomes/{POINT}")
    def outcome(self, request: Request, pk: int, point: str) -> HttpResponseBase:
        """One outcome, by its label or by an index into the front."""
        result = result_of(self.get_object())
        chunks = result.outcome_chunks(result.parse_point(point), _wants_summary(request))
        return _sent(chunks, "json")

    @extend_schema(
        operation_id="runs_outcomes_download",
        responses={(200, CONTENT_TYPES[kind]): OpenApiTypes.BINARY for kind in EXTENSIONS}
        | {(202, CONTENT_TYPES["json"]): AcceptedSerializer},
        parameters=[PREFER],
    )
    def table(self, request: Request, pk: int, point: str, table: str, extension: str) -> Any:
        """A table such as `bills`, `months` or `contracts` as `csv`, `parquet` or `xlsx`;
        `outcome.xlsx` has them all. 400 for a table that is too long for a sheet."""
        result = result_of(self.get_object())
        chunks = export_chunks(result.open(result.parse_point(point)), table, extension)
        return _sent(chunks, extension, attachment(f"run {pk} {point} {table}", extension))

    @extend_schema(
        responses=EventSerializer(many=True),
        parameters=[OpenApiParameter("after", int, description="Only events with a higher seq.")],
        filters=False,
    )
    @action(detail=True)
    def events(self, request: Request, pk: int) -> Response:
        """What the websocket sends, for clients that would rather poll."""
        after = serializers.IntegerField(min_value=0).run_validation(request.GET.get("after", 0))
        page: Any = self.paginate_queryset(self.get_object().events.filter(seq__gt=after))
        return self.get_paginated_response(EventSerializer(page, many=True).data)

    @extend_schema(responses=DecisionSerializer)
    @action(detail=True, permission_classes=[writing_requires(Right.DECIDE)])
    def decision(self, request: Request, pk: int) -> Response:
        """The decision in force. 404 if there is none, which has an `ETag` too."""
        decision = self.get_object().decision
        headers = {"ETag": _etag(decision)}
        if decision is None:
            return Response({"detail": "Nobody has decided on this run yet."}, 404, headers=headers)
        return Response(DecisionSerializer(decision).data, headers=headers)

    @extend_schema(
        request=DecisionRequest, responses={201: DecisionSerializer}, parameters=[IF_MATCH]
    )
    @decision.mapping.post
    def decide(self, request: Request, pk: int) -> Response:
        """For operators. It supersedes an earlier decision, which stays on record."""
        is_first = request.headers.get("If-None-Match") == "*"
        seen = version_of(None) if is_first else seen_version(request)
        decision = decide(user_of(request), self.get_object(), body_of(request), seen)
        return Response(DecisionSerializer(decision).data, 201, headers={"ETag": _etag(decision)})

    @extend_schema(responses=DecisionSerializer(many=True), filters=False)
    @action(detail=True)
    def decisions(self, request: Request, pk: int) -> Response:
        """Every decision on this run, the newest first."""
        page: Any = self.paginate_queryset(self.get_object().decisions.all())
        return self.get_paginated_response(DecisionSerializer(page, many=True).data)


def _etag(in_force: Decision | None) -> str:
    return f'"{version_of(in_force)}"'


class DecisionRecordSerializer(DecisionSerializer):
    run = serializers.IntegerField(source="subject.pk")
    scenario_name = serializers.CharField(source="subject.scenario_name")
    mechanism = serializers.CharField(source="subject.mechanism")
    deleted_by = serializers.CharField(source="deleted_run.deleted_by", allow_null=True)
    deleted_at = serializers.DateTimeField(source="deleted_run.deleted_at", allow_null=True)

    class Meta:
        model = Decision
        fields = (
            *DecisionSerializer.Meta.fields,
            *("scenario_name", "mechanism", "deleted_by", "deleted_at"),
        )


class DecisionViewSet(mixins.ListModelMixin, viewsets.GenericViewSet[Decision]):
    """Every decision, the newest first, with those on runs that have been deleted."""

    queryset = on_record()
    serializer_class = DecisionRecordSerializer


class MechanismViewSet(viewsets.ViewSet):
    @extend_schema(responses=api_schema.MechanismDescription)
    def list(self, request: Request) -> Response:
        """The mechanisms, each with the JSON schema of its settings."""
        described: list[Json] = [
            {
                "name": mechanism.name,
                "title": mechanism.title,
                "summary": mechanism.summary,
                "settings": mechanism.settings.model_json_schema(),
            }
            for mechanism in mechanisms()
        ]
        return Response(described)


def _wants_summary(request: Request) -> bool:
    try:
        return bool(serializers.BooleanField().run_validation(request.GET.get("summary", False)))
    except serializers.ValidationError:
        raise InputError(Problem("summary", "must be true or false", ("summary",))) from None


def _sent(
    chunks: Iterator[bytes], extension: str, headers: dict[str, str] | None = None
) -> HttpResponseBase:
    """In one piece if it is short, and otherwise as it is made."""
    content_type, start = CONTENT_TYPES[extension], bytearray()
    for chunk in chunks:
        start += chunk
        if len(start) > STREAMED_FROM_BYTES:
            rest = chain([bytes(start)], chunks)
            return StreamedResponse(rest, content_type=content_type, headers=headers)
    return HttpResponse(bytes(start), content_type=content_type, headers=headers)
