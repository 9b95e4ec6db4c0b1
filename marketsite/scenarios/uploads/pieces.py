"""What an upload keeps in the database: the files that were sent, and the series read from them."""

import hashlib
import hmac
import io
import json
import pickle
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import IO

from django.db import IntegrityError, transaction
from django.http import Http404
from django.utils.crypto import salted_hmac

import marketsite
from marketsite.market.series import CODEC
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.files.series import Recipe, SeriesFile, SeriesOptions, read_series
from marketsite.scenarios.uploads.models import Upload, UploadPiece

GONE = "This upload has been stored or discarded, or has expired. Upload the file again."
PIECE_BYTES = 4 * 2**20
SIGNATURE_BYTES, SIZE_BYTES = 32, 8


def put_sent(upload: Upload, sent: Iterable[IO[bytes]]) -> None:
    _put(upload, ((f"sent {number}", stream) for number, stream in enumerate(sent)))


def put_customer_names(upload: Upload, names: Iterable[str | None]) -> None:
    """Whom it was last found to hold, so that deleting a customer need not read its files."""
    text = json.dumps(sorted(set(filter(None, names))))
    with suppress(IntegrityError), transaction.atomic():  # gone, or another request was first
        upload.pieces.filter(key="names").delete()
        _put(upload, [("names", io.BytesIO(text.encode()))])


def customer_names(upload: Upload) -> list[str]:
    return json.loads(_get(upload, "names") or "[]")


def sent_files(upload: Upload) -> list[Member]:
    def read(number: int, size_bytes: int) -> bytes:
        if len(content := _get(upload, f"sent {number}")) != size_bytes:
            raise Http404(GONE)
        return content

    return [
        Member(each["name"], each["size_bytes"], partial(read, number, each["size_bytes"]))
        for number, each in enumerate(upload.sent)
    ]


def read_series_once(
    upload: Upload, data: bytes, options: SeriesOptions, remembered: Sequence[Recipe] = ()
) -> SeriesFile:
    """`read_series`, kept until the file is read with other options, as most choices leave it be.

    It is kept as a pickle, and so signed: nothing but what this site wrote is ever unpickled.
    """
    key = f"read {hashlib.sha256(data).hexdigest()[:32]}"
    chosen = options.model_dump_json(include=set(SeriesOptions.model_fields))
    sign = partial(salted_hmac, f"{marketsite.__version__} {key} {chosen}", algorithm="sha256")
    kept = _get(upload, key)
    signature, signed = kept[:SIGNATURE_BYTES], kept[SIGNATURE_BYTES:]
    if hmac.compare_digest(signature, sign(signed).digest()):
        size = int.from_bytes(signed[:SIZE_BYTES])
        return pickle.loads(CODEC.decompress(signed[SIZE_BYTES:], size))
    file = read_series(data, options, remembered)
    pickled = pickle.dumps(file)
    signed = len(pickled).to_bytes(SIZE_BYTES) + CODEC.compress(pickled, asbytes=True)
    if kept:
        upload.pieces.filter(key=key).delete()
    with suppress(IntegrityError):  # the upload has gone, or another request was first
        _put(upload, [(key, io.BytesIO(sign(signed).digest() + signed))])
    return file


def _put(upload: Upload, contents: Iterable[tuple[str, IO[bytes]]]) -> None:
    """A few megabytes a transaction, so that SQLite's other writers never wait long."""
    batch: list[UploadPiece] = []
    for key, content in contents:
        for number, piece in enumerate(iter(partial(content.read, PIECE_BYTES), b"")):
            batch.append(UploadPiece(upload=upload, key=key, number=number, content=piece))
            if sum(len(each.content) for each in batch) >= PIECE_BYTES:
                _write(batch)
    _write(batch)


@transaction.atomic
def _write(batch: list[UploadPiece]) -> None:
    UploadPiece.objects.bulk_create(batch)
    batch.clear()


def _get(upload: Upload, key: str) -> bytes:
    pieces = upload.pieces.filter(key=key).order_by("number")
    return b"".join(pieces.values_list("content", flat=True).iterator(1))
