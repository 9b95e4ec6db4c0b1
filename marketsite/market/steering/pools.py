"""Devices that differ only in size, steered as one.

Each member takes a fixed share of what its pool does, so equal devices are treated alike and the
program shrinks.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.steering.net_power import summed

DIGITS = 9  # shapes that agree this far are the same


def numbered(keys: Iterable[Hashable]) -> Ints:
    """Equal keys get equal numbers, from 0 in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def numbered_rows(*columns: Any) -> Ints:
    rows = np.column_stack(columns).astype(float).round(DIGITS) + 0.0
    return numbered(row.tobytes() for row in rows)


@dataclass(frozen=True, eq=False)
class Pools:
    of_device: Ints
    share: Floats  # of each device in its pool
    first: Ints  # for each pool, one of its devices

    @classmethod
    def of(cls, pool: Ints, size: Floats) -> Self:
        """From each device's pool, numbered from 0."""
        first = np.unique(pool, return_index=True)[1]
        return cls(pool, size / np.bincount(pool, size)[pool], first)

    def __len__(self) -> int:
        return len(self.first)

    def total(self, by_device: Floats) -> Floats:
        if len(self) == len(self.of_device):
            return by_device[self.first]
        return summed(self.of_device, by_device, len(self))

    def by_device(self, by_pool: Floats) -> Floats:
        return by_pool[self.of_device] * self.share[:, None]
