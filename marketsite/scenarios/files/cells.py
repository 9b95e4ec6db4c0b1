"""The one place that turns an uploaded file into rows of text cells with their line numbers."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.scenarios.files import archives, mscons, sdat, sheets
from marketsite.scenarios.files.decoding import CODE_PAGES, find_encoding
from marketsite.scenarios.files.delimited import Delimited, Text
from marketsite.scenarios.files.green_button import green_button_rows
from marketsite.scenarios.files.numbers import DecimalMark
from marketsite.scenarios.files.questions import Question, quoted

Row = tuple[int, list[str]]

MAX_CSV_BYTES = limits.MAX_UPLOAD_BYTES
MAX_LINES = 12_500_000
MAX_LINE_CHARACTERS = 10_000_000
XLSX_PART, ODS_PART = "xl/workbook.xml", "META-INF/manifest.xml"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
BLANKS_AND_BYTE_ORDER_MARKS = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"
XML = re.compile(
    rb"<\?xml|<!--|<!doctype +(?!html)|<(?!html|table)[\w:]+\s+xmlns|<(\w+:)?(feed|entry)"
)
OTHER_FORMATS = {
    re.compile(rb"%pdf"): "a PDF document",
    re.compile(rb"\x1f\x8b"): "packed with gzip",
    re.compile(rb"7z\xbc\xaf|rar!\x1a"): "a 7z or RAR archive",
    re.compile(rb"\x89png|\xd8\xff|gif8[79]a"): "a picture",
    re.compile(rb"par1\x15"): "Parquet",
    re.compile(rb"\x89hdf|cdf[\x01\x02]"): "HDF5 or NetCDF",
    re.compile(rb"sqliteformat"): "an SQLite database",
    re.compile(rb"<!doctype|<html|<table|<head|<meta|mime-version"): "a web page",
    re.compile(rb'\{["}]|\[[\[{]'): "JSON",
}


@dataclass(frozen=True)
class Table:
    """A CSV file or one sheet. Only a sheet has a `name`; only CSV has an encoding and delimiter.

    A sheet's dates read `2026-06-21 00:00:00`, its times `00:30:00`, and its numbers have a point.
    """

    source: Callable[[], Iterable[Row]]
    name: str = ""
    encoding: str | None = None
    delimiter: str | None = None
    assumptions: tuple[str, ...] = ()
    delimited: Delimited | None = None  # the text that `source` reads, if that is what it does

    def rows(self) -> Iterator[Row]:
        """(line, cells), read afresh on each call. Cells are trimmed, and empty rows left out."""
        for line, cells in self.source():
            trimmed = list(map(str.strip, cells))
            if any(trimmed):
                yield line, trimmed

    @property
    def usual_decimal_mark(self) -> DecimalMark | None:
        """Where commas part the cells, 1.234 has a decimal point unless other cells disagree."""
        return "point" if self.delimiter == "," else None


def read_tables(
    data: bytes, *, encoding: str | None = None, delimiter: str | None = None
) -> list[Table]:
    """Every sheet of a workbook, or the one table of a CSV, Green Button, SDAT or MSCONS file.

    The file may be alone in a zip.
    """
    archives.check_upload_size(len(data))
    if members := packed_files(data):
        if len(members) > 1:
            raise InputError(
                "the file is neither a workbook nor a zip of one CSV file; "
                "save the table as CSV or xlsx"
            )
        (unpack,) = members.values()
        data = unpack()
    return unpacked_tables(data, encoding, delimiter)


def is_spreadsheet(member_names: Iterable[str]) -> bool:
    """Whether a zip is an xlsx or .ods workbook."""
    return not {XLSX_PART, ODS_PART}.isdisjoint(member_names)


def packed_files(data: bytes) -> dict[str, Callable[[], bytes]]:
    """What unpacks each file of a zip, by its name. Nothing for a workbook or any other file."""
    if not archives.is_zip(data):
        return {}
    archive = archives.open_zip(data)
    names = archives.member_names(archive)
    if is_spreadsheet(names):
        return {}
    largest_bytes = max((archive.getinfo(name).file_size for name in names), default=0)
    archives.check_unpacked_size(largest_bytes, MAX_CSV_BYTES)
    return {name: partial(archives.read_member, archive, name) for name in names}


def unpacked_tables(data: bytes, encoding: str | None, delimiter: str | None = None) -> list[Table]:
    names = archives.member_names(archives.open_zip(data)) if archives.is_zip(data) else None
    if names and XLSX_PART in names:
        found = sheets.open_sheets(data)
        return [Table(partial(sheets.sheet_rows, sheet), name=sheet.title) for sheet in found]
    if data.startswith(XLS_SIGNATURE) or is_spreadsheet(names or ()):
        rows_of = sheets.calamine_sheets(data)
        return [Table(partial(enumerate, rows, 1), name) for name, rows in rows_of.items()]
    if names is not None:
        raise InputError("the zip is empty, or holds another zip; pack the tables themselves")
    opening = data[:1000].replace(b"\0", b"").lstrip(BLANKS_AND_BYTE_ORDER_MARKS).lower()
    if mscons.OPENING.match(opening):
        return [Table(mscons.mscons_rows(data.decode(find_encoding(data, encoding))).__iter__)]
    if opening.startswith(b"<") and sdat.ROOT.search(opening):
        return [Table(sdat.sdat_rows(data.lstrip()).__iter__)]
    if XML.match(opening):
        return [Table(green_button_rows(data.lstrip()).__iter__)]
    for signature, kind in OTHER_FORMATS.items():
        if signature.match(b"".join(opening.split())):
            raise InputError(f"the file is {kind}; series and tables must be CSV or xlsx")
    return [_text_table(data, encoding, delimiter)]


def read_table(
    data: bytes,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The file's one table. Of several sheets with cells, `sheet` must name one."""
    tables = filled_tables(read_tables(data, encoding=encoding, delimiter=delimiter))
    return choose_sheet(tables, sheet)


def filled_tables(tables: Iterable[Table]) -> list[Table]:
    filled = [table for table in tables if any(table.rows())]
    if not filled:
        raise InputError("the file is empty")
    return filled


def choose_sheet(tables: list[Table], sheet: str | None) -> Table:
    if len(tables) == 1 and not (sheet and tables[0].name):
        return tables[0]
    for table in tables:
        if sheet and table.name.strip().casefold() == sheet.strip().casefold():
            return table
    cause = f"there is no sheet {quoted(sheet)}" if sheet else "the workbook has several sheets"
    choices = {table.name: table.name for table in tables}
    raise Question("", f"{cause}; choose the sheet", "sheet", choices)


def _text_table(data: bytes, stated_encoding: str | None, delimiter: str | None) -> Table:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(f"the file has more than the limit of {MAX_LINES:,} lines")
    encoding = find_encoding(data, stated_encoding)
    assumptions = []
    if encoding in CODE_PAGES and not stated_encoding:
        assumptions.append(
            f"The file is not UTF-8 and is read as {CODE_PAGES[encoding]}; "
            "choose the encoding if names look wrong."
        )
    text = Delimited.of(Text(data, encoding, MAX_LINE_CHARACTERS), delimiter)
    return Table(text.rows, "", encoding, text.delimiter, tuple(assumptions), text)
