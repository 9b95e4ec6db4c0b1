"""The process that performs tasks."""

from typing import Any

import django
from django.apps import apps
from django.db import connection

from marketsite.tasks.pipe import FINISHED, Send, take_orders


def _perform(order: tuple[Any, int], send: Send) -> None:
    if not apps.ready:
        django.setup()

    from marketsite.tasks.background import perform
    from marketsite.tasks.lifecycle import Lease
    from marketsite.tasks.models import Task

    task_id, attempt = order
    perform(Lease(Task(pk=task_id, attempt=attempt)))
    connection.close()
    send(FINISHED, None)


if __name__ == "__main__":
    take_orders(_perform)
