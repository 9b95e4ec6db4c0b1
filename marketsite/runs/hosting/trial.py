"""Running one street under one way of steering, and judging it against the grid's limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, timedelta
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.flows import Flows, Loading
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.power_flow.calculation import PowerFlow, power_flow_of
from marketsite.market.scenario import Scenario
from marketsite.market.settlement import pooled_cost, stored_value_at_tariff, wear_costs
from marketsite.market.steering import SteeringSettings, steer

LimitKind = Literal[
    "transformer", "feeder", "cable", "low_voltage", "high_voltage", "no_solution", "curtailment"
]  # fmt: skip


class ExceededLimit(BaseModel):
    kind: LimitKind
    element: str = Field(default="", description="The feeder, cable or node.")
    time: str | None = Field(default=None, description="When the worst interval starts.")
    value: float | None = Field(
        default=None,
        description="A load as a share of its limit, a voltage in pu, or the share of "
        "generation that is lost.",
    )


@dataclass(frozen=True, eq=False)
class Trial:
    violation: ExceededLimit | None  # the worst of the grid's
    extremes: dict[str, float]  # the worst value by kind of limit
    hardest_intervals: Ints  # those with a violation, the worst first; or else the fullest one
    generated_kwh: float
    lost_kwh: float  # curtailed while the export price was not negative
    cost: float | None  # to all customers together


@dataclass(frozen=True, eq=False)
class _Limit:
    """One kind of limit. Each array has the worst element's value in each interval."""

    kind: LimitKind
    values: Floats
    used: Floats  # 1 is at the limit
    is_exceeded: Flags
    element_at: Callable[[int], str] = lambda interval: ""


def run_trial(
    scenario: Scenario,
    settings: SteeringSettings,
    judged: slice = slice(0, None),
    with_cost: bool = False,
) -> Trial:
    """By the AC power flow, or without cables by the net flows in kW."""
    neighbourhood = Neighbourhood.from_scenario(scenario)
    operation = steer(neighbourhood, settings, only_schedule=True)
    flow = power_flow_of(neighbourhood, operation)
    limits = list(_ac_limits(flow) if flow else _kw_limits(Flows.of(neighbourhood, operation)))
    is_exceeded = np.array([each.is_exceeded[judged] for each in limits])
    used = np.nan_to_num(np.array([each.used[judged] for each in limits]), posinf=1e9)
    if is_exceeded.any():
        used = np.where(is_exceeded, used, 0)
    order = np.argsort(-used.max(axis=0), kind="stable")
    violation = None
    if is_exceeded.any():
        limit, interval = limits[used[:, order[0]].argmax()], judged.start + int(order[0])
        value = float(limit.values[interval])
        violation = ExceededLimit(
            kind=limit.kind,
            element=limit.element_at(interval),
            time=_time_of(scenario, interval),
            value=value if np.isfinite(value) else None,
        )
    possible_kwh = neighbourhood.pv_kwh[:, judged] + neighbourhood.wind_kwh[:, judged]
    unused_kwh = possible_kwh - operation.renewable_kwh[:, judged]
    return Trial(
        violation=violation,
        extremes={
            each.kind: float(each.values[judged][np.nanargmax(each.used[judged])])
            for each in limits
            if np.isfinite(each.values[judged]).any() and not np.isinf(each.values).any()
        },
        hardest_intervals=judged.start + order[: max(1, is_exceeded.any(axis=0).sum())],
        generated_kwh=float(possible_kwh.sum()),
        lost_kwh=float(unused_kwh[:, neighbourhood.export_price[judged] >= 0].sum()),
        cost=_cost(neighbourhood, operation) if with_cost else None,
    )


def _ac_limits(flow: PowerFlow) -> Iterator[_Limit]:
    cables, nodes = flow.grid.cables, flow.topology.nodes
    load = np.maximum(
        flow.transformer_load.worst_of_interval, flow.transformer_current_load.worst_of_interval
    )
    yield _Limit("transformer", load, load, flow.is_transformer_overloaded)
    load = flow.cable_load.worst_of_interval
    yield _Limit(
        "cable",
        load,
        load,
        flow.cable_load.is_exceeded,
        lambda at: cables[flow.cable_load_steps[:, at].argmax()].name,
    )
    for tracker in (flow.low_voltage, flow.high_voltage):

        def node_at(interval: int, sign: int = tracker.sign) -> str:
            return nodes[(sign * flow.voltage_steps[:, interval]).argmax()]

        voltage_pu, band_pu = tracker.worst_of_interval, max(abs(tracker.limit - 1), 1e-3)
        used = 1 + tracker.sign * (voltage_pu - tracker.limit) / band_pu
        kind: LimitKind = "high_voltage" if tracker.sign > 0 else "low_voltage"
        yield _Limit(kind, voltage_pu, used, tracker.is_exceeded, node_at)
    unsolved = flow.has_no_solution
    yield _Limit("no_solution", np.full(len(load), np.nan), np.where(unsolved, np.inf, 0), unsolved)


def _kw_limits(flows: Flows) -> Iterator[_Limit]:
    def loads(loading: Loading) -> Floats:
        """A flow over a limit of 0 is infinite."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(loading.flow_kwh, np.abs(loading.flow_kwh) / loading.limit_kwh, 0)

    if np.isfinite(flows.transformer.limit_kwh).any():
        load = loads(flows.transformer)
        yield _Limit("transformer", load, load, flows.transformer.excess_kwh > 0)
    if np.isfinite(flows.feeders.limit_kwh).any():
        by_feeder, names = loads(flows.feeders), flows.neighbourhood.feeder_names
        load, is_exceeded = by_feeder.max(axis=0), flows.feeders.excess_kwh.max(axis=0) > 0
        yield _Limit("feeder", load, load, is_exceeded, lambda at: names[by_feeder[:, at].argmax()])


def _time_of(scenario: Scenario, interval: int) -> str:
    elapsed = timedelta(minutes=interval * scenario.interval_minutes)
    return (scenario.local_start.astimezone(UTC) + elapsed).astimezone(scenario.zone).isoformat()


def _cost(neighbourhood: Neighbourhood, operation: Operation) -> float:
    """The bills where all surplus is shared, with battery wear and the change in stored energy."""
    stored_value = stored_value_at_tariff(neighbourhood, operation).sum()
    wear_cost = wear_costs(neighbourhood, operation).sum()
    return float(pooled_cost(neighbourhood, operation.net_kwh) + wear_cost - stored_value)
