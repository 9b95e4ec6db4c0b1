"""Files that cost far more than their size. Each is refused before the cost is spent."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.scenarios.files import archives, cells, sheets
from marketsite.scenarios.uploads import unpacking

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def zipped(members):
    with zipfile.ZipFile(made := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return made.getvalue()


def xlsx(rows):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as given:
        parts = {name: given.read(name) for name in given.namelist()}
    sheet = f'<worksheet xmlns="{MAIN}"><sheetData>{"".join(rows)}</sheetData></worksheet>'
    return zipped(parts | {SHEET: sheet})


def far_cells(row_count):
    return xlsx(f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(1, row_count + 1))


def test_the_empty_cells_before_a_rows_last_count():
    with pytest.raises(InputError, match="limit of 25,000,000 cells"):
        cells.read_table(far_cells(16_000))


def test_a_sheet_with_too_many_cells_is_not_opened(monkeypatch):
    data = xlsx(f'<row r="{n}"><c r="A{n}"><v>1</v></c></row>' for n in range(1, 102))
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 101)
    assert len(list(cells.read_table(data).rows())) == 101
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 100)
    with pytest.raises(InputError, match="limit of 100 cells"):
        sheets.open_sheets(data)


def test_a_file_in_a_zip_has_the_limit_of_a_file(monkeypatch):
    data = zipped({"a.csv": b"0" * (2**20 + 2**19), "b.csv": b"1"})
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 2**20)
    words = r"a\.csv unpacks to 1\.5 MB, more than the limit of 1\.0 MB"
    with pytest.raises(InputError, match=words):
        archives.read_member(archives.open_zip(data), "a.csv")
    with pytest.raises(InputError, match=words):
        unpacking.unpacked([archives.Member("a.zip", len(data), lambda: data)])


def test_the_docs_state_each_limit_once_and_as_the_code_has_it():
    docs = Path(__file__).parents[3] / "docs"
    table = re.search(
        r"^## Limits\n.*?(?=^## |\Z)", (docs / "scenarios.md").read_text(), re.M | re.S
    )
    sizes = ("UPLOAD", "UNPACKED", "PART", "REQUEST")
    stated = [f"{getattr(limits, f'MAX_{size}_BYTES') >> 20:,} MB" for size in sizes]
    counts = (limits.MAX_UPLOAD_FILES, archives.MAX_MEMBERS, limits.MAX_TABLE_CELLS)
    stated += [f"{count:,}" for count in (*counts, limits.MAX_SOCKET_MESSAGE_BYTES)]
    assert [each for each in stated if not re.search(f"[ |]{each}[ ;]", table.group())] == []
    pages = set(docs.glob("*.md")) - {docs / "benchmarks.md"}
    everywhere = "".join(path.read_text() for path in pages)
    assert [everywhere.count(each) for each in stated[:2]] == [1, 1]
    assert cells.MAX_CSV_BYTES == limits.MAX_UPLOAD_BYTES
