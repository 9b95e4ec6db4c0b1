"""Starting runs: checking the request, freezing its inputs and capping the queue."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.conf import settings as site_settings
from django.contrib.auth.models import User
from django.db import IntegrityError, transaction

from marketsite.market import limits
from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import RunSize
from marketsite.market.memory import require_fit
from marketsite.market.simulation import DEFAULT_SEED, check_seed, parse_settings
from marketsite.runs import deletion, lifecycle, snapshots
from marketsite.runs.models import Run, Status
from marketsite.runs.registry import mechanism_named
from marketsite.scenarios import store
from marketsite.scenarios.days import Days, Excerpt
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import RefusalError, TooManyError

DELETED_MEANWHILE = "Nothing was started, as someone has just deleted what it was to start from."


def scenario_by_id(scenario_id: int) -> Scenario:
    """For an id in a body, where a wrong one is bad input rather than a missing page."""
    if scenario := Scenario.objects.filter(pk=scenario_id).first():
        return scenario
    raise InputError(Problem("scenario", f"there is no scenario {scenario_id}", ("scenario",)))


@contextmanager
def cleaning_up(snapshot_ids: Iterable[int]) -> Iterator[None]:
    """Around a start. One that fails leaves no copy of the meter data behind."""
    try:
        yield
    except (InputError, RefusalError, IntegrityError) as error:
        deletion.delete_snapshots_if_unused(snapshot_ids)
        if isinstance(error, IntegrityError):
            raise RefusalError(DELETED_MEANWHILE) from None
        raise


def draft_run(user: User, mechanism: str, settings: Any = None, seed: int = DEFAULT_SEED) -> Run:
    """An unsaved run with checked settings, defaults filled in, and no scenario yet."""
    check_seed(seed)
    checked = parse_settings(mechanism_named(mechanism), {} if settings is None else settings)
    return Run(
        created_by=user, mechanism=mechanism, settings=checked.model_dump(mode="json"), seed=seed
    )


def draft_again(user: User, earlier: Run) -> Run:
    """An unsaved run on the frozen inputs of an earlier one."""
    run = draft_run(user, earlier.mechanism, earlier.settings, earlier.seed)
    run.scenario_id, run.scenario_name = earlier.scenario_id, earlier.scenario_name
    run.scenario_revision, run.snapshot_id = earlier.scenario_revision, earlier.snapshot_id
    run.first_day, run.last_day = earlier.first_day, earlier.last_day
    run.cut_notes = earlier.cut_notes
    return run


def start_run(
    user: User,
    scenario: Scenario,
    mechanism: str,
    settings: Any = None,
    seed: int = DEFAULT_SEED,
    days: Days | None = None,
) -> Run:
    return start_runs(scenario, [draft_run(user, mechanism, settings, seed)], days)[0]


def start_runs(
    scenario: Scenario, drafts: list[Run], days: Days | None = None, keeps_refused: bool = False
) -> list[Run]:
    """All or none. The scenario is frozen first, so that the transaction holds up no worker.

    With `keeps_refused`, one that cannot run on this scenario is stored as failed, with the reason.
    """
    excerpt = Excerpt.of(scenario, days or Days())
    cables = len((scenario.grid or {}).get("cables", ()))
    customers, feeders = scenario.customers.count(), scenario.feeders.count()
    owners = scenario.customers.filter(devices__has_key="flexible_loads")
    loads = sum(len(each["flexible_loads"]) for each in owners.values_list("devices", flat=True))
    size = RunSize(customers, excerpt.interval_count, feeders, cables, loads)
    for run in drafts:
        _require_fit(run, size, scenario.interval_minutes)
    first = drafts[0]
    _freeze(first, scenario, excerpt if excerpt.interval_count < scenario.intervals else None)
    days_named = f" · {first.days}" if first.days else ""
    name = scenario.name[: limits.MAX_NAME_LENGTH - len(days_named)] + days_named
    for run in drafts:
        run.scenario, run.scenario_name, run.scenario_revision = scenario, name, scenario.revision
        run.snapshot_id, run.cut_notes = first.snapshot_id, first.cut_notes
        run.first_day, run.last_day = first.first_day, first.last_day
    with cleaning_up([first.snapshot_id]):
        reasons = [_refusal_of(run, raises=not keeps_refused) for run in drafts]
        with transaction.atomic():
            return [
                lifecycle.store_refused(run, reason) if reason else _submit_within_cap(run)
                for run, reason in zip(drafts, reasons, strict=True)
            ]


def _freeze(run: Run, scenario: Scenario, excerpt: Excerpt | None) -> None:
    """Runs on the same days of one revision share a snapshot."""
    if excerpt:
        run.first_day, run.last_day = excerpt.first_day, excerpt.last_day
    alike = scenario.runs.filter(first_day=run.first_day, last_day=run.last_day)
    if earlier := alike.filter(scenario_revision=scenario.revision).first():
        run.snapshot_id, run.cut_notes = earlier.snapshot_id, earlier.cut_notes
        return
    checked = store.load(scenario)
    if excerpt:
        checked, run.cut_notes = excerpt.cut_from(checked)
    run.snapshot_id = snapshots.freeze(checked).pk


def retry_run(user: User, ended: Run) -> Run:
    """A new run on the same frozen inputs. The old one keeps its reason."""
    if ended.status not in (Status.FAILED, Status.CANCELLED):
        raise RefusalError(f"Only a failed or cancelled run is retried; this is {ended.status}.")
    return run_again(user, ended)


def run_again(user: User, earlier: Run) -> Run:
    """A new run on the same frozen inputs, by today's rules. The old one keeps its figures."""
    run = draft_again(user, earlier)
    require_memory(run)
    require_suited_scenario(run)
    return _submit_within_cap(run)


def require_suited_scenario(run: Run) -> None:
    """Raises InputError if its market and settings cannot run on its frozen scenario."""
    settings = parse_settings(mechanism_named(run.mechanism), run.settings)
    settings.check_scenario(snapshots.frame_of(run.snapshot_id).scenario)


def _refusal_of(run: Run, raises: bool) -> str | None:
    try:
        require_suited_scenario(run)
    except InputError as error:
        if raises:
            raise
        return " ".join(f"{each.cause[0].upper()}{each.cause[1:]}." for each in error.problems)
    return None


def require_memory(run: Run) -> None:
    """Raises InputError if it would not fit this machine's limit."""
    setting = snapshots.frame_of(run.snapshot_id)
    cables = len(setting.scenario.grid.cables) if setting.scenario.grid else 0
    feeders, loads = len(setting.feeder_names), len(setting.flexible_loads)
    size = RunSize(setting.customer_count, setting.interval_count, feeders, cables, loads)
    _require_fit(run, size, setting.scenario.interval_minutes)


def _require_fit(run: Run, size: RunSize, interval_minutes: int) -> None:
    mechanism = mechanism_named(run.mechanism)
    settings = parse_settings(mechanism, run.settings)
    require_fit(mechanism, settings, size, interval_minutes, site_settings.RUN_MEMORY_LIMIT_MB)


def cancel_run(user: User, run: Run) -> None:
    was_active = lifecycle.cancel(run.pk, user.username)
    run.refresh_from_db()
    if not was_active and run.status != Status.CANCELLED:
        raise RefusalError(f"The run has already {run.status}.")


@transaction.atomic
def _submit_within_cap(run: Run) -> Run:
    User.objects.select_for_update(no_key=True).get(pk=run.created_by_id)  # parallel requests count
    cap = site_settings.QUEUED_RUNS_PER_USER
    queued = Run.objects.filter(created_by=run.created_by, status=Status.QUEUED, in_batch=False)
    if queued.count() >= cap:
        raise TooManyError(f"You already have {cap} runs queued. Wait for one, or cancel one.")
    return lifecycle.submit(run)
