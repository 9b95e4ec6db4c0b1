"""Checking a request for a study, and turning it into a design."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from marketsite.market import limits as market_limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import Name, Part, Whole, describe_place, field, parse_part
from marketsite.market.scenario import Scenario
from marketsite.market.simulation import DEFAULT_SEED, check_seed, parse_settings
from marketsite.market.steering import with_settings
from marketsite.runs.comparison.wording import written
from marketsite.runs.registry import SCREENS, mechanism_named
from marketsite.runs.studies import inputs, limits
from marketsite.runs.studies.design import INPUT, MECHANISM, SETTING, Axis, Design, Value
from marketsite.runs.studies.variables import StudyVariable, variables

DEFAULT_SEED_COUNT = 5


class Variation(Part):
    key: Name = field(
        "What to vary",
        help="`mechanism`, `scenario.INPUT` or `settings.SETTING`; see studies/variables/.",
    )
    values: list[Any] = field("Values", min_length=1, max_length=limits.MAX_VALUES)


class StudyRequest(Part):
    scenario: Whole = field("Scenario", help="Its id.", ge=1, le=2**63 - 1)
    name: Name | None = field("Name", None, help="Empty: named after what it varies.")
    mechanism: Name | None = field(
        "Mechanism", None, help="By default the first. Leave it out where it is varied."
    )
    settings: Any = field("Settings", {}, help="The mechanism's settings that are not varied.")
    vary: list[Variation] = field("Vary", min_length=1, max_length=limits.MAX_VARIED)
    seeds: Whole = field(
        "Number of seeds",
        DEFAULT_SEED_COUNT,
        ge=1,
        le=limits.MAX_SEEDS,
        help="Every case is run once with each. More seeds give a surer mean.",
    )
    first_seed: Whole = field(
        "First seed",
        DEFAULT_SEED,
        ge=0,
        le=market_limits.MAX_SEED,
        help="The others count up from it.",
    )


def design_of(request: StudyRequest, scenario: Scenario) -> Design:
    keys = [variation.key for variation in request.vary]
    _check_combination(keys)
    mechanism, settings = _fixed_market(request, keys)
    document = scenario.to_document(lean=True)
    axes = [
        _axis(variation, ("vary", place), mechanism, settings, document)
        for place, variation in enumerate(request.vary)
    ]
    seeds = range(request.first_seed, request.first_seed + request.seeds)
    with _blaming(("first_seed",), "the last seed "):
        check_seed(seeds[-1])
    design = Design(
        axes,
        seeds,
        mechanism,
        settings,
        build=partial(inputs.varied, document, scenario.interval_count),
        seed_shapes_scenario=any(INPUT + key in keys for key in inputs.SEEDED),
    )
    _check_size(design, document, scenario.interval_count)
    return design


def _check_size(design: Design, document: Json, interval_count: int) -> None:
    """By counting alone, so that nothing too large is ever built."""
    sizes = {key: len(inputs.members(document, key)) for key in inputs.COUNTS}
    different = {design.scenario_key(trial): trial.inputs for trial in design.trials()}
    customers = sum(
        sizes["customers"] + sum(each[key] - sizes[key] for key in each.keys() & sizes.keys())
        for each in different.values()
    )
    if (
        customers > limits.MAX_CUSTOMERS
        or customers * interval_count > limits.MAX_CUSTOMER_INTERVALS
    ):
        cause = (
            f"its {len(different):,} scenarios have {customers:,} customers over "
            f"{interval_count:,} intervals in all, above the limit of {limits.MAX_CUSTOMERS:,} "
            f"customers or {limits.MAX_CUSTOMER_INTERVALS:,} customer-intervals; use fewer values "
            "or seeds"
        )
        raise InputError(Problem("the study", cause, ("vary",)))


def _check_combination(keys: Sequence[str]) -> None:
    with _blaming(("vary", len(keys) - 1, "key")):
        if len(set(keys)) < len(keys) or {*keys} == {SETTING + "steering", SETTING + "batteries"}:
            raise InputError("is already varied")
        if {key.removeprefix(INPUT) for key in keys} in inputs.OVERLAPPING:
            raise InputError("changes the same thing as the first; vary one of them")
        if MECHANISM in keys and any(key.startswith(SETTING) for key in keys):
            raise InputError("a setting belongs to one market, so both cannot be varied")


def _fixed_market(request: StudyRequest, keys: Sequence[str]) -> tuple[str, Json]:
    if MECHANISM in keys:
        for key in ("mechanism", "settings"):
            if getattr(request, key):
                raise InputError(Problem(key, "must be left out where mechanism is varied", (key,)))
        return "", {}
    mechanism = mechanism_named(request.mechanism or next(iter(SCREENS)))
    checked = parse_settings(mechanism, {} if request.settings is None else request.settings)
    fixed = checked.model_dump(mode="json")
    varied = {key.removeprefix(SETTING): None for key in keys if key.startswith(SETTING)}
    kept = with_settings(fixed, varied)
    return mechanism.name, {key: kept[key] for key in kept if key not in varied}


def _axis(variation: Variation, path: Path, mechanism: str, settings: Json, document: Json) -> Axis:
    key = variation.key
    with _blaming((*path, "key")):
        variable = _variable(key, mechanism)
        if key.startswith(INPUT):
            inputs.check_changeable(document, key.removeprefix(INPUT))
    values: list[Value] = []
    for place, given in enumerate(variation.values):
        with _blaming((*path, "values", place)):
            if (value := _checked_value(key, given, mechanism, settings)) in values:
                raise InputError(f"repeats {written(value)}")
            values.append(value)
    titles = [mechanism_named(str(each)).title for each in values] if key == MECHANISM else []
    label = variable.heading(document["currency"])
    if inputs.scales_feed_in(document, key.removeprefix(INPUT)):
        label += ", scaling only the feed-in of grid readings"
    return Axis(key, label, values, titles)


def _variable(key: str, mechanism: str) -> StudyVariable:
    offered = {each.key: each for each in variables() if each.mechanism in ("", mechanism)}
    if key not in offered:
        raise InputError(f"must be one of {', '.join(offered)}, not {key[:80]!r}")
    return offered[key]


def _checked_value(key: str, given: Any, mechanism: str, settings: Json) -> Value:
    if not isinstance(given, Value):
        raise InputError("must be a number, text, true or false")
    if key == MECHANISM:
        return mechanism_named(given if isinstance(given, str) else "").name
    name = key.partition(".")[2]
    if key.startswith(INPUT):
        return getattr(parse_part(inputs.ScenarioInputs, {name: given}), name)
    changed = with_settings(settings, {name: given})
    return getattr(parse_settings(mechanism_named(mechanism), changed), name)


@contextmanager
def _blaming(path: Path, subject: str = "") -> Iterator[None]:
    """Moves a problem to its place in the request."""
    try:
        yield
    except InputError as error:
        cause = subject + error.problems[0].cause
        raise InputError(Problem(describe_place(None, path), cause, path)) from None
