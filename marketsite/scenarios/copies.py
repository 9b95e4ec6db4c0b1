"""What else holds a customer's data: runs, studies and uploads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from django.contrib.auth.models import User
from django.db.models import Q
from django.dispatch import Signal

from marketsite.scenarios import store
from marketsite.scenarios.models import Customer, Scenario
from marketsite.scenarios.uploads import lifecycle, pieces
from marketsite.scenarios.uploads.models import Upload

# Scenarios know nothing of runs, which listen to these.
finding_copies = Signal()  # sent with `scenario`, `customers`, and the `copies` to add to
deleting_copies = Signal()  # sent with `user` and `copies`

IDS_PER_HEADER = 200


@dataclass
class Copies:
    uploads: list[Upload]
    runs: list[Any] = field(default_factory=list)  # those that belong to no study
    studies: list[Any] = field(default_factory=list)
    has_decisions: bool = False

    def __bool__(self) -> bool:
        return bool(self.runs or self.studies or self.uploads)

    def ids(self) -> dict[str, list[int]]:
        kinds = {"runs": self.runs, "studies": self.studies, "uploads": self.uploads}
        return {kind: sorted(row.pk for row in rows) for kind, rows in kinds.items()}

    def headers(self) -> dict[str, str]:
        return {
            f"{kind.capitalize()}-Kept": ", ".join(map(str, ids[:IDS_PER_HEADER]))
            for kind, ids in self.ids().items()
            if ids
        }

    def news(self) -> str:
        """A sentence to follow the news of a deletion, or nothing."""
        kept = [f"{kind}: {len(ids):,}" for kind, ids in self.ids().items() if ids]
        return f" Copies of the data remain ({', '.join(kept)})." if kept else ""


def copies_of(user: User, scenario: Scenario, customers: Sequence[Customer]) -> Copies:
    """Uploads count if they are for this scenario, or are the user's own and name a customer."""
    names = {customer.name.casefold() for customer in customers}
    aimed = Upload.objects.filter(Q(scenario=scenario) | Q(stored_as=scenario.pk))
    unassigned = Upload.objects.filter(owner=user, scenario=None, stored_as=None)
    naming = [upload for upload in unassigned if names & _names_in(upload)]
    copies = Copies([*aimed.select_related("owner"), *naming])
    finding_copies.send(Scenario, scenario=scenario, customers=customers, copies=copies)
    return copies


def settle_copies(
    user: User, draft: store.Draft, customers: Sequence[Customer], deletes_them: bool
) -> Copies:
    """For a draft that deletes these customers. Returns the copies that will remain."""
    copies = copies_of(user, draft.scenario, customers)
    if not deletes_them:
        return copies
    draft.on_write = partial(_delete, user, copies)
    return Copies([])


def _delete(user: User, copies: Copies, scenario: Scenario) -> None:
    deleting_copies.send(Scenario, user=user, copies=copies)
    for upload in copies.uploads:
        lifecycle.discard(upload)


def _names_in(upload: Upload) -> set[str]:
    paths = [PurePosixPath(each["name"]) for each in upload.sent]
    in_paths = [name for path in paths for name in (path.stem, path.parent.name)]
    return {name.casefold() for name in (*in_paths, *pieces.customer_names(upload))}
