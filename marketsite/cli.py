"""The `feedermarket` command."""

import os
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "marketsite.settings")
    # Runs are parallel among themselves, and a threaded sum may round differently by machine.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Arrow's own allocator keeps about 50 MB more after downloads.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        import marketsite.settings  # noqa: F401  Django would hide its error behind "Unknown command"
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    execute_from_command_line(sys.argv)
