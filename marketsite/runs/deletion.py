"""Deleting runs and studies with all their meter data. Their decisions stay on record."""

from collections.abc import Iterable, Iterator

from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.shortcuts import get_object_or_404

from marketsite import database
from marketsite.accounts.roles import ADMIN, roles_of
from marketsite.runs.models import Decision, DeletedRun, Run, Snapshot, Status
from marketsite.runs.studies.models import HostingStudy, Study, StudyTrial
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import RefusalError

IDS_PER_QUERY = 500


@transaction.atomic
def delete_run(user: User, run_id: int) -> None:
    """A worker that is computing it stops at its next heartbeat."""
    run = get_object_or_404(Run.objects.select_for_update(), pk=run_id)
    if study := study_of(run):
        raise RefusalError(f"The run is part of study {study.pk}. Delete the study instead.")
    _delete_runs(user, Run.objects.filter(pk=run_id))


@transaction.atomic
def delete_study(user: User, study_id: int) -> None:
    study = get_object_or_404(Study.objects.select_for_update(), pk=study_id)
    _delete_runs(user, runs_of(study))
    _delete_bare(study)


def delete_runs_of_scenario(user: User, scenario: Scenario) -> None:
    """With its studies. The caller holds the scenario, so that no new one is started."""
    studies = list(Study.objects.filter(scenario=scenario).select_for_update())
    _delete_runs(user, scenario.runs.all())
    for study in studies:
        _delete_bare(study)


def _delete_bare(study: Study) -> None:
    """Once its runs are gone."""
    snapshot_ids = own_snapshots(study)
    study.delete()
    delete_snapshots_if_unused(snapshot_ids)


def own_snapshots(study: Study) -> list[int]:
    """A hosting study holds one until it has finished."""
    return list(Snapshot.objects.filter(hosting_studies=study.pk).values_list("pk", flat=True))


def study_of(run: Run) -> Study | None:
    return Study.objects.filter(trials__run=run).first()


def runs_of(study: Study) -> QuerySet[Run]:
    """With those that a retry has superseded, which only their frozen scenario still ties to it."""
    trials = StudyTrial.objects.filter(study=study)
    superseded = Q(
        ~Exists(StudyTrial.objects.filter(run=OuterRef("pk"))),
        in_batch=True,
        status__in=(Status.FAILED, Status.CANCELLED),
        snapshot__in=trials.values("run__snapshot"),
        created_at__gte=study.created_at,
    )
    return Run.objects.filter(Q(pk__in=trials.values("run")) | superseded)


def decided(runs: QuerySet[Run]) -> QuerySet[Run]:
    return runs.filter(Exists(Decision.objects.filter(run=OuterRef("pk"))))


def may_delete_decided(user: User) -> bool:
    return ADMIN in roles_of(user)


def _delete_runs(user: User, runs: QuerySet[Run]) -> None:
    held = dict(runs.select_for_update().order_by("pk").values_list("pk", "snapshot"))
    on_record = list(decided(runs))
    if on_record and not may_delete_decided(user):
        which = listed(f"run {run.pk}" for run in on_record)
        raise PermissionDenied(f"There is a decision on {which}, so only an admin can delete it.")
    for run in on_record:
        record = DeletedRun.objects.create(
            id=run.pk, scenario_name=run.scenario_name, mechanism=run.mechanism, deleted_by=user
        )
        Decision.objects.filter(run=run).update(run=None, deleted_run=record)
    for run_ids in _in_batches(held):
        StudyTrial.objects.filter(run__in=run_ids).delete()
        Run.objects.filter(pk__in=run_ids).delete()
    delete_snapshots_if_unused(set(held.values()))
    transaction.on_commit(database.give_space_back)


def unused_snapshots() -> QuerySet[Snapshot]:
    runs, hosting = (kind.objects.filter(snapshot=OuterRef("pk")) for kind in (Run, HostingStudy))
    return Snapshot.objects.exclude(Exists(runs)).exclude(Exists(hosting)).only("pk")


@transaction.atomic
def delete_snapshots_if_unused(snapshot_ids: Iterable[int]) -> None:
    for ids in _in_batches(snapshot_ids):
        # Once they are locked, a run that was just starting on one of them can be seen.
        list(Snapshot.objects.filter(pk__in=ids).select_for_update().order_by("pk").only("pk"))
        unused_snapshots().filter(pk__in=ids).delete()


def _in_batches(ids: Iterable[int]) -> Iterator[list[int]]:
    in_order = sorted(ids)
    return (in_order[at : at + IDS_PER_QUERY] for at in range(0, len(in_order), IDS_PER_QUERY))
