"""Whose turn it is where homes tie. It goes by name, so that the order of rows decides nothing."""

import re
from collections.abc import Sequence

import numpy as np

from marketsite.market.arrays import Ints


def turns_by_name(names: Sequence[str]) -> Ints:
    """Each home's place in natural order, in which "Home 2" comes before "Home 10"."""

    def natural(index: int) -> tuple[str, str]:
        name = names[index]
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name

    return np.argsort(sorted(range(len(names)), key=natural))
