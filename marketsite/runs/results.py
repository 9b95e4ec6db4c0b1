"""Reading a finished run's result: one outcome at a time, and only the pieces that are needed."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

from django.db import transaction
from django.db.models.functions import Length
from django.http import Http404

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import Mechanism
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.old_runs import documents
from marketsite.market.old_runs.rule_changes import rule_changes
from marketsite.market.results.axes import Axes
from marketsite.market.results.document import filled, outline, streamed
from marketsite.market.results.record import Record
from marketsite.market.simulation import open_outcome
from marketsite.runs import snapshots
from marketsite.runs.mechanisms import mechanism_named
from marketsite.runs.models import Run, RunOutcome, RunPiece, RunResult, Status
from marketsite.runs.packing import figures_of, pack, pack_outcome, unpack, unpacked_chunks
from marketsite.runs.pieces import InPieces, Pieces, PieceWriter, read_index
from marketsite.scenarios.overview import chart_frame
from marketsite.tasks.background import Work, output_of
from marketsite.web.refusals import RefusalError

Point = str | int  # a label, or an index into the front
LONG_CUSTOMER_INTERVALS = 100_000  # from here on, building an outcome is a worker's job
SMALL_PIECES, SMALL_PIECE_BYTES = 500, 2048


class StoredResult(Record):
    """As a record, it is `result/1` without its outcomes."""

    def __init__(self, run: Run, mechanism: Mechanism[Any]) -> None:
        if run.status != Status.FINISHED:
            raise RefusalError(f"The run has no result: it is {run.status}. {run.reason}".strip())
        self.run, self.mechanism = run, mechanism
        self._row = RunResult.objects.defer("archive").get(run=run)
        self.labels: list[str] = self._row.labels
        self._documents: dict[Point, Json] = {}
        self.setting = snapshots.frame_of(run.snapshot_id)  # the scenario but for the series
        axes = Axes.of(self.setting)
        if self._row.index is None:
            head = documents.head_record(unpack(self._row.head), axes, mechanism.result_tables)
            super().__init__(axes, head.summary, head.sources.values())
        else:
            super().__init__(axes, *self.unpack_index(self._row.index))

    @cached_property
    def head(self) -> Json:
        """`result/1` without its outcomes."""
        return unpack(self._row.head) if self.is_from_release_1 else filled(outline(self))

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """As frozen when the run was started, with every series: too much for a long run's page."""
        return snapshots.neighbourhood_of(self.run.snapshot_id)

    @cached_property
    def frame(self) -> Json:
        return chart_frame(self.setting)

    @property
    def is_from_release_1(self) -> bool:
        return self._row.index is None

    @cached_property
    def rule_changes(self) -> list[str]:
        """Why today's rules would give this run other figures than it has."""
        if not self.is_from_release_1:
            return []
        return list(rule_changes(self.setting, self.open(self.default_label)))

    @property
    def default_label(self) -> str:
        """The balanced solution, or the only one."""
        return self.labels[-1]

    def parse_point(self, given: Any) -> Point:
        if given in (None, "") and len(self.labels) == 1:
            return self.labels[0]
        if isinstance(given, str) and given in self.labels:
            return given
        if isinstance(given, str) and given.isascii() and given.isdigit() and len(given) < 10:
            given = int(given)
        size = len(self.head.get("front", ()))
        if type(given) is int and 0 <= given < size:
            return given
        indices = f" or an index into the front from 0 to {size - 1}" if size else ""
        cause = f"must be {', '.join(self.labels)}{indices}, not {json.dumps(given)[:80]}"
        raise InputError(Problem("point", cause, ("point",)))

    def label_of(self, point: Point) -> str | None:
        """The point's label, if it has one."""
        if isinstance(point, str):
            return point
        labelled = self.summary.get("points", {})
        return next(
            (label for label in reversed(self.labels) if labelled.get(label) == point), None
        )

    def is_same_point(self, one: Point, other: Point) -> bool:
        indices = self.summary.get("points", {})
        return bool(indices.get(one, one) == indices.get(other, other))

    def open(self, point: Point) -> "StoredOutcome":
        """A point is built and audited when first opened, and then never changes."""
        return StoredOutcome(self, point, self._stored(point, "index"))

    def figures(self, point: Point) -> Json:
        """The KPIs and the mechanism's own figures, without opening the outcome."""
        return self._stored(point, "figures")

    def outcome(self, point: Point) -> Json:
        """Its whole document. A page of a long run should `open` it instead."""
        if point not in self._documents:
            self._documents[point] = (
                unpack(self._stored(point, "document"))
                if self.is_from_release_1
                else filled(outline(self.open(point)))
            )
        return self._documents[point]

    def point_of(self, document: Json) -> Point:
        """Of a document that `outcome` gave."""
        given = (point for point, each in self._documents.items() if each is document)
        return next(given, self.default_label)

    def outcome_text(self, point: Point) -> bytes:
        return b"".join(self.outcome_chunks(point))

    def document_text(self) -> bytes:
        return b"".join(self.document_chunks())

    def outcome_chunks(self, point: Point, only_summary: bool = False) -> Iterator[bytes]:
        return streamed(self._outline(point, only_summary))

    def document_chunks(self, only_summary: bool = False) -> Iterator[bytes]:
        """`result/1` as JSON text."""
        head = outline(self, only_summary) if only_summary else self.head
        outcomes = {label: self._outline(label, only_summary) for label in self.labels}
        return streamed(head | {"outcomes": outcomes})

    def unpack_index(self, packed: bytes | memoryview) -> tuple[Json, list[InPieces]]:
        index = read_index(packed)
        return index.summary, [InPieces(table, self._fetch) for table in index.tables]

    def build(self, point: Point) -> None:
        """Store what a point still lacks. If this is stopped half-way, it can be done again."""
        run, key = self.run, self._key(point)
        writer = PieceWriter(partial(RunPiece.store, run))
        row = RunOutcome.objects.filter(run=run, point=key).first()
        row = row or self._from_archive(int(point), writer)
        if row.index is None:
            document, own = unpack(row.document), self.mechanism.tables
            row.index = writer.write(documents.outcome_record(document, self.neighbourhood, own))
        with transaction.atomic():
            if not Run.objects.select_for_update().filter(pk=run.pk).first():
                raise Http404
            RunPiece.store(run, writer.pieces)
            if row.pk:
                RunOutcome.objects.filter(pk=row.pk, index=None).update(index=row.index)
            else:
                RunOutcome.objects.bulk_create([row], ignore_conflicts=True)

    def _from_archive(self, index: int, writer: PieceWriter) -> RunOutcome:
        run, mechanism, archive = self.run, self.mechanism, bytes(self._row.archive)
        outcome = open_outcome(
            mechanism, self.neighbourhood, run.settings, run.seed, archive, index
        )
        row = RunOutcome(run=run, point=str(index))
        if self.is_from_release_1:
            document = documents.released_document(outcome)
            row.document, row.figures = pack(document), figures_of(mechanism, self.head, document)
        else:
            packed = pack_outcome(mechanism, self.summary, outcome.record(self.axes), writer)
            row.index, row.figures = packed.index, packed.figures
        return row

    def _key(self, point: Point) -> str:
        return self.label_of(point) or str(point)

    def _stored(self, point: Point, field: str) -> Any:
        values = RunOutcome.objects.filter(run=self.run, point=self._key(point))
        if (value := values.values_list(field, flat=True).first()) is not None:
            return value
        if len(self.axes.customers) * self.axes.interval_count < LONG_CUSTOMER_INTERVALS:
            self.build(point)
        else:
            call = partial(build_point, run_id=self.run.pk, point=point)
            output_of(call, "Preparing the outcome", about=self.run)
        return values.values_list(field, flat=True).get()

    def _outline(self, point: Point, only_summary: bool) -> Json | Iterator[bytes]:
        if self.is_from_release_1 and not only_summary:
            return unpacked_chunks(self._stored(point, "document"))
        return outline(self.open(point), only_summary)

    @cached_property
    def _small_pieces(self) -> dict[str, bytes]:
        """Of a short run, in one query. One for each column would take most of a page's time."""
        if len(self.axes.customers) * self.axes.interval_count >= LONG_CUSTOMER_INTERVALS:
            return {}
        pieces = RunPiece.objects.filter(run=self.run).alias(size=Length("content"))
        small = pieces.filter(size__lte=SMALL_PIECE_BYTES).values_list("digest", "content")
        return {digest: bytes(each) for digest, each in small[:SMALL_PIECES]}

    def _fetch(self, digests: Sequence[str]) -> Pieces:
        pieces = {each: self._small_pieces[each] for each in digests if each in self._small_pieces}
        if others := set(digests) - pieces.keys():
            found = RunPiece.objects.filter(run=self.run, digest__in=others)
            pieces |= {key: bytes(each) for key, each in found.values_list("digest", "content")}
        if len(pieces) < len(set(digests)):
            raise RefusalError("The run was deleted while it was read.")
        return pieces


class StoredOutcome(Record):
    def __init__(self, result: StoredResult, point: Point, index: bytes | memoryview) -> None:
        super().__init__(result.axes, *result.unpack_index(index))
        self.result, self.point = result, point


def stored_result(run_id: int) -> StoredResult:
    """For a task, which is given only the id."""
    if run := Run.objects.filter(pk=run_id).first():
        return StoredResult(run, mechanism_named(run.mechanism))
    raise Http404


def build_point(work: Work, *, run_id: int, point: Point) -> None:
    work.progress(0.1, "Building its tables and checking them")
    stored_result(run_id).build(point)
