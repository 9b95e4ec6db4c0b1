"""JSON as people and programs really save it."""

import json
from contextlib import suppress
from typing import Any

from marketsite.market import limits
from marketsite.market.errors import InputError, Problem
from marketsite.market.scenario import CUSTOMER_SERIES
from marketsite.market.series import Values

LONG_SERIES = 1000


def read_json(data: bytes, lean: bool = False) -> Any:
    """NaN and Infinity are let through, so that validation can name where they stand.

    With `lean`, each customer's long series become `Values` as soon as they have been read, so
    that a year never stands in memory as lists.
    """
    hook = _with_lean_series if lean else _without_repeats
    encoding = json.detect_encoding(data)
    try:
        return json.loads(data.decode(encoding), object_pairs_hook=hook)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = "is not UTF-8; save the file again with UTF-8 as its encoding"
        raise InputError(Problem(f"line {line}", cause)) from None
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise InputError("is empty, where JSON was expected") from None
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(Problem(place, f"is not valid JSON: {error.msg}")) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            "is not usable JSON: it is nested too deeply, or a number is endless"
        ) from None


def _with_lean_series(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A faulty series stays a list, so that its error shows the value as it was written."""
    found = _without_repeats(pairs)
    for key in found.keys() & CUSTOMER_SERIES:
        given = found[key]
        is_long = isinstance(given, list) and len(given) >= LONG_SERIES
        if is_long and set(map(type, given)) <= {int, float}:
            with suppress(OverflowError):
                values = Values(given)
                if ((values.array >= 0) & (values.array <= limits.MAX_ENERGY_KWH)).all():
                    found[key] = values
    return found


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON parsers keep the last of two equal keys, which would drop data without a word."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            name = dict(pairs).get("name")
            owner = f" of {json.dumps(name[:80])}" if isinstance(name, str) else ""
            raise InputError(f"the key {json.dumps(key[:80])}{owner} is given twice")
        result[key] = value
    return result
