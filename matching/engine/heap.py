"""Giving a finished search's memory back to the system."""

import ctypes
import gc
import sys

from marketsite.market.neighbourhood import Neighbourhood

FEWEST_CELLS = 500_000  # customers × intervals; a smaller search leaves too little to be worth it


def release_memory_after(searched: Neighbourhood) -> None:
    """glibc keeps what many small plans took, and cannot use it for an outcome's large arrays."""
    if searched.demand_kwh.size < FEWEST_CELLS:
        return
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
