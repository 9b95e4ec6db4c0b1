"""Clearing away what nobody will use again, as it may hold meter data. Every worker does this."""

import time
from collections.abc import Callable

from marketsite import database, disk
from marketsite.runs import deletion
from marketsite.scenarios.uploads import lifecycle as uploads
from marketsite.scenarios.uploads.models import Upload
from marketsite.tasks import lifecycle as tasks

CLEAN_SECONDS = 60.0
UNUSED_SECONDS = 1800.0  # a study freezes all of its scenarios before it has a single run


class Housekeeper:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._unused_since: dict[int, float] = {}

    def clean(self) -> None:
        disk.making_room(self._delete_unused)
        disk.keep_reserve()

    def _delete_unused(self) -> None:
        tasks.delete_expired()
        for upload in Upload.objects.expired().only("pk"):
            uploads.discard(upload)
        self._delete_unused_snapshots()
        database.shrink_sqlite()

    def _delete_unused_snapshots(self) -> None:
        now, unused = self._clock(), deletion.unused_snapshots().values_list("pk", flat=True)
        self._unused_since = {pk: self._unused_since.get(pk, now) for pk in unused}
        if old := [pk for pk, since in self._unused_since.items() if now - since > UNUSED_SECONDS]:
            deletion.delete_snapshots_if_unused(old)
