"""A steered `Operation` as bytes and back."""

import io
import json
import zlib
from dataclasses import asdict, replace

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.errors import InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation, Steering
from marketsite.market.steering.devices.device import with_rows

# Release 1.1.0 packed only the first three.
_BY_ROW = ("renewable_kwh", "battery_intake_kwh", "battery_kwh", "load_kwh", "flexible_kwh")
_WHOLE = ("is_steered", "saving_on_its_own", "planned_import_kwh")


def pack_schedule(neighbourhood: Neighbourhood, operation: Operation) -> bytes:
    """Only the rows that differ from the homes alone; empty if nothing was steered."""
    if operation.steering is None:
        return b""
    buffer = io.BytesIO()
    np.save(buffer, np.array(json.dumps(asdict(operation.steering))))
    for key in _BY_ROW:
        alone = _alone(neighbourhood, key)
        steered = alone if (given := getattr(operation, key)) is None else given
        rows = np.flatnonzero((steered != alone).any(axis=1))
        np.save(buffer, rows)
        np.save(buffer, steered[rows])
    for key in _WHOLE:
        np.save(buffer, np.empty(0) if (given := getattr(operation, key)) is None else given)
    return zlib.compress(buffer.getvalue(), 1)


def unpack_schedule(neighbourhood: Neighbourhood, packed: bytes) -> Operation:
    """Exactly the operation that was packed."""
    alone = operate_alone(neighbourhood)
    if not packed:
        return alone
    try:
        buffer = io.BytesIO(zlib.decompress(packed))
        described = json.loads(str(np.load(buffer)))
        is_current = "aim" in described
        arrays = {
            key: with_rows(_alone(neighbourhood, key), np.load(buffer), np.load(buffer))
            for key in (_BY_ROW if is_current else _BY_ROW[:3])
        }
        arrays |= {key: each for key in _WHOLE * is_current if len(each := np.load(buffer))}
    except (zlib.error, EOFError, ValueError, IndexError) as error:
        raise InputError("this run's schedule cannot be read; run it again") from error
    return replace(alone, steering=Steering(**described), **arrays)  # type: ignore[arg-type]


def _alone(neighbourhood: Neighbourhood, key: str) -> Floats:
    alone = getattr(operate_alone(neighbourhood), key)
    return neighbourhood.flexible_use_kwh if alone is None else alone
