"""Suggesting whose each series of a file is."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.series import meanings, patterns, vocabulary
from marketsite.scenarios.files.series.meanings import without_role_words, without_unit
from marketsite.scenarios.files.series.overlaps import by_owner, in_use
from marketsite.scenarios.files.series.suggestion import Suggestion

# As in T1, P3, F2 or "Electricity 1".
TARIFF_NUMBER = re.compile(r"(?<![^\W_])([tpf] ?)?[1-6]$", re.IGNORECASE)
INTERVAL_LENGTHS = ("15", "30", "60")
MOST_UNKNOWN_CHANNELS = 4


def find_owners(suggestions: list[Suggestion], customers: Names, file_title: str) -> None:
    """The customer of "House 3 PV (kWh)" is "House 3"."""
    stems = {each: without_role_words(each.name) for each in suggestions}
    sharers = Counter(stems.values())
    measured = {stem for each, stem in stems.items() if each.is_stated}
    meter_count = len({each.series.meter for each in suggestions})
    is_one_meter = meter_count == 1 and _is_one_meter(stems, customers, file_title)
    for each, stem in stems.items():
        wording, owner = each.series.wording, _given_owner(each, stem, customers, meter_count > 1)
        is_name = stem == wording.meter or customers.find(stem) or _is_like_name(stem)
        if owner is None and is_one_meter and not is_name:
            owner = ""
        elif owner is None:
            is_shared = sharers[stem] > 1 or bool(customers.find(stem))
            owner = _owner_in_heading(each, stem, is_shared, stem in measured, len(stems) == 1)
        each.owner = owner
        each.is_owner_certain = bool(
            owner and (wording.owner or wording.whose or customers.find(owner))
        )


def _given_owner(each: Suggestion, stem: str, customers: Names, has_meters: bool) -> str | None:
    """By the recipe, the scenario's names, or a row or column of names."""
    wording = each.series.wording
    if wording.whose == "file":
        return wording.owner or (wording.meter if has_meters else "")
    if known := customers.find(each.name) or customers.find(without_unit(each.name)):
        return known
    if wording.whose == "heading":
        return wording.owner or stem or without_unit(each.name)
    return wording.owner or None


def _owner_in_heading(
    each: Suggestion, stem: str, is_shared: bool, is_measured: bool, is_alone: bool
) -> str:
    """ "Load 1" and "Load 2" are names as they stand; "Load 1" and "PV 1" are one customer's."""
    if is_alone and each.is_stated and stem in INTERVAL_LENGTHS:
        return ""
    is_tariff = "tariff" in vocabulary.meanings(each.name) and not vocabulary.words(stem)
    if is_tariff or ((is_shared or not stem.isdigit()) and (is_measured or is_alone)):
        return stem
    return without_unit(each.name) or ("" if is_alone else each.name)


def _is_one_meter(stems: Mapping[Suggestion, str], customers: Names, file_title: str) -> bool:
    """Whether an id or the file's name says whose all its series are, so that no heading does."""
    wording = next(iter(stems)).series.wording
    if len(set(stems.values())) == 1:
        title = without_role_words(file_title)
        is_named = customers.find(title) or _is_like_name(title) or meanings.flow_in(file_title, "")
        return bool(
            wording.meter or wording.has_meter_cell or (is_named and vocabulary.words(title))
        )
    named = {
        (e.role, e.series.file_unit, stem) for e, stem in stems.items() if e.is_stated and stem
    }
    are_households = len({each[:2] for each in named}) < len(named)
    unknown_count = sum(not each.is_stated for each in stems)
    return wording.has_meter_cell and not are_households and unknown_count <= MOST_UNKNOWN_CHANNELS


def _is_like_name(text: str) -> bool:
    """Such as "Flat 3" or "No. 3"."""
    return vocabulary.mentions(text, vocabulary.LABEL) and bool(re.search(r"\d", text))


def join_tariffs(suggestions: list[Suggestion]) -> None:
    """Numbered series are one meter's registers if they take turns."""
    numbered = defaultdict(list)
    for each in suggestions:
        stem = without_role_words(each.name)
        if (found := TARIFF_NUMBER.search(stem)) and not each.is_owner_certain:
            is_called = "tariff" in vocabulary.meanings(each.name) or (
                each.is_stated and found[1] and not each.name.startswith(stem)
            )
            numbered[stem[: found.start()].strip(meanings.SEPARATORS)].append((each, is_called))
    for stem, members in numbered.items():
        by_role = defaultdict(list)
        for each, _ in members:
            by_role[each.role].append(each.series)
        are_called = all(is_called for _, is_called in members)
        are_phases = all(re.search("(?i)phase|fase", each.name) for each, _ in members)
        is_evident = are_called or any(map(patterns.share_the_day, by_role.values()))
        if are_phases or (is_evident and all(map(patterns.take_turns, by_role.values()))):
            for each, _ in members:
                each.owner = stem
                each.reason += " It is added to the meter's other registers." * (
                    len(by_role[each.role]) > 1
                )


def join_one_meter(suggestions: list[Suggestion]) -> None:
    """Series that each measure something else are one meter's, whatever else their headings say."""
    meters, used = by_owner(suggestions), in_use(suggestions)
    owner_count = len({(each.role, each.owner) for each in used})
    is_joinable = len(meters) > 1 and owner_count == len({each.role for each in used})
    numbers = {tuple(re.findall(r"\d+", owner)) for owner in meters} - {()}
    feeds_in = any(each.role == "grid-export" for each in used)
    are_words = all(_is_no_name(each, "" in meters) for each in used)
    is_named = any(each.is_owner_certain for each in used) or len(numbers) > 1
    if is_joinable and not is_named and (feeds_in or are_words):
        for each in used:
            each.owner = ""


def _is_no_name(each: Suggestion, is_beside_nameless: bool) -> bool:
    if is_beside_nameless:
        is_meter = vocabulary.says_only(each.owner, vocabulary.METERED)
        return each.is_stated or not each.owner or is_meter
    return each.is_stated and each.owner.islower() and " " in each.name
