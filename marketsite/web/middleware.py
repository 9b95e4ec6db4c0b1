import json
from collections.abc import Awaitable, Callable
from typing import Any

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.web.health import database_outage
from marketsite.web.refusals import RefusalError, after_deletion

View = Callable[[HttpRequest], HttpResponse]
Application = Callable[[Any, Any, Any], Awaitable[None]]

# Plotly sets inline styles, and draws its PNG download through a blob.
POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
MULTIPART_ALLOWANCE_BYTES = 2**16


def content_security_policy(get_response: View) -> View:
    def add_policy(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response

    return add_policy


class ExplainRefusals(MiddlewareMixin):
    """Bad input, a refusal or an outage that no view took care of gets an answer that says so."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, OperationalError):
            return database_outage(error)
        error = after_deletion(error)
        if not isinstance(error, InputError | RefusalError):
            return None
        status = error.http_status if isinstance(error, RefusalError) else 400
        return render(request, "refused.html", {"reason": str(error)}, status=status)


def limit_body_size(application: Application) -> Application:
    """Refuse an oversized request as it arrives: Django would first spool all of it to disk."""
    limit_bytes = limits.MAX_UPLOAD_BYTES + MULTIPART_ALLOWANCE_BYTES

    async def limited(scope: Any, receive: Any, send: Any) -> None:
        if int(dict(scope["headers"]).get(b"content-length", 0)) > limit_bytes:
            await _refuse(send)
            return
        received_bytes = 0

        async def receive_within_limit() -> Any:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            if received_bytes > limit_bytes:
                await _refuse(send)
                return {"type": "http.disconnect"}
            return message

        await application(scope, receive_within_limit, send)

    return limited


async def _refuse(send: Any) -> None:
    detail = f"The upload is larger than the limit of {limits.MAX_UPLOAD_BYTES >> 20} MB."
    body = json.dumps({"detail": detail}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": 413, "headers": headers})
    await send({"type": "http.response.body", "body": body})
