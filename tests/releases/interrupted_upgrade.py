"""Fills a database as release 1.0.0 did, kills its upgrade at several points, and finishes it.

Prints what is then stored. Run as a module, with the database in the environment.
"""

import json
import os
import signal
import sys
import zlib
from itertools import count

import django


def fill(document):
    from django.db import connection
    from django.db.migrations.executor import MigrationExecutor

    state = MigrationExecutor(connection).migrate([("runs", "0001_initial")])
    scenarios, retailers, feeders, customers = (
        state.apps.get_model("scenarios", name).objects
        for name in ("Scenario", "Retailer", "Feeder", "Customer")
    )
    head = {key: value for key, value in document.items() if not isinstance(value, list)}
    del head["format"]
    for copy in range(2):
        scenario = scenarios.create(**head, market={}, plant={})
        retailers.create(scenario=scenario, position=0, **document["retailers"][0])
        feeder = feeders.create(scenario=scenario, position=0, **document["feeders"][0])
        for position, home in enumerate(document["customers"]):
            place = {"feeder": feeder, "position": position, "x_km": 0, "y_km": 0}
            customers.create(scenario=scenario, **home | place)
        packed = zlib.compress(json.dumps(document).encode(), level=1)
        state.apps.get_model("runs", "Snapshot").objects.create(digest=copy, document=packed)


def upgrade(killed_at_series):
    """In a process of its own. True if it was killed."""
    from django.db import connection

    from marketsite.database import migrate
    from marketsite.market.series import Values

    connection.close()
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    calls, packed = count(1), Values.packed

    def packed_or_killed(values):
        if next(calls) == killed_at_series:
            os.kill(os.getpid(), signal.SIGKILL)
        return packed(values)

    Values.packed = packed_or_killed
    migrate()
    os._exit(0)


def main():
    django.setup()
    from marketsite.market.series import Values
    from marketsite.runs import frozen, snapshots
    from marketsite.runs.models import Snapshot
    from marketsite.scenarios import store
    from marketsite.scenarios.models import Scenario

    frozen.MOST_VALUES_INLINE = 0
    fill(json.load(sys.stdin))
    kills = 0
    while upgrade(killed_at_series=int(sys.argv[1])):
        kills += 1
    stored = {
        "kills": kills,
        "scenarios": [store.load(each).to_document() for each in Scenario.objects.all()],
        "snapshots": [snapshots.document_of(each.pk) for each in Snapshot.objects.all()],
        "series": [
            each.series.count() for each in (*Scenario.objects.all(), *Snapshot.objects.all())
        ],
    }
    json.dump(stored, sys.stdout, default=Values.tolist)


if __name__ == "__main__":
    main()
