"""A front with its plans and its battery schedule as bytes, from which any point can be opened."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass

import numpy as np

from marketsite.market.arrays import Ints
from marketsite.market.errors import InputError, Problem
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.steering import pack_schedule, unpack_schedule
from matching.engine.front import Front
from matching.engine.network import Network
from matching.engine.outcomes import Deliveries
from matching.engine.search import Certificate
from matching.engine.store import PlanStore

ARCHIVE_FORMAT = 3
RELEASE_1_1_FORMAT = 2  # the same, but with all of the plant's contracts
RELEASE_1_FORMAT = 1  # a row of plans for each point, no schedule, and prices that know no band
CONTRACTS_PER_PART = 200_000  # opening a point unpacks only the parts that hold its plans
COLUMNS = ("buyer", "seller", "sent_kwh")

Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Point:
    deliveries: Deliveries
    buyer_cost: float
    seller_benefit: float
    tilt: float
    certificate: Certificate | None


def pack(store: PlanStore, front: Front, certificate: Certificate | None) -> bytes:
    """An npz file without pickles. Each solution and plan is kept once, however many share it."""
    buffer = io.BytesIO()
    # Not `savez_compressed`: it stamps the time on each member, and its level is slow.
    with zipfile.ZipFile(buffer, "w") as file:
        for name, array in _members(store, front, certificate):
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            file.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 1
            )
    return buffer.getvalue()


def _members(
    store: PlanStore, front: Front, certificate: Certificate | None
) -> Iterator[tuple[str, np.ndarray]]:
    yield "format", np.array(ARCHIVE_FORMAT)
    yield "certificate", np.array(json.dumps(asdict(certificate) if certificate else None))
    yield "points", np.column_stack([front.buyer_cost, front.seller_benefit, front.tilt])
    first_like: dict[bytes, int] = {}
    like = [first_like.setdefault(row.tobytes(), at) for at, row in enumerate(front.solutions)]
    distinct, solution_of_point = np.unique(like, return_inverse=True)
    numbers, places = np.unique(front.solutions[distinct], return_inverse=True)
    yield "solution_of_point", solution_of_point
    yield "solutions", places.reshape(len(distinct), -1).astype(np.int32)

    plans = [store[number] for number in numbers.tolist()]
    length = np.array([len(plan.buyer) for plan in plans])
    part = (length.cumsum() - length) // CONTRACTS_PER_PART
    for index in np.unique(part):
        here = np.flatnonzero(part == index)
        deliveries = Deliveries.without_implied([plans[place] for place in here])
        length[here] = deliveries.length
        yield from ((f"{column}_{index}", getattr(deliveries, column)) for column in COLUMNS)
    yield from (("plan_length", length), ("plan_part", part))

    schedule = pack_schedule(store.network.neighbourhood, store.network.operation)
    yield "schedule", np.frombuffer(schedule, dtype=np.uint8)


@contextmanager
def _opened(archive: bytes) -> Iterator[Arrays]:
    try:
        with np.load(io.BytesIO(archive), allow_pickle=False) as arrays:
            if arrays["format"] not in (RELEASE_1_FORMAT, RELEASE_1_1_FORMAT, ARCHIVE_FORMAT):
                raise InputError("this run's front was stored by another version; run it again")
            yield arrays
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError("this run's front cannot be read; run it again") from error


def is_from_release_1(archive: bytes) -> bool:
    with _opened(archive) as arrays:
        return bool(arrays["format"] == RELEASE_1_FORMAT)


def unpack_operation(neighbourhood: Neighbourhood, archive: bytes) -> Operation:
    """The schedule that the front's contracts were made for."""
    with _opened(archive) as arrays:
        return unpack_schedule(neighbourhood, arrays["schedule"].tobytes())


def unpack_point(archive: bytes, index: int) -> Point:
    with _opened(archive) as arrays:
        points = arrays["points"]
        if not 0 <= index < len(points):
            cause = f"must lie between 0 and {len(points) - 1}, not {index}"
            raise InputError(Problem("point", cause, ("point",)))
        row = index if arrays["format"] == RELEASE_1_FORMAT else arrays["solution_of_point"][index]
        deliveries = _deliveries(arrays, arrays["solutions"][row])
        buyer_cost, seller_benefit, tilt = points[index].tolist()
        bounds = json.loads(str(arrays["certificate"]))
    certificate = Certificate(**bounds) if bounds else None
    return Point(deliveries, buyer_cost, seller_benefit, tilt, certificate)


def unpack(network: Network, archive: bytes, index: int) -> Point:
    """`unpack_point`, as release 1.0.0 called it."""
    return unpack_point(archive, index)


def _deliveries(arrays: Arrays, places: Ints) -> Deliveries:
    """The plans at these places, one after the other."""
    length, part = arrays["plan_length"], arrays["plan_part"]
    source = length.cumsum() - length
    source -= source[np.searchsorted(part, part)]
    length, part, source = length[places], part[places], source[places]
    target, count = length.cumsum() - length, int(length.sum())
    deliveries = Deliveries(
        length, np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    )
    for index in np.unique(part):
        is_here = part == index
        taken, put = (_ranges(each[is_here], length[is_here]) for each in (source, target))
        for column in COLUMNS:
            getattr(deliveries, column)[put] = arrays[f"{column}_{index}"][taken]
    return deliveries


def _ranges(start: Ints, length: Ints) -> Ints:
    return np.arange(length.sum()) + (start + length - length.cumsum()).repeat(length)
