"""Which files belong to one household, and what it is called.

Files go together by the meter or the name that they state, or else by their own names. Those that
give different values for the same time are different meters, whatever they are called. A file's
only heading may be a word such as "Quantity" in any language, so it needs a further sign to count.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from marketsite.market.limits import MAX_NAME_LENGTH
from marketsite.scenarios.files import grouping
from marketsite.scenarios.files.grouping import Item
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.uploads.planning.applying import unused_name
from marketsite.scenarios.uploads.planning.batch.file_names import FileName
from marketsite.scenarios.uploads.planning.batch.joining import Stretch, overlapping_pairs
from marketsite.scenarios.uploads.planning.options import Role
from marketsite.scenarios.uploads.planning.preview import BatchFile, SeriesUse
from marketsite.scenarios.uploads.planning.roles import owner_of_file

DIGITS_OF_AN_ID = 5  # many households have a "Meter 1"
LONGEST_BREAK_SECONDS = 24 * 3600


@dataclass(frozen=True, eq=False)
class Share:
    """What one file holds of one household."""

    row: BatchFile
    file_name: FileName
    uses: list[SeriesUse]
    stretches: dict[Role, Stretch]
    said: str  # the customer that the analyst chose
    heading: str  # the customer that the headings name
    meter: str
    is_whole_file: bool
    is_heading_a_name: bool

    @property
    def meter_id(self) -> str:
        return self.meter if sum(map(str.isdigit, self.meter)) >= DIGITS_OF_AN_ID else ""

    @property
    def name(self) -> str:
        return self.heading if self.is_heading_a_name else ""

    @property
    def stated(self) -> str:
        return (self.meter_id or self.name or self.meter).casefold()


@dataclass
class Meter:
    """Shares that were found to belong together. `is_as_stated`: no other claims their name."""

    shares: list[Share]
    is_as_stated: bool = False
    is_kept_apart: bool = False

    @property
    def roles(self) -> set[Role]:
        return {role for share in self.shares for role in share.stretches}


@dataclass
class Household:
    name: str
    meters: list[Meter] = field(default_factory=list)

    @property
    def shares(self) -> list[Share]:
        return [share for meter in self.meters for share in meter.shares]

    def stretches_by_meter(self, role: Role) -> list[list[Stretch]]:
        meters = (meter for meter in self.meters if role in meter.roles)
        return [[s.stretches[role] for s in m.shares if role in s.stretches] for m in meters]


def households_of(shares: Sequence[Share], customers: Names) -> list[Household]:
    """In the order of their files."""
    place = {share: at for at, share in enumerate(shares)}
    meters = sorted(_meters(shares), key=lambda meter: place[meter.shares[0]])
    groups = list(_with_generation_beside_use(meters))
    headings = Counter(layout for layout, _ in {(s.row.layout, s.heading) for s in shares})
    candidates = [
        list(dict.fromkeys(filter(None, _names(each, customers, headings)))) for each in groups
    ]
    claims = Counter(
        claim
        for group, names in zip(groups, candidates, strict=True)
        for name in names
        for claim in _claims(name, group, customers)
    )
    taken = {share.said.casefold() for share in shares if share.said}
    households: dict[str, Household] = {}
    for group, names in zip(groups, candidates, strict=True):
        if not (name := group[0].shares[0].said):
            own = (n for n in names if all(claims[c] == 1 for c in _claims(n, group, customers)))
            if not customers.find(name := next(own, "")):
                name = unused_name((name or names[0])[:MAX_NAME_LENGTH].strip(), taken)
            taken.add(name.casefold())
        name = customers.find(name) or name
        households.setdefault(name.casefold(), Household(name)).meters += group
    return list(households.values())


def _claims(name: str, meters: list[Meter], customers: Names) -> set[tuple[str, str]]:
    """A known customer may get its demand from one file and its PV from another."""
    roles = {role for meter in meters for role in meter.roles} if customers.find(name) else {""}
    return {(name.casefold(), role) for role in roles}


def _meters(shares: Sequence[Share]) -> Iterator[Meter]:
    for alike in grouped(shares, lambda each: (each.said.casefold(), each.stated or each.heading)):
        if alike[0].stated and not _are_different_meters(alike):
            yield Meter(alike, is_as_stated=True)
            continue
        for family in grouped(alike, lambda each: each.file_name.stem_without_number.casefold()):
            if _follow_each_other(family):
                yield Meter(family)
                continue
            for namesakes in grouped(family, lambda each: each.file_name.stem.casefold()):
                if namesakes[0].meter_id or not _contradict(namesakes):
                    yield Meter(namesakes, is_as_stated=len(namesakes) == len(alike))
                else:
                    yield from (Meter([each], is_kept_apart=True) for each in namesakes)


def _by_role(shares: Sequence[Share]) -> Iterator[list[Stretch]]:
    for role in {role for share in shares for role in share.stretches}:
        yield [share.stretches[role] for share in shares if role in share.stretches]


def _pairs(shares: Sequence[Share]) -> Iterator[tuple[Stretch, Stretch]]:
    return (pair for stretches in _by_role(shares) for pair in overlapping_pairs(stretches))


def _contradict(shares: Sequence[Share]) -> bool:
    return any(one.contradicts(other) for one, other in _pairs(shares))


def _are_different_meters(shares: Sequence[Share]) -> bool:
    """Of shares that state the same. One meter may have several channels, each in a file."""
    if shares[0].meter_id:
        return any(a.channels == b.channels and a.contradicts(b) for a, b in _pairs(shares))
    return any((a.start, a.end) == (b.start, b.end) or a.contradicts(b) for a, b in _pairs(shares))


def _follow_each_other(shares: Sequence[Share]) -> bool:
    """Each role has several files, and each of them begins where another ends."""
    for stretches in _by_role(shares):
        in_order = sorted(stretches, key=lambda each: each.start)
        breaks = [later.start - earlier.end for earlier, later in pairwise(in_order)]
        if not breaks or not all(0 <= seconds <= LONGEST_BREAK_SECONDS for seconds in breaks):
            return False
    return True


def _with_generation_beside_use(meters: list[Meter]) -> Iterator[list[Meter]]:
    """The files "Smith load" and "Smith pv" are one household, though each has its own meter."""

    def household(meter: Meter) -> Hashable:
        first = meter.shares[0]
        is_open = first.is_whole_file and not (first.said or (first.name and not first.meter_id))
        return (is_open and first.file_name.stem.casefold()) or id(meter)

    for group in grouped(meters, household):
        roles = [role for meter in group for role in meter.roles]
        if len(roles) == len(set(roles)):
            yield group
        else:
            yield from ([meter] for meter in group)


def _names(
    meters: list[Meter], customers: Names, headings: Counter[str | None]
) -> Iterator[str | None]:
    """The best first. A household takes the first of them that no other could have.

    `headings` counts those of each layout: one that differs from file to file is a name.
    """
    shares = [share for meter in meters for share in meter.shares]
    first, file_name = shares[0], shares[0].file_name
    stated = [first.name] if len(meters) == 1 and meters[0].is_as_stated else []
    if not first.name and len(meters) == 1 and headings[first.row.layout] > 1:
        stated = [first.heading]
    own = _from_file_names([share.file_name for share in shares])
    if first.is_whole_file:
        known = [*stated, first.meter_id, own, file_name.stem, *file_name.components]
        names = [owner_of_file(own, customers), own]
    else:
        known, names = stated, [f"{each} {first.heading}".strip() for each in (own, file_name.full)]
    yield from (customers.find(each) for each in known if each)
    yield from (*stated, *names, first.meter_id, file_name.full, "Household")


def _from_file_names(names: list[FileName]) -> str:
    if len({each.title for each in names}) == 1:
        return names[0].title
    return names[0].stem if len({e.stem for e in names}) == 1 else names[0].stem_without_number


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    return list(grouping.grouped(items, key).values())
