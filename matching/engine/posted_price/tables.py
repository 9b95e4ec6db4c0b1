"""What the posted-price market adds to the tables of all contract markets."""

from collections.abc import Mapping, Sequence
from typing import Any

from typing_extensions import TypedDict

from marketsite.market.arrays import Floats, Ints, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.tables import CUSTOMER, INTERVAL, SomeFloats, Table, column
from matching.engine.tables import ContractDetails


class Costs(Table, title="Buyer cost", per=(INTERVAL,), place="", downloads=()):
    cost_by_interval: Floats = column("What buyers pay", "¤")


class Asks(Table, title="Asks", per=(INTERVAL,), place="prices", downloads=()):
    """As settled in the interval's band. NaN without sellers, or where the band is empty."""

    ask: Floats = column("Mean offer", "¤/kWh")
    lowest: Floats = column("Lowest offer", "¤/kWh", at="seller_offers.low")
    highest: Floats = column("Highest offer", "¤/kWh", at="seller_offers.high")


class SellerOffers(
    Table, title="Largest sellers", per=("seller", INTERVAL), place="prices.sellers[]", downloads=()
):
    offer: Floats = column("Offer", "¤/kWh")

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        names = [each["name"] for each in document["prices"]["sellers"]]
        return {"names": names, "offer": found["offer"].reshape(-1, neighbourhood.interval_count)}


class PostedOffers(
    Table, title="Offers", per=(CUSTOMER, INTERVAL), place="customers[]", downloads=()
):
    offer: SomeFloats = column("Offer", "¤/kWh")


class InterestTables(
    Table, title="Interest tables", per=(), place="interest_tables[]", downloads=()
):
    interval: Ints = column("Interval")
    buyer: Ints = column("Buyer", names_of=CUSTOMER)
    sellers: Sequence[Sequence[str]] = column("Sellers, best first")
    delivered_price: Sequence[Sequence[float]] = column("Their delivered prices", "¤/kWh")


class Named(TypedDict):
    name: str


class LargestSellers(TypedDict):
    sellers: list[Named]


class PostedPriceDetails(ContractDetails):
    prices: LargestSellers
    mean_price: float | None
    dearer_than_plant_kwh: float
    interest_tables_complete: bool
