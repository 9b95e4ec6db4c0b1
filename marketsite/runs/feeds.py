"""Following runs' events. One poll per web process serves every socket, on any machine."""

import asyncio
import json
import logging
from collections.abc import AsyncGenerator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from asgiref.sync import sync_to_async
from django.db import Error, connection

from marketsite.runs.models import Run, RunEvent

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.04
RETRY_SECONDS = 0.5
EVENTS_PER_READ = 10  # each socket that is catching up holds this many
EVENTS_KEPT = 30
READS_KEPT = 12
RUNS_PER_READ = 900  # SQLite limits the values in a query

Given = ParamSpec("Given")
Found = TypeVar("Found")


@dataclass
class Feed:
    """The newest events of one run, as text by number. Whoever is further behind reads rows."""

    last_seq: int
    followers: int = 0
    recent: dict[int, str] = field(default_factory=dict)
    grown: asyncio.Event = field(default_factory=asyncio.Event)
    reads: dict[int, asyncio.Future[dict[int, str]]] = field(default_factory=dict)

    def extend(self, events: dict[int, str]) -> None:
        self.last_seq = max(self.last_seq, *events)
        newest = (self.recent | events).items()
        self.recent = {seq: text for seq, text in newest if seq > self.last_seq - EVENTS_KEPT}
        self.grown.set()
        self.grown = asyncio.Event()

    async def missed(self, run_id: int, after: int) -> dict[int, str]:
        """The next few events. A crowd shares these reads, or it would never catch up."""
        start = after - after % EVENTS_PER_READ
        read = self.reads.pop(start, None) or asyncio.ensure_future(_read_missed(run_id, start))
        self.reads = dict([*self.reads.items(), (start, read)][-READS_KEPT:])
        events = await asyncio.shield(read)
        if len(events) < EVENTS_PER_READ and self.reads.get(start) is read:
            del self.reads[start]  # there may be more by now
        return {seq: text for seq, text in events.items() if seq > after}


class Feeds:
    def __init__(self) -> None:
        self._by_run: dict[int, Feed] = {}
        self._poller: asyncio.Task[None] | None = None

    async def follow(self, run_id: int, after: int) -> AsyncGenerator[str, None]:
        """Every event after `after`, once and in order, without end."""
        feed = self._by_run.setdefault(run_id, Feed(last_seq=0))
        feed.followers += 1
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            while True:
                if after >= feed.last_seq:
                    await feed.grown.wait()
                elif after + 1 in feed.recent:
                    after += 1
                    yield feed.recent[after]
                else:
                    missed = await feed.missed(run_id, after)
                    after = max(missed, default=after)
                    for text in missed.values():
                        yield text
                    if not missed:
                        await asyncio.sleep(RETRY_SECONDS)
        finally:
            feed.followers -= 1
            if not feed.followers:
                del self._by_run[run_id]

    async def _poll(self) -> None:
        while polled := dict(self._by_run):
            news = await _read_news({run_id: feed.last_seq for run_id, feed in polled.items()})
            for run_id, events in (news or {}).items():
                polled[run_id].extend(events)
            await asyncio.sleep(RETRY_SECONDS if news is None else POLL_SECONDS)


def in_own_thread(read: Callable[Given, Found]) -> Callable[Given, Awaitable[Found]]:
    """With its own connection, so that a crowd signing in or catching up never delays the poll."""
    return sync_to_async(read, thread_sensitive=False, executor=ThreadPoolExecutor(1))


@in_own_thread
def _read_news(cursors: dict[int, int]) -> dict[int, dict[int, str]] | None:
    """One query while nothing happens, and one more for each run that has moved."""
    try:
        followed, runs = list(cursors), Run.objects.order_by().values_list("pk", "last_seq")
        heads = [
            head
            for first in range(0, len(followed), RUNS_PER_READ)
            for head in runs.filter(pk__in=followed[first : first + RUNS_PER_READ])
        ]
        return {
            run_id: _events_after(run_id, max(cursors[run_id], last_seq - EVENTS_KEPT), EVENTS_KEPT)
            for run_id, last_seq in heads
            if last_seq > cursors[run_id]
        }
    except Error as error:
        _reconnect_later(error)
        return None


@in_own_thread
def _read_missed(run_id: int, after: int) -> dict[int, str]:
    try:
        return _events_after(run_id, after, EVENTS_PER_READ)
    except Error as error:
        _reconnect_later(error)
        return {}


def _events_after(run_id: int, after: int, most: int) -> dict[int, str]:
    rows = RunEvent.objects.filter(run_id=run_id, seq__gt=after).values("seq", "type", "data")
    return {row["seq"]: json.dumps(row, separators=(",", ":")) for row in rows[:most]}


def _reconnect_later(error: Error) -> None:
    logger.warning("Sockets are waiting for the database: %s", error)
    connection.close()
