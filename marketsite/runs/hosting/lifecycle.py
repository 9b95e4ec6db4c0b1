"""Starting, computing, cancelling and resuming a hosting study."""

from functools import partial
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction

from marketsite.market.errors import SolverError
from marketsite.market.fields import Whole, field, parse_part
from marketsite.market.mechanism import Report
from marketsite.market.validation import parse_scenario
from marketsite.runs import deletion, snapshots
from marketsite.runs.hosting.duration import check_duration
from marketsite.runs.hosting.findings import HostingFindings
from marketsite.runs.hosting.question import UNIT_NAMES, HostingStudyQuestion
from marketsite.runs.models import ACTIVE_STATUSES, Status
from marketsite.runs.starting import cleaning_up, scenario_by_id
from marketsite.runs.studies.models import HostingStudy, Study
from marketsite.scenarios import store
from marketsite.tasks import background
from marketsite.tasks.lifecycle import forget
from marketsite.web.refusals import RefusalError, TooManyError

MAX_ACTIVE_PER_USER = 10


class HostingRequest(HostingStudyQuestion):
    scenario: Whole = field("Scenario", help="Its id.", ge=1, le=2**63 - 1)


def start_hosting_study(user: User, given: Any) -> Study:
    request = parse_part(HostingRequest, given)
    question = parse_part(HostingStudyQuestion, request.model_dump(exclude={"scenario"}))
    row = scenario_by_id(request.scenario)
    scenario = store.load(row)
    question.check_scenario(scenario)
    check_duration(scenario, question, settings.RUN_TIME_LIMIT_SECONDS)
    snapshot = snapshots.freeze(scenario)
    with cleaning_up([snapshot.pk]), transaction.atomic():
        _require_room(user)
        study = Study.objects.create(
            name=f"Hosting capacity for {UNIT_NAMES[question.add]}s",
            scenario=row,
            scenario_name=row.name,
            scenario_revision=row.revision,
            currency=scenario.currency,
            settings={},
            vary=[],
            seeds=question.seed_list,
            created_by=user,
        )
        found = HostingFindings.begin(scenario, question).model_dump(mode="json")
        _queue_part(HostingStudy.objects.create(study=study, snapshot=snapshot, found=found))
    return Study.objects.with_counts().get(pk=study.pk)


@transaction.atomic
def cancel_hosting_study(user: User, study_id: int) -> None:
    """The parts that are found stay."""
    hosting = _locked(study_id)
    if hosting.status in ACTIVE_STATUSES:
        hosting.cancelled_by = user.username
        hosting.save()
        forget(hosting)
    elif hosting.status != Status.CANCELLED:
        raise RefusalError("The study has already ended.")


@transaction.atomic
def resume_hosting_study(user: User, study_id: int) -> None:
    hosting = _locked(study_id)
    if hosting.status not in (Status.FAILED, Status.CANCELLED):
        raise RefusalError("This study has neither failed nor been cancelled.")
    _require_room(user)
    hosting.cancelled_by = ""
    hosting.save()
    forget(hosting)
    _queue_part(hosting)


def find_part(work: background.Work, *, study_id: int, part: int) -> None:
    """`part` tells this task from the study's others."""
    hosting = HostingStudy.objects.get(pk=study_id)
    findings, snapshot_id = hosting.findings, hosting.snapshot_id
    assert snapshot_id is not None
    try:
        findings.add_part(parse_scenario(snapshots.document_of(snapshot_id)), _TaskReport(work))
    except SolverError as error:
        raise RefusalError(str(error)) from None
    with transaction.atomic():
        hosting = _locked(study_id)
        work.commit(b"")
        hosting.found = findings.model_dump(mode="json")
        if findings.parts_done < findings.part_count:
            hosting.save()
            _queue_part(hosting)
        else:
            hosting.snapshot = None
            hosting.save()
            deletion.delete_snapshots_if_unused([snapshot_id])


class _TaskReport(Report):
    def __init__(self, work: background.Work) -> None:
        self._work = work

    def progress(self, done: float, message: str) -> None:
        self._work.progress(done, message)


def _queue_part(hosting: HostingStudy) -> None:
    call = partial(find_part, study_id=hosting.pk, part=hosting.findings.parts_done)
    background.start(call, "Searching for the hosting capacity", about=hosting)


def _locked(study_id: int) -> HostingStudy:
    if hosting := HostingStudy.objects.select_for_update().filter(pk=study_id).first():
        return hosting
    raise RefusalError("The study has been deleted.")


def _require_room(user: User) -> None:
    User.objects.select_for_update(no_key=True).get(pk=user.pk)  # so that parallel requests count
    unfinished = HostingStudy.objects.filter(study__created_by=user, snapshot__isnull=False)
    if sum(each.status in ACTIVE_STATUSES for each in unfinished) >= MAX_ACTIVE_PER_USER:
        raise TooManyError(
            f"You have {MAX_ACTIVE_PER_USER} hosting studies under way. Wait, or cancel one."
        )
