"""Asking about a series that may count the same energy as one beside it, or none at all."""

from collections.abc import Sequence

from marketsite.scenarios.files.series import patterns, vocabulary
from marketsite.scenarios.files.series.meanings import secondary_term, without_unit
from marketsite.scenarios.files.series.overlaps import (
    CONSUMING,
    by_owner,
    in_use,
    is_named,
    names_of,
)
from marketsite.scenarios.files.series.suggestion import Suggestion

MOST_CODES = 4  # a status, a tariff's number or a rating has no more values than this


def ask_about_neighbours(suggestions: Sequence[Suggestion]) -> None:
    used, owners = in_use(suggestions), by_owner(suggestions)
    if not used or len(used[0].series.values) < patterns.FEWEST_INTERVALS:
        return
    most = patterns.MOST_SERIES_COMBINED
    for each in (each for each in used if not (each.question or each.is_chosen)):
        others = [other for other in used[: 5 * most] if other is not each]
        rivals = _wholes(each, owners[each.owner][:most])
        if each.is_stated:
            rivals = rivals or _namesakes(each, others)
        elif not (rivals or is_named(each)):
            rivals = _meter_beside(each, others) or _measured_beside_codes(each, others[:most])
        if rivals:
            each.question = (
                f"stands beside {names_of(rivals)}, and may count the same energy, be another "
                "customer or be no energy; say what it is"
            )


def _is_tariff(each: Suggestion) -> bool:
    return "tariff" in vocabulary.meanings(each.name)


def _wholes(part: Suggestion, meter: list[Suggestion]) -> list[Suggestion]:
    """Those to which it would be added, though it never exceeds them."""
    return [
        each
        for each in meter
        if each is not part and each.role == part.role
        if not (_is_tariff(part) or _is_tariff(each) or secondary_term(each.series))
        if patterns.distinct_count(part.series) > MOST_CODES
        and patterns.stays_within(part.series, [each.series])
    ]


def _meter_beside(each: Suggestion, others: list[Suggestion]) -> list[Suggestion]:
    """The file's own series, for one that says nothing of itself and is no register of them."""
    meter = [other for other in others if not other.owner and other.role in CONSUMING]
    is_register = not each.owner and (
        _is_tariff(each) or patterns.take_turns([e.series for e in (each, *meter)])
    )
    return [] if is_register else meter


def _namesakes(each: Suggestion, others: list[Suggestion]) -> list[Suggestion]:
    """Those from which only a word that may be no name tells it, or only the lack of a name."""
    alike = [other for other in others if (other.role in CONSUMING) == (each.role in CONSUMING)]
    named = [other for other in alike if other.owner and other.owner != each.owner]
    if not each.owner:
        return named if len({other.owner for other in named}) > 1 else []
    if each.is_owner_certain or any(map(str.isdigit, each.owner)):
        return []
    if each.owner[0].islower() and not without_unit(each.name).islower():
        return [other for other in alike if other.owner != each.owner]
    return [] if named else [other for other in alike if not other.owner]


def _measured_beside_codes(each: Suggestion, others: list[Suggestion]) -> list[Suggestion]:
    """Those that vary, where it has a few values that are far larger."""
    if patterns.distinct_count(each.series) > MOST_CODES:
        return []
    varied = (other for other in others if patterns.distinct_count(other.series) > 3 * MOST_CODES)
    return [e for e in varied if patterns.mean_kw(each.series) > 5 * patterns.mean_kw(e.series) > 0]
