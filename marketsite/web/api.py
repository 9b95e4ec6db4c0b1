"""The REST conventions: one parser, one pagination and one shape for errors."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import IO, Any

from rest_framework import exceptions, negotiation, pagination, parsers
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import describe_place
from marketsite.market.json_input import read_json
from marketsite.web.refusals import RefusalError, after_deletion

ID_PATTERN = "[0-9]{1,18}"


class JsonParser(parsers.JSONParser):
    """Reads a body as a file is read, so that validation can say where a NaN stands."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        document = read_json(stream.read(), lean=True)
        if not isinstance(document, dict):
            raise InputError("the body must be a JSON object")
        return document


def body_of(request: Request) -> Json:
    """JsonParser lets only objects through; a request without a body has an empty one."""
    return dict(request.data)


def merge_patch(current: Any, patch: Any) -> Any:
    """JSON merge patch, RFC 7386."""
    if not (isinstance(current, dict) and isinstance(patch, dict)):
        return patch
    merged = current | {key: merge_patch(current.get(key), value) for key, value in patch.items()}
    return {key: value for key, value in merged.items() if value is not None}


class Negotiation(negotiation.DefaultContentNegotiation):
    """A client that accepts only `text/csv` must still reach a download, or read its refusal."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        try:
            return super().select_renderer(request, renderers, format_suffix)
        except exceptions.NotAcceptable:
            return renderers[0], renderers[0].media_type


class Pagination(pagination.PageNumberPagination):
    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 1000


def explain_exception(exception: Exception, context: dict[str, Any]) -> Response | None:
    exception = after_deletion(exception)
    if isinstance(exception, exceptions.ValidationError):
        exception = InputError(list(_problems(exception.detail)))
    if isinstance(exception, InputError):
        errors = [asdict(problem) for problem in exception.problems]
        return Response({"detail": str(exception), "errors": errors}, status=400)
    if isinstance(exception, RefusalError):
        return Response({"detail": str(exception)}, status=exception.http_status)

    from rest_framework import views  # which imports this module for its default parser

    return views.exception_handler(exception, context)


def _problems(detail: Any, path: Path = ()) -> Iterator[Problem]:
    if isinstance(detail, dict):
        for key, inner in detail.items():
            yield from _problems(inner, path if key == "non_field_errors" else (*path, key))
    elif isinstance(detail, list):
        for inner in detail:
            yield from _problems(inner, path)
    else:
        yield Problem(describe_place(None, path), str(detail), path)
