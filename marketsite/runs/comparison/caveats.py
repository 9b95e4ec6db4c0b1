"""Where finished runs are not like for like, and which figures then have no winner."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from marketsite.market.kpis import KPIS, NEGLIGIBLE_KWH, WORSE_OFF_TOLERANCE
from marketsite.market.power_flow.tables import POWER_FLOW_FIGURES
from marketsite.runs.comparison.entries import Entry
from marketsite.runs.comparison.ranking import is_same
from marketsite.runs.comparison.terms import TERMS, can_steer, differing_terms
from marketsite.runs.comparison.wording import TERM_WORDS, joined_words

HANG_ON_LOSSES = (
    "bills", "savings", "losses_kwh", "highest_feeder_load", "local_share", "local_kwh",
    "import_kwh",
)  # fmt: skip
HANG_ON_CONGESTION = ("unserved_kwh", "overload_kwh")
# A blackout lowers these, and that is no merit.
HANG_ON_SHEDDING = (
    "highest_feeder_load", "import_kwh", "peak_import_kw", "highest_net_load", "net_overload_kwh",
    "highest_transformer_load", "transformer_overload_kwh", *POWER_FLOW_FIGURES,
)  # fmt: skip


@dataclass(frozen=True)
class Caveat:
    kind: str
    text: str
    unranked: tuple[str, ...] = ()  # keys of KPIs


def caveats(
    finished: Sequence[Entry], current_revision: int, features: Collection[str] = ()
) -> list[Caveat]:
    """`features` are those of `preselection.features_of`."""
    return [
        *_revisions(finished, current_revision),
        *_currencies(finished),
        *_other_terms(finished, set(features)),
        *_unmoved_loads(finished, features),
        *_line_losses(finished),
        *_baselines(finished),
        *_congestion(finished),
        *_hidden_costs(finished),
        *_assumptions(finished),
        *_earlier_rules(finished),
    ]


def _revisions(entries: Sequence[Entry], current_revision: int) -> Iterator[Caveat]:
    if len({entry.run.snapshot_id for entry in entries}) > 1:
        by_version: dict[str, list[Entry]] = {}
        for entry in entries:
            by_version.setdefault(_version(entry, current_revision), []).append(entry)
        listed = "; ".join(f"{_named(runs)} on {version}" for version, runs in by_version.items())
        yield Caveat(
            "revisions",
            f"These runs were made on different versions of the scenario: {listed}. A difference "
            "between them may come from the scenario and not from the market.",
        )
    elif entries and all(entry.run.scenario_revision != current_revision for entry in entries):
        version = _version(entries[0], current_revision)
        yield Caveat("outdated", f"This is {version}, not the scenario as it stands now.")


def _version(entry: Entry, current_revision: int) -> str:
    revision = entry.run.scenario_revision
    if revision is None:
        return "a study's variation"
    version = "the current revision" if revision == current_revision else f"revision {revision}"
    return f"{entry.run.days} of {version}" if entry.run.days else version


def _currencies(entries: Sequence[Entry]) -> Iterator[Caveat]:
    if len(currencies := sorted({entry.currency for entry in entries})) > 1:
        yield Caveat(
            "currencies",
            f"Their money is in different currencies: {joined_words(currencies)}.",
            tuple(key for key, kpi in KPIS.items() if "¤" in kpi.unit),
        )


def _other_terms(entries: Sequence[Entry], features: set[str]) -> Iterator[Caveat]:
    """One market under several ways of steering is still ranked if all of them keep the limits:
    the steering is then the only thing compared."""
    differing = differing_terms(entries, features)
    is_ranked = (
        differing.keys() == {"steering"}
        and len({entry.run.mechanism for entry in entries}) == 1
        and not any(map(_exceeds_a_limit, entries))
    )
    for term, by_value in differing.items():
        title, words = TERMS[term], TERM_WORDS[term]
        listed = "; ".join(f"{words[value]} in {_numbered(by_value[value])}" for value in by_value)
        consequence = (
            "The ranking is of that, and not of markets."
            if is_ranked
            else "That changes the figures whatever the market, so no winner is marked."
        )
        yield Caveat(
            term,
            f"These runs differ in {title}: {listed}. {consequence}",
            () if is_ranked else (*KPIS, *POWER_FLOW_FIGURES),
        )


def _exceeds_a_limit(entry: Entry) -> bool:
    kpis, flow = entry.stored.summary["kpis"], entry.stored.summary.get("power_flow")
    overloads_kwh = (kpis.get(key) for key in ("transformer_overload_kwh", "net_overload_kwh"))
    return any(overloads_kwh) or bool(flow and flow["violation_hours"])


def _unmoved_loads(entries: Sequence[Entry], features: Collection[str]) -> Iterator[Caveat]:
    _, unmoved = _split(entries, lambda entry: can_steer(entry.run.mechanism))
    if unmoved and "flexible_loads" in features:
        yield Caveat(
            "flexible_loads",
            f"In {_named(unmoved)}, cars, heat pumps and other flexible loads run as they do "
            "alone. Only the markets that steer can move them.",
        )


def _line_losses(entries: Sequence[Entry]) -> Iterator[Caveat]:
    with_losses, without = _split(entries, lambda entry: entry.stored.summary["has_line_losses"])
    if with_losses and without:
        yield Caveat(
            "line_losses",
            f"Line losses are modelled in {_named(with_losses)}, but not in {_named(without)}. "
            "Losses add to bills and imports, and those avoided by trading nearby add to savings. "
            "So a lead in gain counts only if it also holds without them.",
            HANG_ON_LOSSES,
        )


def _baselines(entries: Sequence[Entry]) -> Iterator[Caveat]:
    if any(
        one.run.snapshot_id == other.run.snapshot_id
        and not is_same(
            one.stored.summary["kpis"]["bills_alone"], other.stored.summary["kpis"]["bills_alone"]
        )
        for one, other in combinations(entries, 2)
    ):
        yield Caveat(
            "baselines",
            "Bills alone differ because each run goes alone under its own model: with or without "
            "losses from the plant, and on the series as given or as expected after forecast "
            "errors and any sudden change.",
            ("bills",),
        )


def _congestion(entries: Sequence[Entry]) -> Iterator[Caveat]:
    shedding, _ = _split(
        entries, lambda entry: entry.stored.summary["unserved_kwh"] > NEGLIGIBLE_KWH
    )
    overloading, _ = _split(
        entries, lambda entry: entry.stored.summary["overload_kwh"] > NEGLIGIBLE_KWH
    )
    if (shedding or overloading) and len({entry.run.mechanism for entry in entries}) > 1:
        found = [
            f"{what} in {_named(runs)}"
            for what, runs in (("need goes unserved", shedding), ("feeders overload", overloading))
            if runs
        ]
        yield Caveat(
            "congestion",
            f"The EDTs are too tight: {'; '.join(found)}. Some markets keep the EDT and leave "
            "need unserved, while others serve all and report the overload, so read those two "
            "figures together.",
            (*HANG_ON_CONGESTION, *HANG_ON_SHEDDING) if shedding else HANG_ON_CONGESTION,
        )


def _hidden_costs(entries: Sequence[Entry]) -> Iterator[Caveat]:
    """A saving is the fall in the bill, less whatever the bill hides."""
    kpis = [entry.stored.summary["kpis"] for entry in entries]
    hidden = [each["bills_alone"] - each["bills"] - each["savings"] for each in kpis]
    if hidden and max(hidden) - min(hidden) > WORSE_OFF_TOLERANCE:
        yield Caveat(
            "hidden_costs",
            "These runs differ in fuel, stored energy, changed use or unserved energy. A bill "
            "leaves those out, and a saving counts them.",
            ("bills",),
        )


def _assumptions(entries: Sequence[Entry]) -> Iterator[Caveat]:
    """What savings hold that the gain does not, and the reverse."""
    kpis = [entry.stored.summary["kpis"] for entry in entries]
    apart = [each["savings"] - each["gain"] for each in kpis if each.get("gain") is not None]
    if apart and max(apart) - min(apart) > WORSE_OFF_TOLERANCE:
        discounted, _ = _split(
            entries, lambda each: abs(each.stored.kpis.get("wholesale_discount") or 0) > 1e-6
        )
        discount = f" Only {_named(discounted)} assumes a wholesale discount." if discounted else ""
        yield Caveat(
            "assumptions",
            "Savings rest on what each market assumes of its aggregator and of the worth of "
            f"stored energy, so only the gain is ranked.{discount}",
            ("bills", "savings"),
        )


def _earlier_rules(entries: Sequence[Entry]) -> Iterator[Caveat]:
    earlier, later = _split(entries, lambda entry: entry.stored.result.is_from_release_1)
    if earlier:
        yield Caveat(
            "earlier_rules",
            f"Release 1.0.0 made {_named(earlier)}, by its own rules and with no measure of gain. "
            "Run the markets again for a fair ranking.",
            tuple(KPIS) if later else (),
        )


def _split(
    entries: Sequence[Entry], holds: Callable[[Entry], bool]
) -> tuple[list[Entry], list[Entry]]:
    return [each for each in entries if holds(each)], [each for each in entries if not holds(each)]


def _numbered(entries: Iterable[Entry]) -> str:
    numbers = list(dict.fromkeys(str(each.run.pk) for each in entries))
    return f"run{'s' * (len(numbers) > 1)} {joined_words(numbers)}"


def _named(entries: Iterable[Entry]) -> str:
    return joined_words(
        list(dict.fromkeys(f"{each.title} (run {each.run.pk})" for each in entries))
    )
