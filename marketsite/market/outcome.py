"""One settled way for the market to go, and its place in `result/1`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from marketsite.market.arrays import Json, plain
from marketsite.market.flows import Flows
from marketsite.market.kpis import compute_kpis
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Exchange, Operation
from marketsite.market.settlement import Settlement, settle


@dataclass(frozen=True, eq=False)
class Outcome:
    """`details` are the mechanism's own keys; each of `customer_details` has one entry per
    customer. Both may hold NumPy values."""

    neighbourhood: Neighbourhood
    operation: Operation
    exchange: Exchange
    details: Mapping[str, Any] = field(default_factory=dict)
    customer_details: Mapping[str, Sequence[Any] | np.ndarray] = field(default_factory=dict)

    @cached_property
    def settlement(self) -> Settlement:
        return settle(self.neighbourhood, self.operation, self.exchange)

    @cached_property
    def flows(self) -> Flows:
        return Flows.of(self.neighbourhood, self.operation, self.exchange.unserved_kwh)

    @cached_property
    def kpis(self) -> dict[str, float | None]:
        return compute_kpis(self.neighbourhood, self.operation, self.exchange, self.settlement)

    def to_document(self) -> Json:
        neighbourhood, exchange = self.neighbourhood, self.exchange
        feeders = zip(
            neighbourhood.feeder_names,
            self.flows.under_edt_rule(exchange).flow_kwh,
            self.flows.feeder_kwh,
            neighbourhood.edt_kwh,
            strict=True,
        )
        return plain(
            {
                "market_price": exchange.market_price,
                "unserved_kwh": self.kpis["unserved_kwh"],
                "overload_kwh": self.kpis["overload_kwh"],
                "kpis": self.kpis,
                "ledger": asdict(self.settlement.ledger),
                "has_line_losses": exchange.has_line_losses,
                "grid_kwh": self.flows.total_kwh,
                "grid_alone_kwh": Flows.alone(neighbourhood).total_kwh,
                "feeders": [
                    {
                        "name": name,
                        "flow_kwh": flow_kwh,
                        "net_flow_kwh": net_kwh,
                        "edt_kwh": edt_kwh,
                    }
                    for name, flow_kwh, net_kwh, edt_kwh in feeders
                ],
                "customers": map(self._customer_document, range(neighbourhood.customer_count)),
                **self.details,
            }
        )

    def _customer_document(self, index: int) -> Json:
        neighbourhood, settlement = self.neighbourhood, self.settlement
        document = {
            "name": neighbourhood.names[index],
            "feeder": neighbourhood.feeder_names[neighbourhood.feeder_index[index]],
            "net_kwh": self.operation.net_kwh[index],
            "bill": settlement.bill[index],
            "bill_alone": settlement.bill_alone[index],
            "saving": settlement.saving[index],
            "flexibility_payment": settlement.flexibility_payment[index],
            "worse_off": settlement.is_worse_off[index],
        }
        if neighbourhood.batteries.present[index]:
            document["battery_kwh"] = self.operation.battery_kwh[index]
        return document | {key: values[index] for key, values in self.customer_details.items()}
