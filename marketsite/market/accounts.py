"""What follows from a mechanism's decisions: bills, flows and key figures."""

from dataclasses import dataclass
from functools import cached_property

from marketsite.market.alone import operate_alone
from marketsite.market.bill import Charges, ItemisedBill, itemise, itemise_alone
from marketsite.market.flows import Flows
from marketsite.market.kpis import compute_kpis
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Exchange, Operation
from marketsite.market.power_flow.calculation import PowerFlow, power_flow_of
from marketsite.market.settlement import Settlement, settle


@dataclass(frozen=True, eq=False)
class Accounts:
    """The part of an `Outcome` that the common tables are made from."""

    neighbourhood: Neighbourhood
    operation: Operation
    exchange: Exchange
    charges = Charges()  # a field of `Outcome`, where it comes last

    @cached_property
    def _itemised_trade(self) -> ItemisedBill:
        return itemise(self.neighbourhood, self.operation, self.exchange, self.charges)

    @cached_property
    def settlement(self) -> Settlement:
        return settle(self.neighbourhood, self.operation, self.exchange, self._itemised_trade)

    @property
    def itemised(self) -> ItemisedBill:
        return self._itemised_trade.with_flexibility_payment(self.settlement.flexibility_payment)

    @property
    def itemised_alone(self) -> ItemisedBill:
        return itemise_alone(self.neighbourhood, self.exchange.has_line_losses)

    @cached_property
    def flows(self) -> Flows:
        return Flows.of(self.neighbourhood, self.operation, self.exchange.unserved_kwh)

    @cached_property
    def power_flow(self) -> PowerFlow | None:
        return power_flow_of(self.neighbourhood, self.operation, self.exchange.unserved_kwh)

    @cached_property
    def power_flow_alone(self) -> PowerFlow | None:
        return power_flow_of(self.neighbourhood, operate_alone(self.neighbourhood))

    @cached_property
    def kpis(self) -> dict[str, float | None]:
        return compute_kpis(self.neighbourhood, self.operation, self.exchange, self.settlement)
