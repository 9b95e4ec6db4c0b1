"""What a shared battery or PV plant would bring: an ordinary study of sizes, with their payback."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from marketsite.market import limits as market_limits
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import Energy, Name, Number, Part, Whole, field
from marketsite.market.scenario import Customer, Scenario
from marketsite.market.series import total_of
from marketsite.market.steering import with_settings
from marketsite.runs.comparison.wording import written
from marketsite.runs.registry import mechanism_named
from marketsite.runs.studies import inputs, limits
from marketsite.runs.studies.design import INPUT, Axis, Design
from marketsite.runs.studies.planning import StudyRequest, Variation, design_of
from marketsite.runs.studies.summary import Observation
from marketsite.scenarios.typical import DEFAULT_YIELD_KWH_PER_KWP, AnnualYield, Timing, typical_pv

DAYS_PER_YEAR = 365.25
PEAK_KW_PER_KWP = 0.8  # about the most that a roof gives over a quarter of an hour
UNITS = {"battery": "kWh", "pv": "kWp"}
TITLES = {"battery": "Shared battery", "pv": "Shared PV"}


class WhatIfRequest(Part):
    scenario: Whole = field("Scenario", help="Its id.", ge=1, le=2**63 - 1)
    add: Literal["battery", "pv"] = field(
        "What to add", "battery", labels={"battery": "A shared battery", "pv": "A shared PV plant"}
    )
    sizes: list[Annotated[Energy, Field(gt=0)]] = field(
        "Sizes",
        min_length=1,
        max_length=limits.MAX_VALUES - 1,
        help="In kWh for a battery, and in kWp for PV. Today's state is run beside them.",
    )
    cost_per_unit: Number = field(
        "Cost",
        unit="¤ per kWh or kWp",
        ge=0,
        le=market_limits.MAX_PRICE,
        help="To buy and install it, after any subsidy.",
    )
    installed_kwp: Number | None = field(
        "PV installed today",
        None,
        unit="kWp",
        gt=0,
        le=market_limits.MAX_ENERGY_KWH,
        help="Each new kWp yields what one of these does. Empty: estimated from the PV's peaks.",
    )
    mechanism: Name = field("Market", "sharing", help="Only those that steer batteries fit.")
    settings: Any = field(
        "Settings",
        {},
        help="The market's. Here `steering` is `cheapest` unless you say otherwise.",
    )
    annual_yield_kwh_per_kwp: AnnualYield | None = field(
        "PV yield",
        None,
        unit="kWh/kWp a year",
        help="New PV then follows a typical year. Empty: it follows the PV whose generation is "
        "metered, or without any a typical year of 1,000 kWh per kWp.",
    )


class Addition(BaseModel):
    """What a what-if study keeps of its request."""

    add: Literal["battery", "pv"]
    sizes: list[float] = Field(description="One for each case, from 0 up; in kWh or kWp.")
    cost_per_unit: float
    installed_kwp: float | None = None
    yield_kwh_per_kwp: float | None = None  # over the scenario's span
    days: float
    annual_yield_kwh_per_kwp: float | None = Field(
        default=None, description="Where the new PV follows a typical year."
    )

    @property
    def unit(self) -> str:
        return UNITS[self.add]

    @property
    def years(self) -> float | None:
        """None for less than a year, whose seasons would mislead."""
        years = self.days / DAYS_PER_YEAR
        if self.days >= 365:
            return round(years) if abs(self.days - round(years) * DAYS_PER_YEAR) <= 1 else years
        return None


class SizeFigures(BaseModel):
    """Null until its run and the run without the addition have finished."""

    size: float
    cost: float
    added_gain: float | None = Field(
        description="How much less the whole neighbourhood pays than without the addition."
    )
    peak_kw: float | None = Field(description="The highest net flow, in either direction.")
    payback_years: float | None = Field(
        description="Cost over added gain a year. Null under a year, or where nothing is gained."
    )


def design_for(request: WhatIfRequest, scenario: Scenario) -> tuple[Design, Addition]:
    if "steering" not in mechanism_named(request.mechanism).settings.model_fields:
        cause = f"{request.mechanism} steers no shared battery; choose another"
        raise InputError(Problem("mechanism", cause, ("mechanism",)))
    addition, key, values = _addition(request, scenario)
    settings = request.settings
    if isinstance(settings, dict):
        settings = with_settings({"steering": "cheapest"}, settings)
    study = StudyRequest(
        scenario=request.scenario,
        mechanism=request.mechanism,
        settings=settings,
        vary=[Variation(key=INPUT + key, values=values)],
        seeds=1,
    )
    label = f"{TITLES[request.add]} ({UNITS[request.add]})"
    titles = [written(size) for size in addition.sizes] if addition.installed_kwp else ()
    design = replace(design_of(study, scenario), axes=[Axis(INPUT + key, label, values, titles)])
    if annual_yield := addition.annual_yield_kwh_per_kwp:
        build: Any = design.build
        design = replace(design, build=partial(build, yield_kwh_per_kwp=annual_yield))
    return design, addition


def _addition(request: WhatIfRequest, scenario: Scenario) -> tuple[Addition, str, list[float]]:
    """With the input of the scenario that makes it, and that input's value for each size."""
    sizes = sorted({0.0, *request.sizes})
    days = scenario.interval_count * scenario.interval_minutes / 1440
    addition = Addition(
        add=request.add, sizes=sizes, cost_per_unit=request.cost_per_unit, days=days
    )
    if request.add == "battery":
        return addition, "shared_battery_kwh", sizes
    estimate_kwp = estimated_kwp(scenario)
    if request.annual_yield_kwh_per_kwp or not estimate_kwp:
        annual_yield = request.annual_yield_kwh_per_kwp or DEFAULT_YIELD_KWH_PER_KWP
        addition.annual_yield_kwh_per_kwp = annual_yield
        addition.yield_kwh_per_kwp = total_of(typical_pv(Timing.of(scenario), 1, annual_yield))
        return addition, "shared_pv_kwp", sizes
    installed_kwp = addition.installed_kwp = request.installed_kwp or estimate_kwp
    generated_kwh = sum(total_of(each.lean("generation_kwh")) for each in _true_roofs(scenario))
    addition.yield_kwh_per_kwp = generated_kwh / installed_kwp
    percents = [100 * size / installed_kwp for size in sizes]
    if percents[-1] > inputs.MAX_PERCENT:
        cause = f"must be at most {inputs.MAX_PERCENT // 100} times the PV installed today"
        raise InputError(Problem("sizes", cause, ("sizes",)))
    return addition, "shared_pv_percent", percents


def estimated_kwp(scenario: Scenario) -> float:
    """Of the PV whose generation is metered: each customer's stated rating, or else what its
    highest interval suggests."""
    total_kwp = 0.0
    for customer in _true_roofs(scenario):
        peak_kw = customer.lean("generation_kwh").summary.highest * 60 / scenario.interval_minutes
        rating_kw = customer.forecast and customer.forecast.pv_rating_kw
        total_kwp += rating_kw or peak_kw / PEAK_KW_PER_KWP
    return float(f"{total_kwp:.3g}")


def _true_roofs(scenario: Scenario) -> list[Customer]:
    return [each for each in scenario.customers if inputs.has_true_pv(vars(each))]


def _total_kwh(scenario: Scenario, series: str) -> float:
    return sum(total_of(customer.lean(series)) for customer in scenario.customers)


def size_figures(addition: Addition, seen: list[Observation], point: str) -> list[SizeFigures]:
    """The gain is against the same homes alone, and new PV helps those too. So what is added is
    the fall in bills alone plus the rise in gain."""
    by_cell = {each.cell: each for each in seen}

    def figure(cell: int, key: str) -> float:
        value = by_cell[cell].figure(key, point) if cell in by_cell else None
        return np.nan if value is None else value

    def benefit(cell: int) -> float:
        return figure(cell, "gain") - figure(cell, "bills_alone")

    def of_size(cell: int, size: float) -> SizeFigures:
        added_gain, cost = benefit(cell) - benefit(0), size * addition.cost_per_unit
        peak_kw = max(figure(cell, "peak_import_kw"), figure(cell, "peak_export_kw"))
        years = addition.years
        return SizeFigures(
            size=size,
            cost=cost,
            added_gain=None if np.isnan(added_gain) else added_gain,
            peak_kw=None if np.isnan(peak_kw) else peak_kw,
            payback_years=cost * years / added_gain if years and added_gain >= 0.005 else None,
        )

    return [of_size(cell, size) for cell, size in enumerate(addition.sizes)]


def suggested_sizes(scenario: Scenario) -> str:
    """Round sizes that are neither trifling nor huge beside a mean day's demand."""
    total_kwh = _total_kwh(scenario, "demand_kwh")
    day_kwh = total_kwh * 1440 / (scenario.interval_count * scenario.interval_minutes)
    unit = float(f"{max(day_kwh / 20, 1):.1g}")
    return ", ".join(written(unit * factor) for factor in (1, 2, 4, 8))
