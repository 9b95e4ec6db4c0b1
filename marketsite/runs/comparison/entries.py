"""Choosing what to compare: a run, and for a run with a front, one point of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from django.contrib.auth.models import User
from django.db.models import Max, QuerySet

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.market.simulation import DEFAULT_SEED
from marketsite.market.steering import with_settings
from marketsite.runs import snapshots
from marketsite.runs.comparison.wording import TERM_WORDS, written
from marketsite.runs.models import ACTIVE_STATUSES, Run, Status
from marketsite.runs.registry import SCREENS, mechanism_named, result_of
from marketsite.runs.results import Point, StoredOutcome, StoredResult
from marketsite.runs.starting import draft_run, start_runs
from marketsite.scenarios.days import Days
from marketsite.scenarios.models import Scenario

MAX_ENTRIES = 8  # as many as there are colours that everyone can tell apart
PICK = re.compile(r"([0-9]{1,18})(?::(\w{1,20}))?")


@dataclass(frozen=True)
class Entry:
    """One column of a comparison. It has no result or point until its run has finished."""

    run: Run
    result: StoredResult | None = None
    point: Point | None = None

    @property
    def pick(self) -> str:
        return pick_of(self.run, self.point)

    @property
    def title(self) -> str:
        return mechanism_named(self.run.mechanism).title

    @cached_property
    def currency(self) -> str:
        return currency_of(self.run)

    @cached_property
    def stored(self) -> StoredOutcome:
        assert self.result
        assert self.point is not None
        return self.result.open(self.point)

    @cached_property
    def outcome(self) -> Json:
        """Its whole document, which is too much for the page of a long run."""
        assert self.result
        assert self.point is not None
        return self.result.outcome(self.point)


def pick_of(run: Run, point: Point | None) -> str:
    """How a query names an entry: 12, 12:A or 12:37."""
    return str(run.pk) if point in (None, SINGLE_LABEL) else f"{run.pk}:{point}"


def currency_of(run: Run) -> str:
    """As it was when the run was started."""
    if run.scenario and run.scenario_revision == run.scenario.revision:
        return run.scenario.currency
    return snapshots.frame_of(run.snapshot_id).scenario.currency


def runs_of(scenario: Scenario) -> QuerySet[Run]:
    return scenario.runs.filter(mechanism__in=SCREENS).prefetch_related("decisions")


def chosen_entries(scenario: Scenario, picks: Sequence[str]) -> list[Entry]:
    """With no picks, the newest run of each mechanism that has not failed or been cancelled."""
    picks = [pick.strip() for listed in picks for pick in listed.split(",") if pick.strip()]
    if len(picks) > MAX_ENTRIES:
        raise _bad_pick(f"at most {MAX_ENTRIES} can be compared at once, not {len(picks)}")
    entries = (_entry(scenario, pick) for pick in picks or _newest_picks(scenario))
    return list({entry.pick: entry for entry in entries}.values())


def start_every_mechanism(
    user: User,
    scenario: Scenario,
    seed: int = DEFAULT_SEED,
    settings: Mapping[str, Json] | None = None,
) -> list[Run]:
    """One that cannot run on this scenario is stored as failed, with its reason. `settings` are
    by mechanism, and the others keep their defaults."""
    drafts = [draft_run(user, name, (settings or {}).get(name), seed) for name in SCREENS]
    return start_runs(scenario, drafts, keeps_refused=True)


def start_every_choice(
    user: User,
    scenario: Scenario,
    mechanism: str,
    setting: str,
    settings: Json | None = None,
    seed: int = DEFAULT_SEED,
    days: Days | None = None,
) -> list[Run]:
    """One run for each choice of a setting, all or none. The other `settings` are common."""
    declared = mechanism_named(mechanism).settings.model_json_schema()["properties"]
    offered = [key for key, schema in declared.items() if "enum" in schema]
    if setting not in offered:
        cause = f"must be one of {', '.join(offered)}, not {setting[:80]!r}"
        raise InputError(Problem("vary", cause, ("vary",)))
    choices = declared[setting]["enum"]
    usual = SCREENS[mechanism].side_by_side_choices.get(setting, choices)
    drafts = [
        draft_run(user, mechanism, with_settings(settings or {}, {setting: choice}), seed)
        for choice in choices
        if choice in usual or choice == (settings or {}).get(setting)
    ]
    return start_runs(scenario, drafts, days)


def settings_of(run: Run) -> Json:
    """Each once and under today's name, with the defaults of those that its release lacked."""
    declared = mechanism_named(run.mechanism).settings.model_fields
    stored = dict(run.settings)
    if "steering" in declared:
        stored.setdefault("steering", stored.get("batteries", "alone"))
        declared = {key: field for key, field in declared.items() if key != "batteries"}
    return {key: stored.get(key, field.default) for key, field in declared.items()}


def changed_settings(run: Run) -> list[str]:
    """What tells a run from one with the defaults, in words."""
    declared, settings = mechanism_named(run.mechanism).settings.model_fields, settings_of(run)
    way, idle = settings.get("steering"), set()
    if way == "own" or (way == "alone" and not settings["curtail"]):
        idle = {"grid_limits"} if way == "own" else {"grid_limits", "foresight"}
    changed = [
        f"{field.title}: {TERM_WORDS.get(key, {}).get(settings[key]) or written(settings[key])}"
        for key, field in declared.items()
        if settings.get(key, field.default) != field.default and key not in idle
    ]
    return changed if run.seed == DEFAULT_SEED else [*changed, f"Seed: {run.seed}"]


def _newest_picks(scenario: Scenario) -> list[str]:
    usable = scenario.runs.filter(in_batch=False, status__in=[Status.FINISHED, *ACTIVE_STATUSES])
    if latest := usable.first():  # runs over other days do not compare with it
        usable = usable.filter(first_day=latest.first_day, last_day=latest.last_day)
    newest = dict(usable.order_by().values_list("mechanism").annotate(Max("pk")))
    return [str(newest[name]) for name in SCREENS if name in newest][:MAX_ENTRIES]


def _entry(scenario: Scenario, pick: str) -> Entry:
    parts = PICK.fullmatch(pick)
    if parts is None:
        raise _bad_pick(f"must be a run's id, as in 12 or 12:A, not {pick[:80]!r}")
    run = runs_of(scenario).filter(pk=int(parts[1])).first()
    if run is None:
        raise _bad_pick(f"this scenario has no run {parts[1]}")
    if run.status != Status.FINISHED:
        return Entry(run)
    result = result_of(run)
    default = run.decision.point if run.decision else result.default_label
    try:
        return Entry(run, result, result.parse_point(parts[2] or default))
    except InputError as error:
        raise _bad_pick(f"the point of run {run.pk} {error.problems[0].cause}") from None


def _bad_pick(cause: str) -> InputError:
    return InputError(Problem("run", cause, ("run",)))
