"""REST for studies and the papers' experiments."""

from dataclasses import asdict
from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from pydantic import BaseModel, RootModel
from rest_framework import exceptions, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.accounts.roles import Right, user_of, writing_requires
from marketsite.market.arrays import Json
from marketsite.market.fields import Part, Whole, field, parse_part
from marketsite.runs import deletion
from marketsite.runs.hosting.lifecycle import HostingRequest, start_hosting_study
from marketsite.runs.models import Status
from marketsite.runs.studies import limits, starting
from marketsite.runs.studies.design import Value
from marketsite.runs.studies.experiments import EXPERIMENTS
from marketsite.runs.studies.exports import WHOLE_STUDY, export
from marketsite.runs.studies.models import Study
from marketsite.runs.studies.planning import StudyRequest
from marketsite.runs.studies.results import Findings, StudyResults
from marketsite.runs.studies.variables import StudyVariable, variables
from marketsite.runs.studies.what_if import Addition, WhatIfRequest
from marketsite.scenarios.models import Scenario
from marketsite.web.api import ID_PATTERN
from marketsite.web.pages import CONTENT_TYPES, download

POINT = OpenApiParameter("point", str, description="A, B or C, for runs with a front. Default: C.")


class StudyAxis(BaseModel):
    key: str
    label: str
    values: list[Value]
    titles: list[str]


class StudyAxes(RootModel[list[StudyAxis]]):
    """What is varied. `titles` name the values, where those do not speak for themselves."""


class StudyVariables(RootModel[list[StudyVariable]]):
    """All that a study can vary."""


class PaperExperiment(BaseModel):
    key: str
    paper: str
    source: str
    title: str
    mechanism: str
    settings: Json
    vary: list[StudyAxis]
    seeds: int


class ExperimentRequest(Part):
    seeds: Whole | None = field(
        "Number of seeds", None, ge=1, le=limits.MAX_SEEDS, help="Empty: the experiment's own."
    )


class StudySerializer(serializers.ModelSerializer[Study]):
    created_by = serializers.CharField()
    vary = serializers.SerializerMethodField()
    seeds = serializers.ListField(child=serializers.IntegerField())
    what_if = serializers.SerializerMethodField(allow_null=True)
    status = serializers.ChoiceField(Status.choices)
    progress = serializers.FloatField(help_text="The share of its runs that have ended.")
    counts = serializers.DictField(child=serializers.IntegerField(), help_text="Runs by status.")
    reason = serializers.SerializerMethodField(help_text="Why a hosting study did not finish.")

    class Meta:
        model = Study
        fields = (
            "id", "name", "scenario", "scenario_name", "experiment", "currency", "mechanism",
            "settings", "vary", "seeds", "what_if", "status", "progress", "counts", "created_by",
            "created_at", "reason",
        )  # fmt: skip

    @extend_schema_field(StudyAxes)  # type: ignore[arg-type]
    def get_vary(self, study: Study) -> Any:
        return study.vary

    @extend_schema_field(Addition)  # type: ignore[arg-type]
    def get_what_if(self, study: Study) -> Any:
        return study.what_if

    def get_reason(self, study: Study) -> str:
        return study.hosting.reason if study.is_hosting else ""


class StudyFilter(django_filters.FilterSet):  # type: ignore[misc]
    scenario = django_filters.ModelChoiceFilter(queryset=Scenario.objects.all())
    experiment = django_filters.CharFilter()
    created_by = django_filters.CharFilter("created_by__username", label="A user's name.")


class StudyViewSet(viewsets.ReadOnlyModelViewSet[Study]):
    """One or two varied inputs over several seeds, computed as ordinary runs."""

    serializer_class = StudySerializer
    filterset_class = StudyFilter
    permission_classes = (writing_requires(Right.RUN, to_delete=Right.DELETE_RUNS),)
    lookup_value_regex = ID_PATTERN

    def get_queryset(self) -> QuerySet[Study]:
        return Study.objects.with_counts()

    def get_object(self) -> Study:
        """The list's filters do not apply to one study."""
        return get_object_or_404(self.get_queryset(), pk=self.kwargs["pk"])

    @extend_schema(request=StudyRequest, responses={201: StudySerializer})
    def create(self, request: Request) -> Response:
        """Queues a run for each case and seed, or none. 429 if you have too many queued."""
        study = starting.start_study(user_of(request), request.data)
        return Response(StudySerializer(study).data, status=201)

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, pk: int) -> Response:
        """Stops and deletes it with its runs. If one has a decision, that takes an admin."""
        deletion.delete_study(user_of(request), pk)
        return Response(status=204)

    @extend_schema(request=WhatIfRequest, responses={201: StudySerializer})
    @action(["post"], detail=False, url_path="what-if")
    def what_if(self, request: Request) -> Response:
        """A study of a shared battery or PV plant in several sizes. Its results have `what_if`."""
        study = starting.start_what_if(user_of(request), request.data)
        return Response(StudySerializer(study).data, status=201)

    @extend_schema(request=HostingRequest, responses={201: StudySerializer})
    @action(["post"], detail=False)
    def hosting(self, request: Request) -> Response:
        """How many more PV roofs, cars or heat pumps fit. Its results have `hosting`."""
        study = start_hosting_study(user_of(request), request.data)
        return Response(StudySerializer(study).data, status=201)

    @extend_schema(responses=StudyVariables)
    @action(detail=False)
    def variables(self, request: Request) -> Response:
        """What a study can vary."""
        return Response([variable.model_dump() for variable in variables()])

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def cancel(self, request: Request, pk: int) -> Response:
        """Cancels the runs that have not ended. 409 if all have finished or failed."""
        starting.cancel_study(user_of(request), self.get_object())
        return Response(StudySerializer(self.get_object()).data)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: int) -> Response:
        """Starts again the runs that failed or were cancelled. 409 if there are none."""
        starting.retry_study(user_of(request), self.get_object())
        return Response(StudySerializer(self.get_object()).data)

    @extend_schema(parameters=[POINT], responses=StudyResults)
    @action(detail=True)
    def results(self, request: Request, pk: int) -> Response:
        """Mean and spread of every figure in every cell, from the runs finished so far."""
        if (study := self.get_object()).is_hosting:
            head = {"study": study.pk, "status": study.status, "point": None, "what_if": None}
            return Response(head | {"figures": {}, "cells": [], "hosting": study.hosting.found})
        return Response(self._findings().document())

    @extend_schema(
        operation_id="studies_download",
        parameters=[POINT],
        responses={(200, CONTENT_TYPES[kind]): OpenApiTypes.BINARY for kind in ("csv", "xlsx")},
    )
    def table(self, request: Request, pk: int, table: str, extension: str) -> HttpResponse:
        """`summary` or `runs` as `csv` or `xlsx`; `study.xlsx` has both."""
        if (table, extension) == (WHOLE_STUDY, "csv"):
            raise exceptions.NotFound("A CSV file holds one table: summary.csv or runs.csv.")
        if self.get_object().is_hosting:
            raise exceptions.NotFound("A hosting study has no tables; its results/ have it all.")
        title = f"study {pk}" if table == WHOLE_STUDY else f"study {pk} {table}"
        return download(export(self._findings(), table, extension), title, extension)

    def _findings(self) -> Findings:
        return Findings(self.get_object(), self.request.GET.get("point", ""))


class ExperimentViewSet(viewsets.ViewSet):
    permission_classes = (writing_requires(Right.RUN),)
    lookup_field = "key"

    @extend_schema(responses=PaperExperiment)
    def list(self, request: Request) -> Response:
        """The papers' experiments, which are ready to start as studies."""
        described = (
            PaperExperiment.model_validate(
                vars(each) | {"vary": list(map(asdict, each.axes)), "seeds": each.seed_count}
            )
            for each in EXPERIMENTS.values()
        )
        return Response([each.model_dump() for each in described])

    @extend_schema(
        parameters=[OpenApiParameter("key", str, "path")],
        request=ExperimentRequest,
        responses={201: StudySerializer},
    )
    @action(["post"], detail=True)
    def start(self, request: Request, key: str) -> Response:
        """Starts the experiment as a new study."""
        if key not in EXPERIMENTS:
            raise exceptions.NotFound("There is no such experiment; experiments/ lists them.")
        asked = parse_part(ExperimentRequest, request.data or {})
        study = starting.start_experiment(user_of(request), EXPERIMENTS[key], asked.seeds)
        return Response(StudySerializer(study).data, status=201)
