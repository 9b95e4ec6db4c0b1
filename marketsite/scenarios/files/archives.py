"""Zip archives (an xlsx workbook is one), and the guards on the size of uploads."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from marketsite.market import limits
from marketsite.market.errors import InputError

MAX_MEMBERS = 10_000
UTF8_NAME_FLAG = 0x800
SYSTEM_FILES = ("thumbs.db", "desktop.ini")
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError)


class DamagedError(InputError):
    """It cannot be opened, as opposed to exceeding a limit."""


@dataclass(frozen=True)
class Member:
    """One of several files, which is read or unpacked only when it is needed."""

    name: str
    size_bytes: int
    read: Callable[[], bytes]
    file: IO[bytes] | None = None  # where it lies on disk, so that it need not be read whole

    def open(self) -> IO[bytes]:
        if self.file is None:
            return io.BytesIO(self.read())
        self.file.seek(0)
        return self.file


def check_upload_size(byte_count: int, subject: str = "the file has") -> None:
    if byte_count > limits.MAX_UPLOAD_BYTES:
        raise InputError(
            f"{subject} {_megabytes(byte_count)}, more than the limit of "
            f"{_megabytes(limits.MAX_UPLOAD_BYTES)}"
        )


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_zip(data: bytes | IO[bytes]) -> zipfile.ZipFile:
    """The archive, refused before anything is unpacked if its contents exceed the limit.

    The declared sizes can be trusted, as `zipfile` reads no member beyond its own.
    """
    file = io.BytesIO(data) if isinstance(data, bytes) else data
    check_upload_size(file.seek(0, io.SEEK_END))
    try:
        archive = zipfile.ZipFile(file)
    except (*DAMAGE, ValueError):
        raise DamagedError("the file is not a zip archive or workbook, or is cut short") from None
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise InputError(f"the archive holds more than the limit of {MAX_MEMBERS:,} files")
    if any(member.flag_bits & 1 for member in members):
        raise DamagedError("the archive is protected by a password; save it without one")
    check_unpacked_size(sum(member.file_size for member in members), limits.MAX_UNPACKED_BYTES)
    return archive


def check_unpacked_size(byte_count: int, limit_bytes: int) -> None:
    if byte_count > limit_bytes:
        raise InputError(
            f"the file unpacks to {_megabytes(byte_count)}, more than the limit of "
            f"{_megabytes(limit_bytes)}"
        )


def unpacked_size(file: IO[bytes]) -> int:
    if not is_zip(file.read(4)):
        return file.seek(0, io.SEEK_END)
    return sum(member.file_size for member in open_zip(file).infolist())


def is_hidden(path: str) -> bool:
    """Files that operating systems and office programs leave in folders."""
    name = PurePosixPath(path).name
    return "__MACOSX/" in path or name.startswith((".", "~$")) or name.lower() in SYSTEM_FILES


def member_names(archive: zipfile.ZipFile) -> list[str]:
    """The files in an archive, without folders and hidden files."""
    return [member.filename for member in _files(archive)]


def members(archive: zipfile.ZipFile) -> list[Member]:
    """As `member_names`, but two files of one name stay two."""
    return [
        Member(_shown_name(each), each.file_size, partial(read_member, archive, each))
        for each in _files(archive)
    ]


def _files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    named = (each for each in archive.infolist() if each.filename)
    return [each for each in named if not (each.is_dir() or is_hidden(each.filename))]


def _shown_name(member: zipfile.ZipInfo) -> str:
    """macOS writes names in UTF-8 without saying so, and Windows may write backslashes."""
    name = member.filename
    if not member.flag_bits & UTF8_NAME_FLAG:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def read_member(archive: zipfile.ZipFile, name: str | zipfile.ZipInfo) -> bytes:
    info = archive.getinfo(name) if isinstance(name, str) else name
    check_upload_size(info.file_size, f"{info.filename} unpacks to")
    try:
        with archive.open(info) as member:
            # Asking for a size keeps a member that understates its own from being inflated whole.
            return member.read(info.file_size + 1)
    except (*DAMAGE, ValueError):
        raise InputError(f"{info.filename} is damaged in the archive; pack it again") from None


def count_in_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo, text: bytes, most: int) -> int:
    """About how often the text occurs, counting no further than `most`."""
    count = 0
    with suppress(*DAMAGE, ValueError), archive.open(info) as member:
        while count <= most and (block := member.read(2**22)):
            count += block.count(text)
    return count


def _megabytes(byte_count: int) -> str:
    return f"{byte_count / 2**20:,.1f} MB"
