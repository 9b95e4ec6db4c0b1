"""What the words around a series say that it measures, and whose it is."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.result import FileSeries

# Of several terms in a heading, the first in this order decides.
FLOWS = ("export", "import", "wind", "pv", "received", "delivered", "handed-over", "demand", "grid")
GENERATING = ("export", "wind", "pv")
TWO_WAY = ("delivered", "received", "handed-over", "grid")  # which may be either side
SECONDARY = ("part", "battery", "appliance")
NAMELESS = (*FLOWS, "filler", "register")
UNIT = re.compile(
    r"[(\[][^()\[\]]*?\b(?:[km]?wh?|kilowatts?)\b[^()\[\]]*[)\]]"
    r"|(?:^|[ _])(?:in )?(?:[km]?wh|[km]w)\b(?:\([^()]*\)|\S*)|(?:_| in )w$",
    re.IGNORECASE,
)
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
SEPARATORS = " _-:/.,|"


@dataclass(frozen=True)
class Flow:
    """`meaning` is one of FLOWS, or "both" for words of consumption and generation together."""

    meaning: str
    reason: str
    is_disputed: bool = False


def _flow_terms(text: str) -> list[vocabulary.Term]:
    """A code outranks words, and words in brackets count only if there are no others."""
    found = [term for term in vocabulary.terms(text) if term.meaning in FLOWS]
    brackets = [each.span() for each in BRACKETS.finditer(text)]
    outside = [t for t in found if not any(start <= t.start < end for start, end in brackets)]
    # "Energy consumption (export)" is feed-in, as such brackets hold nothing else.
    is_explained = any(
        vocabulary.is_all_terms(text[start:end]) and _has(text[start:end], ("import", "export"))
        for start, end in brackets
    )
    return [t for t in found if t.is_code] or (found if is_explained else outside or found)


def flow_in(text: str, source: str) -> Flow | None:
    if not (found := _flow_terms(text)):
        return None
    meanings = {term.meaning for term in found}
    meaning = min(meanings, key=FLOWS.index)
    if meanings >= {"import", "export"} or (meaning == "demand" and "grid" in meanings):
        meaning = "grid"
    elif meaning in ("pv", "wind") and "demand" in meanings:
        meaning = "both"
    said = dict.fromkeys(quoted(text[term.start : term.end]) for term in found)
    return Flow(meaning, f"{source} says {' and '.join(said)}.")


def flows_of(series: Sequence[FileSeries], customers: Collection[str] = ()) -> list[Flow | None]:
    """`customers` are names of series that are a customer's, and so say nothing.

    Where heading and direction disagree, the one that differs between the file's series decides,
    as the other is only the table's label. If both or neither differ, the flow is "disputed".
    """
    headed = [_headed_flow(each, each.name in customers) for each in series]
    directed = [flow_in(each.wording.direction, "Its direction") for each in series]
    by_heading, by_direction = (
        len({flow and flow.meaning in GENERATING for flow in flows}) > 1
        for flows in (headed, directed)
    )
    found: list[Flow | None] = []
    for heading, direction in zip(headed, directed, strict=True):
        if not (heading and direction) or heading.meaning == "both":
            found.append(direction or heading)
        elif (direction.meaning in GENERATING) == (heading.meaning in GENERATING):
            is_closer = direction.meaning in ("demand", "pv") and heading.meaning in FLOWS[:3]
            found.append(heading if is_closer else direction)
        elif heading.meaning in TWO_WAY or by_heading != by_direction:
            found.append(heading if by_heading and not by_direction else direction)
        else:
            found.append(Flow(direction.meaning, f"{direction.reason} {heading.reason}", True))
    return found


def _headed_flow(series: FileSeries, is_customers_name: bool) -> Flow | None:
    wording = series.wording
    name = "" if is_customers_name else series.name.replace(wording.owner, "")
    heading = "" if is_customers_name and series.name in wording.heading else wording.heading
    labels = (label for label in wording.labels if label != wording.direction)
    texts = (name.replace(wording.direction, ""), heading.replace(wording.owner, ""), *labels)
    flows = [flow for text in texts if (flow := flow_in(text, "Its heading"))]
    return min(flows, key=lambda flow: flow.meaning == "both", default=None)


def flow_in_titles(titles: Collection[str]) -> Flow | None:
    """Only a cell such as "Production", or a line such as "Direction: feed-in", counts."""
    cells = (title.rpartition(":")[2] for title in titles)
    flows = (flow_in(cell, "A title") for cell in cells if vocabulary.is_all_terms(cell))
    by_meaning = {flow.meaning: flow for flow in flows if flow}
    return by_meaning.popitem()[1] if len(by_meaning) == 1 else None


def secondary_term(series: FileSeries) -> tuple[str, str] | None:
    """The meaning and word by which a series is a share, a battery or an appliance."""
    wording = series.wording
    for meaning in SECONDARY:
        for text in (series.name, wording.heading, wording.direction, *wording.labels):
            text = text.replace(wording.owner, "")
            for term in vocabulary.terms(text):
                if term.meaning == meaning:
                    return meaning, text[term.start : term.end]
    return None


def without_unit(name: str) -> str:
    return _tidied(UNIT.sub("", name))


def without_role_words(name: str, also: Collection[str] = ()) -> str:
    """Whose series or file this is: "House 3" for "House 3 PV (kWh)", and nothing for "PV"."""
    stem = _without(name, (*NAMELESS, *also))
    if _has(name, ("tariff",)):
        untariffed = _without(_without_tariff_brackets(name), (*NAMELESS, *also, "tariff"))
        # "Day Nursery" is a name, and "Night" or "Nursery import day" has a tariff.
        if _has(name, FLOWS) or not vocabulary.words(untariffed):
            stem = untariffed
    is_minor = stem == "W" or (vocabulary.says_only(stem, vocabulary.MINOR) and len(stem) > 1)
    return "" if is_minor and stem != name else stem


def _without(name: str, meanings: Collection[str]) -> str:
    dropped = [term for term in vocabulary.terms(name) if term.meaning in meanings]
    return without_unit(vocabulary.without(name, dropped))


def _without_tariff_brackets(name: str) -> str:
    return BRACKETS.sub(lambda found: "" if _has(found[0], ("tariff",)) else found[0], name)


def _has(text: str, meanings: Collection[str]) -> bool:
    return not vocabulary.meanings(text).isdisjoint(meanings)


def _tidied(name: str) -> str:
    return " ".join(re.sub(r"__+|\( *\)|\[ *\]", "_", name).split()).strip(SEPARATORS)
