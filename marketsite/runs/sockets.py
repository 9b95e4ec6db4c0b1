"""/ws/runs/ID/?after=N: a run's events, for signed-in users on our own pages or with a token."""

import asyncio
import random
import time
from collections.abc import Callable, Hashable
from contextlib import aclosing
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qs

from channels.generic.websocket import AsyncWebsocketConsumer
from channels.routing import URLRouter
from django.conf import settings
from django.db import Error, connection
from django.http.request import split_domain_port, validate_host
from django.urls import re_path

from marketsite.accounts.tokens import headers_of, user_of_headers
from marketsite.runs.feeds import Feeds, in_own_thread
from marketsite.runs.models import Run

FEEDS = Feeds()
RECHECK_SECONDS = 4.0
SIGNED_OUT, DELETED = 4401, 4404


class RunConsumer(AsyncWebsocketConsumer):  # type: ignore[misc]
    _relay: asyncio.Task[None] | None = None
    _guard: asyncio.Task[None] | None = None

    async def connect(self) -> None:
        run_id = self.scope["url_route"]["kwargs"].get("run_id")
        after = parse_qs(self.scope["query_string"].decode("latin-1")).get("after", ["0"])[-1]
        is_well_formed = run_id and after.isascii() and after.isdigit() and len(after) < 10
        if not is_well_formed or not await _may_follow(self.scope, int(run_id)):
            await self.close()
            return
        await self.accept()
        self._relay = asyncio.create_task(self._relay_events(int(run_id), int(after)))
        self._guard = asyncio.create_task(self._close_once_refused(int(run_id), self._relay))

    async def disconnect(self, code: int) -> None:
        for task in filter(None, (self._guard, self._relay)):
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    async def _close_once_refused(self, run_id: int, relay: asyncio.Task[None]) -> None:
        """A token can be revoked, a session ended, a user deactivated and the run deleted."""
        code = None
        while code is None:
            await asyncio.sleep(RECHECK_SECONDS * random.uniform(0.5, 1))  # a crowd spreads out
            code = await _recheck(self.scope, run_id)
        relay.cancel()
        await self.close(code)

    async def _relay_events(self, run_id: int, after: int) -> None:
        async with aclosing(FEEDS.follow(run_id, after)) as events:
            async for text in events:
                await self.send(text)


@in_own_thread
def _may_follow(scope: Any, run_id: int) -> bool:
    """On a connection that stays open, as opening one costs more than the checks."""

    def check() -> bool:
        return _is_signed_in(*_credentials(scope)) and _exists(run_id)

    if not _is_own_origin(headers_of(scope)):
        return False
    try:
        return check()
    except Error:  # the database may have restarted since the last socket came
        connection.close()
        return check()


@in_own_thread
def _recheck(scope: Any, run_id: int) -> int | None:
    """The code to close with, going by the database as it was at most a second ago."""
    second = int(time.monotonic())
    try:
        if not _asked_once(second, _is_signed_in, *_credentials(scope)):
            return SIGNED_OUT
        return None if _asked_once(second, _exists, run_id) else DELETED
    except Error:
        connection.close()
        return None  # without the database there are no events to withhold either


@lru_cache(maxsize=256)
def _asked_once(second: int, question: Callable[..., bool], *arguments: Hashable) -> bool:
    """Sockets of one run or one user share an answer, or their queries would hold up pages."""
    return question(*arguments)


def _credentials(scope: Any) -> tuple[str, str]:
    headers = headers_of(scope)
    return headers.get("authorization", ""), headers.get("cookie", "")


def _is_signed_in(authorization: str, cookie: str) -> bool:
    return user_of_headers(authorization, cookie).is_authenticated


def _exists(run_id: int) -> bool:
    return Run.objects.filter(pk=run_id).exists()


def _is_own_origin(headers: dict[str, str]) -> bool:
    """Browsers always name their page's origin; other clients need not."""
    origin, host = headers.get("origin"), headers.get("host", "")
    if origin is None or (origin and origin == settings.PUBLIC_ORIGIN):
        return True
    is_our_host = validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS)
    return is_our_host and origin in (f"http://{host}", f"https://{host}")


socket_application = URLRouter(
    [
        re_path(r"^ws/runs/(?P<run_id>[0-9]{1,18})/$", RunConsumer.as_asgi()),
        re_path("", RunConsumer.as_asgi()),  # refuses
    ]
)
