"""The things that one form edits. Edits of different subjects never conflict."""

from abc import ABC, abstractmethod
from typing import Any

from django.http import Http404, QueryDict

from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.errors import Path
from marketsite.market.fields import NAMED_LISTS, Part, fields_by_key
from marketsite.scenarios import rows, store
from marketsite.scenarios.editors.describing import NOT_SET, Fact, facts_of
from marketsite.scenarios.editors.editor import Editor
from marketsite.scenarios.editors.forms import inner_parts, plain_keys
from marketsite.scenarios.editors.frame import Frame, time_grid
from marketsite.scenarios.editors.grid import GridEditor
from marketsite.scenarios.editors.time_span import TimeSpanChange
from marketsite.scenarios.models import Customer, Scenario

GENERAL = "general"
KINDS = {key: kind for key, kind, _ in inner_parts(declared.Scenario)}
SECTIONS = (GENERAL, *(key for key in KINDS if key not in rows.PART_MODELS))
TIMELESS_SECTIONS = (GENERAL, "plant", "grid")


class Subject(ABC):
    kind: type[Part]
    keys: list[str] | None = None
    path: Path = ()  # where it stands in the document, once it has been put there
    template = "editors/part.html"
    news = ""  # what else `put` has changed

    @abstractmethod
    def stored(self, scenario: Scenario) -> Json | None:
        """As it is now, or None if it is new or has been deleted."""

    @abstractmethod
    def fingerprint(self, scenario: Scenario) -> str: ...

    @abstractmethod
    def put(self, draft: store.Draft, part: Json) -> None: ...

    def editor(self, frame: Frame, shown: Json, data: QueryDict | None, query: QueryDict) -> Editor:
        return Editor(self.kind, frame, shown, data, self.keys)

    def complete(self, part: Json) -> Json:
        """With the defaults of the keys that it leaves out."""
        return _with_defaults(self.kind, part, self.keys)


def _with_defaults(kind: type[Part], part: Json, keys: list[str] | None = None) -> Json:
    complete = {
        key: part.get(key, None if each.is_required() else each.default)
        for key, each in fields_by_key(kind).items()
        if keys is None or key in keys
    }
    for key, inner, is_list in inner_parts(kind):
        if (given := complete.get(key)) is not None:
            devices = [_with_defaults(inner, each) for each in (given if is_list else [given])]
            complete[key] = devices if is_list else devices[0]
    return complete


class Section(Subject):
    """The market, plant or weather, or the scenario's name and other plain fields."""

    def __init__(self, name: str) -> None:
        if name not in SECTIONS:
            raise Http404
        self.name = name
        if name == GENERAL:
            self.kind, self.title = declared.Scenario, "Name and description"
            elsewhere = {"format", "intervals", *TimeSpanChange.model_fields}
            self.keys = [key for key in plain_keys(self.kind) if key not in elsewhere]
        else:
            self.kind, self.path = KINDS[name], (name,)
            self.title = str(declared.Scenario.model_fields[name].title)

    def stored(self, scenario: Scenario) -> Json:
        head = rows.head_document(scenario)
        return self.complete(head if self.name == GENERAL else head[self.name] or {})

    def fingerprint(self, scenario: Scenario) -> str:
        grid = None if self.name in TIMELESS_SECTIONS else time_grid(scenario)
        return store.fingerprint([self.stored(scenario), grid])

    def put(self, draft: store.Draft, part: Json) -> None:
        draft.lean |= part if self.name == GENERAL else {self.name: part}

    def facts(self, frame: Frame) -> list[Fact]:
        return list(facts_of(self.kind, self.stored(frame.scenario), frame))


class GridSection(Section):
    template = "editors/grid.html"

    def editor(self, frame: Frame, shown: Json, data: QueryDict | None, query: QueryDict) -> Editor:
        return GridEditor(frame, shown, data, query.get("cables"))

    def put(self, draft: store.Draft, part: Json) -> None:
        draft.lean["grid"] = None if part == self.complete({}) else part

    def facts(self, frame: Frame) -> list[Fact]:
        grid = self.stored(frame.scenario)
        transformer, cables = grid["transformer"], grid["cables"]
        rating = f"{transformer['rating_kva']:,.10g} kVA" if transformer else NOT_SET
        length_km = sum(cable["length_km"] for cable in cables)
        extent = f"{len(cables):,}, {length_km:,.4g} km in all" if cables else "none: no power flow"
        return [Fact("Transformer", rating, transformer), Fact("Cables", extent, cables)]


def section_named(name: str) -> Section:
    return GridSection(name) if name == "grid" else Section(name)


class Member(Subject):
    """A retailer, feeder or customer; a new one has no id."""

    def __init__(self, list_name: str, row_id: int | None) -> None:
        self.list_name = list_name
        self.kind, self.noun, self.row_id = KINDS[list_name], NAMED_LISTS[list_name], row_id

    def row(self, scenario: Scenario) -> Any:
        return self.row_id and getattr(scenario, self.list_name).filter(pk=self.row_id).first()

    def customer_count(self, scenario: Scenario, row: Any) -> int:
        """Of those who are on this feeder, or who name this retailer."""
        if self.list_name == "retailers":
            return scenario.customers.filter(devices__retailer=row.name).count()
        return row.customers.count() if self.list_name == "feeders" else 0

    def is_needed(self, scenario: Scenario) -> bool:
        """A scenario keeps at least one retailer and one feeder."""
        return self.list_name != "customers" and getattr(scenario, self.list_name).count() == 1

    def stored(self, scenario: Scenario) -> Json | None:
        row = self.row(scenario)
        return self.complete(rows.part_document(row)) if row else None

    def fingerprint(self, scenario: Scenario) -> str:
        row = self.row(scenario)
        return store.fingerprint([row and content_of(row), time_grid(scenario)])

    def put(self, draft: store.Draft, part: Json) -> None:
        """One that has been deleted meanwhile is added again."""
        row_id = self.row_id if self.row(draft.scenario) else None
        members = draft.lean[self.list_name]
        if self.list_name == "retailers" and row_id is None and len(members) == 1:
            # Otherwise all would get the best price of the two, and no capacity charge.
            for customer in draft.lean["customers"]:
                customer["retailer"] = members[0]["name"]
            self.news = f" The customers stay with {members[0]['name']} until you change that."
        index = draft.index_of(self.list_name, row_id) if row_id else len(members)
        draft.put(self.list_name, row_id, part)
        self.path = (self.list_name, index)


def content_of(row: Any) -> Json:
    """Renaming a feeder does not change its customers."""
    feeder = {"feeder": row.feeder_id} if isinstance(row, Customer) else {}
    return rows.part_document(row) | feeder
