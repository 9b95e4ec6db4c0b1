"""How much a request may send. This is checked as it arrives: Django would first spool it all."""

import json
import shutil
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from channels.db import database_sync_to_async
from django.db import Error
from django.urls import Resolver404, resolve

from marketsite import disk
from marketsite.accounts.roles import Right, rights_of
from marketsite.accounts.tokens import headers_of, user_of_headers
from marketsite.market import limits
from marketsite.web.health import OUTAGE

Application = Callable[[Any, Any, Any], Awaitable[None]]
Refusal = tuple[int, str]

# By the start of a route's name; the first match counts. All of these take the right to edit.
LARGE_BODIES = {
    ("uploads:new", "uploads:into", "api:upload-list"): limits.MAX_UPLOAD_BYTES,
    ("api:scenario-list", "api:scenario-detail"): limits.MAX_UPLOAD_BYTES,
    ("editors:", "api:customer-", "api:feeder-", "api:retailer-"): limits.MAX_PART_BYTES,
    ("uploads:preview", "api:upload-detail"): limits.MAX_PART_BYTES,
}
FORM_ALLOWANCE_BYTES = 2**16  # for what stands around the files


def limit_requests(application: Application) -> Application:
    async def limited(scope: Any, receive: Any, send: Any) -> None:
        headers = headers_of(scope)
        admitted_bytes, received_bytes = limits.MAX_REQUEST_BYTES, 0

        async def admits(size_bytes: int) -> bool:
            nonlocal admitted_bytes
            if size_bytes > admitted_bytes:
                if refusal := await _refusal(scope, headers, size_bytes):
                    await _refuse(send, *refusal)
                    return False
                admitted_bytes = _with_allowance(_limit_bytes(scope))
            return True

        async def receive_within_limit() -> Any:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            return message if await admits(received_bytes) else {"type": "http.disconnect"}

        if await admits(int(headers.get("content-length", 0))):
            await application(scope, receive_within_limit, send)

    return limited


def _limit_bytes(scope: Any) -> int:
    with suppress(Resolver404):
        name = resolve(scope["path"]).view_name
        for starts, limit_bytes in LARGE_BODIES.items():
            if name.startswith(starts) and scope["method"] in ("POST", "PUT", "PATCH"):
                return limit_bytes
    return limits.MAX_REQUEST_BYTES


def _with_allowance(limit_bytes: int) -> int:
    takes_files = limit_bytes == limits.MAX_UPLOAD_BYTES
    return limit_bytes + takes_files * FORM_ALLOWANCE_BYTES


async def _refusal(scope: Any, headers: dict[str, str], size_bytes: int) -> Refusal | None:
    too_large = "The request is larger than the limit of {} MB"
    if size_bytes > _with_allowance(limit_bytes := _limit_bytes(scope)):
        return 413, f"{too_large.format(limit_bytes >> 20)}."
    try:
        if not await _may_edit(headers):
            usual = too_large.format(limits.MAX_REQUEST_BYTES >> 20)
            return 413, f"{usual}. To send more, sign in with the analyst role."
    except Error:
        return 503, OUTAGE
    if shutil.disk_usage(tempfile.gettempdir()).free < 2 * size_bytes:  # spooled, and then parsed
        return disk.HTTP_STATUS, disk.FULL
    return None


@database_sync_to_async  # type: ignore[untyped-decorator]
def _may_edit(headers: dict[str, str]) -> bool:
    user = user_of_headers(headers.get("authorization", ""), headers.get("cookie", ""))
    return Right.EDIT in rights_of(user)


async def _refuse(send: Any, status: int, detail: str) -> None:
    body = json.dumps({"detail": detail}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
