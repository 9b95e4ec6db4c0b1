import asyncio
from contextlib import aclosing

from marketsite.runs import feeds


def test_a_late_crowd_shares_its_reads_and_gets_every_event_in_order(monkeypatch):
    events, reads = {seq: str(seq) for seq in range(1, 96)}, []

    async def read_news(cursors):
        newest = {seq: events[seq] for seq in list(events)[-feeds.EVENTS_KEPT :]}
        return {run: newest for run, seq in cursors.items() if seq < len(events)}

    async def read_missed(run_id, after):
        reads.append(after)
        await asyncio.sleep(0)
        return dict(list(events.items())[after : after + feeds.EVENTS_PER_READ])

    async def follow(shared, after):
        received = []
        async with aclosing(shared.follow(1, after)) as texts:
            while len(received) < len(events) - after:
                received.append(int(await anext(texts)))
        return received

    async def crowd():
        shared = feeds.Feeds()
        return await asyncio.gather(*(follow(shared, after) for after in range(50)))

    monkeypatch.setattr(feeds, "_read_news", read_news)
    monkeypatch.setattr(feeds, "_read_missed", read_missed)
    assert asyncio.run(crowd()) == [list(range(after + 1, 96)) for after in range(50)]
    assert sorted(reads) == list(range(0, 70, 10))
