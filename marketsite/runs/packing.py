"""Documents and results as they are stored. Free of Django."""

import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from marketsite.market.arrays import Json
from marketsite.market.mechanism import Mechanism
from marketsite.market.power_flow.tables import POWER_FLOW_FIGURES
from marketsite.market.results.record import Record
from marketsite.market.simulation import Simulation, for_each_outcome
from marketsite.runs.pieces import Pieces, PieceWriter

BYTES_UNPACKED_AT_ONCE = 2**17


def pack(document: Any) -> bytes:
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    return zlib.compress(text.encode(), level=3)


def unpack_text(packed: bytes | memoryview) -> bytes:
    return zlib.decompress(packed)


def unpack(packed: bytes | memoryview) -> Any:
    return json.loads(unpack_text(packed))


def unpacked_chunks(packed: bytes | memoryview) -> Iterator[bytes]:
    unpacker, view = zlib.decompressobj(), memoryview(packed)
    for start in range(0, len(view), BYTES_UNPACKED_AT_ONCE):
        yield unpacker.decompress(view[start : start + BYTES_UNPACKED_AT_ONCE])
    yield unpacker.flush()


@dataclass(frozen=True)
class PackedOutcome:
    index: bytes
    figures: Json  # the KPIs and the mechanism's own figures, for lists that open no outcome


@dataclass(frozen=True)
class PackedResult:
    head: bytes  # `result/1` without its outcomes and tables
    outcomes: Mapping[str, PackedOutcome]
    archive: bytes
    index: bytes | None = None  # of the head
    pieces: Pieces = field(default_factory=dict)  # those not yet handed over


def figures_of(mechanism: Mechanism[Any], head: Json, outcome: Json) -> Json:
    own = {key: _reach(head | outcome, key) for key in (*mechanism.figures, *POWER_FLOW_FIGURES)}
    return outcome["kpis"] | own | {"seconds": head["seconds"]}


def pack_outcome(
    mechanism: Mechanism[Any], head: Json, record: Record, writer: PieceWriter
) -> PackedOutcome:
    return PackedOutcome(writer.write(record), figures_of(mechanism, head, record.summary))


def pack_result(
    mechanism: Mechanism[Any],
    simulation: Simulation,
    hand_over: Callable[[Pieces], object] | None = None,
) -> PackedResult:
    """A long result's pieces go to `hand_over` as they are made, so that few are in memory."""
    writer, head = PieceWriter(hand_over), simulation.head
    outcomes = for_each_outcome(
        simulation.outcomes,
        lambda outcome: pack_outcome(mechanism, head.summary, outcome.record(head.axes), writer),
    )
    index = writer.write(head)
    return PackedResult(pack(head.summary), outcomes, simulation.archive, index, writer.pieces)


def _reach(document: Any, dotted_key: str) -> Any:
    for key in dotted_key.split("."):
        document = document.get(key) if isinstance(document, dict) else None
    return document
