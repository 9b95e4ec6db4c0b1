"""A task's output as a file."""

from django.http.response import HttpResponseBase

from marketsite.tasks.background import Output
from marketsite.tasks.lifecycle import PIECE_BYTES
from marketsite.web.pages import download
from marketsite.web.streaming import streamed_download


def download_output(output: Output, title: str, extension: str) -> HttpResponseBase:
    if output.size_bytes <= PIECE_BYTES:
        return download(output.read(), title, extension)
    response = streamed_download(output.pieces(), title, extension)
    response.headers["Content-Length"] = output.size_bytes
    return response
