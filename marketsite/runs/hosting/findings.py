"""A hosting study's parts, which are computed one by one, and what they come to."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel, Field

from marketsite.market.grid import Grid
from marketsite.market.mechanism import Report
from marketsite.market.scenario import Scenario
from marketsite.market.steering.settings import Aim
from marketsite.market.tariffs import retail_prices
from marketsite.market.warnings import placeholder_warnings
from marketsite.runs.hosting.question import (
    WAYS_SIDE_BY_SIDE,
    HostingStudyQuestion,
    has_cables,
    rating_kva,
)
from marketsite.runs.hosting.search import CapacitySearch, FoundCapacity
from marketsite.runs.hosting.street import GrowingStreet, next_transformer_kva, with_transformer
from marketsite.runs.hosting.trial import run_trial

DAYS_PER_YEAR = 365.25


class SteeringCost(BaseModel):
    """What it costs to host the steered capacity behind today's transformer."""

    count: int = Field(description="The units at which it is worked out.")
    energy_cost: float = Field(
        description="Over the span: how much more all customers pay, by shifted use and curtailed "
        "surplus, than under the same steering behind the larger transformer."
    )
    yearly_cost: float | None = Field(
        description="That for a year, plus the cost of steering each unit. Null under a year."
    )
    break_even_years: float | None = Field(
        description="The larger transformer's cost over the yearly cost, with no interest."
    )


class HostingFindings(BaseModel):
    question: HostingStudyQuestion
    days: float
    is_by_power_flow: bool = Field(description="Without cables, the limits are net flows in kW.")
    voltage_limit_pu: float = Field(description="The edge of the band that the units approach.")
    has_flat_tariff: bool = Field(description="No import price changes over time.")
    notes: list[str]
    ways: list[Aim]
    transformer_kva: float | None
    next_transformer_kva: float | None
    today: dict[Aim, FoundCapacity] = Field(description="By way of steering, as each is found.")
    with_next_transformer: dict[Aim, FoundCapacity]
    cost: SteeringCost | None = Field(description="Null without `transformer_cost`.")

    @classmethod
    def begin(cls, scenario: Scenario, question: HostingStudyQuestion) -> "HostingFindings":
        today_kva, grid = rating_kva(scenario), scenario.grid or Grid()
        usual_kva = next_transformer_kva(today_kva) if today_kva else None
        return cls(
            question=question,
            days=_days_of(scenario),
            is_by_power_flow=has_cables(scenario),
            voltage_limit_pu=grid.voltage_max_pu if question.add == "pv" else grid.voltage_min_pu,
            has_flat_tariff=not np.ptp(
                retail_prices(scenario, scenario.interval_count)[0], 1
            ).any(),
            notes=list(hosting_notes(scenario)),
            ways=[question.steering] if question.steering else list(WAYS_SIDE_BY_SIDE),
            transformer_kva=today_kva,
            next_transformer_kva=question.next_transformer_kva or usual_kva,
            today={},
            with_next_transformer={},
            cost=None,
        )

    @property
    def part_count(self) -> int:
        transformers = 2 if self.next_transformer_kva else 1
        return transformers * len(self.ways) + (self.question.transformer_cost is not None)

    @property
    def parts_done(self) -> int:
        return len(self.today) + len(self.with_next_transformer) + (self.cost is not None)

    def add_part(self, scenario: Scenario, report: Report) -> None:
        """Compute the next of `part_count`."""
        question, place = self.question, self.parts_done
        way = self.ways[min(place, 2 * len(self.ways) - 1) % len(self.ways)]
        settings = question.steering_settings(scenario, way)
        if way not in self.today:
            street = GrowingStreet(scenario, question)
            self.today[way] = CapacitySearch(street, settings, report).find()
            return
        assert self.next_transformer_kva
        found, larger = self.today[way], with_transformer(scenario, self.next_transformer_kva)
        if way in self.with_next_transformer:
            costs = []
            for done, each in enumerate((scenario, larger)):
                report.progress(done / 2, "Working out the cost of steering")
                street = GrowingStreet(each, question)
                grown = street.scenario(street.units(found.capacity, found.seed))
                costs.append(run_trial(grown, settings, with_cost=True).cost or 0.0)
            self.cost = self._cost_of(found.capacity, costs[0] - costs[1])
        elif found.first_violation is None:  # all that are tried fit already
            changes = {"transformer_kva": self.next_transformer_kva, "curve": []}
            self.with_next_transformer[way] = found.model_copy(update=changes)
        else:
            search = CapacitySearch(GrowingStreet(larger, question), settings, report)
            self.with_next_transformer[way] = search.find(with_curve=False)

    def _cost_of(self, count: int, energy_cost: float) -> SteeringCost:
        yearly_cost = years = None
        if self.days >= 365:
            span_years = 1 if self.days <= 366 else self.days / DAYS_PER_YEAR
            yearly_cost = energy_cost / span_years + count * self.question.steering_cost_per_unit
            if yearly_cost >= 0.005:
                years = (self.question.transformer_cost or 0) / yearly_cost
        return SteeringCost(
            count=count, energy_cost=energy_cost, yearly_cost=yearly_cost, break_even_years=years
        )


def hosting_notes(scenario: Scenario) -> Iterator[str]:
    """What a reader must know of the capacity."""
    if _days_of(scenario) < 365:
        yield (
            "This scenario is shorter than a year. On days that it lacks, such as the sunniest or "
            "the coldest, the street may take fewer than are found here."
        )
    yield from placeholder_warnings(scenario)
    if any(each.member_from or each.member_until for each in scenario.customers):
        yield (
            "Some customers have membership dates. If their series are 0 outside those, as after "
            "an upload, the grid's load lacks them then."
        )
    if not has_cables(scenario):
        yield (
            "This scenario has no cables, so only the net flows in kW through the transformer and "
            "the feeders are checked. A cable or the voltage may reach its limit earlier."
        )


def _days_of(scenario: Scenario) -> float:
    return scenario.interval_count * scenario.interval_minutes / 1440
