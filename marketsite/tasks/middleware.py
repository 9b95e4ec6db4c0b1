"""Who waits for a task, and how: a browser sees its progress, and a program is kept waiting."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import add_never_cache_headers

from marketsite.tasks import api
from marketsite.tasks.background import PendingError, Waiting, waiting_by


class ShowProgress:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        comes_back = _is_for_a_page(request) or _prefers_async(request)
        with waiting_by(Waiting.RAISE_PENDING if comes_back else Waiting.BLOCK):
            return self._get_response(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, PendingError):
            return None
        if _prefers_async(request):
            return api.accepted(error.task)
        context = {"task": error.task, "task_address": api.address_of(error.task)}
        response = render(request, "tasks/waiting.html", context, status=202)
        add_never_cache_headers(response)
        return response


def _prefers_async(request: HttpRequest) -> bool:
    return "respond-async" in request.headers.get("Prefer", "").lower()


def _is_for_a_page(request: HttpRequest) -> bool:
    """Some HTTP libraries accept HTML too, but they come with a token."""
    is_browser = "text/html" in request.headers.get("Accept", "")
    return request.method == "GET" and is_browser and "Authorization" not in request.headers
