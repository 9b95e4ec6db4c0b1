"""The paper's seven metrics, the baselines that they refer to, and where the gain comes from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, ratio
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.settlement import retail_bills, wear_costs
from negotiation.bargaining.homes import Homes, cooling_hours
from negotiation.bargaining.tables import AgainstBaseline, CaseFigures, Waiting

NO_IMPORT_KW = 1e-9


@dataclass(frozen=True, eq=False)
class Case:
    """One way of running and billing the homes."""

    import_kw: Floats  # the neighbourhood's, net, per interval
    cost: Floats  # per home: its bill, wear and cooling lost, less the value of energy stored
    self_load_ratio: float | None
    self_supply_ratio: float | None

    @classmethod
    def of(cls, neighbourhood: Neighbourhood, operation: Operation, bill: Floats) -> Self:
        stored_kwh = operation.battery_kwh[:, -1] - operation.battery_kwh[:, 0]
        stored_value = stored_kwh * neighbourhood.batteries.value_per_kwh
        import_kw = -operation.net_kwh.sum(axis=0) / neighbourhood.interval_hours
        cost = bill - stored_value - operation.use_value_gain + wear_costs(neighbourhood, operation)
        return cls(import_kw, cost, *_own_supply_ratios(operation))

    @classmethod
    def at_retail(cls, neighbourhood: Neighbourhood, operation: Operation) -> Self:
        bill = retail_bills(neighbourhood, operation.net_kwh)
        return cls.of(neighbourhood, operation, bill)

    @property
    def peak_kw(self) -> float:
        highest_kw = float(self.import_kw.max())
        return highest_kw if highest_kw > NO_IMPORT_KW else 0.0

    def summary(self) -> CaseFigures:
        mean_import_kw = np.maximum(self.import_kw, 0).mean()
        return {
            "peak_kw": self.peak_kw,
            "peak_kw_per_home": self.peak_kw / len(self.cost),
            "cost": self.cost.sum(),
            "peak_to_average": ratio(self.peak_kw, mean_import_kw) if self.peak_kw else None,
            "self_load_ratio": self.self_load_ratio,
            "self_supply_ratio": self.self_supply_ratio,
        }

    def against(self, baseline: "Case") -> AgainstBaseline:
        return {
            "peak_reduction": ratio(baseline.peak_kw - self.peak_kw, baseline.peak_kw),
            "cost_benefit": ratio((baseline.cost - self.cost).sum(), np.abs(baseline.cost).sum()),
        }


def _own_supply_ratios(operation: Operation) -> tuple[float | None, float | None]:
    """SLR and SSR."""
    load_kwh, intake_kwh = operation.load_kwh, operation.battery_intake_kwh
    charge_kwh = np.maximum(intake_kwh, 0)
    own_to_load_kwh = np.minimum(operation.renewable_kwh, load_kwh)
    own_to_battery_kwh = np.minimum(operation.renewable_kwh - own_to_load_kwh, charge_kwh).sum()
    battery_to_load_kwh = np.minimum(charge_kwh - intake_kwh, load_kwh - own_to_load_kwh).sum()
    return (
        ratio(own_to_load_kwh.sum() + battery_to_load_kwh, load_kwh.sum()),
        ratio(own_to_load_kwh.sum() + own_to_battery_kwh, load_kwh.sum() + charge_kwh.sum()),
    )


def baselines(neighbourhood: Neighbourhood) -> tuple[Case, Case]:
    """Every load runs when wished: with the batteries idle, and with homes alone."""
    alone = operate_alone(neighbourhood)
    idle = replace(
        alone,
        battery_intake_kwh=np.zeros_like(alone.load_kwh),
        battery_kwh=np.broadcast_to(alone.battery_kwh[:, :1], alone.battery_kwh.shape),
    )
    return Case.at_retail(neighbourhood, idle), Case.at_retail(neighbourhood, alone)


def gains(
    alone: Case, look_ahead: Case, at_retail: Case, negotiated: Case
) -> dict[str, dict[str, float]]:
    """The steps from homes alone to the outcome. Positive is better."""
    return {
        "peak_kw": {
            "look_ahead": alone.peak_kw - look_ahead.peak_kw,
            "negotiation": look_ahead.peak_kw - negotiated.peak_kw,
        },
        "cost": {
            "look_ahead": (alone.cost - look_ahead.cost).sum(),
            "negotiated_power": (look_ahead.cost - at_retail.cost).sum(),
            "negotiated_price": (at_retail.cost - negotiated.cost).sum(),
        },
    }


def waiting(homes: Homes) -> Waiting:
    """What shifting cost the homes in time and warmth."""
    jobs, hours = homes.jobs, homes.neighbourhood.interval_hours
    finish = homes.step_interval[jobs.first_step + jobs.length - 1] + 1
    delay, slack = finish - jobs.start - jobs.length, jobs.deadline - jobs.start - jobs.length
    used = delay[slack > 0] / slack[slack > 0]
    room_c = homes.room_c[:, 1:][cooling_hours(homes.rooms, homes.neighbourhood.interval_count)]
    return {
        "appliance_delay_h": ratio(delay.sum() * hours, len(delay)),
        "flexibility_used": ratio(used.sum(), len(used)),
        "mean_room_c": ratio(room_c.sum(), len(room_c)),
        "warmest_room_c": room_c.max() if len(room_c) else None,
    }


def missed_deadlines(homes: Homes) -> int:
    jobs = homes.jobs
    last_step = homes.step_interval[jobs.first_step + jobs.length - 1]
    return int(((last_step < 0) | (last_step >= jobs.deadline)).sum())
