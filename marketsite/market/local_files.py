"""Files on the user's own disk, for the commands and for Python."""

import os
from pathlib import Path

from marketsite.market import limits
from marketsite.market.errors import InputError


def read_input(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            is_too_large = os.fstat(file.fileno()).st_size > limits.MAX_UPLOAD_BYTES
            data = b"" if is_too_large else file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if is_too_large:
        raise InputError(f"{path}: is larger than the limit of {limits.MAX_UPLOAD_BYTES >> 20} MB")
    return data
