"""One settled way for the market to go: a summary and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, cast

import numpy as np

from marketsite.market.accounts import Accounts
from marketsite.market.arrays import Json
from marketsite.market.bill import Charges
from marketsite.market.results import common
from marketsite.market.results.axes import Axes
from marketsite.market.results.devices import device_tables
from marketsite.market.results.document import filled, outline
from marketsite.market.results.placed import CustomerDetailsWithTables, DetailsWithTables
from marketsite.market.results.record import AnyTable, Details, Record
from marketsite.market.results.sources import InMemory, Source
from marketsite.market.results.tables import CUSTOMER, EACH, Column, Layout, Table
from marketsite.market.results.totals import totals_of


@dataclass(frozen=True, eq=False)
class Outcome(Accounts):
    """`details` are the mechanism's own keys, best as a TypedDict, and `tables` hold all of its
    own that grows with customers or intervals. Each of `customer_details` has one entry per
    customer, and needs no declaration. All may hold NumPy values."""

    details: Mapping[str, Any] = field(default_factory=dict)
    customer_details: Mapping[str, Sequence[Any] | np.ndarray] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    charges: Charges = field(default_factory=Charges)

    def __post_init__(self) -> None:
        if self.tables:
            tables = self.tables, self.neighbourhood
            object.__setattr__(self, "details", DetailsWithTables(self.details, *tables))
            by_customer = CustomerDetailsWithTables(self.customer_details, *tables)
            object.__setattr__(self, "customer_details", by_customer)

    def details_as(self, kind: type[Details]) -> Details:
        return cast(Details, self.details)

    def read(self, kind: type[AnyTable]) -> AnyTable:
        """One of the mechanism's own tables."""
        for table in self.tables:
            if isinstance(table, kind):
                return cast(AnyTable, self._as_edited(table))
        raise KeyError(kind.layout.title)

    def _as_edited(self, table: Table) -> Table:
        return cast(DetailsWithTables, self.details).as_edited(table)

    def record(self, axes: Axes | None = None, with_totals: bool = True) -> Record:
        """All that is kept of it. `result/1` has none of the totals by month and day."""
        axes = axes or Axes.of(self.neighbourhood)
        tables: list[Table | Source] = [*map(self._as_edited, self.tables), *common.tables_of(self)]
        tables += device_tables(self.neighbourhood, self.operation)
        if self.customer_details:
            tables.append(_undeclared(self.customer_details, axes))
        if with_totals:
            tables += totals_of(self, axes)
        return Record.of(axes, {**common.summary_of(self), **self.details}, tables)

    def to_document(self) -> Json:
        return filled(outline(self.record(with_totals=False)))


def _undeclared(details: Mapping[str, Any], axes: Axes) -> Source:
    """Plain numbers are a customer's totals, and so part of a summary."""
    is_flat = {key: all(isinstance(each, Real) for each in details[key]) for key in details}
    columns = tuple(
        Column(key, key, "number" if is_flat[key] else "nested", place=("customers", EACH, key))
        for key in details
    )
    return InMemory(Layout("Customer details", (CUSTOMER,), columns), details, axes)
