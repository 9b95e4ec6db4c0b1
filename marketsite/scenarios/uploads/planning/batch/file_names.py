"""What a file's name and folders say about whose it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import PurePosixPath

from marketsite.scenarios.files.series.meanings import without_role_words
from marketsite.scenarios.files.series.vocabulary import METERED, words

YEAR, MONTH, DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"[0-3]\d"
DATES = re.compile(
    rf"(?<!\d)(?:{YEAR}[-_. ]?{MONTH}(?:[-_. ]?{DAY}(?:[T_ ]?\d\d(?:[-_.:]?\d\d){{1,2}})?)?"
    rf"|(?:{DAY}[-_.]){{1,2}}{YEAR}|{YEAR})(?!\d)(?:[-_ ](?:to|bis|tot)[-_ ])?"
)
PERIOD_WORDS = re.compile(
    r"(?<![^\W_])(?:q[1-4]|(?:kw|week|part|teil|deel)[-_ ]?\d+"
    r"|jan(?:uar[yi]?|vier)?|feb(?:ruar[yi]?)?|février|mar(?:ch|s)?|m(?:ä|ae)rz|maart"
    r"|a[pv]r(?:il)?|ma[yi]|mei|jun[ei]?|juin|jul[yi]?|juillet|aug(?:ust(?:us)?)?|août"
    r"|sep(?:t(?:ember|embre)?)?|o[ck]t(?:ober|obre)?|nov(?:ember|embre)?"
    r"|d[eé][cz](?:ember|embre)?)(?![^\W_])",
    re.IGNORECASE,
)
# As a browser tells two downloads apart, and a file manager a copy.
COPY_MARK = re.compile(r"(?:(?: -)? (?:[Cc]opy|[Kk]opie|[Cc]opi[ae])(?: \d+)?)?(?: ?\(\d+\))?$")
SERIAL_NUMBER = re.compile(r"(?:^|[-_ ])\d{1,3}$")
NAMES_NOBODY = re.compile(
    r"(?:[-_ ]*(?:smart|meter|data|daten|export|download|readings?|lastgang|messwerte)s?)+",
    re.IGNORECASE,
)
SEPARATORS = " _-.,"


@dataclass(frozen=True)
class FileName:
    """Smith/pv 2024-01.csv is in full "Smith pv 2024-01", titled "Smith pv", of stem "Smith"."""

    full: str
    title: str
    stem: str
    components: tuple[str, ...]

    @property
    def stem_without_number(self) -> str:
        """The number of "Flat 2" counts no files."""
        short = SERIAL_NUMBER.sub("", self.stem)
        return self.stem if METERED.intersection(words(short)[-1:]) else short


def file_names(paths: Sequence[str]) -> dict[str, FileName]:
    """Folders that all the files are in say nothing about any of them."""
    levels = zip(*(PurePosixPath(path).parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return {path: _file_name(PurePosixPath(path), shared) for path in paths}


def _file_name(path: PurePosixPath, shared_folders: int) -> FileName:
    parts = [*path.parent.parts[shared_folders:], path.stem]
    titles = [_tidied(DATES.sub("", COPY_MARK.sub("", part))) for part in parts]
    titles = [each for each in titles if not NAMES_NOBODY.fullmatch(each)]
    stems = [_tidied(without_role_words(PERIOD_WORDS.sub("", each))) for each in titles]
    stems = [each for each in stems if not NAMES_NOBODY.fullmatch(each)]
    return FileName(_phrase(parts), _phrase(titles), _phrase(stems), (*titles, *stems))


def _tidied(text: str) -> str:
    return re.sub(r"([-_ ])[-_ ]+", r"\1", text).strip(SEPARATORS)


def _phrase(parts: Sequence[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, parts)))
