"""Delimited text: finding its delimiter, and parting it into cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.arrow import release_unused
from marketsite.scenarios.files.numbers import is_number

Row = tuple[int, list[str]]

DELIMITERS = "\t;,|"
SAMPLE_LINES = 200
LONGEST_FOOTER = 30
CHUNK_CHARACTERS = 2**16
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[\t;,]*\s*', re.IGNORECASE)
FOREIGN_DELIMITER = re.compile(r'[\t;|"]|,(?! )')


@dataclass(frozen=True)
class Text:
    """Text that `encoding` is known to decode."""

    data: bytes
    encoding: str
    max_line_characters: int

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(map(io.StringIO, self.chunks()))

    def chunks(self) -> Iterator[str]:
        """Many whole lines at a time."""
        file = io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline=None)
        while chunk := file.read(CHUNK_CHARACTERS):
            chunk += file.readline(self.max_line_characters)
            if len(chunk) >= CHUNK_CHARACTERS + self.max_line_characters:
                raise InputError(
                    f"a line is longer than the limit of {self.max_line_characters:,} characters"
                )
            # Joined files have a byte-order mark on later lines too; DOS ends with Ctrl-Z.
            yield chunk.replace("\ufeff", "").replace("\x1a", "").replace("\0", "")


@dataclass(frozen=True)
class Delimited:
    text: Text
    delimiter: str
    declaration: str | None  # a line such as "sep=;"

    @classmethod
    def of(cls, text: Text, delimiter: str | None = None) -> "Delimited":
        sample = list(islice(filter(str.strip, text.lines()), SAMPLE_LINES))
        declared = DECLARED_DELIMITER.fullmatch(sample[0]) if sample else None
        starts = tuple(line[:2000] for line in sample)
        delimiter = delimiter or (declared[1] if declared else _find_delimiter(starts))
        return cls(text, delimiter, declared[0] if declared else None)

    def rows(self) -> Iterator[Row]:
        lines = self.text.lines()
        if self.declaration:
            lines = ("" if line == self.declaration else line for line in lines)
        return self._parted(lines, 0)

    def _parted(self, lines: Iterator[str], last_line: int) -> Iterator[Row]:
        # An empty last line comes back as an empty row, unless an open quote swallows it.
        reader = csv.reader(chain(lines, [""]), delimiter=self.delimiter, skipinitialspace=True)
        before, held = last_line, (0, list[str]())
        try:
            for cells in reader:
                yield held
                held, last_line = (last_line + 1, cells), before + reader.line_num
        except csv.Error:
            yield held
            cause = "a cell is too long, or a quotation mark is never closed"
            raise InputError(Problem(f"line {last_line + 1}", cause)) from None
        if held[1]:
            raise InputError(Problem(f"line {held[0]}", "a quotation mark is never closed"))

    def columns(
        self, first_line: int, width: int, max_cells: int, is_body: Callable[[str], object]
    ) -> tuple[list[pa.Array], list[Row]] | None:
        """The trimmed columns from `first_line` on, and the rows of a footer below them.

        This is many times quicker than `rows`, but gives None unless each line is one row of
        `width` cells.
        """
        body = bytearray()
        for chunk in self.text.chunks():
            body += chunk.encode()
        for _ in range(first_line - 1):
            del body[: body.find(b"\n") + 1]
        end = len(body)
        while end and body[end - 1] == ord("\n"):
            end -= 1
        for _ in range(LONGEST_FOOTER):
            start = body.rfind(b"\n", 0, end)
            if start < 0 or is_body(body[start + 1 : end].decode()):
                break
            end = start
        line_count = body.count(b"\n", 0, end) + 1
        has_odd_quotes = b'"' in body and (
            body.count(b'"', 0, end) % 2 or f'{self.delimiter} "'.encode() in body
        )
        if has_odd_quotes or line_count * width > max_cells or not self.delimiter.isascii():
            return None
        names = list(map(str, range(width)))
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(body).slice(0, end),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except ValueError:
            return None
        footer, columns = io.StringIO(body[end + 1 :].decode()), table.columns
        del body, table  # each is as large as the file
        release_unused()
        if len(columns[0]) != line_count:
            return None
        for at in range(width):
            columns[at] = pc.utf8_trim_whitespace(columns[at]).combine_chunks()
        release_unused()
        if any(each[0].as_py().startswith('"') for each in columns):  # after a space
            return None
        return columns, list(self._parted(footer, first_line + line_count - 1))


@lru_cache(maxsize=1)  # a file is opened for its layout, and then to be read
def _find_delimiter(sample: tuple[str, ...]) -> str:
    is_one_column = len(sample) > 1 and all(map(is_number, sample[1:]))
    if is_one_column and not any(delimiter in sample[0] for delimiter in DELIMITERS):
        return "\t"  # its commas are decimal commas
    lines = [re.sub(r'"[^"]*"', "", line) for line in sample]
    # Titles come first and are mostly words, so later lines and those of numbers count for more.
    weights = [
        number * (10 if len(re.findall(r"\d", line)) > len(re.findall("[A-Za-z]", line)) else 1)
        for number, line in enumerate((line[:200] for line in sample), 1)
    ]
    return max(
        DELIMITERS,
        key=lambda delimiter: sum(
            weight * _whole_share(line.split(delimiter))
            for weight, line in zip(weights, lines, strict=True)
            if delimiter in line
        ),
    )


def _whole_share(cells: list[str]) -> float:
    whole = (not FOREIGN_DELIMITER.search(cell.strip()) or is_number(cell) for cell in cells)
    return sum(whole) / len(cells)
