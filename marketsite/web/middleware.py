import logging
from collections.abc import Callable

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from marketsite import disk
from marketsite.market.errors import InputError
from marketsite.web.health import database_outage
from marketsite.web.refusals import RefusalError, after_deletion

logger = logging.getLogger(__name__)

View = Callable[[HttpRequest], HttpResponse]

# Plotly sets inline styles, and draws its PNG download through a blob.
POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
MAKING_ROOM = ("delete", "discard", "cancel", "sign_in", "use_link")  # in the names of routes


def content_security_policy(get_response: View) -> View:
    def add_policy(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response

    return add_policy


class ExplainRefusals(MiddlewareMixin):
    """Bad input, a refusal or an outage that no view took care of gets an answer that says so."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if disk.is_full_error(error):
            logger.error("The disk is full: %s", error)
            if request.path.startswith("/api/"):
                return JsonResponse({"detail": disk.FULL}, status=disk.HTTP_STATUS)
            return render(request, "refused.html", {"reason": disk.FULL}, status=disk.HTTP_STATUS)
        if isinstance(error, OperationalError):
            return database_outage(error)
        error = after_deletion(error)
        if not isinstance(error, InputError | RefusalError):
            return None
        status = error.http_status if isinstance(error, RefusalError) else 400
        return render(request, "refused.html", {"reason": str(error)}, status=status)


def make_room_on_a_full_disk(get_response: View) -> View:
    """Deleting, and signing in to do so, get a second try with the disk's reserve."""

    def with_second_try(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        if response.status_code == disk.HTTP_STATUS and _makes_room(request):
            with disk.using_reserve():
                return get_response(request)
        return response

    return with_second_try


def _makes_room(request: HttpRequest) -> bool:
    name = request.resolver_match.view_name if request.resolver_match else ""
    return request.method == "DELETE" or any(word in name for word in MAKING_ROOM)
