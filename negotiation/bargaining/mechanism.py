"""The negotiation, as a mechanism."""

from marketsite.market.kpis import Kpi
from marketsite.market.mechanism import Mechanism
from negotiation.bargaining.audit import audit_negotiation
from negotiation.bargaining.run import memory_mb, run
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.bargaining.tables import TABLES, NegotiationDetails

FIGURES = {
    "metrics.against_alone.peak_reduction": Kpi(
        "Peak reduction against alone",
        "%",
        "higher",
        "PDR: how much lower the highest import is than with no local market.",
    ),
    "metrics.against_idle_batteries.peak_reduction": Kpi(
        "Peak reduction against idle batteries",
        "%",
        "higher",
        "PDR: the same against homes that use neither their batteries nor their flexibility.",
    ),
    "metrics.against_alone.cost_benefit": Kpi(
        "Cost benefit against alone",
        "%",
        "higher",
        "PCB: how much lower the homes' costs are than with no local market. It can exceed 100 %.",
    ),
    "metrics.against_idle_batteries.cost_benefit": Kpi(
        "Cost benefit against idle batteries",
        "%",
        "higher",
        "PCB: the same against homes that use neither their batteries nor their flexibility.",
    ),
    "metrics.peak_to_average": Kpi(
        "Peak-to-average ratio", "", "lower", "PAR: the highest import over the mean import."
    ),
    "metrics.appliance_delay_h": Kpi(
        "Appliance delay", "h", "lower", "AOD: how much later than wished an appliance finishes."
    ),
    "metrics.flexibility_used": Kpi(
        "Flexibility used", "%", "", "FUR: the share of its spare time that an appliance waits."
    ),
    "metrics.self_load_ratio": Kpi(
        "Load from own generation or battery",
        "%",
        "higher",
        "SLR: the share of load that a home's own generation or battery supplies.",
    ),
    "metrics.self_supply_ratio": Kpi(
        "Load and charging from own generation",
        "%",
        "higher",
        "SSR: the share of load and battery charging that a home's own generation supplies.",
    ),
    "metrics.peak_kw_per_home": Kpi(
        "Peak per home", "kW", "lower", "The highest net import, over the number of homes."
    ),
    "peak_limit.kw_per_home": Kpi(
        "Lowest possible peak per home",
        "kW",
        "",
        "What a central planner who knew the future could reach at best.",
    ),
    "gains.peak_kw.look_ahead": Kpi(
        "Peak cut by looking ahead", "kW", "higher", "What homes reach by pacing, with no talks."
    ),
    "gains.peak_kw.negotiation": Kpi(
        "Peak cut by negotiating", "kW", "higher", "What the talks add to that."
    ),
    "agreed_share": Kpi("Talks agreed", "%", "higher", "The share of talks that ended in a deal."),
    "mean_rounds": Kpi("Rounds", "", "lower", "The mean number of rounds in an interval."),
    "nash_distance.mean": Kpi(
        "Distance from the Nash point",
        "",
        "lower",
        "How far the two sides' utilities are from the fairest efficient deal; 0 is on it.",
    ),
    "missed_deadlines": Kpi("Missed deadlines", "", "lower", "Appliances that finished late."),
    "refunds.total": Kpi(
        "Refunds", "¤", "lower", "What the aggregator paid back so that no home is worse off."
    ),
    "protected_homes": Kpi(
        "Protected homes",
        "",
        "lower",
        "Homes that run their devices as they would alone, as no refund could cover them.",
    ),
}

NEGOTIATION = Mechanism(
    name="negotiation",
    title="Prosumer negotiation",
    summary="Homes shift their appliances and batteries, and haggle with an aggregator over "
    "power and price in each interval.",
    settings=NegotiationSettings,
    run=run,
    audit=audit_negotiation,
    figures=FIGURES,
    tables=TABLES,
    details=NegotiationDetails,
    memory_mb=memory_mb,
)
