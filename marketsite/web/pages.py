"""Small things that many views need."""

from typing import Any

from django.core.paginator import Page, Paginator
from django.http import HttpRequest, HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify

from marketsite.market.errors import InputError, Problem

ROWS_PER_PAGE = 20
CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def page_of(request: HttpRequest, rows: Any, key: str = "page") -> Page[Any]:
    """The page that the query's `key` asks for. Show its links with includes/pager.html."""
    return Paginator(rows, ROWS_PER_PAGE).get_page(request.GET.get(key))


def search_text(request: HttpRequest, key: str = "q") -> str:
    return request.GET.get(key, "").replace("\0", "").strip()[:200]


def download(data: bytes, title: str, extension: str) -> HttpResponse:
    return HttpResponse(
        data, content_type=CONTENT_TYPES[extension], headers=attachment(title, extension)
    )


def attachment(title: str, extension: str) -> dict[str, str]:
    name = f"{slugify(title)[:80] or 'feedermarket'}.{extension}"
    return {"Content-Disposition": str(content_disposition_header(True, name))}


def query_index(request: HttpRequest, key: str, count: int) -> int:
    """A query parameter that picks one of `count` things."""
    given = request.GET.get(key, "")
    if not (given.isascii() and given.isdigit() and len(given) < 10 and int(given) < count):
        raise InputError(Problem(key, f"must be a whole number from 0 to {count - 1}"))
    return int(given)
