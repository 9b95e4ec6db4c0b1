"""A comparison as the page and REST both give it."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from marketsite.market.arrays import Flags, Json, spaced_indices
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.kpis import KPIS, WORSE_OFF_TOLERANCE, Kpi
from marketsite.market.power_flow.tables import POWER_FLOW_FIGURES
from marketsite.market.results.common import Bills, Meters
from marketsite.market.results.record import Record
from marketsite.market.results.totals import Months
from marketsite.runs.comparison.caveats import caveats
from marketsite.runs.comparison.entries import Entry, changed_settings
from marketsite.runs.comparison.ranking import best_by_gain, best_places
from marketsite.runs.comparison.terms import can_steer
from marketsite.runs.preselection import features_of
from marketsite.scenarios.models import Scenario

SAVINGS_CHARTED = 201
GAIN_BY_MARKET = Kpi("What the market adds", "¤", "", "The gain, less the gain on their own.")
FIGURES = KPIS | POWER_FLOW_FIGURES | {"gain_by_market": GAIN_BY_MARKET}


class FrontPoint(BaseModel):
    buyer_cost: float
    seller_benefit: float


class SavingsSpread(BaseModel):
    """How the savings against no local market fall among the customers."""

    better_off: int
    unchanged: int
    worse_off: int
    lowest: float
    median: float
    highest: float
    to_buyers: float = Field(description="The total of those who never have a surplus.")
    to_sellers: float = Field(description="The total of those who have one at times.")
    ranked: list[float] = Field(
        description=f"Lowest first; at most {SAVINGS_CHARTED} evenly spaced ranks."
    )


class ComparedRun(BaseModel):
    """Its figures are null until the run has finished."""

    run: int
    point: str | int | None
    mechanism: str
    title: str
    changed_settings: list[str]
    status: str
    reason: str
    progress: float
    scenario_revision: int | None
    currency: str
    kpis: dict[str, float | None] | None = None
    power_flow: dict[str, float | None] | None = Field(
        default=None,
        description="The worst voltage, and hours of overload and violation; null without cables.",
    )
    savings: SavingsSpread | None = None
    front: list[FrontPoint] | None = None
    place_on_front: FrontPoint | None = None
    gain_by_market: float | None = Field(
        default=None,
        description="`gain` less `gain_on_their_own`. Null for a market without the setting "
        "`steering`, whose gain cannot be split so.",
    )

    def figure(self, key: str) -> float | None:
        """One of FIGURES."""
        if key in ("gain_by_market", "gain_on_their_own") and self.gain_by_market is None:
            return None
        if key == "gain_by_market":
            return self.gain_by_market
        return (self.kpis or {}).get(key, (self.power_flow or {}).get(key.partition(".")[2]))


class ComparisonNote(BaseModel):
    kind: str
    text: str


class Comparison(BaseModel):
    scenario: int
    runs: list[ComparedRun]
    best: dict[str, list[int]] = Field(
        description="For each KPI, the places in `runs` that are best. Empty where all are equal, "
        "neither direction is better, or the runs do not measure it alike."
    )
    ranking: list[int] = Field(
        description="The places in `runs` of those that have a gain, the highest gain first. "
        "`best` says whether the lead counts."
    )
    notes: list[ComparisonNote] = Field(description="Where the runs are not like for like.")


def compare(scenario: Scenario, entries: Sequence[Entry]) -> Comparison:
    runs = [_compared(entry) for entry in entries]
    finished = [entry for entry in entries if entry.result]
    found = caveats(finished, scenario.revision, features_of(scenario))
    unranked = {key for caveat in found for key in caveat.unranked}

    def values(key: str) -> list[float | None]:
        return [None if key in unranked else run.figure(key) for run in runs]

    best = {key: best_places(values(key), kpi.better) for key, kpi in FIGURES.items()}
    best["gain"] = best_by_gain(values("gain"), values("lossless_gain"))
    gains = {place: gain for place, gain in enumerate(values("gain")) if gain is not None}
    return Comparison(
        scenario=scenario.pk,
        runs=runs,
        best=best,
        ranking=sorted(gains, key=lambda place: -gains[place]),
        notes=[ComparisonNote(kind=caveat.kind, text=caveat.text) for caveat in found],
    )


def savings_by_customer(entries: Sequence[Entry], text: str = "") -> list[Json]:
    """Each customer's saving in every finished entry. Those who lose most anywhere come first."""
    finished, text = [entry for entry in entries if entry.result], text.casefold()
    rows: dict[str, Json] = {}
    for place, entry in enumerate(finished):
        for each in entry.stored.rows(Bills):
            name, feeder = each["customer"], each["feeder"]
            if text in name.casefold() or text in feeder.casefold():
                empty = {"name": name, "feeder": feeder, "savings": [None] * len(finished)}
                rows.setdefault(name, empty)["savings"][place] = each["saving"]
    return sorted(rows.values(), key=lambda row: min(x for x in row["savings"] if x is not None))


def _compared(entry: Entry) -> ComparedRun:
    run = entry.run
    compared = ComparedRun(
        run=run.pk,
        point=entry.point,
        mechanism=run.mechanism,
        title=entry.title,
        changed_settings=changed_settings(run),
        status=run.status,
        reason=run.reason,
        progress=run.progress,
        scenario_revision=run.scenario_revision,
        currency=entry.currency,
    )
    if entry.result:
        summary, keys = entry.stored.summary, FrontPoint.model_fields.keys()
        compared.kpis, compared.savings = summary["kpis"], _spread(entry.stored)
        on_their_own = summary["kpis"].get("gain_on_their_own")
        if on_their_own is not None and can_steer(run.mechanism):
            compared.gain_by_market = summary["kpis"]["gain"] - on_their_own
        if flow := summary.get("power_flow"):
            names = (key.partition(".")[2] for key in POWER_FLOW_FIGURES)
            compared.power_flow = {name: flow[name] for name in names}
        if summary.keys() >= keys:
            compared.place_on_front = FrontPoint.model_validate(summary)
        if (front := entry.result.summary.get("front")) and front[0].keys() >= keys:
            compared.front = list(map(FrontPoint.model_validate, front))
    return compared


def _ever_sells(outcome: Record) -> Flags:
    if not outcome.has(Months):
        return outcome.read(Meters).net_kwh.max(axis=1) > NEGLIGIBLE_KWH
    months = outcome.read(Months)
    return (months.sold_kwh + months.export_kwh).sum(axis=1) > NEGLIGIBLE_KWH


def _spread(outcome: Record) -> SavingsSpread:
    bills, sells = outcome.read(Bills), _ever_sells(outcome)
    savings, is_worse_off = bills.saving, bills.worse_off
    is_better_off = (savings > WORSE_OFF_TOLERANCE) & ~is_worse_off
    ranks = spaced_indices(len(savings), SAVINGS_CHARTED)
    return SavingsSpread(
        better_off=int(is_better_off.sum()),
        unchanged=int((~is_better_off & ~is_worse_off).sum()),
        worse_off=int(is_worse_off.sum()),
        lowest=savings.min(),
        median=float(np.median(savings)),
        highest=savings.max(),
        to_buyers=savings[~sells].sum(),
        to_sellers=savings[sells].sum(),
        ranked=np.sort(savings)[ranks].tolist(),
    )
