import logging

from django.db import Error, connection
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from marketsite import disk

logger = logging.getLogger(__name__)

OUTAGE = "The database does not answer. Try again in a moment."


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    """200 while the database answers and its disk has room, and 503 otherwise."""
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error as error:
        return database_outage(error)
    if not disk.has_room():
        return JsonResponse({"detail": disk.FULL}, status=503)
    return JsonResponse({"status": "ok"})


def database_outage(error: Error) -> JsonResponse:
    logger.error("The database does not answer: %s", error)
    return JsonResponse({"detail": OUTAGE}, status=503, headers={"Retry-After": "5"})
