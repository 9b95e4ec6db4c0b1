from datetime import timedelta
from functools import partial

import pytest
from django.http import Http404, HttpResponse
from django.urls import path
from django.utils import timezone

from marketsite import urls
from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.models import Scenario
from marketsite.tasks import lifecycle
from marketsite.tasks.background import PendingError, Waiting, output_of, perform, waiting_by
from marketsite.tasks.downloads import download_output
from marketsite.tasks.models import OutputPiece, Task
from marketsite.web.refusals import ConflictError, RefusalError

BROWSER = {"Accept": "text/html,*/*"}
ERRORS = {
    "input": InputError(Problem("row 3", "is empty", ("rows", 3))),
    "conflict": ConflictError("Someone was first."),
    "gone": Http404("It is gone."),
    "fault": ZeroDivisionError(),
}
calls = []


def repeat(work, *, text, times=1):
    calls.append(text)
    work.progress(0.5, "Half-way")
    if text in ERRORS:
        raise ERRORS[text]
    work.file.write(text.encode() * times)


def nested(work):
    work.file.write(ask("inner").read() + b" and outer")


def ask(text, times=1, **options):
    call = partial(repeat, text=text, times=times)
    return output_of(call, "Repeating <it>", Scenario.objects.get(), **options)


def queued(text):
    with waiting_by(Waiting.RAISE_PENDING), pytest.raises(PendingError) as pending:
        ask(text)
    return pending.value.task


urlpatterns = [
    path("long/", lambda request: HttpResponse(ask("done").read())),
    *urls.urlpatterns,
]


@pytest.fixture(autouse=True)
def _fresh(scenario, settings):
    settings.ROOT_URLCONF = __name__
    calls.clear()


def test_a_short_call_is_made_at_once_and_leaves_nothing():
    with waiting_by(Waiting.RAISE_PENDING):
        assert ask("a", is_long=False).read() == b"a"
    assert not Task.objects.exists()


def test_equal_calls_share_their_output():
    assert [ask(text).read() for text in "aba"] == [b"a", b"b", b"a"]
    assert calls == ["a", "b"]


def test_a_large_output_is_stored_and_sent_in_pieces():
    response = download_output(ask("abc", times=3_000_000), "Large", "csv")
    pieces = list(response.streaming_content)
    assert (len(pieces), b"".join(pieces)) == (3, b"abc" * 3_000_000)
    assert response.headers["Content-Length"] == "9000000"


def test_a_task_makes_a_long_call_itself_rather_than_wait_for_its_own_worker(scenario):
    assert output_of(partial(nested), "Nested", scenario).read() == b"inner and outer"
    assert Task.objects.count() == 1


def test_an_error_reaches_the_caller_as_if_raised_there_and_is_not_remembered():
    with pytest.raises(InputError) as raised:
        ask("input")
    assert raised.value.problems == ERRORS["input"].problems
    with pytest.raises(Http404, match="It is gone"):
        ask("gone")
    for text, status in (("conflict", 412), ("fault", 500)):
        with pytest.raises(RefusalError) as raised:
            ask(text)
        assert raised.value.http_status == status
    assert not Task.objects.exists()


def test_a_browser_sees_the_progress_and_then_the_page(analyst):
    waiting = analyst.get("/long/", headers=BROWSER)
    assert (waiting.status_code, b"Repeating &lt;it&gt;" in waiting.content) == (202, True)
    perform(lifecycle.claim())
    assert analyst.get("/long/", headers=BROWSER).content == b"done"


def test_a_program_waits_unless_it_prefers_not_to(analyst):
    accepted = analyst.get("/long/", headers={"Prefer": "respond-async"})
    assert (accepted.status_code, accepted.json()["task"]["status"]) == (202, "queued")
    assert analyst.get("/long/", headers=BROWSER | {"Authorization": "Token"}).content == b"done"
    task = analyst.get(accepted.headers["Location"]).json()
    assert (task["status"], task["progress"], task["message"]) == ("finished", 1, "Half-way")


def test_the_task_of_a_silent_worker_goes_to_another_and_the_first_writes_nothing():
    task, silent = queued("a"), lifecycle.claim()
    OutputPiece.objects.create(task=task, number=0, content=b"half-written")
    lifecycle.requeue_abandoned(timezone.now() + timedelta(seconds=5))
    assert lifecycle.claim() is None
    lifecycle.requeue_abandoned(timezone.now() + timedelta(seconds=15))
    successor = lifecycle.claim()
    assert not silent.fail({})
    perform(successor)
    assert ask("a").read() == b"a"


def test_a_task_that_keeps_killing_workers_fails():
    queued("a")
    for _ in range(lifecycle.MAX_CRASHES):
        lifecycle.claim().release()
        lifecycle.claim().crashed()
    with pytest.raises(RefusalError, match="died 3 times"):
        ask("a")


def test_output_goes_an_hour_after_its_last_use_or_with_its_subject(scenario):
    ask("old"), ask("used")
    Task.objects.update(touched_at=timezone.now() - timedelta(minutes=61))
    ask("used")
    lifecycle.delete_expired()
    assert Task.objects.get().arguments["text"] == "used"
    scenario.delete()
    assert (Task.objects.count(), OutputPiece.objects.count()) == (0, 0)
