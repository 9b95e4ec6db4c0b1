"""Where and when a net flow exceeds its limit."""

from dataclasses import dataclass
from datetime import UTC, timedelta

import numpy as np

from marketsite.market.flows import Flows, Loading
from marketsite.market.scenario import Scenario


@dataclass(frozen=True)
class Overload:
    feeder: str | None  # None is the transformer
    hours: float
    excess_kwh: float
    worst_interval: int
    worst_kw: float  # import is positive
    limit_kw: float  # in that interval

    def describe(self, scenario: Scenario) -> str:
        """A sentence that begins in lower case."""
        elapsed = timedelta(minutes=self.worst_interval * scenario.interval_minutes)
        time = (scenario.local_start.astimezone(UTC) + elapsed).astimezone(scenario.zone)
        return self.sentence(f"{time.day} {time:%b %H:%M}")

    def sentence(self, worst_time: str) -> str:
        element = "the transformer" if self.feeder is None else f'feeder "{self.feeder}"'
        load = f", up to {100 * abs(self.worst_kw) / self.limit_kw:,.0f} %" if self.limit_kw else ""
        return (
            f"{element} is overloaded for {self.hours:,g} hour{'' if self.hours == 1 else 's'}"
            f"{load}: on {worst_time} it {'draws' if self.worst_kw > 0 else 'feeds in'} "
            f"{abs(self.worst_kw):,.1f} kW against a limit of {self.limit_kw:,.1f} kW."
        )


def overloads(flows: Flows) -> list[Overload]:
    """The transformer's first, and then the feeders' from the largest down."""
    neighbourhood, feeders = flows.neighbourhood, flows.feeders
    hours, excess_kwh = neighbourhood.interval_hours, feeders.excess_kwh.sum(axis=1)
    loadings = [(None, flows.transformer)] if flows.transformer.overload_kwh else []
    by_feeder = [
        (neighbourhood.feeder_names[row], Loading(feeders.flow_kwh[row], feeders.limit_kwh[row]))
        for row in np.argsort(-excess_kwh, kind="stable")[: np.count_nonzero(excess_kwh)]
    ]
    return [_overload(name, loading, hours) for name, loading in [*loadings, *by_feeder]]


def _overload(feeder: str | None, loading: Loading, hours: float) -> Overload:
    worst = int(loading.excess_kwh.argmax())
    return Overload(
        feeder=feeder,
        hours=int(np.count_nonzero(loading.excess_kwh)) * hours,
        excess_kwh=loading.overload_kwh,
        worst_interval=worst,
        worst_kw=float(loading.flow_kwh[worst]) / hours,
        limit_kw=float(loading.limit_kwh[worst]) / hours,
    )
