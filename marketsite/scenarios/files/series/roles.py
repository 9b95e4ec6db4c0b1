"""Suggesting what each series of a file is and whose, by its words and by its values."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.series import meanings, overlaps, owners, patterns, vocabulary
from marketsite.scenarios.files.series.meanings import Flow
from marketsite.scenarios.files.series.neighbours import ask_about_neighbours
from marketsite.scenarios.files.series.overlaps import CONSUMING, by_owner, in_use
from marketsite.scenarios.files.series.result import FileSeries
from marketsite.scenarios.files.series.suggestion import Role, Suggestion

ROLE_OF: dict[str, Role] = {
    "import": "grid-import",
    "grid": "grid-import",
    "delivered": "grid-import",
    "handed-over": "grid-import",
    "export": "grid-export",
    "received": "grid-export",
    "demand": "demand",
    "both": "demand",
    "pv": "pv",
    "wind": "wind",
}
PRICE_ROLE_OF: dict[str, Role] = {
    "fee": "local-fee",
    "export": "export-price",
    "import": "import-price",
}
CHOSEN, BY_RECIPE = "As you chose.", "As the recipe says."
TWO_WAY_WORDS = ("delivered", "received", "handed-over")
TARIFF_CODE = re.compile(r"\b(?:[tpf]|1\.8\.)[1-6]\b", re.IGNORECASE)
# A large home with a heat pump and a car stays below the first; a forgotten unit exceeds either.
MOST_HOME_KW, LEAST_HOME_KW = 100, 0.003
MOST_RETAIL_PRICE = {"EUR": 2, "GBP": 2, "USD": 2, "CHF": 2, "AUD": 3}


def suggest_energy_roles(
    series: Sequence[FileSeries],
    customers: Names,
    file_title: str = "",
    chosen: Mapping[str, Role | None] | None = None,
) -> list[Suggestion]:
    """`chosen` roles, by the series' name, and those of the recipe stay as they are."""
    flows = _flows(series, customers)
    suggestions = [_by_words(*each) for each in zip(series, flows, strict=True)]
    owners.find_owners(suggestions, customers, file_title)
    if not any(flows):
        _by_context(suggestions, file_title)
    for each in suggestions:
        _take_chosen(each, (chosen or {}).get(each.name))
    owners.join_tariffs(suggestions)
    _by_values(suggestions)
    overlaps.drop_copies(suggestions)
    overlaps.drop_secondary(suggestions)
    overlaps.drop_nets(suggestions)
    overlaps.drop_sums(suggestions)
    overlaps.drop_totals(suggestions)
    _settle_two_way_words(dict(zip(suggestions, flows, strict=True)))
    owners.join_one_meter(suggestions)
    _settle_beside_feed_in(suggestions)
    overlaps.drop_within_meters(suggestions)
    ask_about_neighbours(suggestions)
    _ask_about_file_name(suggestions, file_title, customers)
    for each in (each for each in suggestions if each.is_chosen):
        each.question, each.doubts = None, []
    if len(suggestions) == 1 and not flows[0]:
        _check_lone_series(suggestions[0], file_title)
    return suggestions


def _take_chosen(suggestion: Suggestion, chosen: Role | None) -> None:
    if role := chosen or suggestion.series.wording.role:
        suggestion.become(role, CHOSEN if chosen else BY_RECIPE)
        suggestion.is_chosen = True


def _check_lone_series(only: Suggestion, file_title: str) -> None:
    """A portal's files of consumption and of generation may differ only in names and values.

    So these are checked against a role that comes from a title or a remembered recipe.
    """
    is_recalled = only.reason == BY_RECIPE and only.series.wording.is_recalled
    if only.role not in ROLE_OF.values() or not (is_recalled or only.reason.startswith("A title")):
        return
    consumes, flow = (
        only.role in CONSUMING,
        _unless_download(meanings.flow_in(file_title, ""), only.series),
    )
    if flow and flow.meaning not in ("both", *meanings.TWO_WAY):
        if (ROLE_OF[flow.meaning] in CONSUMING) != consumes:
            only.question = "is called something else by the file's name; say what it is"
        return
    misfits = patterns.follows_sun(only.series) if consumes else patterns.night_kw(only.series)
    if is_recalled and only.role != "wind" and misfits:
        only.question = "has values that do not fit the remembered recipe; say what it is"


def _ask_about_file_name(suggestions: list[Suggestion], title: str, customers: Names) -> None:
    """A portal's files of gas or of a community's share may differ in nothing else."""
    found = vocabulary.meanings(title)
    if len(suggestions) == 1 and found & {"other", "part"} and not customers.find(title):
        suggestions[
            0
        ].question = "is not all of a meter's electricity, going by the file's name; say what it is"


def _unless_download(flow: Flow | None, series: FileSeries) -> Flow | None:
    """Any download may be called an export."""
    is_download = flow and flow.meaning == "export" and re.search('"exports?"', flow.reason.lower())
    return None if is_download and not patterns.follows_sun(series) else flow


def suggest_price_role(series: FileSeries) -> Suggestion:
    if series.wording.role:
        return Suggestion(series, series.wording.role, BY_RECIPE)
    for meaning, role in PRICE_ROLE_OF.items():
        for text in (series.name, series.wording.direction):
            for term in (term for term in vocabulary.terms(text) if term.meaning == meaning):
                return Suggestion(
                    series, role, f'Its heading says "{text[term.start : term.end]}".'
                )
    return Suggestion(series, "spot-price", "A price that is called neither import nor export.")


def doubts_about(series: FileSeries, role: Role, currency: str = "") -> list[str]:
    """What in its values speaks against a role."""
    if series.quantity == "price":
        is_high = role != "unused" and series.mean > MOST_RETAIL_PRICE.get(currency, 1000)
        text = f"It averages {series.mean:,.2f} {currency} per kWh. Is it in cents, or per MWh?"
        return [text] if is_high else []
    doubts, mean_kw = [], abs(patterns.mean_kw(series))
    if role in ("pv", "grid-export") and (night_kw := patterns.night_kw(series)):
        verb = "produces" if role == "pv" else "feeds in"
        doubts.append(
            f"It {verb} {night_kw:,.2f} kW at night, which PV does not. "
            "Check its role and the time zone."
        )
    if _consumes_by_the_sun(series, role):
        doubts.append("It follows the sun, with nothing at night, as PV and feed-in do.")
    if role != "unused" and mean_kw > MOST_HOME_KW:
        doubts.append(
            f"It averages {mean_kw:,.0f} kW, far more than a home. Check the unit, and whether "
            "it is a running total."
        )
    if role in CONSUMING and 0 < mean_kw < LEAST_HOME_KW:
        doubts.append(f"It averages {1000 * mean_kw:.2g} W, far less than a home. Check the unit.")
    return doubts


def _consumes_by_the_sun(series: FileSeries, role: Role) -> bool:
    is_tariff = "tariff" in vocabulary.meanings(series.name) or TARIFF_CODE.search(series.name)
    return role in CONSUMING and not is_tariff and patterns.follows_sun(series)


def _flows(series: Sequence[FileSeries], customers: Names) -> list[Flow | None]:
    flows = meanings.flows_of(series)
    # Among plain names, a customer called "Solar Farm" says nothing of its series.
    if 2 * flows.count(None) <= len(series):
        return flows
    return meanings.flows_of(series, {each.name for each in series if customers.find(each.name)})


def _by_words(series: FileSeries, flow: Flow | None) -> Suggestion:
    if flow is None:
        return Suggestion(series, "demand", "Nothing says what it is, so it is taken as demand.")
    found = Suggestion(series, ROLE_OF[flow.meaning], flow.reason, is_stated=True)
    if flow.is_disputed:
        found.question = "has a direction and a heading that disagree; say what it is"
    elif flow.meaning == "both" and patterns.night_kw(series):
        found.reason += " It runs at night, so it is no PV."
    elif flow.meaning == "both":
        found.question = "is headed as both consumption and generation; say what it is"
    return found


def _by_context(suggestions: list[Suggestion], file_title: str) -> None:
    """Where no heading names a role, a title or the file's name may."""
    titles = suggestions[0].series.wording.titles if suggestions else ()
    flows = meanings.flow_in_titles(titles), meanings.flow_in(file_title, "The file's name")
    for each in suggestions:
        usable = (_unless_download(flow, each.series) for flow in flows)
        if flow := next((flow for flow in usable if flow and flow.meaning != "both"), None):
            each.become(ROLE_OF[flow.meaning], flow.reason)


def _by_values(suggestions: list[Suggestion]) -> None:
    register_counts = Counter((each.owner, each.role) for each in suggestions)
    for each in suggestions:
        if _has_other_sign(each):
            each.question = "has the sign of feed-in at night; say what it is"
        elif each.role == "demand" and patterns.is_negative(each.series):
            if patterns.night_sign(each.series):
                continue  # its sign is turned when it is stored
            each.become(
                "grid-export", "It is never above zero, as feed-in is in a net meter's file."
            )
        elif register_counts[each.owner, each.role] > 1 or meanings.secondary_term(each.series):
            continue  # a day tariff or a share of PV has nothing at night either
        elif not each.is_stated and patterns.follows_sun(each.series):
            each.role, each.reason = "pv", "It follows the sun, with nothing at night."
            each.question = "looks like PV or feed-in, but nothing says so; say what it is"
        elif _consumes_by_the_sun(each.series, each.role) and not each.question:
            each.question = "is called consumption, but looks like PV or feed-in; say what it is"


def _has_other_sign(each: Suggestion) -> bool:
    """Publishers differ in which way they count, and only the night shows it."""
    series, sign = each.series, patterns.night_sign(each.series)
    if each.role == "demand":
        return not each.is_stated and sign < 0 and patterns.is_negative(series)
    if each.role == "grid-export":
        return sign > 0 and bool((series.values < 0).mean() > 0.1)
    return each.role == "grid-import" and sign < 0


def _settle_two_way_words(flows: dict[Suggestion, Flow | None]) -> None:
    """ "Delivered" is the opposite of what the series beside it measures."""
    two_way = {each: f.meaning for each, f in flows.items() if f and f.meaning in TWO_WAY_WORDS}
    plain = {each.role for each in in_use(flows) if each.is_stated and each not in two_way}
    draws, feeds = "grid-import" in plain, "grid-export" in plain
    for each in (each for each in in_use(two_way) if not each.is_chosen):
        meaning = two_way[each]
        if feeds and plain.isdisjoint(CONSUMING):
            each.become("grid-import", f"{each.reason} Another series is the feed-in.")
        elif not feeds and (draws or ("demand" in plain and meaning == "handed-over")):
            each.become("grid-export", f"{each.reason} Another series is what was used.")
        elif meaning == "handed-over" and patterns.night_kw(each.series):
            each.reason += " It runs at night, so it is no feed-in from PV."
        elif meaning == "handed-over":
            each.role = "grid-export" if patterns.follows_sun(each.series) else each.role
            each.question = "may be delivered to the home or by it; say what it is"


def _settle_beside_feed_in(suggestions: list[Suggestion]) -> None:
    for group in by_owner(suggestions).values():
        roles = {each.role for each in group if each.is_stated}
        for each in group if "grid-export" in roles else ():
            if each.is_stated or each.question:
                continue
            if "grid-import" not in roles:
                each.become("grid-import", "It stands beside the meter's feed-in.")
            else:
                each.question = "stands beside the meter's two directions; say what it is"
