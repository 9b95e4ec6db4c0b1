"""Freezing a scenario for runs, and thawing it."""

from functools import lru_cache, partial

from django.db import transaction
from django.http import Http404

from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.scenario import Scenario
from marketsite.market.validation import parse_scenario
from marketsite.runs.frozen import Frozen, thawed
from marketsite.runs.models import Snapshot, SnapshotSeries
from marketsite.scenarios.writing import series_per_query

GONE = "The run's scenario has been deleted."


def freeze(scenario: Scenario) -> Snapshot:
    NeighbourhoodFrame.of(scenario)  # refuses now what no worker could run
    frozen = Frozen.of(scenario.to_document(lean=True))
    snapshots = Snapshot.objects.defer("document")
    if known := snapshots.filter(digest=frozen.digest).first():
        return known
    packed = {digest: values.packed() for digest, values in frozen.series.items()}
    with transaction.atomic():
        snapshot, is_new = snapshots.get_or_create(
            digest=frozen.digest, defaults={"document": frozen.document}
        )
        if is_new:
            SnapshotSeries.objects.bulk_create(
                [SnapshotSeries(snapshot=snapshot, digest=d, packed=p) for d, p in packed.items()],
                series_per_query(scenario.interval_count),
            )
    return snapshot


def frame_of(snapshot_id: int) -> NeighbourhoodFrame:
    """Times, names, tariffs, EDTs, devices and the grid, without reading the customers' series.

    One customer's series is read on demand: `frame.scenario.customers[0].lean("demand_kwh")`.
    """
    return _frame(_digest_of(snapshot_id))


def neighbourhood_of(snapshot_id: int) -> Neighbourhood:
    return _neighbourhood(_digest_of(snapshot_id))


def document_of(snapshot_id: int) -> Json:
    """The lean `scenario/1` as it was frozen, with no defaults that were declared since."""
    document, series = packed_parts(snapshot_id)
    return thawed(document, series.__getitem__)


def packed_parts(snapshot_id: int) -> tuple[bytes, dict[str, bytes]]:
    """The document and its series by digest, for a process that has no database."""
    rows = SnapshotSeries.objects.filter(snapshot=snapshot_id).values_list("digest", "packed")
    series = {digest: bytes(packed) for digest, packed in rows.iterator(100)}
    return bytes(Snapshot.objects.get(pk=snapshot_id).document), series


def _digest_of(snapshot_id: int) -> str:
    return Snapshot.objects.values_list("digest", flat=True).get(pk=snapshot_id)


@lru_cache(maxsize=4)
def _frame(digest: str) -> NeighbourhoodFrame:
    document = thawed(Snapshot.objects.get(digest=digest).document, partial(_series, digest))
    return NeighbourhoodFrame.of(parse_scenario(document))


@lru_cache(maxsize=1)
def _neighbourhood(digest: str) -> Neighbourhood:
    snapshot_id = Snapshot.objects.values_list("pk", flat=True).get(digest=digest)
    return Neighbourhood.from_document(document_of(snapshot_id))


def _series(snapshot_digest: str, digest: str) -> bytes:
    rows = SnapshotSeries.objects.filter(snapshot__digest=snapshot_digest, digest=digest)
    for packed in rows.values_list("packed", flat=True):
        return bytes(packed)
    raise Http404(GONE)
