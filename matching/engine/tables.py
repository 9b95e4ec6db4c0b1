"""What the two contract markets add to an outcome, beside the common table of contracts."""

from typing_extensions import TypedDict

from marketsite.market.arrays import Floats, Ints
from marketsite.market.results.tables import CUSTOMER, FEEDER, INTERVAL, Table, column
from marketsite.market.results.trades import Contracts


class SentByMethod(
    Table,
    title="Energy by trading method",
    per=(INTERVAL,),
    place="sent_by_method_kwh",
    downloads=(),
):
    inside_feeder: Floats = column("Inside a feeder", "kWh")
    feeder_to_feeder: Floats = column("Feeder to feeder", "kWh")
    plant: Floats = column("From the plant", "kWh")


class Unserved(Table, title="Unserved energy", per=(), place="unserved[]", skip_empty=True):
    interval: Ints = column("Interval")
    customer: Ints = column("Customer", names_of=CUSTOMER)
    feeder: Ints = column("Feeder", names_of=FEEDER)
    kwh: Floats = column("Unserved", "kWh")


class EdtsNeeded(Table, title="EDTs needed", per=(), place="edt_needed[]", downloads=()):
    """The EDT at which the plant could send the rest, with every other contract as it is."""

    feeder: Ints = column("Feeder", names_of=FEEDER)
    interval: Ints = column("Interval")
    edt_kwh: Floats = column("EDT", "kWh")
    needed_kwh: Floats = column("Needed", "kWh")


class MeritPrices(Table, title="Merit order", per=(INTERVAL,), place="merit_order", downloads=()):
    """Only where tariffs differ. The band lies between the two. NaN where nobody trades."""

    import_price: Floats = column("Import price of the last buyer in merit", "¤/kWh")
    export_price: Floats = column("Export price of the last seller in merit", "¤/kWh")


CONTRACT_TABLES = (Contracts, SentByMethod, Unserved, EdtsNeeded, MeritPrices)


class MarketPrices(Table, title="Market prices", per=(INTERVAL,), place="prices", downloads=()):
    """As settled in the interval's band. NaN where a side or the band is empty."""

    market_price: Floats = column("Market price", "¤/kWh")
    untilted_price: Floats = column("Price before the tilt", "¤/kWh")
    bid: Floats = column("Buyers' mean offer", "¤/kWh")
    ask: Floats = column("Sellers' mean offer", "¤/kWh")
    lowest_bid: Floats = column("Buyers' lowest offer", "¤/kWh", at="buyer_offers.low")
    highest_bid: Floats = column("Buyers' highest offer", "¤/kWh", at="buyer_offers.high")
    lowest_ask: Floats = column("Sellers' lowest offer", "¤/kWh", at="seller_offers.low")
    highest_ask: Floats = column("Sellers' highest offer", "¤/kWh", at="seller_offers.high")


class ContractDetails(TypedDict):
    buyer_cost: float
    seller_benefit: float
    plant_cost: float
    buyer_count: int
    seller_count: int
    cost_per_buyer: float | None
    benefit_per_seller: float | None


class PriceSummary(TypedDict):
    equilibrium_interval: int | None
    mean_bid: float | None
    mean_ask: float | None
    mean_price: float | None


class CertificateGap(TypedDict):
    unserved_kwh: float
    plant_cost: float


class MatchingDetails(ContractDetails):
    """A point of a front that release 1.0.0 stored also has the key `rules`."""

    price_tilt: float
    prices: PriceSummary
    certificate_gap: CertificateGap | None
