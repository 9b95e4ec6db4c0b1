"""Who sold to whom: the one table of all markets that pair their customers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.tables import CUSTOMER, NOBODY, Table, column


class Trades(
    Table,
    title="Trades",
    per=(),
    place="trades",
    downloads=("interval", "seller", "buyer", "sent_kwh", "price"),
):
    """In order of interval. Customers are indices, and NOBODY as a seller is the plant."""

    interval: Ints = column("Interval")
    buyer: Ints = column("Buyer", names_of=CUSTOMER, as_index=True)
    seller: Ints = column("Seller", names_of=CUSTOMER, as_index=True)
    sent_kwh: Floats = column("Sent", "kWh", at="kwh", heading="kwh")
    delivered_kwh: Floats = column("Delivered", "kWh", at=None)
    price: Floats = column("Price", "¤/kWh", at=None)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        price = np.array(document["market_price"], dtype=float)[found["interval"]]
        return {"delivered_kwh": found["sent_kwh"], "price": price}


class Contracts(Trades, title="Contracts", per=(), place="contracts[]"):
    """Trades that lose energy on the way. `result/1` has an object for each, with names."""

    buyer: Ints = column("Buyer", names_of=CUSTOMER)
    seller: Ints = column("Seller", names_of=CUSTOMER)
    sent_kwh: Floats = column("Sent", "kWh")
    delivered_kwh: Floats = column("Delivered", "kWh")
    price: Floats = column("Price", "¤/kWh")
    from_plant: Flags = column("From the plant", at=None, init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "from_plant", self.seller == NOBODY)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        return {}
