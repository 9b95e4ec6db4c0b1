"""Putting a household's readings into a scenario's customer."""

from collections import Counter
from collections.abc import Sequence

from marketsite.market.scenario import Customer
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.series.meanings import without_role_words


class KnownCustomers(Names):
    """One from a grid's file is also found by its generator's name, and "Load R3" by R3."""

    def __init__(self, customers: Sequence[Customer]) -> None:
        super().__init__(each.name for each in customers)
        pairs = {
            (without_role_words(name) if is_shortened else name, customer.name)
            for customer in customers
            for name in filter(None, (customer.node and customer.name, customer.generator_name))
            for is_shortened in (False, True)
        }
        uses = Counter(other for other, _ in pairs)
        self._name_of = {other: name for other, name in pairs if other and uses[other] == 1}
        self._others = Names(self._name_of)

    def find(self, name: str) -> str | None:
        return super().find(name) or self._name_of.get(self._others.find(name) or "")
