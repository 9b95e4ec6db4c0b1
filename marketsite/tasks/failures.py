"""An exception of a task as JSON, so that the request which asked for it can raise it again."""

import logging
from dataclasses import asdict

from django.http import Http404

from marketsite import disk
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.web.refusals import RefusalError, after_deletion

logger = logging.getLogger(__name__)


def failure_of(error: Exception) -> Json:
    error = after_deletion(error)
    if disk.is_full_error(error):
        return refusal(disk.FULL)
    if isinstance(error, InputError):
        return {"problems": [asdict(problem) for problem in error.problems]}
    if isinstance(error, RefusalError):
        return refusal(str(error), error.http_status)
    if isinstance(error, Http404):
        return refusal(str(error), 404)
    if isinstance(error, MemoryError):
        return refusal("It needed more memory than the machine has.")
    logger.error("A task failed", exc_info=error)
    return refusal(f"A fault in the program: {error!r}. The worker's log has the details.", 500)


def refusal(detail: str, http_status: int = RefusalError.http_status) -> Json:
    is_full = detail == disk.FULL
    return {"detail": detail, "http_status": disk.HTTP_STATUS if is_full else http_status}


def error_of(failure: Json) -> Exception:
    if "problems" in failure:
        return InputError(
            [Problem(p["place"], p["cause"], tuple(p["path"])) for p in failure["problems"]]
        )
    if failure["http_status"] == 404:
        return Http404(failure["detail"])
    error = RefusalError(failure["detail"])
    error.http_status = failure["http_status"]
    return error
