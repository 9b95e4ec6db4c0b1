"""What a page needs to rank any buyer's sellers again, without the scenario's series."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.tables import CUSTOMER, INTERVAL, Table, column
from matching.engine.network import Network
from matching.engine.terms import Terms


class Reach(Table, title="Reach", per=(CUSTOMER,), downloads=()):
    ever_buys: Flags = column("Ever buys")
    loss_per_km: Floats = column("Loss from a neighbour", "per km")
    plant_share: Floats = column("Share that arrives from the plant", "%")

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(
            ever_buys=network.need_kwh.max(axis=0) > 0,
            loss_per_km=np.full(network.customer_count, float(network.loss_per_km)),
            plant_share=network.plant_share,
        )

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        return _columns(cls.of(_release_1_network(neighbourhood)))


class Choice(Table, title="Choice of sellers", per=(INTERVAL,), downloads=()):
    buyer_count: Ints = column("Buyers")
    seller_count: Ints = column("Sellers who may trade")
    least_share: Floats = column("Share that must arrive", "%")

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(
            buyer_count=np.count_nonzero(network.need_kwh, axis=1),
            seller_count=np.count_nonzero(network.surplus_kwh, axis=1) * network.terms.is_open,
            least_share=network.terms.least_share,
        )

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        return _columns(cls.of(_release_1_network(neighbourhood)))


def _release_1_network(neighbourhood: Neighbourhood) -> Network:
    return Network(neighbourhood, terms=Terms.without_band(neighbourhood))


def _columns(table: Table) -> dict[str, Any]:
    return {each.name: getattr(table, each.name) for each in table.layout.columns}
