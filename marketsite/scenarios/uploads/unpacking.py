"""From what was sent, files and zips of files, to the files that are read."""

import os
import re
import shutil
import tempfile
import unicodedata
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.scenarios.files import archives, cells
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.uploads.planning.detection import is_simbench_set

MAX_FILES = limits.MAX_UPLOAD_FILES
PACKED_SUFFIXES = (".zip", ".xlsx", ".ods")
USUAL_PACKING = 10


def unpacked(sent: Sequence[Member]) -> list[Member]:
    """Each under a name of its own. Nothing is inflated, so one that is too large fails at once.

    A damaged zip among other files stays one file, to be named in the preview and left out.
    """
    check_count(len(sent))
    files: list[Member] = []
    for each in sent:
        inner = _files_in(each) if len(sent) == 1 or each.name.lower().endswith(".zip") else None
        folder = f"{PurePosixPath(each.name).stem}/" if len(sent) > 1 else ""
        files += [replace(file, name=folder + file.name) for file in inner] if inner else [each]
        check_count(len(files))
    archives.check_unpacked_size(sum(each.size_bytes for each in files), limits.MAX_UNPACKED_BYTES)
    for each in files:
        archives.check_upload_size(each.size_bytes, f"{clean_name(each.name)} unpacks to")
    taken: set[str] = set()
    return [replace(each, name=_unused(clean_name(each.name), taken)) for each in files]


def check_count(file_count: int) -> None:
    if file_count > MAX_FILES:
        raise InputError(
            f"there are more than the limit of {MAX_FILES:,} files; upload them in several goes"
        )


def _files_in(sent: Member) -> list[Member] | None:
    """None unless it is a zip of several files that each stand for themselves."""
    if not archives.is_zip((file := sent.open()).read(4)):
        return None
    try:
        archive = archives.open_zip(file)
    except archives.DamagedError:
        return None
    names = archives.member_names(archive)
    if len(names) < 2 or cells.is_spreadsheet(names) or is_simbench_set(names):
        return None
    return archives.members(archive)


def clean_name(name: str) -> str:
    """On one line, and composed, as macOS writes ü as two characters."""
    name = re.sub(r"[\s\x00-\x1f\x7f\ud800-\udfff]+", " ", unicodedata.normalize("NFC", name))
    parts = [each.strip() for each in name.split("/") if each.strip() not in ("", ".", "..")]
    return "/".join(parts)[-limits.MAX_NAME_LENGTH :].strip("/ ") or "file"


def _unused(name: str, taken: set[str]) -> str:
    suffix, free, number = PurePosixPath(name).suffix, name, 1
    while free in taken:
        number += 1
        free = f"{name.removesuffix(suffix)} ({number}){suffix}"
    taken.add(free)
    return free


def reading_load_bytes(sent: Sequence[Member], files: Sequence[Member]) -> int:
    """About how much text there is to read."""
    if len(files) == 1:
        return archives.unpacked_size(sent[0].open())
    return sum(
        each.size_bytes * (USUAL_PACKING if each.name.lower().endswith(PACKED_SUFFIXES) else 1)
        for each in files
    )


def zipped(sent: Sequence[Member], name: str) -> Member:
    content = tempfile.TemporaryFile()  # noqa: SIM115  closed with the member
    with zipfile.ZipFile(content, "w") as archive:
        for path, each in {each.name: each for each in sent}.items():
            with archive.open(path, "w") as member:
                shutil.copyfileobj(each.open(), member)
    size_bytes = content.tell()
    return Member(name, size_bytes, partial(os.pread, content.fileno(), size_bytes, 0), content)
