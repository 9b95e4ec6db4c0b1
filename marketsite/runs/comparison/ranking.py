"""Which of several figures is the best."""

import math
from collections.abc import Sequence

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-7, 1e-9


def is_same(one: float, other: float) -> bool:
    """Equal but for a solver's rounding."""
    return math.isclose(one, other, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)


def best_places(values: Sequence[float | None], better: str) -> list[int]:
    """Where the best value stands. Nowhere if all are equal or neither direction is better."""
    known = {place: value for place, value in enumerate(values) if value is not None}
    if not (known and better):
        return []
    best = (max if better == "higher" else min)(known.values())
    places = [place for place, value in known.items() if is_same(value, best)]
    return places if len(places) < len(known) else []


def best_by_gain(
    gains: Sequence[float | None], lossless_gains: Sequence[float | None]
) -> list[int]:
    """Where the highest gains stand, down to the last that no other beats. Nowhere if that is all.

    Between a run that loses energy on its lines and one that does not, a lead counts only if it
    also holds without those losses.
    """
    pairs = {
        place: (gain, gain if lossless is None else lossless)
        for place, (gain, lossless) in enumerate(zip(gains, lossless_gains, strict=True))
        if gain is not None
    }

    def beats(one: tuple[float, float], other: tuple[float, float]) -> bool:
        leads = [a > b and not is_same(a, b) for a, b in zip(one, other, strict=True)]
        return leads[0] if is_same(*one) == is_same(*other) else all(leads)

    unbeaten = [own[0] for own in pairs.values() if not any(beats(x, own) for x in pairs.values())]
    places = [place for place, (gain, _) in pairs.items() if gain >= min(unbeaten)]
    return places if len(places) < len(pairs) else []


def best_as_written(texts: Sequence[str], best: Sequence[int]) -> list[bool]:
    """For a page: figures that are rounded to the same text share the mark, or all go without."""
    best_texts = {texts[place] for place in best}
    marks = [text in best_texts for text in texts]
    return [False] * len(marks) if all(marks) else marks
