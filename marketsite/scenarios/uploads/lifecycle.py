"""An upload's life: received, previewed and revised, then stored or discarded.

Whatever reads a long upload is a background task. A short one is read within the request.
"""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from django.contrib.auth.models import User
from django.core.files.uploadedfile import UploadedFile
from django.db import IntegrityError
from django.http import Http404
from pydantic import BaseModel

from marketsite import database
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import parse_part
from marketsite.scenarios import store
from marketsite.scenarios.files import archives
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.files.scenario_text import scenario_pieces
from marketsite.scenarios.files.series import read_series
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import pieces, unpacking
from marketsite.scenarios.uploads.models import Upload
from marketsite.scenarios.uploads.pieces import GONE
from marketsite.scenarios.uploads.planning.detection import detect_kind, is_simbench_set
from marketsite.scenarios.uploads.planning.options import Kind, declared_options
from marketsite.scenarios.uploads.planning.plan import Plan, make_plan
from marketsite.scenarios.uploads.planning.preview import Preview, Source
from marketsite.tasks.background import Output, Waiting, Work, output_of, waiting_by
from marketsite.tasks.lifecycle import forget
from marketsite.web.refusals import ConflictError, TooManyError

MAX_WAITING_PER_USER = 20
# Each of these takes about a second.
LONG_BYTES, LONG_FILES, LONG_VALUES = 3 * 2**20, 50, 1_000_000
LONG_TO_DETECT_BYTES = 10 * 2**20
SCENARIO_CHANGED = (
    "Someone changed the scenario after this preview was made, so nothing was stored. "
    "Check the preview again before you store it."
)
CHOICES_CHANGED = (
    "The choices have changed since the preview was made, so nothing was stored. "
    "Check the preview again before you store it."
)


class Previewed(BaseModel):
    fingerprint: str
    preview: Preview


def receive(
    owner: User,
    files: "Sequence[UploadedFile[bytes]]",
    scenario: Scenario | None,
    kind: Kind | None = None,
    options: Any = None,
    paths: Sequence[str] = (),
) -> Upload:
    """`paths` are the files' names with their folders, which a file's own name never has."""
    Upload.objects.expired().delete()
    if Upload.objects.waiting_for(owner.pk).count() >= MAX_WAITING_PER_USER:
        raise TooManyError(
            f"You have {MAX_WAITING_PER_USER} uploads waiting. Store or discard one of them first."
        )
    names = paths if len(paths) == len(files) else [file.name or "" for file in files]
    sent = [
        Member(unpacking.clean_name(name), file.size or 0, partial(_content, file), file.file)
        for name, file in zip(names, files, strict=True)
    ]
    upload = Upload(owner=owner, scenario=scenario)
    try:
        _keep(upload, sent, kind)
        upload.kind = kind or _kind_of(upload)
        options = {} if options is None else options
        upload.options = checked_options(upload.kind, options, upload.is_batch)
        Upload.objects.filter(pk=upload.pk).update(kind=upload.kind, options=upload.options)
    except BaseException as error:
        if upload.pk:
            upload.delete()
        if isinstance(error, IntegrityError):
            raise Http404("The scenario has been deleted.") from None
        raise
    return upload


def _content(file: "UploadedFile[bytes]") -> bytes:
    file.seek(0)
    return file.read()


def _keep(upload: Upload, sent: list[Member], kind: Kind | None) -> None:
    """Stores the files, once they are known to be within the limits."""
    try:
        if len(sent) > 1:
            archives.check_upload_size(sum(each.size_bytes for each in sent), "the files have")
        else:
            archives.check_upload_size(sent[0].size_bytes)
        sent = [each for each in sent if not archives.is_hidden(each.name)] or sent
        if len(sent) > 1 and is_simbench_set(each.name for each in sent):
            sent = [unpacking.zipped(sent, "SimBench set.zip")]
        files = unpacking.unpacked(sent) if len(sent) > 1 or kind in (None, "series") else sent
        upload.load_bytes = unpacking.reading_load_bytes(sent, files)
    except InputError as error:
        raise InputError(Problem("file", str(error), ("file",))) from None
    upload.file_name = sent[0].name if len(sent) == 1 else f"{len(sent):,} files"
    upload.sent = [{"name": each.name, "size_bytes": each.size_bytes} for each in sent]
    upload.size_bytes, upload.file_count = sum(each.size_bytes for each in sent), len(files)
    upload.save()
    pieces.put_sent(upload, sent)


def _kind_of(upload: Upload) -> Kind:
    if upload.is_batch:
        return "series"
    call, is_long = partial(_detect, upload_id=upload.pk), upload.load_bytes > LONG_TO_DETECT_BYTES
    with waiting_by(Waiting.BLOCK):
        return cast(Kind, output_of(call, "Opening the file", upload, is_long).read().decode())


def _detect(work: Work, *, upload_id: int) -> None:
    try:
        work.file.write(detect_kind(pieces.sent_files(_row(upload_id))[0].read()).encode())
    except InputError as error:
        raise InputError(Problem("file", str(error), ("file",))) from None


def find(owner: User, upload_id: int, even_if_stored: bool = False) -> Upload:
    uploads = (
        Upload.objects.of(owner.pk) if even_if_stored else Upload.objects.waiting_for(owner.pk)
    )
    if (upload := uploads.filter(pk=upload_id).first()) is None:
        raise Http404(GONE)
    return upload


def _row(upload_id: int) -> Upload:
    if (upload := Upload.objects.select_related("scenario").filter(pk=upload_id).first()) is None:
        raise Http404(GONE)
    return upload


def checked_options(kind: str, options: Any, is_batch: bool = False) -> Json:
    if is_batch and kind != "series":
        cause = "is told for each of several files from its content, and cannot be chosen"
        raise InputError(Problem("kind", cause, ("kind",)))
    declared = declared_options(cast(Kind, kind), is_batch)
    return parse_part(declared, options).model_dump(mode="json", exclude_defaults=True)


def revise(upload: Upload, kind: Kind, scenario: Scenario | None, options: Any) -> None:
    checked = checked_options(kind, options, upload.is_batch)
    if (kind, scenario, checked) != (upload.kind, upload.scenario, upload.options):
        try:
            Upload.objects.filter(pk=upload.pk).update(
                kind=kind, scenario=scenario, options=checked
            )
        except IntegrityError:
            raise Http404("The scenario has been deleted.") from None
        forget(upload)
    upload.kind, upload.scenario, upload.options = kind, scenario, checked


def fingerprint(upload: Upload) -> str:
    """Stands for all that decides a plan: the choices, and the scenario's revision."""
    revision = upload.scenario.revision if upload.scenario else 0
    choices = [upload.pk, upload.kind, upload.scenario_id, upload.options]
    return f"{store.fingerprint(choices)}-{revision}"


def previewed(upload: Upload) -> Previewed:
    """Against the scenario as it is now."""
    call = partial(_write_preview, upload_id=upload.pk, asked=fingerprint(upload))
    output = output_of(call, f"Reading {upload.file_name}", upload, _is_long(upload))
    return Previewed.model_validate_json(output.read())


def _write_preview(work: Work, *, upload_id: int, asked: str) -> None:
    """`asked` only tells one preview's task from the next."""
    preview = plan(upload := _row(upload_id), work).preview
    work.file.write(
        Previewed(fingerprint=fingerprint(upload), preview=preview).model_dump_json().encode()
    )


def document(upload: Upload) -> Output:
    """The scenario as it would be stored, in JSON."""
    call = partial(_write_document, upload_id=upload.pk, asked=fingerprint(upload))
    return output_of(call, f"Reading {upload.file_name}", upload, _is_long(upload))


def _write_document(work: Work, *, upload_id: int, asked: str) -> None:
    lean = plan(_row(upload_id), work).document(lean=True)
    work.file.writelines(piece.encode() for piece in scenario_pieces(lean))


def accept(upload: Upload, previewed: str) -> int:
    """Stores what the preview with this fingerprint showed, and uses the upload up.

    Returns the scenario's id. The upload's row holds that until whoever asked has learnt it.
    """
    if (scenario_id := upload.stored_as) is None:
        _require_as_previewed(upload, previewed)
        call = partial(_store, upload_id=upload.pk, previewed=previewed)
        title = f"Storing {upload.file_name}"
        scenario_id = int(output_of(call, title, upload, _is_long(upload)).read())
    discard(upload)
    return scenario_id


def discard(upload: Upload) -> None:
    upload.delete()
    database.shrink_sqlite()


def _store(work: Work, *, upload_id: int, previewed: str) -> None:
    upload = _row(upload_id)
    if upload.stored_as is None:
        planned = plan(upload, work)
        _require_as_previewed(upload, previewed)
        scenario = _written(upload, planned.document(lean=True))
        upload.stored_as = scenario.pk
        unstored = Upload.objects.filter(pk=upload_id, stored_as=None)
        if not unstored.update(stored_as=scenario.pk) and upload.scenario is None:
            scenario.delete()  # another request has stored or discarded the upload meanwhile
            raise Http404(GONE)
    work.file.write(str(upload.stored_as).encode())


def _written(upload: Upload, lean: Json) -> Scenario:
    if upload.scenario is None:
        return store.create(lean)
    with store.editing(upload.scenario.pk) as draft:
        if draft.scenario.revision != upload.scenario.revision:
            raise ConflictError(SCENARIO_CHANGED)
        draft.lean = lean
    return draft.scenario


def _require_as_previewed(upload: Upload, previewed: str) -> None:
    if previewed != (current := fingerprint(upload)):
        same_choices = previewed.partition("-")[0] == current.partition("-")[0]
        raise ConflictError(SCENARIO_CHANGED if same_choices else CHOICES_CHANGED)


def _is_long(upload: Upload) -> bool:
    scenario = upload.scenario
    values = scenario.intervals * scenario.customers.count() if scenario else 0
    return upload.load_bytes > LONG_BYTES or upload.file_count > LONG_FILES or values > LONG_VALUES


def plan(upload: Upload, work: Work | None = None) -> Plan:
    """This refreshes `upload.scenario`, so that `fingerprint` stands for what was planned on."""
    base = store.load(upload.scenario) if upload.scenario else None
    kind, sent = cast(Kind, upload.kind), pieces.sent_files(upload)
    source = Source(
        upload.file_name,
        b"" if upload.is_batch else sent[0].read(),
        base,
        unpacking.unpacked(sent) if upload.is_batch else (),
        partial(pieces.read_series_once, upload) if _is_long(upload) else read_series,
        (work or Work(io.BytesIO())).progress,
    )
    return make_plan(
        kind, source, parse_part(declared_options(kind, upload.is_batch), upload.options)
    )
