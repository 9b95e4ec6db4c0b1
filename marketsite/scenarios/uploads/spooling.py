"""Receiving thousands of files in one request."""

import io
import os
import tempfile
from typing import IO, Any

from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler, StopUpload

from marketsite.scenarios.uploads.unpacking import MAX_FILES


class SpoolingHandler(FileUploadHandler):
    """Puts them all in one temporary file. Django would open more than a process may have open."""

    _count = 0
    _spool: IO[bytes]

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        if self._count > MAX_FILES:
            raise StopUpload  # the view gets one too many, and says so
        if not self._count:
            self._spool = tempfile.TemporaryFile()  # noqa: SIM115  closed with the request's files
        self._count += 1
        super().new_file(*args, **kwargs)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self._spool.write(raw_data)

    def file_complete(self, file_size: int) -> "UploadedFile[bytes]":
        self._spool.flush()
        part = _Part(self._spool, self._spool.tell() - file_size, file_size)
        return UploadedFile(io.BufferedReader(part), self.file_name, self.content_type, file_size)


class _Part(io.RawIOBase):
    """A stretch of the temporary file, as a file of its own."""

    def __init__(self, spool: IO[bytes], first: int, size: int) -> None:
        self._spool, self._first, self._size, self._at = spool, first, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        at = offset + (0, self._at, self._size)[whence]
        if at < 0:
            raise OSError("that is before the start of the file")
        self._at = at
        return at

    def readall(self) -> bytes:
        return self._take(self._size)

    def readinto(self, buffer: Any) -> int:
        content = self._take(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def close(self) -> None:
        self._spool.close()
        super().close()

    def _take(self, most: int) -> bytes:
        count = max(min(most, self._size - self._at), 0)
        content = os.pread(self._spool.fileno(), count, self._first + self._at)
        self._at += len(content)
        return content
