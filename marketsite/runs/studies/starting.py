"""Starting, cancelling and resuming studies."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction

from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import parse_part
from marketsite.market.limits import MAX_NAME_LENGTH
from marketsite.market.validation import parse_scenario
from marketsite.runs import lifecycle, snapshots
from marketsite.runs.hosting.lifecycle import cancel_hosting_study, resume_hosting_study
from marketsite.runs.models import ACTIVE_STATUSES, Run, Status
from marketsite.runs.starting import (
    cleaning_up,
    draft_again,
    draft_run,
    require_memory,
    require_suited_scenario,
    scenario_by_id,
)
from marketsite.runs.studies import limits, what_if
from marketsite.runs.studies.design import INPUT, Design, cells_of, described
from marketsite.runs.studies.experiments import Experiment
from marketsite.runs.studies.models import Study, StudyTrial
from marketsite.runs.studies.planning import StudyRequest, design_of
from marketsite.scenarios import store
from marketsite.web.refusals import RefusalError, TooManyError


def start_study(user: User, given: Any, by_market: Mapping[str, Json] | None = None) -> Study:
    """`by_market` has the settings of each mechanism, for a study that varies the mechanism."""
    request = parse_part(StudyRequest, given)
    scenario = scenario_by_id(request.scenario)
    design = design_of(request, store.load(scenario))
    varied = " × ".join(axis.label for axis in design.axes)
    study = Study(
        name=request.name or _clipped(varied),
        scenario=scenario,
        scenario_name=scenario.name,
        scenario_revision=scenario.revision,
        created_by=user,
    )
    return _start(study, design, None if design.mechanism else by_market)


def start_what_if(user: User, given: Any) -> Study:
    request = parse_part(what_if.WhatIfRequest, given)
    scenario = scenario_by_id(request.scenario)
    design, addition = what_if.design_for(request, store.load(scenario))
    study = Study(
        name=f"What if: {design.axes[0].label}",
        scenario=scenario,
        scenario_name=scenario.name,
        scenario_revision=scenario.revision,
        what_if=addition.model_dump(),
        created_by=user,
    )
    return _start(study, design)


def start_experiment(user: User, experiment: Experiment, seed_count: int | None = None) -> Study:
    name = f"{experiment.source}: {experiment.title}"
    study = Study(name=name, experiment=experiment.key, created_by=user)
    return _start(study, experiment.design(seed_count))


@transaction.atomic
def cancel_study(user: User, study: Study) -> None:
    """Finished runs keep their results."""
    if study.is_hosting:
        cancel_hosting_study(user, study.pk)
        return
    active = study.trials.filter(run__status__in=ACTIVE_STATUSES).values_list("run", flat=True)
    cancelled = [lifecycle.cancel(run_id, user.username) for run_id in active]
    if not (any(cancelled) or study.trials.filter(run__status=Status.CANCELLED).exists()):
        raise RefusalError("The study has already ended.")


@transaction.atomic
def retry_study(user: User, study: Study) -> None:
    """New runs, on the same frozen inputs, for those that failed or were cancelled."""
    if study.is_hosting:
        resume_hosting_study(user, study.pk)
        return
    Study.objects.select_for_update().get(pk=study.pk)  # so that two retries do not both start
    ended = study.trials.filter(run__status__in=(Status.FAILED, Status.CANCELLED))
    trials = list(ended.select_related("run"))
    if not trials:
        raise RefusalError("No run of this study has failed or been cancelled.")
    _require_room(user, len(trials))
    for trial in trials:
        run = draft_again(user, trial.run)
        run.in_batch = True
        trial.run = lifecycle.submit(run)
        trial.save()


def _start(study: Study, design: Design, by_market: Mapping[str, Json] | None = None) -> Study:
    """Scenarios are checked and frozen first, so that the transaction holds up no worker."""
    run_count = _checked_run_count(design)
    _require_room(study.created_by, run_count)
    trials, cells = list(design.trials()), cells_of(design.axes)
    own = by_market or {}
    runs = [
        draft_run(study.created_by, t.mechanism, own.get(t.mechanism, t.settings), t.seed)
        for t in trials
    ]
    frozen: dict[Any, int] = {}
    names: dict[Any, str] = {}
    with cleaning_up(frozen.values()):
        for key, scenario in _checked_scenarios(design):  # one by one, as each may be a year
            frozen[key] = snapshots.freeze(scenario).pk
            names[key], study.currency = scenario.name, scenario.currency
            for trial, run in zip(trials, runs, strict=True):
                if design.scenario_key(trial) == key:
                    run.snapshot_id = frozen[key]
                    require_memory(run)
                    require_suited_scenario(run)
    study.mechanism, study.settings = design.mechanism, design.settings
    study.vary, study.seeds = [asdict(axis) for axis in design.axes], list(design.seeds)
    with cleaning_up(frozen.values()), transaction.atomic():
        _require_room(study.created_by, run_count)
        study.save()
        for trial, run in zip(trials, runs, strict=True):
            key = design.scenario_key(trial)
            changes = described(design.axes, cells[trial.cell], INPUT)
            run.scenario, run.in_batch = study.scenario, True
            run.scenario_name = _clipped(" · ".join(filter(None, [names[key], changes])))
            # Runs of one revision share a snapshot, so a changed scenario must claim none.
            run.scenario_revision = None if trial.inputs else study.scenario_revision
            StudyTrial.objects.create(study=study, cell=trial.cell, run=lifecycle.submit(run))
    return Study.objects.with_counts().get(pk=study.pk)


def _checked_run_count(design: Design) -> int:
    cell_count = math.prod(len(axis.values) for axis in design.axes)
    run_count = cell_count * len(design.seeds)
    if run_count > limits.MAX_RUNS:
        cause = (
            f"{cell_count} cases × {len(design.seeds)} seeds are {run_count:,} runs, more than "
            f"the limit of {limits.MAX_RUNS}; use fewer values or seeds"
        )
        raise InputError(Problem("seeds", cause, ("seeds",)))
    return run_count


def _checked_scenarios(design: Design) -> Iterator[tuple[Any, declared.Scenario]]:
    cells = cells_of(design.axes)
    for key, trial in {design.scenario_key(each): each for each in design.trials()}.items():
        try:
            scenario = parse_scenario(design.build(trial.inputs, trial.seed))
            if not scenario.customers:
                raise InputError("there are no customers")
        except InputError as error:
            changes = described(design.axes, cells[trial.cell], INPUT)
            place = f"the scenario with {changes}" if changes else "the scenario"
            raise InputError(Problem(place, str(error.problems[0]), ("vary",))) from None
        yield key, scenario


@transaction.atomic
def _require_room(user: User, run_count: int) -> None:
    User.objects.select_for_update(no_key=True).get(pk=user.pk)  # so that parallel requests count
    queued = Run.objects.filter(created_by=user, status=Status.QUEUED, in_batch=True).count()
    if queued + run_count > limits.MAX_QUEUED_RUNS_PER_USER:
        raise TooManyError(
            f"You have {queued:,} runs of studies queued, and {run_count:,} more would exceed the "
            f"limit of {limits.MAX_QUEUED_RUNS_PER_USER:,}. Wait for a study, or cancel one."
        )


def _clipped(name: str) -> str:
    return name if len(name) <= MAX_NAME_LENGTH else name[: MAX_NAME_LENGTH - 1] + "…"
