"""Answers that are sent while they are made."""

from collections.abc import AsyncIterator, Iterable, Iterator
from typing import cast

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse

from marketsite.web.pages import CONTENT_TYPES, attachment


class StreamedResponse(StreamingHttpResponse):
    """Under ASGI, Django would collect all of a plain iterator before it sends the first byte."""

    async def __aiter__(self) -> AsyncIterator[bytes]:
        pieces = cast(Iterator[bytes], self.streaming_content)
        take = sync_to_async(lambda: next(pieces, None))  # in the request's thread, for its queries
        while (piece := await take()) is not None:
            yield piece


def streamed_download(pieces: Iterable[bytes], title: str, extension: str) -> StreamedResponse:
    return StreamedResponse(
        pieces, content_type=CONTENT_TYPES[extension], headers=attachment(title, extension)
    )
