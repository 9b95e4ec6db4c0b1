"""What the management commands share."""

import os
import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import OperationalError

from marketsite.market.errors import AuditError, InputError, SolverError
from marketsite.market.local_files import read_input

__all__ = ["Command", "read_input"]


class Command(BaseCommand):
    """Ends an expected failure with one message and a non-zero exit, instead of a traceback."""

    requires_system_checks = ()
    suppressed_base_arguments = {
        "--force-color", "--no-color", "--pythonpath", "--settings", "--verbosity", "--version",
    }  # fmt: skip

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            return super().execute(*args, **options)
        except (InputError, SolverError) as error:
            raise CommandError(str(error)) from error
        except AuditError as error:
            raise CommandError(f"the outcome failed its audit: {error}") from error
        except OperationalError as error:
            raise CommandError(f"cannot use the database: {error}") from error
        except KeyboardInterrupt:
            sys.exit(130)

    def warn(self, message: str) -> None:
        self.stderr.write(f"Warning: {message}", style_func=self.style.WARNING)

    def write_output(self, text: str | Iterable[str], path: str | Path | None) -> None:
        """To standard output, or to a file that is replaced whole or not at all."""
        parts = chain([text.rstrip("\n")] if isinstance(text, str) else text, ["\n"])
        if path is None or str(path) == "-":
            for part in parts:
                self.stdout.write(part, ending="")
            return
        try:
            _replace_file(Path(path), parts)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _replace_file(path: Path, parts: Iterable[str]) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device must be written, not replaced
        _write(path, parts)
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        _write(draft, parts)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _write(path: Path, parts: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(parts)
