"""An upload's life: received, previewed and revised, then stored or discarded.

Whatever reads an upload is a task, with limits on time and memory: a file's size says nothing of
what it costs to read.
"""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import IO, Any, cast

from django.contrib.auth.models import User
from django.core.files.uploadedfile import UploadedFile
from django.db import IntegrityError, transaction
from django.http import Http404
from pydantic import BaseModel

from marketsite import database, disk
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import parse_part
from marketsite.scenarios import store
from marketsite.scenarios.files import archives
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.files.scenario_text import scenario_pieces
from marketsite.scenarios.files.series import Recipe, read_series
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import pieces, recipes, unpacking
from marketsite.scenarios.uploads.models import StoredRecipe, Upload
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
INCOMPLETE = "This upload was interrupted, or is still arriving. Discard it, or try again later."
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
    if Upload.objects.of(owner.pk).filter(stored_as=None).count() >= MAX_WAITING_PER_USER:
        raise TooManyError(
            f"You have {MAX_WAITING_PER_USER} uploads waiting. Store or discard one of them first."
        )
    names = paths if len(paths) == len(files) else [file.name or "" for file in files]
    sent = [
        Member(unpacking.clean_name(name), file.size or 0, partial(_content, file), file.file)
        for name, file in zip(names, files, strict=True)
    ]
    remembered = list(StoredRecipe.objects.values_list("document", flat=True))
    upload = Upload(owner=owner, scenario=scenario, recipes=remembered)
    try:
        _keep(upload, sent)
        opened = _opened(upload, kind)
        upload.kind, upload.file_count = opened["kind"], opened["file_count"]
        upload.load_bytes = opened["load_bytes"]
        options = {} if options is None else options
        upload.options = checked_options(upload.kind, options, upload.is_batch)
        Upload.objects.filter(pk=upload.pk).update(options=upload.options, **opened)
    except BaseException as error:
        discard(upload)
        if isinstance(error, IntegrityError):
            raise Http404("The scenario has been deleted.") from None
        raise
    return upload


def _content(file: "UploadedFile[bytes]") -> bytes:
    file.seek(0)
    return file.read()


def _keep(upload: Upload, sent: list[Member]) -> None:
    """Stores the files without looking into them."""
    with _blaming_the_file():
        subject = "the files have" if len(sent) > 1 else "the file has"
        archives.check_upload_size(sum(each.size_bytes for each in sent), subject)
        sent = [each for each in sent if not archives.is_hidden(each.name)] or sent
        unpacking.check_count(len(sent))
    if len(sent) > 1 and is_simbench_set(each.name for each in sent):
        sent = [unpacking.zipped(sent, "SimBench set.zip")]
    upload.file_name = sent[0].name if len(sent) == 1 else f"{len(sent):,} files"
    keep_files(upload, [(each.name, each.size_bytes, each.open()) for each in sent])


def keep_files(upload: Upload, files: Sequence[tuple[str, int, IO[bytes]]]) -> None:
    """Each is a name, a size and a stream."""
    upload.sent = [{"name": name, "size_bytes": size_bytes} for name, size_bytes, _ in files]
    upload.size_bytes = sum(size_bytes for _, size_bytes, _ in files)
    upload.save()
    pieces.put_sent(upload, (stream for _, _, stream in files))


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(Problem("file", str(error), ("file",))) from None


def _opened(upload: Upload, kind: Kind | None) -> Json:
    call = partial(_detect, upload_id=upload.pk, kind=kind)
    is_long = upload.size_bytes > LONG_TO_DETECT_BYTES
    with waiting_by(Waiting.BLOCK):
        return json.loads(output_of(call, "Opening the file", upload, is_long, True).read())


def _detect(work: Work, *, upload_id: int, kind: Kind | None = None) -> None:
    sent = pieces.sent_files(_row(upload_id))
    if len(sent) == 1:
        sent = [replace(sent[0], read=cache(sent[0].read))]
    with _blaming_the_file():
        files = unpacking.unpacked(sent) if len(sent) > 1 or kind in (None, "series") else sent
        opened = {
            "file_count": len(files),
            "load_bytes": unpacking.reading_load_bytes(sent, files),
            "kind": kind or ("series" if len(files) > 1 else detect_kind(sent[0].read())),
        }
    work.file.write(json.dumps(opened).encode())


def find(owner: User, upload_id: int, even_if_stored: bool = False) -> Upload:
    upload = find_any(owner, upload_id)
    if upload.state == "incomplete":
        raise Http404(INCOMPLETE)
    if upload.state == "stored" and not even_if_stored:
        raise Http404(GONE)
    return upload


def find_any(owner: User, upload_id: int) -> Upload:
    if (upload := Upload.objects.of(owner.pk).filter(pk=upload_id).first()) is None:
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
    options = {key: value for key, value in upload.options.items() if key != "remember"}
    choices = [upload.pk, upload.kind, upload.scenario_id, options]
    return f"{store.fingerprint(choices)}-{revision}"


def previewed(upload: Upload) -> Previewed:
    """Against the scenario as it is now."""
    call = partial(_write_preview, upload_id=upload.pk, asked=fingerprint(upload))
    return Previewed.model_validate_json(_task(call, "Reading", upload).read())


def _write_preview(work: Work, *, upload_id: int, asked: str) -> None:
    """`asked` only tells one preview's task from the next."""
    planned = plan(upload := _row(upload_id), work)
    preview, customers = planned.preview, planned.scenario.customers if planned.scenario else ()
    names = [each.name for each in (*customers, *preview.households)]
    pieces.put_customer_names(upload, names + [each.customer for each in preview.series])
    work.file.write(
        Previewed(fingerprint=fingerprint(upload), preview=preview).model_dump_json().encode()
    )


def document(upload: Upload) -> Output:
    """The scenario as it would be stored, in JSON."""
    call = partial(_write_document, upload_id=upload.pk, asked=fingerprint(upload))
    return _task(call, "Reading", upload)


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
        scenario_id = int(_task(call, "Storing", upload).read())
    discard(upload)
    return scenario_id


def discard(upload: Upload) -> None:
    disk.making_room(partial(_delete, upload.pk))
    database.give_space_back(vacuums=False)


@transaction.atomic
def _delete(upload_id: int) -> None:
    """Under its lock, so that no piece arrives between those deleted and the upload."""
    if held := Upload.objects.select_for_update().filter(pk=upload_id).first():
        held.delete()


def _store(work: Work, *, upload_id: int, previewed: str) -> None:
    upload = _row(upload_id)
    if upload.stored_as is not None:
        work.file.write(b"%d" % upload.stored_as)
        return
    planned = plan(upload, work)
    _require_as_previewed(upload, previewed)
    lean = planned.document(lean=True)

    def record(scenario: Scenario) -> None:
        recipes.save(planned.preview.recipes.values() if upload.options.get("remember") else ())
        record_stored(work, upload, scenario)

    if upload.scenario is None:
        store.create(lean, record)
        return
    with store.editing(upload.scenario.pk) as draft:
        if draft.scenario.revision != upload.scenario.revision:
            raise ConflictError(SCENARIO_CHANGED)
        draft.lean, draft.on_write = lean, record


def record_stored(work: Work, upload: Upload, scenario: Scenario) -> None:
    """In the transaction that writes the scenario."""
    if not Upload.objects.filter(pk=upload.pk, stored_as=None).update(stored_as=scenario.pk):
        raise Http404(GONE)  # another request has stored or discarded it meanwhile
    work.commit(b"%d" % scenario.pk)


def _require_as_previewed(upload: Upload, previewed: str) -> None:
    if previewed != (current := fingerprint(upload)):
        same_choices = previewed.partition("-")[0] == current.partition("-")[0]
        raise ConflictError(SCENARIO_CHANGED if same_choices else CHOICES_CHANGED)


def _task(call: "partial[None]", verb: str, upload: Upload) -> Output:
    return output_of(call, f"{verb} {upload.file_name}", upload, _is_long(upload), reads_file=True)


def _is_long(upload: Upload) -> bool:
    scenario = upload.scenario
    values = scenario.intervals * scenario.customers.count() if scenario else 0
    return upload.load_bytes > LONG_BYTES or upload.file_count > LONG_FILES or values > LONG_VALUES


def plan(upload: Upload, work: Work | None = None) -> Plan:
    """This refreshes `upload.scenario`, so that `fingerprint` stands for what was planned on."""
    base = store.load(upload.scenario) if upload.scenario else None
    kind, sent = cast(Kind, upload.kind), pieces.sent_files(upload)
    read = partial(pieces.read_series_once, upload) if _is_long(upload) else read_series
    source = Source(
        upload.file_name,
        b"" if upload.is_batch else sent[0].read(),
        base,
        unpacking.unpacked(sent) if upload.is_batch else (),
        partial(read, remembered=list(map(Recipe.model_validate, upload.recipes))),
        (work or Work(io.BytesIO())).progress,
    )
    return make_plan(
        kind, source, parse_part(declared_options(kind, upload.is_batch), upload.options)
    )
