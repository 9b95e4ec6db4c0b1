"""Reading XML an element at a time, within limits."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from marketsite.market.errors import InputError

MAX_DEPTH = 50


def elements(data: bytes) -> Iterator[Element]:
    """Each as it ends, so the root comes last."""
    depth = 0
    try:
        for event, element in iterparse(io.BytesIO(data), events=("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"the XML is nested deeper than the limit of {MAX_DEPTH} levels")
            if event == "end":
                yield element
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are not read; export it again") from None
    except (ParseError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the XML is damaged or cut short: {error}") from None


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def texts_in(element: Element) -> dict[str, str]:
    """Its own and those of all elements within it, by tag."""
    return {tag_of(each): text for each in element.iter() if (text := (each.text or "").strip())}
