"""The energy that really passes the feeders and the transformer. A contract moves none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.operation import Exchange, Operation

NEGLIGIBLE_KWH = 1e-7


@dataclass(frozen=True, eq=False)
class Loading:
    """Flows against their limits, which hold in either direction and are infinite if absent."""

    flow_kwh: Floats
    limit_kwh: Floats

    @cached_property
    def excess_kwh(self) -> Floats:
        excess_kwh = np.abs(self.flow_kwh) - self.limit_kwh
        return np.where(excess_kwh > NEGLIGIBLE_KWH, excess_kwh, 0.0)

    @property
    def overload_kwh(self) -> float:
        return float(self.excess_kwh.sum())

    @property
    def highest_load(self) -> float | None:
        """As a share of the limit. None without a limit above 0."""
        is_limited = np.isfinite(self.limit_kwh) & (self.limit_kwh > 0)
        loads = np.abs(self.flow_kwh[is_limited]) / self.limit_kwh[is_limited]
        return float(loads.max()) if len(loads) else None


@dataclass(frozen=True, eq=False)
class Flows:
    """Import is positive. Line losses are left out, so equal operations give equal flows."""

    neighbourhood: NeighbourhoodFrame
    feeder_kwh: Floats  # by feeder and interval

    @classmethod
    def of(
        cls, neighbourhood: Neighbourhood, operation: Operation, unserved_kwh: Floats | float = 0.0
    ) -> Self:
        served_kwh = operation.net_kwh + unserved_kwh if np.any(unserved_kwh) else operation.net_kwh
        return cls(neighbourhood, 0.0 - neighbourhood.sum_by_feeder(served_kwh))

    @classmethod
    def alone(cls, neighbourhood: Neighbourhood) -> Self:
        return cls.of(neighbourhood, operate_alone(neighbourhood))

    @cached_property
    def total_kwh(self) -> Floats:
        """What the transformer carries."""
        return self.feeder_kwh.sum(axis=0)

    @cached_property
    def feeders(self) -> Loading:
        return Loading(self.feeder_kwh, self.neighbourhood.edt_kwh)

    @cached_property
    def transformer(self) -> Loading:
        limit_kwh = np.full_like(self.total_kwh, self.neighbourhood.transformer_limit_kwh)
        return Loading(self.total_kwh, limit_kwh)

    @property
    def peak_import_kw(self) -> float:
        return float(self.total_kwh.max(initial=0)) / self.neighbourhood.interval_hours

    @property
    def peak_export_kw(self) -> float:
        return float((0.0 - self.total_kwh).max(initial=0)) / self.neighbourhood.interval_hours

    @property
    def peak_kw(self) -> float:
        return max(self.peak_import_kw, self.peak_export_kw)

    def under_edt_rule(self, exchange: Exchange) -> Loading:
        """Whichever flow the scenario's EDTs limit, without its sign."""
        is_physical = self.neighbourhood.edt_rule == "net_flow"
        flow_kwh = np.abs(self.feeder_kwh) if is_physical else exchange.feeder_flow_kwh
        return Loading(flow_kwh, self.neighbourhood.edt_kwh)
