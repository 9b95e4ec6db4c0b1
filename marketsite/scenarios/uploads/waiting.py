"""Release 1.0.0's names and arguments for `lifecycle`."""

from typing import Any

from django.contrib.auth.models import User
from django.core.files.uploadedfile import UploadedFile

from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import lifecycle
from marketsite.scenarios.uploads.lifecycle import (
    CHOICES_CHANGED,
    MAX_WAITING_PER_USER,
    SCENARIO_CHANGED,
    checked_options,
    find,
    fingerprint,
    plan,
    revise,
)
from marketsite.scenarios.uploads.models import Upload
from marketsite.scenarios.uploads.pieces import GONE
from marketsite.scenarios.uploads.planning.options import Kind

__all__ = [
    "CHOICES_CHANGED", "GONE", "MAX_WAITING_PER_USER", "SCENARIO_CHANGED", "accept",
    "checked_options", "find", "fingerprint", "plan", "receive", "revise",
]  # fmt: skip


def receive(
    owner: User,
    file: "UploadedFile[bytes]",
    scenario: Scenario | None,
    kind: Kind | None = None,
    options: Any = None,
) -> Upload:
    return lifecycle.receive(owner, [file], scenario, kind, options)


def accept(upload: Upload, previewed: str) -> Scenario:
    return Scenario.objects.get(pk=lifecycle.accept(upload, previewed))
