"""REST answers that hold series."""

from collections.abc import Iterator, Mapping

from django.http.response import HttpResponseBase
from rest_framework.response import Response

from marketsite.market.arrays import Json
from marketsite.market.series import values_in, with_lists
from marketsite.scenarios.files.scenario_text import scenario_pieces
from marketsite.web.pages import CONTENT_TYPES
from marketsite.web.streaming import StreamedResponse

STREAMED_FROM_VALUES = 200_000
PIECE_BYTES = 2**18


def lean_response(
    document: Json, status: int = 200, headers: Mapping[str, str] | None = None
) -> HttpResponseBase:
    """A lean document as JSON. A long one is sent as its series are read."""
    if sum(map(len, values_in(document))) < STREAMED_FROM_VALUES:
        return Response(with_lists(document), status, headers=headers)
    return StreamedResponse(
        _pieces(document), status=status, headers=headers, content_type=CONTENT_TYPES["json"]
    )


def _pieces(document: Json) -> Iterator[bytes]:
    piece = bytearray()
    for line in scenario_pieces(document):
        piece += line.encode()
        if len(piece) >= PIECE_BYTES:
            yield bytes(piece)
            piece.clear()
    yield bytes(piece)
