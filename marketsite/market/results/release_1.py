"""The place of `old_runs.documents` in release 1.1.0."""

from marketsite.market.old_runs.documents import *  # noqa: F403
