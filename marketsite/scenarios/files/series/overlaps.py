"""Leaving out the series whose energy others count already."""

import re
from collections.abc import Iterable, Sequence
from itertools import permutations

import numpy as np

from marketsite.scenarios.files.grouping import grouped
from marketsite.scenarios.files.names import TOTAL, listed
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import patterns, vocabulary
from marketsite.scenarios.files.series.meanings import (
    SECONDARY,
    secondary_term,
    without_role_words,
    without_unit,
)
from marketsite.scenarios.files.series.suggestion import Role, Suggestion
from marketsite.scenarios.files.series.units import POWER

CONSUMING: tuple[Role, ...] = ("demand", "grid-import")
GENERATING: tuple[Role, ...] = ("pv", "wind")
# Meters whose clocks differ a little disagree by less than this share of the energy.
OWN_METER_EXCESS = 0.1


def in_use(suggestions: Iterable[Suggestion]) -> list[Suggestion]:
    return [each for each in suggestions if each.role != "unused"]


def by_owner(suggestions: Iterable[Suggestion]) -> dict[str, list[Suggestion]]:
    return grouped(in_use(suggestions), lambda each: each.owner)


def names_of(suggestions: Iterable[Suggestion]) -> str:
    return listed(quoted(each.name) for each in suggestions)


def _form(suggestion: Suggestion) -> tuple[bool, bool, float]:
    """The lower, the closer to what a scenario stores."""
    series = suggestion.series
    return series.file_unit in POWER, series.kind == "register", series.file_interval_minutes or 0


def drop_copies(suggestions: Sequence[Suggestion]) -> None:
    """The same energy again as power, as a running total or in longer intervals."""
    for group in by_owner(suggestions).values():
        best = {each.role: each for each in sorted(group, key=_form, reverse=True)}
        for each in group:
            if _form(each)[:2] > _form(best[each.role])[:2]:
                each.become("unused", f"It measures the same as {names_of([best[each.role]])}.")
    few = suggestions if len(suggestions) <= patterns.MOST_SERIES_COMBINED else ()
    for copy, kept in permutations(few, 2):
        is_twin = _form(copy) == _form(kept) and copy.owner == kept.owner and not copy.is_chosen
        is_twin = is_twin and few.index(copy) > few.index(kept) and _are_equal(copy, kept)
        is_rival = copy.role == kept.role != "unused" and (is_twin or _form(copy) > _form(kept))
        if (
            is_rival
            and not copy.is_owner_certain
            and patterns.is_same_energy(copy.series, kept.series)
        ):
            copy.become("unused", f"It has the same energy in each hour as {names_of([kept])}.")
            kept.owner = min(copy.owner, kept.owner, key=len)


def _are_equal(ours: Suggestion, theirs: Suggestion) -> bool:
    """Phases and tariff registers may be, and are added up all the same."""
    values = ours.series.values
    is_varied = len(np.unique(values)) > 3 and "tariff" not in vocabulary.meanings(ours.name)
    return is_varied and np.array_equal(values, theirs.series.values, equal_nan=True)


def drop_nets(suggestions: Sequence[Suggestion]) -> None:
    """A net meter's series, which has both signs, or else the one side that stands beside it."""
    few = suggestions if len(suggestions) <= patterns.MOST_SERIES_COMBINED else ()
    nets = [e for e in few if np.nanmin(e.series.values) < 0 < np.nanmax(e.series.values)]
    for net in nets:
        sides = [each for each in in_use(few) if each not in nets]
        _drop_difference(net, sides)
        for each in (e for e in sides if e.owner == net.owner and net.role == "grid-import"):
            sign = {"grid-import": 1, "grid-export": -1}.get(each.role)
            if sign and patterns.is_side_of(each.series, net.series, sign):
                each.become("unused", f"{names_of([net])} includes it.")


def _drop_difference(net: Suggestion, sides: list[Suggestion]) -> None:
    """That it is one series less another shows these to be one meter's."""
    for more, less in permutations(sides, 2):
        if patterns.is_difference(net.series, more.series, less.series):
            net.become("unused", f"It is {names_of([more])} less {names_of([less])}.")
            is_alone = len(sides) == 2 and more.owner != less.owner
            for each in (each for each in (more, less) if not each.is_owner_certain):
                each.owner = "" if is_alone else min(net.owner, more.owner, less.owner, key=len)
            return


def drop_secondary(suggestions: Sequence[Suggestion]) -> None:
    """Shares, batteries and appliances, beside the meter that they belong to."""
    terms = {each: secondary_term(each.series) for each in in_use(suggestions)}
    meters = by_owner(each for each, term in terms.items() if not term and each.is_stated)
    only = next(iter(meters.values())) if len(meters) == 1 else meters.get("", [])
    for each, term in terms.items():
        stem = each.series.wording.owner or without_role_words(each.name, SECONDARY)
        main = meters.get(stem) or (only if not each.is_owner_certain else [])
        if not term:
            continue
        meaning, word = term[0], quoted(term[1])
        if main and meaning == "appliance":
            _place_appliance(each, main)
        elif main:
            what = "a battery's flow" if meaning == "battery" else "a part of what is metered"
            each.become("unused", f"{word} is {what}, which the other series include.")
        elif meaning != "appliance" and stem in ("", each.series.meter):
            each.owner = stem
            each.question = f"is headed {word}, and so not all that was metered; say what it is"


def _place_appliance(appliance: Suggestion, main: list[Suggestion]) -> None:
    consuming = [each for each in main if each.role in CONSUMING]
    if not consuming:
        return
    whole = min(consuming, key=lambda each: each.role != "demand")
    supplies = (whole.role,) if whole.role == "demand" else (whole.role, *GENERATING)
    excess = patterns.excess_share(appliance.series, [e.series for e in main if e.role in supplies])
    if excess < OWN_METER_EXCESS:
        appliance.become("unused", f"An appliance whose use {names_of([whole])} covers.")
    else:
        reason = f"An appliance that at times uses more than {names_of([whole])}, so it is added."
        appliance.become(whole.role, reason)
        appliance.owner = whole.owner
        appliance.doubts.append("If it is behind that meter and has none of its own, leave it out.")


def drop_sums(suggestions: Sequence[Suggestion]) -> None:
    """Of a sum and its parts, the parts are kept if they are customers, and otherwise the sum."""
    _drop_sums_among(used := in_use(suggestions), used)
    roles = grouped(in_use(used), lambda each: each.role).values()
    for alike in roles if len(used) > patterns.MOST_SERIES_COMBINED and len(roles) > 1 else ():
        _drop_sums_among(alike, used)


def _drop_sums_among(used: list[Suggestion], of_file: list[Suggestion]) -> None:
    if len(used) < 3:
        return
    called = [
        at for at, each in enumerate(used) if vocabulary.mentions(each.name, vocabulary.TOTAL)
    ]
    for at, indexes in patterns.sums([each.series for each in used], called):
        total, parts = used[at], [used[index] for index in indexes]
        if len(in_use([total, *parts])) <= len(parts):
            continue
        reason = f"It is the sum of {names_of(parts)}."
        is_net = any(patterns.is_negative(part.series) for part in parts)
        sides = {each.role in CONSUMING for each in (total, *parts) if each.is_stated}
        if not is_net and _are_numbered_alike([total, *parts]):
            total.doubts.append(f"{reason} If it is their total, leave it out.")
        elif is_net or (len(sides) < 2 and (not total.is_stated or _are_customers(parts, total))):
            total.become("unused", reason)
            _drop_other_totals(total.owner, in_use(of_file))
        else:
            for part in (part for part in parts if part.role in CONSUMING):
                part.become(
                    "unused", f"It is a part of {names_of([total])}, the sum of {names_of(parts)}."
                )


def _drop_other_totals(owner: str, used: list[Suggestion]) -> None:
    """A community's total of generation may have only one part."""
    for total in (each for each in used if each.owner == owner):
        parts = [each for each in used if each.role == total.role and each.owner != owner]
        if parts and patterns.is_sum(total.series, [each.series for each in parts]):
            total.become("unused", f"It is the sum of {names_of(parts)}.")


def drop_totals(suggestions: Sequence[Suggestion]) -> None:
    """Series whose owner is called a total, beside two others or more."""
    owners = by_owner(suggestions)
    totals = [owner for owner in owners if vocabulary.says_only(owner, vocabulary.TOTAL)]
    totals += [owner for owner in owners if TOTAL.fullmatch(owner) and owner not in totals]
    for owner in totals if len(owners) - len(totals) > 1 else ():
        for each in owners[owner]:
            each.become("unused", "It is headed as a total of the others.")


def _are_numbered_alike(suggestions: Sequence[Suggestion]) -> bool:
    stems = {re.sub(r"\d+", "", each.owner) for each in suggestions}
    return len(stems) == 1 and len({each.owner for each in suggestions}) == len(suggestions)


def _are_customers(parts: Sequence[Suggestion], total: Suggestion) -> bool:
    if len({each.owner for each in (total, *parts)}) <= len(parts):
        return False
    return vocabulary.mentions(total.name, vocabulary.TOTAL) or all(map(is_named, parts))


def is_named(each: Suggestion) -> bool:
    """Whether its name is like a customer's, and not just a word that is not known."""
    is_meter = vocabulary.mentions(each.owner, vocabulary.METER) or re.search(r"\d", each.owner)
    return bool(each.is_owner_certain or is_meter or (each.is_stated and each.owner))


def drop_within_meters(suggestions: Sequence[Suggestion]) -> None:
    meters = by_owner(suggestions)
    for group in meters.values():
        _drop_registers_of_total(group)
        _drop_grid_beside_demand([each for each in in_use(group) if not each.question])
    on_grid = {o for o, group in meters.items() if any(e.role == "grid-import" for e in group)}
    for each in in_use(suggestions):
        if each.is_stated or each.is_owner_certain or each.question:
            continue
        stems = (each.name[: found.start()] for found in re.finditer("[ _:/.-]", each.name))
        if owner := next(filter(on_grid.__contains__, stems), None):
            each.become("unused", f"A sub-meter behind the grid meter of {quoted(owner)}.")


def _drop_registers_of_total(group: list[Suggestion]) -> None:
    for alike in grouped(group, lambda each: each.role).values():
        tariffs = [each for each in alike if "tariff" in vocabulary.meanings(each.name)]
        totals = [each for each in alike if each not in tariffs]
        if len(tariffs) > 1 and len(totals) == 1 and _is_about_sum(totals[0], tariffs):
            for each in tariffs:
                each.become("unused", f"A tariff or phase, which {names_of(totals)} includes.")


def _is_about_sum(total: Suggestion, parts: list[Suggestion]) -> bool:
    """A meter nets its phases against each other, so their sum may be a little off."""
    is_called = vocabulary.mentions(without_unit(total.name), vocabulary.TOTAL)
    in_parts = sum(patterns.mean_kw(each.series) for each in parts)
    return is_called or abs(patterns.mean_kw(total.series) - in_parts) <= 0.05 * abs(in_parts)


def _drop_grid_beside_demand(group: list[Suggestion]) -> None:
    """Demand and generation are stored, so grid readings beside them would count twice."""
    demands, drawn = _with_role(group, "demand"), _with_role(group, "grid-import")
    fed_in, generation = _with_role(group, "grid-export"), _with_role(group, *GENERATING)
    if not demands:
        return
    if fed_in and not drawn and _leaves_generation_over(generation, demands + fed_in):
        for each in demands:
            why = (
                "It is what was drawn, as generation at times exceeds it and the feed-in together."
            )
            each.become("grid-import", f"{each.reason} {why}")
    elif drawn and not generation and _exceeds(drawn, demands):
        for each in demands:
            each.become(
                "grid-import", f"It is at times less than {names_of(drawn)}, so it is added."
            )
            each.doubts.append("If it is no circuit with a meter of its own, leave it out.")
    elif drawn and not generation and (fed_in or any((e.series.values < 0).any() for e in drawn)):
        for each in demands:
            each.become("unused", "Without the generation, only the grid readings add up.")
    else:
        for each in drawn + (fed_in if generation else []):
            each.become("unused", f"It follows from {names_of(demands + generation)}.")


def _with_role(group: list[Suggestion], *roles: Role) -> list[Suggestion]:
    return [each for each in group if each.role in roles]


def _exceeds(drawn: list[Suggestion], demands: list[Suggestion]) -> bool:
    wholes = [each.series for each in demands]
    return any(patterns.excess_share(each.series, wholes) > OWN_METER_EXCESS for each in drawn)


def _leaves_generation_over(generation: list[Suggestion], uses: list[Suggestion]) -> bool:
    is_one_meter = len({each.series.meter for each in uses}) == 1
    if not is_one_meter or any(patterns.is_negative(each.series) for each in uses):
        return False
    return not all(patterns.stays_within(e.series, [u.series for u in uses]) for e in generation)
