"""Requests that are well formed but cannot be carried out now. The message says what to do."""

from django.core.exceptions import ObjectDoesNotExist
from django.db import IntegrityError


class RefusalError(Exception):
    http_status = 409


class ConflictError(RefusalError):
    """Someone else changed the same thing first."""

    http_status = 412


class TooManyError(RefusalError):
    http_status = 429


class GoneError(RefusalError):
    http_status = 404


def after_deletion(error: Exception) -> Exception:
    """A row can be deleted between any two queries of a request. That is no fault."""
    if isinstance(error, ObjectDoesNotExist):
        return GoneError("It has just been deleted.")
    if isinstance(error, IntegrityError) and "foreign key" in str(error).lower():
        return RefusalError("Nothing was done, as someone has just deleted what it refers to.")
    return error
