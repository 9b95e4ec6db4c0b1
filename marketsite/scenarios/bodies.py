"""A whole scenario as the body of a request. A long one is read and stored by a worker."""

import io
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from django.contrib.auth.models import User
from django.shortcuts import get_object_or_404
from rest_framework import parsers

from marketsite.market.arrays import Json
from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import lifecycle, pieces
from marketsite.scenarios.uploads.models import Upload
from marketsite.tasks.background import Waiting, Work, output_of, waiting_by
from marketsite.web.api import JsonParser, merge_patch

LONG_BYTES = 4 * 2**20


@dataclass(frozen=True)
class UnreadBody:
    stream: IO[bytes]
    size_bytes: int


class ScenarioParser(parsers.BaseParser):
    """No JSONParser, for which the framework would first read the whole body into memory."""

    media_type = JsonParser.media_type

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None
    ) -> Any:
        size_bytes = int(parser_context["request"].headers["Content-Length"])
        if size_bytes > LONG_BYTES:
            return UnreadBody(stream, size_bytes)
        return JsonParser().parse(stream)


def save(
    user: User, body: Any, scenario_id: int | None, is_patch: bool, seen: str | None
) -> Scenario:
    """As a new scenario, or over one whose revision must still be `seen`."""
    if not isinstance(body, UnreadBody):
        return _saved(body, scenario_id, is_patch, seen)
    # An upload carries it to the worker, so it can be seen and discarded if this process dies.
    target = None if scenario_id is None else get_object_or_404(Scenario, pk=scenario_id)
    upload = Upload(owner=user, scenario=target, file_name="A scenario sent over REST")
    try:
        lifecycle.keep_files(upload, [(upload.file_name, body.size_bytes, body.stream)])
        call = partial(_save_upload, upload_id=upload.pk, is_patch=is_patch, seen=seen)
        with waiting_by(Waiting.BLOCK):
            stored_as = int(output_of(call, "Storing the scenario", upload).read())
    finally:
        lifecycle.discard(upload)
    return get_object_or_404(Scenario, pk=stored_as)


def _save_upload(work: Work, *, upload_id: int, is_patch: bool, seen: str | None) -> None:
    upload = get_object_or_404(Upload, pk=upload_id)
    if upload.stored_as is not None:
        work.file.write(b"%d" % upload.stored_as)
        return
    body = JsonParser().parse(io.BytesIO(pieces.sent_files(upload)[0].read()))
    _saved(body, upload.scenario_id, is_patch, seen, partial(lifecycle.record_stored, work, upload))


def _saved(
    body: Json,
    scenario_id: int | None,
    is_patch: bool,
    seen: str | None,
    on_write: store.OnWrite | None = None,
) -> Scenario:
    body = {key: value for key, value in body.items() if key != "id"}
    if scenario_id is None:
        return store.create(body, on_write)
    with store.editing(scenario_id) as draft:
        draft.on_write = on_write
        if seen is not None:
            store.require_unchanged(seen, draft.scenario.revision)
        if is_patch and body.get("customers"):  # their series may set a new length
            del draft.lean["intervals"]
        draft.lean = merge_patch(draft.lean, body) if is_patch else body
    return draft.scenario
