from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.mechanism import Result
from marketsite.market.outcome import Outcome
from marketsite.market.time_left import TimeLeft
from marketsite.runs import lifecycle, queue
from marketsite.runs.models import Run, RunPiece, RunResult
from marketsite.runs.packing import PackedResult
from marketsite.runs.registry import mechanism_named
from marketsite.runs.starting import start_run
from marketsite.runs.worker.child import ThrottledReport
from marketsite.runs.worker.reaper import Reaper, enqueue_lost, requeue_abandoned
from tests.support import compute_now

A_RESULT = PackedResult(b"", {}, b"")


@pytest.fixture
def run(users, scenario):
    while queue.take() is not None:
        pass
    return start_run(users["analyst"], scenario, "matching")


def age(seconds):
    Run.objects.update(touched_at=timezone.now() - timedelta(seconds=seconds))


def status(run):
    run.refresh_from_db()
    return run.status


def test_only_one_worker_claims_a_run(run):
    assert lifecycle.claim(run.pk)
    assert lifecycle.claim(run.pk) is None


def test_a_worker_writes_nothing_after_a_cancel(run):
    lease = lifecycle.claim(run.pk)
    lifecycle.cancel(run.pk, "someone")
    assert not any([lease.beat([("front", {})]), lease.finish(A_RESULT), lease.crashed()])
    assert (status(run), run.events.count(), run.last_seq) == ("cancelled", 3, 3)


def test_the_reaper_takes_a_run_from_a_silent_worker_who_then_writes_nothing(run):
    silent = lifecycle.claim(run.pk)
    age(5)
    requeue_abandoned(timezone.now())
    assert status(run) == "running"
    age(15)
    requeue_abandoned(timezone.now())
    assert status(run) == "queued"
    successor = lifecycle.claim(run.pk)
    assert not silent.finish(A_RESULT)
    assert successor.finish(A_RESULT)


def test_after_a_pause_of_the_database_the_reaper_gives_workers_time_to_be_heard(run):
    lease, now = lifecycle.claim(run.pk), [0]
    reaper = Reaper(lambda: now[0])

    def look_at(*seconds):
        for now[0] in seconds:
            reaper.look()
        return status(run)

    assert look_at(2, 4, 6, 8) == "running"
    age(20)
    assert look_at(28, 30) == "running"
    lease.beat()
    assert look_at(32, 34, 36) == "running"
    age(20)  # another pause, which the worker does not survive
    assert look_at(56, 58, 60) == "running"
    assert look_at(62) == "queued"


def test_a_run_that_keeps_killing_workers_fails_but_being_handed_back_is_free(run):
    for _ in range(lifecycle.MAX_CRASHES - 1):
        lifecycle.claim(run.pk).release()
        lifecycle.claim(run.pk).crashed()
    assert status(run) == "queued"
    lifecycle.claim(run.pk).crashed()
    assert status(run) == "failed"
    assert "died 5 times" in run.reason


def test_a_run_that_the_queue_lost_is_queued_again_once(run):
    for _ in range(2):
        age(10)
        enqueue_lost()
    assert [queue.take(), queue.take()] == [run.pk, None]


def test_runs_of_a_batch_wait_behind_the_others(run):
    for run_id, in_batch in ((1, True), (2, True), (3, False)):
        queue.enqueue(run_id, in_batch)
    assert [queue.take() for _ in range(3)] == [3, 1, 2]


def test_an_outcome_that_fails_its_audit_fails_the_run(run):
    def free_energy(homes, settings, seed, report):
        exchange = replace(trade_alone(homes, False), import_kwh=0 * homes.demand_kwh)
        return Result({"result": Outcome(homes, operate_alone(homes), exchange)})

    compute_now(run, replace(mechanism_named("matching"), run=free_energy))
    assert status(run) == "failed"
    assert "failed the audit" in run.reason
    assert not RunResult.objects.exists()


def test_a_crash_in_an_engine_fails_the_run_with_a_reason(run):
    compute_now(run, replace(mechanism_named("matching"), run=lambda *given: 1 / 0))
    assert "ZeroDivisionError" in run.reason


def test_events_are_throttled_but_final_ones_always_pass():
    sent, now = [], [0.0]
    report = ThrottledReport(lambda kind, event: sent.append(event[1]["at"]), lambda: now[0])
    for tick in range(64):
        now[0] = tick / 64
        report.chart("front", lambda: {"at": now[0]}, final=tick == 63)
    assert sent == [0, 0.25, 0.5, 0.75, 63 / 64]


def test_a_long_run_tells_the_time_left_in_a_bounded_number_of_events():
    sent, now = [], [0.0]
    report = ThrottledReport(lambda kind, event: sent.append((now[0], *event)), lambda: now[0])
    for second in range(3600):  # the second half of the work takes twice as long as the first
        now[0] = second
        report.progress(min(second / 2400, 0.5) + max(second - 1200, 0) / 4800, "Working")
        report.chart("front", dict)
    assert len(sent) < 800
    told = {at: data for at, kind, data in sent if kind == "progress"}
    assert "seconds_left" not in told[0]
    assert all(told[at]["seconds_left"] == 3600 - at for at in told if at > 1400)
    assert told[10]["time_left"] == "about 40 min left"


def test_pieces_of_an_attempt_that_ended_are_not_kept(run):
    lease = lifecycle.claim(run.pk)
    assert lease.keep({"digest": b"piece"})
    assert RunPiece.objects.exists()
    lifecycle.cancel(run.pk, "someone")
    assert not lease.keep({"another": b"piece"})
    assert not RunPiece.objects.exists()


def test_a_quick_first_stage_does_not_shorten_the_time_left():
    now = [0]
    time_left = TimeLeft(lambda: now[0])
    for now[0] in range(1, 5):
        seconds = time_left.seconds(0.4 + now[0] / 1000)
    assert seconds == 596
