"""The runs and studies whose frozen scenario holds certain customers."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.dispatch import receiver

from marketsite.market.arrays import Json
from marketsite.market.scenario import CUSTOMER_SERIES
from marketsite.market.series import Values, is_series
from marketsite.runs import deletion
from marketsite.runs.frozen import thawed
from marketsite.runs.models import Run, Snapshot
from marketsite.runs.studies.models import Study
from marketsite.scenarios import rows
from marketsite.scenarios.copies import Copies, deleting_copies, finding_copies
from marketsite.scenarios.models import Customer, Scenario


@receiver(finding_copies)
def _find(scenario: Scenario, customers: Sequence[Customer], copies: Copies, **more: Any) -> None:
    """By name, or by an equal series under a name that the scenario no longer has."""
    names = {customer.name for customer in customers}
    others = set(scenario.customers.values_list("name", flat=True)) - names
    digests = {digest for each in customers for digest in _digests(rows.part_document(each))}

    @cache
    def holds_one(snapshot_id: int) -> bool:
        document = thawed(Snapshot.objects.get(pk=snapshot_id).document, _unread)
        frozen = (each for each in document["customers"] if each["name"] not in others)
        return any(each["name"] in names or digests & _digests(each) for each in frozen)

    in_studies: set[int] = set()
    for study in scenario.studies.all():
        runs = deletion.runs_of(study)
        in_studies.update(runs.values_list("pk", flat=True))
        snapshot_ids = [*runs.values_list("snapshot", flat=True), *deletion.own_snapshots(study)]
        if any(map(holds_one, snapshot_ids)):
            copies.studies.append(study)
            copies.has_decisions |= deletion.decided(runs).exists()
    for run in scenario.runs.prefetch_related("decisions"):
        if run.pk not in in_studies and holds_one(run.snapshot_id):
            copies.runs.append(run)
            copies.has_decisions |= run.decision is not None


@receiver(deleting_copies)
@transaction.atomic
def _delete(user: User, copies: Copies, **more: Any) -> None:
    for study in copies.studies:
        if Study.objects.filter(pk=study.pk).exists():
            deletion.delete_study(user, study.pk)
    for run in copies.runs:
        if Run.objects.filter(pk=run.pk).exists():
            deletion.delete_run(user, run.pk)


def _digests(customer: Json) -> set[str]:
    """Of its series that are not all zero, as those tell nobody apart."""
    given = (customer[key] for key in CUSTOMER_SERIES if is_series(customer.get(key)))
    series = (each if isinstance(each, Values) else Values(each) for each in given)
    return {values.digest for values in series if values.summary.total}


def _unread(digest: str) -> bytes:
    raise AssertionError("a series' digest and summary are in the document")
