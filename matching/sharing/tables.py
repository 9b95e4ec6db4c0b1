"""What a sharing outcome holds beyond the common tables."""

from typing import NotRequired

from typing_extensions import TypedDict

from marketsite.market.arrays import Floats
from marketsite.market.results.tables import CUSTOMER, INTERVAL, Table, column


class SharingDetails(TypedDict):
    shared_kwh: float
    shareable_kwh: float  # the smaller of need and surplus, summed over the intervals
    share_of_shareable: float | None
    mean_price: float | None  # over the energy shared
    # Energy that cost its buyers more than the retailer's, or earned less than exporting.
    dearer_than_import_kwh: float
    cheaper_than_export_kwh: float
    # Local energy that a battery bought and sold again. Release 1.1.0 did not store it.
    resold_kwh: NotRequired[float]


class FrontPoint(TypedDict):
    bills: float
    peak_kw: float


class SharingHead(TypedDict):
    front: NotRequired[list[FrontPoint]]
    points: NotRequired[dict[str, int]]
    front_note: NotRequired[str | None]


class LocalEnergy(Table, title="Local energy", per=(CUSTOMER, INTERVAL), place="customers[]"):
    bought_kwh: Floats = column("Received from neighbours", "kWh")
    sold_kwh: Floats = column("Sold to neighbours", "kWh")


class Pool(Table, title="Shared energy", per=(INTERVAL,), place="sharing"):
    need_kwh: Floats = column("Need that takes part", "kWh")
    surplus_kwh: Floats = column("Surplus that takes part", "kWh")
    shared_kwh: Floats = column("Shared", "kWh")
    buyer_price: Floats = column("Price with fee and margin", "¤/kWh")


class MeanTariffs(Table, title="Mean tariffs", per=(INTERVAL,)):
    """What the price rules start from, where members have different tariffs."""

    import_price: Floats = column("Import price, averaged over the need", "¤/kWh")
    export_price: Floats = column("Export price, averaged over the surplus", "¤/kWh")


class Members(Table, title="Members", per=(CUSTOMER,), place="customers[].sharing"):
    """Each over the member's own dates; the two shares are means."""

    weight_share: Floats = column("Share of all weights", "%")
    participation: Floats = column("Participation", "%")
    need_kwh: Floats = column("Need", "kWh")
    received_kwh: Floats = column("Received from neighbours", "kWh")
    surplus_kwh: Floats = column("Surplus", "kWh")
    given_kwh: Floats = column("Sold to neighbours", "kWh")
    lost_by_price: Floats = column("Lost in intervals where the retailer was better", "¤")
    member_fee: Floats = column("Member fee", "¤")
