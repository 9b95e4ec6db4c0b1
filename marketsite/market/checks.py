"""The two comparisons that audits are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from marketsite.market.errors import AuditError

TOLERANCE = 1e-6


def require_at_most(
    value: Any,
    limit: Any,
    what: str,
    names: Sequence[str] = (),
    tolerance: float = TOLERANCE,
    first: int = 0,
) -> None:
    """Fail the audit where `value` exceeds `limit` or is NaN.

    The tolerance is relative above 1. Rows belong to `names`, if given; columns are intervals,
    counted from `first`.
    """
    value, limit = np.broadcast_arrays(np.asarray(value, float), np.asarray(limit, float))
    is_above = ~(value <= limit)  # few are, so the tolerance takes little memory
    if not is_above.any():
        return
    edge = limit[is_above]
    is_bad = ~(value[is_above] <= edge + tolerance * np.maximum(1, np.abs(edge)))
    if is_bad.any():
        at = tuple(np.argwhere(is_above)[is_bad.argmax()]) if is_above.ndim else ()
        place = [f'"{names[at[0]]}"'] if names and at else []
        place += [f"interval {first + interval}" for interval in at[len(place) :]]
        where = f" ({', '.join(place)})" if place else ""
        raise AuditError(f"{what}{where}: {value[at]:.9g} against {limit[at]:.9g}")


def require_equal(
    value: Any,
    expected: Any,
    what: str,
    names: Sequence[str] = (),
    tolerance: float = TOLERANCE,
    first: int = 0,
) -> None:
    with np.errstate(invalid="ignore"):  # infinite values are left to the full check
        difference = np.subtract(value, expected, dtype=float)
    if -tolerance <= difference.min(initial=0) and difference.max(initial=0) <= tolerance:
        return
    require_at_most(value, expected, what, names, tolerance, first)
    require_at_most(expected, value, what, names, tolerance, first)
