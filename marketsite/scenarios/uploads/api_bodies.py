"""The bodies of the REST routes for uploads, for validation and the OpenAPI schema alike."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field, SkipValidation
from rest_framework import serializers

from marketsite.market.fields import Part, Text, Whole, field
from marketsite.scenarios.uploads.models import UploadState
from marketsite.scenarios.uploads.planning.options import (
    KINDS,
    BatchOptions,
    CableUploadOptions,
    Kind,
    Naming,
    PandapowerUploadOptions,
    SeriesUploadOptions,
    SimBenchUploadOptions,
    TableUploadOptions,
)
from marketsite.scenarios.uploads.planning.preview import Preview

MAX_ID = 10**18
AnyOptions = (
    SeriesUploadOptions
    | BatchOptions
    | TableUploadOptions
    | PandapowerUploadOptions
    | CableUploadOptions
    | SimBenchUploadOptions
    | Naming
)


class NewUploadSerializer(serializers.Serializer[Any]):
    file = serializers.FileField(
        allow_empty_file=True, help_text="A file, or a zip of files. Repeat it for several."
    )
    scenario = serializers.IntegerField(
        required=False,
        min_value=1,
        max_value=MAX_ID,
        help_text="The scenario that it goes into. Absent: it starts a new one.",
    )
    kind = serializers.ChoiceField(
        list(KINDS), required=False, help_text="Absent: told from the file's content."
    )
    options = serializers.CharField(
        required=False, help_text="A JSON object, as `options` of PATCH describes it."
    )


class UploadChoices(Part):
    """A key that is absent stays as it is, but a new `kind` drops the old options."""

    scenario: Whole | None = field(
        "Scenario", None, ge=1, le=MAX_ID, help="The one that it goes into; null: a new one."
    )
    kind: Kind | None = field("Kind", None)
    # Checked once the kind is known, so that errors speak of that kind alone.
    options: Annotated[AnyOptions, SkipValidation] = field(
        "Options", {}, help="Those of the upload's kind. They are merged, and null removes one."
    )


class Acceptance(Part):
    fingerprint: Text = field("Fingerprint", help="That of the preview which is to be stored.")


class UploadSummary(BaseModel):
    id: int
    file_name: str
    file_count: int
    size_bytes: int
    kind: Kind | None
    scenario: int | None
    options: dict[str, Any]
    expires_at: datetime
    state: UploadState = Field(
        description="An `incomplete` one is still arriving or was interrupted, and has no kind. "
        "It and a `stored` one have no preview, but can be discarded."
    )


class PreviewedUpload(UploadSummary):
    ready: bool = Field(description="Whether it can be stored as it is.")
    fingerprint: str = Field(description="Stands for this preview; send it to `store/`.")
    preview: Preview


class TaskProgress(BaseModel):
    id: str
    title: str
    status: str
    progress: float
    message: str


class PendingUpload(UploadSummary):
    """Its preview is at `uploads/{id}/` once the task has ended."""

    task: TaskProgress


class StoredUpload(BaseModel):
    scenario: int = Field(description="The id of the scenario that was made or changed.")
