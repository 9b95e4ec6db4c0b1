"""REST for scenarios and their parts. Bodies are `scenario/1`, or a part of it, plus `id`."""

from functools import partial
from typing import Any

import django_filters
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from pydantic import BaseModel, create_model
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.accounts.roles import Right, user_of, writing_requires
from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.fields import Part
from marketsite.scenarios import bodies, rows, store
from marketsite.scenarios.copies import copies_of, settle_copies
from marketsite.scenarios.deletion import delete_scenario
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.responses import lean_response
from marketsite.web.api import ID_PATTERN, body_of, merge_patch

IF_MATCH = OpenApiParameter(
    "If-Match",
    location=OpenApiParameter.HEADER,
    description="The ETag that you read. If someone has changed it since, the answer is 412.",
)
WITH_RUNS = OpenApiParameter("with_runs", bool, description="Delete its runs and studies too.")
WITH_COPIES = OpenApiParameter(
    "with_copies",
    bool,
    description="Where customers are deleted, delete the runs, studies and uploads that hold "
    "them too. Otherwise the headers `Runs-Kept`, `Studies-Kept` and `Uploads-Kept` name these.",
)
ALSO_DELETED = {declared.Scenario: [WITH_RUNS], declared.Customer: [WITH_COPIES]}


def _documented(kind: type[Part]) -> Any:
    stored = create_model(f"Stored{kind.__name__}", __base__=kind, id=(int, ...))
    return extend_schema_view(
        list=extend_schema(
            responses=ScenarioSummarySerializer if kind is declared.Scenario else stored
        ),
        retrieve=extend_schema(responses=stored),
        create=extend_schema(request=kind, responses={201: stored}),
        update=extend_schema(request=kind, responses=stored, parameters=[IF_MATCH]),
        partial_update=extend_schema(
            description="Changes the given keys. Objects are merged, lists are replaced, and "
            "null removes a key.",
            request=OpenApiTypes.OBJECT,
            responses=stored,
            parameters=[IF_MATCH],
        ),
        destroy=extend_schema(
            responses={204: None},
            parameters=[IF_MATCH, *ALSO_DELETED.get(kind, ())],
        ),
    )


def _body(request: Request) -> Json:
    return {key: value for key, value in body_of(request).items() if key != "id"}


def query_flag(request: Request, name: str) -> bool:
    return serializers.BooleanField().run_validation(request.GET.get(name, False))


def seen_version(request: Request) -> str | None:
    seen = request.headers.get("If-Match", "*")
    return None if seen == "*" else seen.removeprefix("W/").strip('"')


def require_match(request: Request, version: str | int) -> None:
    if (seen := seen_version(request)) is not None:
        store.require_unchanged(seen, version)


class ScenarioSummarySerializer(serializers.ModelSerializer[Scenario]):
    customer_count = serializers.IntegerField()

    class Meta:
        model = Scenario
        fields = (
            "id", "name", "description", "start", "timezone", "interval_minutes", "intervals",
            "currency", "customer_count", "created_at", "updated_at",
        )  # fmt: skip


class NameFilter(django_filters.FilterSet):  # type: ignore[misc]
    name = django_filters.CharFilter(label="The exact name.")
    search = django_filters.CharFilter("name", "icontains", label="Part of the name.")


class CustomerFilter(NameFilter):
    feeder = django_filters.CharFilter("feeder__name", label="The feeder's name.")


@_documented(declared.Scenario)
class ScenarioViewSet(mixins.ListModelMixin, viewsets.GenericViewSet[Scenario]):
    """A neighbourhood: its feeders, customers and retailers."""

    queryset = Scenario.objects.with_customer_count()
    serializer_class = ScenarioSummarySerializer
    filterset_class = NameFilter
    parser_classes = (bodies.ScenarioParser,)
    permission_classes = (writing_requires(Right.EDIT),)
    lookup_value_regex = ID_PATTERN

    def retrieve(self, request: Request, pk: int) -> HttpResponseBase:
        return self._answer(get_object_or_404(Scenario, pk=pk))

    def create(self, request: Request) -> HttpResponseBase:
        return self._answer(self._save(None), status=201)

    def update(self, request: Request, pk: int) -> HttpResponseBase:
        return self._answer(self._save(pk))

    def partial_update(self, request: Request, pk: int) -> HttpResponseBase:
        return self._answer(self._save(pk))

    def destroy(self, request: Request, pk: int) -> Response:
        """The header `Runs-Kept` names the first 200 runs that still hold a copy of its data."""
        with_runs = query_flag(request, "with_runs")
        seen = partial(require_match, request)
        _, kept = delete_scenario(user_of(request), pk, seen, with_runs)
        headers = {"Runs-Kept": ", ".join(map(str, kept[:200]))} if kept else {}
        return Response(status=204, headers=headers)

    def _save(self, pk: int | None) -> Scenario:
        request, is_patch = self.request, self.request.method == "PATCH"
        return bodies.save(user_of(request), request.data, pk, is_patch, seen_version(request))

    def _answer(self, scenario: Scenario, status: int = 200) -> HttpResponseBase:
        document = {"id": scenario.pk, **store.load(scenario).to_document(lean=True)}
        return lean_response(document, status, headers={"ETag": f'"{scenario.revision}"'})


class PartViewSet(viewsets.GenericViewSet[Any]):
    list_name: str
    filterset_class = NameFilter
    permission_classes = (writing_requires(Right.EDIT),)
    lookup_value_regex = ID_PATTERN

    def get_queryset(self) -> Any:
        if getattr(self, "swagger_fake_view", False):
            return rows.PART_MODELS[self.list_name].objects.none()
        scenario = get_object_or_404(Scenario, pk=self.kwargs["scenario_id"])
        return rows.parts_of(scenario, self.list_name)

    def list(self, request: Request, scenario_id: int) -> HttpResponseBase:
        page = self.paginate_queryset(self.filter_queryset(self.get_queryset())) or []
        parts = [{"id": row.pk, **rows.part_document(row)} for row in page]
        return lean_response(self.get_paginated_response(parts).data)

    def retrieve(self, request: Request, scenario_id: int, pk: int) -> HttpResponseBase:
        return self._answer(pk=pk)

    def create(self, request: Request, scenario_id: int) -> HttpResponseBase:
        with store.editing(scenario_id) as draft:
            draft.put(self.list_name, None, _body(request))
        return self._answer(status=201, name=body_of(request)["name"].strip())

    def update(self, request: Request, scenario_id: int, pk: int) -> HttpResponseBase:
        with store.editing(scenario_id) as draft:
            current = self._unchanged_part(draft)
            is_patch = request.method == "PATCH"
            part = merge_patch(current, _body(request)) if is_patch else _body(request)
            draft.put(self.list_name, int(pk), part)
        return self._answer(pk=pk)

    def partial_update(self, request: Request, scenario_id: int, pk: int) -> HttpResponseBase:
        return self.update(request, scenario_id, pk)

    def destroy(self, request: Request, scenario_id: int, pk: int) -> Response:
        with store.editing(scenario_id) as draft:
            self._unchanged_part(draft)
            headers = self._before_deleting(draft, int(pk))
            draft.remove(self.list_name, int(pk))
        return Response(status=204, headers=headers)

    def _before_deleting(self, draft: store.Draft, pk: int) -> dict[str, str]:
        """Returns the answer's headers."""
        return {}

    def _unchanged_part(self, draft: store.Draft) -> Json:
        part = draft.part(self.list_name, int(self.kwargs["pk"]))
        require_match(self.request, store.fingerprint(part))
        return part

    def _answer(self, status: int = 200, **lookup: Any) -> HttpResponseBase:
        row = get_object_or_404(self.get_queryset(), **lookup)
        part = rows.part_document(row)
        headers = {"ETag": f'"{store.fingerprint(part)}"'}
        return lean_response({"id": row.pk, **part}, status, headers=headers)


@_documented(declared.Retailer)
class RetailerViewSet(PartViewSet):
    """A scenario's retailers."""

    list_name = "retailers"


@_documented(declared.Feeder)
class FeederViewSet(PartViewSet):
    """A scenario's feeders, with their EDTs."""

    list_name = "feeders"


class CustomerCopies(BaseModel):
    runs: list[int]
    studies: list[int]
    uploads: list[int]


@_documented(declared.Customer)
class CustomerViewSet(PartViewSet):
    """A scenario's customers, with their series and devices."""

    list_name = "customers"
    filterset_class = CustomerFilter

    @extend_schema(responses=CustomerCopies)
    @action(detail=True)
    def copies(self, request: Request, scenario_id: int, pk: int) -> Response:
        """The ids of the runs, studies and uploads that hold this customer's data."""
        customer = get_object_or_404(self.get_queryset(), pk=pk)
        return Response(copies_of(user_of(request), customer.scenario, [customer]).ids())

    def _before_deleting(self, draft: store.Draft, pk: int) -> dict[str, str]:
        user, with_copies = user_of(self.request), query_flag(self.request, "with_copies")
        customer = get_object_or_404(self.get_queryset(), pk=pk)
        return settle_copies(user, draft, [customer], with_copies).headers()
