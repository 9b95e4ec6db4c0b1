"""Reads an .xls or .ods workbook from standard input, and writes its cells as JSON.

It runs as a process of its own, because calamine aborts when a damaged or very sparse sheet makes
it ask for more memory than there is.
"""

import io
import json
import sys
from contextlib import suppress

from marketsite.scenarios.files.cell_text import as_text

MAX_MEMORY_BYTES = 2**30
MAX_SECONDS = 120


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (MAX_SECONDS, MAX_SECONDS))  # if its parent dies
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))

    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for sheet in sorted(
        workbook.sheets_metadata, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible
    ):
        rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        sheets[sheet.name] = [list(map(as_text, row)) for row in rows]
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    main()
