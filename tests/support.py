import os

import pytest

from marketsite.runs import lifecycle, snapshots
from marketsite.runs.registry import mechanism_named
from marketsite.runs.worker.child import EVENT, FAILED, FINISHED, PIECES, Job, compute


def compute_now(run, mechanism=None):
    """Do a worker's job on a queued run, without its processes."""
    lease = lifecycle.claim(run.pk)
    store = {EVENT: lambda event: lease.beat([event]), FINISHED: lease.finish, FAILED: lease.fail}
    store[PIECES] = lease.keep
    mechanism = mechanism or mechanism_named(run.mechanism)
    document, series = snapshots.packed_parts(run.snapshot_id)
    job = Job(mechanism, document, run.settings, run.seed, series)
    compute(job, lambda kind, content: store[kind](content))
    run.refresh_from_db()
    return run


def skip_unless_ci(reason):
    """A user may lack a browser or a database server. CI may not."""
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run this test")
    pytest.skip(reason)
