"""REST for uploads, and a scenario as a file."""

from typing import Any, cast

from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import parsers, permissions, views, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.accounts.roles import Right, user_of, writing_requires
from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import parse_part
from marketsite.market.json_input import read_json
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import api_bodies as bodies
from marketsite.scenarios.uploads import exports, lifecycle
from marketsite.scenarios.uploads.models import Upload
from marketsite.scenarios.uploads.planning.options import Kind
from marketsite.tasks.api import PREFER, AcceptedSerializer, accepted
from marketsite.tasks.background import PendingError
from marketsite.tasks.downloads import download_output
from marketsite.web.api import ID_PATTERN, JsonParser, merge_patch
from marketsite.web.pages import CONTENT_TYPES


def _previewing(status: int) -> Json:
    responses = {status: bodies.PreviewedUpload, 202: bodies.PendingUpload}
    return {"responses": responses, "parameters": [PREFER]}


class UploadViewSet(viewsets.GenericViewSet[Upload]):
    """Your own files, which wait for 24 hours to be previewed, corrected and stored."""

    queryset = Upload.objects.none()
    permission_classes = (writing_requires(Right.EDIT),)
    lookup_value_regex = ID_PATTERN
    filter_backends = ()

    def get_parsers(self) -> list[parsers.BaseParser]:
        return [JsonParser() if self.detail else parsers.MultiPartParser()]

    @extend_schema(responses=bodies.UploadSummary)
    def list(self, request: Request) -> Response:
        page = self.paginate_queryset(Upload.objects.of(request.user.pk)) or []
        return self.get_paginated_response([_summary(upload) for upload in page])

    @extend_schema(request=bodies.NewUploadSerializer, **_previewing(201))
    def create(self, request: Request) -> HttpResponseBase:
        """Upload one file or many, and get one preview. No scenario is made or changed yet."""
        body = bodies.NewUploadSerializer(data=request.data)
        body.is_valid(raise_exception=True)
        given = body.validated_data
        try:
            options = read_json(given.get("options", "{}").encode())
        except InputError as error:
            raise InputError(Problem("options", str(error), ("options",))) from None
        scenario = _target(given.get("scenario"))
        owner, files = user_of(request), request.FILES.getlist("file")
        upload = lifecycle.receive(owner, files, scenario, given.get("kind"), options)
        return _previewed(upload, status=201)

    @extend_schema(**_previewing(200))
    def retrieve(self, request: Request, pk: int) -> HttpResponseBase:
        """The preview, against the scenario as it is now."""
        return _previewed(lifecycle.find(user_of(request), pk))

    @extend_schema(request=bodies.UploadChoices, **_previewing(200))
    def partial_update(self, request: Request, pk: int) -> HttpResponseBase:
        """Answer a question or correct the reading, and get the new preview."""
        upload = lifecycle.find(user_of(request), pk)
        choices = parse_part(bodies.UploadChoices, _body(request))
        if not isinstance(patch := cast(Any, choices.options), dict):
            raise InputError(Problem("options", "must be an object with keys", ("options",)))
        kind = choices.kind or cast(Kind, upload.kind)
        options = upload.options if kind == upload.kind else {}
        if "layouts" in patch:  # so that answering for one layout forgets no other answer
            patch = patch | {"layouts": merge_patch(options.get("layouts", {}), patch["layouts"])}
        options = options | patch
        options = {key: value for key, value in options.items() if value is not None}
        moves = "scenario" in choices.model_fields_set
        lifecycle.revise(
            upload, kind, _target(choices.scenario) if moves else upload.scenario, options
        )
        return _previewed(upload)

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, pk: int) -> Response:
        """Discard the file."""
        lifecycle.discard(lifecycle.find_any(user_of(request), pk))
        return Response(status=204)

    @extend_schema(responses={200: declared.Scenario, 202: AcceptedSerializer}, parameters=[PREFER])
    @action(detail=True)
    def document(self, request: Request, pk: int) -> HttpResponseBase:
        """The whole scenario as it would be stored, or 400 with the obstacles."""
        output = lifecycle.document(lifecycle.find(user_of(request), pk))
        response = download_output(output, "", "json")
        del response.headers["Content-Disposition"]
        return response

    @extend_schema(
        request=bodies.Acceptance,
        responses={200: bodies.StoredUpload, 201: bodies.StoredUpload, 202: AcceptedSerializer},
        parameters=[PREFER],
    )
    @action(detail=True, methods=["post"])
    def store(self, request: Request, pk: int) -> Response:
        """Store what the preview showed: 201 for a new scenario, 200 for a changed one.

        If the scenario or the choices have changed since that preview, the answer is 412.
        """
        upload = lifecycle.find(user_of(request), pk, even_if_stored=True)
        previewed = parse_part(bodies.Acceptance, _body(request)).fingerprint
        status = 200 if upload.scenario else 201
        return Response({"scenario": lifecycle.accept(upload, previewed)}, status)


class ScenarioExportView(views.APIView):
    permission_classes = (permissions.IsAuthenticated,)

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)  # the path says the type

    @extend_schema(
        operation_id="scenarios_export",
        parameters=[OpenApiParameter("extension", location="path", enum=["json", "xlsx"]), PREFER],
        responses={
            (200, CONTENT_TYPES["json"]): declared.Scenario,
            (200, CONTENT_TYPES["xlsx"]): OpenApiTypes.BINARY,
            202: AcceptedSerializer,
        },
    )
    def get(self, request: Request, scenario_id: int, extension: str) -> HttpResponseBase:
        """The scenario as a JSON file or a workbook. Both upload again unchanged."""
        return exports.export(get_object_or_404(Scenario, pk=scenario_id), extension)


def _body(request: Request) -> Json:
    return cast(Json, request.data)


def _target(scenario_id: int | None) -> Scenario | None:
    if scenario_id is None:
        return None
    if (scenario := Scenario.objects.filter(pk=scenario_id).first()) is None:
        raise InputError(Problem("scenario", f"there is none with id {scenario_id}", ("scenario",)))
    return scenario


def _summary(upload: Upload) -> Json:
    own = {"kind": upload.kind or None, "scenario": upload.scenario_id}
    keys = bodies.UploadSummary.model_fields.keys() - own.keys()
    return {key: getattr(upload, key) for key in sorted(keys)} | own


def _previewed(upload: Upload, status: int = 200) -> HttpResponseBase:
    try:
        previewed = lifecycle.previewed(upload)
    except PendingError as pending:
        return accepted(pending.task, _summary(upload))
    answer = _summary(upload) | {"ready": not previewed.preview.obstacles}
    return Response(answer | previewed.model_dump(mode="json"), status)
