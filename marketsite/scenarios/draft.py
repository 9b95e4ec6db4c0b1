"""A scenario opened for change."""

from collections.abc import Callable
from typing import Any

from django.http import Http404

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.series import StoredValues, values_in, with_lists, with_series_as
from marketsite.scenarios import rows
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.writing import series_per_query

# Called in the transaction that writes a scenario, for what must be stored with it or not at all.
OnWrite = Callable[[Scenario], None]

_CUSTOMER_KEYS = {"feeders": "feeder", "retailers": "retailer"}  # by which a customer names one


class Draft:
    """Change `lean` or `document` freely, or through `put` and `remove`.

    They are one document. In `lean` each series is an unread `Values`, to keep or to replace;
    asking for `document` reads them all into lists. Parts are matched to rows by name, so only
    `put` keeps a row's id through a rename.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rows: dict[str, dict[str, Any]] = {
            list_name: {row.name: row for row in rows.parts_of(scenario, list_name)}
            for list_name in rows.PART_MODELS
        }
        stored = rows.head_document(scenario) | {
            list_name: [rows.part_document(row) for row in by_name.values()]
            for list_name, by_name in self.rows.items()
        }
        # A copy, as the rows must still tell what was stored.
        self.lean: Json = with_series_as(lambda values: values, stored)
        self.on_write: OnWrite | None = None
        self._has_lists = False

    def fetch_series(self) -> None:
        """For a change that reads most series, which would otherwise take a query each."""
        stored = self.scenario.series.values_list("digest", "packed")
        packed = {
            digest: bytes(content)
            for digest, content in stored.iterator(series_per_query(self.scenario.intervals))
        }
        for values in values_in(self.lean):
            if isinstance(values, StoredValues) and values.digest in packed:
                values.fetch = packed.__getitem__

    @property
    def document(self) -> Json:
        if not self._has_lists:
            self.fetch_series()
            self.document = with_lists(self.lean)
        return self.lean

    @document.setter
    def document(self, document: Json) -> None:
        self.lean, self._has_lists = document, True

    def index_of(self, list_name: str, row_id: int) -> int:
        """Where a row's part stands in its list."""
        names = {name for name, row in self.rows[list_name].items() if row.pk == row_id}
        for index, part in enumerate(self.lean[list_name]):
            if part["name"] in names:
                return index
        raise Http404("It is not part of this scenario, or has been deleted.")

    def part(self, list_name: str, row_id: int) -> Json:
        return self.lean[list_name][self.index_of(list_name, row_id)]

    def put(self, list_name: str, row_id: int | None, part: Json) -> None:
        """Add a part, or replace one. Customers follow a renamed feeder or retailer."""
        if row_id is None:
            self.lean[list_name].append(part)
            return
        index = self.index_of(list_name, row_id)
        old_name, new_name = self.lean[list_name][index]["name"], part.get("name")
        self.lean[list_name][index] = part
        if isinstance(new_name, str):
            self.rows[list_name][new_name.strip()] = self.rows[list_name].pop(old_name)
            for customer in self._customers_of(list_name, old_name):
                customer[_CUSTOMER_KEYS[list_name]] = new_name

    def remove(self, list_name: str, row_id: int) -> None:
        name = self.lean[list_name].pop(self.index_of(list_name, row_id))["name"]
        if count := len(self._customers_of(list_name, name)):
            way_on = "move or delete them" if list_name == "feeders" else "give them another"
            cause = f"still has {count} customer(s); {way_on} first"
            raise InputError(Problem(f'{_CUSTOMER_KEYS[list_name]} "{name}"', cause))

    def _customers_of(self, list_name: str, name: str) -> list[Json]:
        key = _CUSTOMER_KEYS.get(list_name)
        return [each for each in self.lean["customers"] if key and each.get(key) == name]
