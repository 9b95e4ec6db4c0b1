"""Every customer's bill as named lines. The settlement, the months and statements add these up."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.operation import Exchange, Operation

# The lines of money, each with its sign in the bill. What the customer receives is negative.
SIGNS = {
    "bought_cost": 1, "fees": 1, "margin": 1, "import_cost": 1, "member_fee": 1,
    "sold_income": -1, "export_income": -1, "flexibility_payment": -1, "refund": -1,
    "capacity_charge": 1,
}  # fmt: skip
RETAIL_LINES = ("import_cost", "export_income", "capacity_charge")
ENERGY_LINES = ("bought_kwh", "import_kwh", "sold_kwh", "export_kwh")

_Lines = Iterator[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class Charges:
    """The parts of `Exchange.market_payment` that are not the price of energy."""

    margin: Floats | float = 0.0  # per kWh bought, by interval
    member_fee: Floats | float = 0.0  # paid by members; it is broadcast to customers and intervals
    refund: Floats | float = 0.0  # received; likewise


@dataclass(frozen=True, eq=False)
class BillingDays:
    """A scenario's days on the local clock. Months and memberships consist of whole ones."""

    starts: Ints  # the first interval of each
    lengths: Ints  # in intervals
    month_starts: Ints  # the first day of each month
    is_member: Flags  # by customer and day

    @staticmethod
    def of(neighbourhood: NeighbourhoodFrame) -> "BillingDays":
        dates = np.maximum.accumulate(neighbourhood.clock).astype("datetime64[D]")
        dates, starts, lengths = np.unique(dates, return_index=True, return_counts=True)
        month_starts = np.unique(dates.astype("datetime64[M]"), return_index=True)[1]
        first, stop = neighbourhood.membership.T[:, :, None]
        return BillingDays(starts, lengths, month_starts, (first <= starts) & (starts < stop))


@dataclass(frozen=True, eq=False)
class ItemisedBill:
    """`lines` has those of `SIGNS` and `ENERGY_LINES` that are not all 0, by customer and day."""

    days: BillingDays
    lines: Mapping[str, Floats]

    def __getitem__(self, key: str) -> Floats:
        return self.lines.get(key, np.broadcast_to(0.0, self.days.is_member.shape))

    def paid(self, *keys: str) -> Floats:
        """The signed sum of these lines of money, or of all, by customer and day."""
        signed = (SIGNS[key] * self.lines[key] for key in keys or SIGNS if key in self.lines)
        return sum(signed, np.zeros(self.days.is_member.shape))

    @cached_property
    def total(self) -> Floats:
        return self.paid().sum(axis=1)

    def by_month(self, by_day: Floats, only_as_member: bool = False) -> Floats:
        counted = by_day * self.days.is_member if only_as_member else by_day
        return np.add.reduceat(counted, self.days.month_starts, axis=1)

    def with_flexibility_payment(self, payment: Floats) -> "ItemisedBill":
        """It is settled for the whole span, and spread evenly over each customer's membership."""
        is_member = self.days.is_member
        length = self.days.lengths * (is_member | ~is_member.any(axis=1, keepdims=True))
        by_day = payment[:, None] * length / length.sum(axis=1, keepdims=True)
        return ItemisedBill(self.days, {**self.lines, "flexibility_payment": by_day})


def itemise(
    neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange, charges: Charges
) -> ItemisedBill:
    """All lines but the flexibility payment, which depends on them."""
    shape = exchange.bought_kwh.shape
    fee = exchange.local_share_of_purchases * neighbourhood.local_fee
    price = np.nan_to_num(exchange.market_price)
    margin, member_fee, refund = (
        np.broadcast_to(each, shape) if np.any(each) else None
        for each in (charges.margin, charges.member_fee, charges.refund)
    )

    def lines(day: slice) -> _Lines:
        yield from _retail_lines(neighbourhood, day, *retail_kwh(neighbourhood, exchange, day))
        bought_kwh, sold_kwh = exchange.bought_kwh[:, day], exchange.sold_kwh[:, day]
        for_energy = exchange.market_payment[:, day]
        others: dict[str, Floats] = {}
        if margin is not None:
            others["margin"] = bought_kwh * margin[:, day]
        if member_fee is not None:
            others["member_fee"] = member_fee[:, day] * neighbourhood.is_member(day)
        if refund is not None:
            others["refund"] = refund[:, day]
        for key, amount in others.items():
            for_energy = for_energy - SIGNS[key] * amount
            yield key, amount.sum(axis=1)
        is_selling = sold_kwh > 0
        sold_income = -for_energy * is_selling
        if (does_both := is_selling & (bought_kwh > 0)).any():
            sold_income = np.where(does_both, sold_kwh * price[day], sold_income)
        yield "sold_income", sold_income.sum(axis=1)
        yield "bought_cost", (for_energy + sold_income).sum(axis=1)
        yield "fees", np.vecdot(bought_kwh, fee[day])
        yield "bought_kwh", bought_kwh.sum(axis=1)
        yield "sold_kwh", sold_kwh.sum(axis=1)

    return _day_by_day(neighbourhood, operation.net_kwh, lines)


def itemise_at_retail(
    neighbourhood: Neighbourhood, net_kwh: Floats, has_line_losses: bool = False
) -> ItemisedBill:
    """With no market. The overlap of grid readings bears no line loss."""
    plant_loss = neighbourhood.plant_loss[:, None] * has_line_losses

    def lines(day: slice) -> _Lines:
        export_kwh = np.maximum(net_kwh[:, day], 0)
        import_kwh = export_kwh - net_kwh[:, day]
        if plant_loss.any():
            import_kwh /= 1 - plant_loss
        both_kwh = _with_overlap(neighbourhood, day, import_kwh, export_kwh)
        return _retail_lines(neighbourhood, day, *both_kwh)

    return _day_by_day(neighbourhood, net_kwh, lines)


_ALONE: WeakKeyDictionary[Neighbourhood, dict[bool, ItemisedBill]] = WeakKeyDictionary()


def itemise_alone(neighbourhood: Neighbourhood, has_line_losses: bool) -> ItemisedBill:
    """All outcomes of a neighbourhood share the result: never change it."""
    known = _ALONE.setdefault(neighbourhood, {})
    has_losses = bool(has_line_losses and neighbourhood.plant_loss.any())
    if has_losses not in known:
        net_kwh = operate_alone(neighbourhood).net_kwh
        known[has_losses] = itemise_at_retail(neighbourhood, net_kwh, has_losses)
    return known[has_losses]


def retail_kwh(
    neighbourhood: Neighbourhood, exchange: Exchange, block: slice = slice(None)
) -> tuple[Floats, Floats]:
    """Import and export as billed: an overlap that the market left out goes to the retailer."""
    both_kwh = exchange.import_kwh[:, block], exchange.export_kwh[:, block]
    return both_kwh if exchange.has_overlap else _with_overlap(neighbourhood, block, *both_kwh)


def need_and_surplus_kwh(
    neighbourhood: Neighbourhood, net_kwh: Floats, block: slice
) -> tuple[Floats, Floats]:
    """What the meters draw and feed in, by customer and interval of `block`."""
    surplus_kwh = np.maximum(net_kwh[:, block], 0)
    return _with_overlap(neighbourhood, block, surplus_kwh - net_kwh[:, block], surplus_kwh)


def _with_overlap(
    neighbourhood: Neighbourhood, block: slice, drawn_kwh: Floats, fed_in_kwh: Floats
) -> tuple[Floats, Floats]:
    if not neighbourhood.has_grid_readings.any():
        return drawn_kwh, fed_in_kwh
    overlap_kwh = neighbourhood.overlap_kwh(block)
    return drawn_kwh + overlap_kwh, fed_in_kwh + overlap_kwh


def _retail_lines(
    neighbourhood: Neighbourhood, day: slice, import_kwh: Floats, export_kwh: Floats
) -> _Lines:
    import_price, export_price = neighbourhood.tariffs.by_customer(day)
    yield "import_kwh", import_kwh.sum(axis=1)
    yield "export_kwh", export_kwh.sum(axis=1)
    yield "import_cost", np.vecdot(import_kwh, import_price)
    yield "export_income", np.vecdot(export_kwh, export_price)


def _day_by_day(
    neighbourhood: Neighbourhood, net_kwh: Floats, lines_of: Callable[[slice], _Lines]
) -> ItemisedBill:
    """A day at a time, so that no array of customers × intervals is made."""
    days = BillingDays.of(neighbourhood)
    spans = [slice(*ends) for ends in pairwise([*days.starts.tolist(), net_kwh.shape[1]])]
    found: dict[str, Floats] = defaultdict(lambda: np.empty(days.is_member.shape[::-1]))
    for number, span in enumerate(spans):
        for key, amounts in lines_of(span):
            found[key][number] = amounts
    lines = {key: amounts.T for key, amounts in found.items() if amounts.any()}
    if neighbourhood.tariffs.capacity_price_per_kw_month.any():
        needs_kwh = (need_and_surplus_kwh(neighbourhood, net_kwh, span)[0] for span in spans)
        highest_kwh = np.column_stack([each.max(axis=1) for each in needs_kwh])
        lines["capacity_charge"] = _capacity_charges(neighbourhood, days, highest_kwh)
    return ItemisedBill(days, lines)


def _capacity_charges(
    neighbourhood: NeighbourhoodFrame, days: BillingDays, highest_need_kwh: Floats
) -> Floats:
    """price × max(minimum, the month's highest need in kW) × the day's share of its month"""
    tariffs = neighbourhood.tariffs
    peak_kwh = np.maximum.reduceat(highest_need_kwh, days.month_starts, axis=1)
    peak_kw = np.maximum(peak_kwh / neighbourhood.interval_hours, tariffs.capacity_min_kw[:, None])
    monthly = tariffs.capacity_price_per_kw_month[:, None] * peak_kw
    day_counts = np.diff(days.month_starts, append=len(days.starts))
    shares = np.add.reduceat(neighbourhood.month_shares, days.starts)
    return monthly.repeat(day_counts, axis=1) * shares
