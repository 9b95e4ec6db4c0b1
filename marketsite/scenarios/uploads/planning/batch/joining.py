"""Joining a meter's consecutive files into one series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import gcd
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import CHOICE_LABELS, FileSeries, SeriesFile
from marketsite.scenarios.files.series.meanings import secondary_term
from marketsite.scenarios.files.series.options import Repeats

MAX_VALUES = 6_000_000  # over ten years of minutes
SAME_KWH = 1e-6


@dataclass(frozen=True, eq=False)
class Stretch:
    """Values of one role over one span of time, which begins `start` seconds after the epoch."""

    start: int
    step_seconds: int
    values: Floats
    in_gap: Flags
    channels: frozenset[str]
    file_names: tuple[str, ...]
    file: SeriesFile
    series: FileSeries

    @classmethod
    def of(cls, name: str, file: SeriesFile, added: Sequence[FileSeries], trim: bool) -> "Stretch":
        """The sum of series of one file; with `trim`, from their first value to their last."""
        in_gap = np.logical_or.reduce([each.in_gap for each in added])
        known = np.flatnonzero(~np.logical_and.reduce([each.in_gap for each in added]))
        first, end = (
            (int(known[0]), int(known[-1]) + 1) if trim and len(known) else (0, len(in_gap))
        )
        values = sum((each.values for each in added[1:]), added[0].values)
        step = 60 * file.interval_minutes
        start = int(file.start.timestamp()) + first * step
        channels = frozenset(map(channel_of, added))
        cut = slice(first, end)
        return cls(start, step, values[cut], in_gap[cut], channels, (name,), file, added[0])

    @property
    def end(self) -> int:
        return self.start + self.step_seconds * len(self.values)

    def overlaps(self, other: "Stretch") -> bool:
        return self.start < other.end and other.start < self.end

    def contradicts(self, other: "Stretch") -> bool:
        """Whether the two give different values for the same time."""
        if not self.overlaps(other):
            return False
        start, end = max(self.start, other.start), min(self.end, other.end)
        step = _common_step([self, other])
        one, two = (each.spread(start, end, step)[0] for each in (self, other))
        return bool((np.abs(one - two) > SAME_KWH).any())

    def spread(self, start: int, end: int, step: int) -> tuple[Floats, Flags]:
        """Its values and gaps from `start` to `end`, on a step that divides its own."""
        if (end - start) // step > MAX_VALUES:
            raise InputError(Problem(self.file_names[0], "lies too far from the other files' days"))
        index = (np.arange(start, end, step) - self.start) // self.step_seconds
        is_outside = (index < 0) | (index >= len(self.values))
        index[is_outside] = 0
        share = step / self.step_seconds if self.series.quantity == "energy" else 1
        values = np.where(is_outside, np.nan, self.values[index] * share)
        return values, is_outside | self.in_gap[index]

    def extended(self, start: int, end: int, with_zeros: bool = False) -> "Stretch":
        """With a gap or zeros before and after it, so that it reaches from `start` to `end`."""
        step = self.step_seconds
        first = min(self.start, start - (start - self.start) % step)
        last = max(self.end, end + (self.end - end) % step)
        values, in_gap = self.spread(first, last, step)
        if with_zeros:
            padding = ((self.start - first) // step, (last - self.end) // step)
            values, in_gap = np.pad(self.values, padding), np.pad(self.in_gap, padding)
        return replace(self, start=first, values=values, in_gap=in_gap)

    def as_file(self, name: str) -> SeriesFile:
        series = replace(self.series, name=name, values=self.values, in_gap=self.in_gap)
        start = datetime.fromtimestamp(self.start, ZoneInfo(self.file.timezone))
        return replace(
            self.file, start=start, interval_minutes=self.step_seconds // 60, series=[series]
        )


def channel_of(series: FileSeries) -> str:
    share = secondary_term(series) and series.wording.direction
    return series.channel or share or series.name


def overlapping_pairs(stretches: Sequence[Stretch]) -> Iterator[tuple[Stretch, Stretch]]:
    under_way: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda each: each.start):
        under_way = [each for each in under_way if each.end > stretch.start]
        yield from ((earlier, stretch) for earlier in under_way)
        under_way.append(stretch)


def in_sequences(meters: Sequence[Sequence[Stretch]], repeats: Repeats | None) -> list[Stretch]:
    """Stretches of one role joined end to end. Those that run side by side stay apart, to be added.

    Each of `meters` is the stretches of one meter, which cannot run beside itself.
    """
    sequences: list[list[tuple[int, Stretch]]] = []
    for meter, stretches in enumerate(meters):
        for stretch in stretches:
            for sequence in sequences:
                against = [(at, each) for at, each in sequence if each.contradicts(stretch)]
                if all(at == meter and each.channels == stretch.channels for at, each in against):
                    if against and repeats is None:
                        raise _which_counts(against[0][1], stretch)
                    sequence.append((meter, stretch))
                    break
            else:
                sequences.append([(meter, stretch)])
    return [_joined([stretch for _, stretch in each], repeats) for each in sequences]


def _which_counts(earlier: Stretch, later: Stretch) -> Question:
    cause = (
        f"has other values than {earlier.file_names[0]} for the same meter and time; "
        "choose which count, or leave one out"
    )
    return Question(later.file_names[0], cause, "repeats", CHOICE_LABELS["repeats"])


def _joined(stretches: list[Stretch], repeats: Repeats | None) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    start, end = min(each.start for each in stretches), max(each.end for each in stretches)
    step = _common_step(stretches)
    values, in_gap = stretches[0].spread(start, end, step)
    for stretch in stretches[1:]:
        at = slice((stretch.start - start) // step, (stretch.end - start) // step)
        old, (new, is_new_gap) = values[at], stretch.spread(stretch.start, stretch.end, step)
        if repeats == "add":
            new = np.where(~in_gap[at] & (np.abs(old - new) > SAME_KWH), old + new, new)
        is_taken = np.isnan(old) | (~is_new_gap & (in_gap[at] | (repeats in ("last", "add"))))
        values[at] = np.where(is_taken, new, old)
        in_gap[at] &= is_new_gap
    names = tuple(name for each in stretches for name in each.file_names)
    return replace(
        stretches[0], start=start, step_seconds=step, values=values, in_gap=in_gap, file_names=names
    )


def _common_step(stretches: Sequence[Stretch]) -> int:
    shifts = (each.start - stretches[0].start for each in stretches)
    return gcd(*(each.step_seconds for each in stretches), *shifts)
