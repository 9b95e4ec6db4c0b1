"""The `posted-price` mechanism: Azar, Davoodi, Afsharchi and Bigham's greedy allocation."""

import math
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats, Json, ratio
from marketsite.market.kpis import NEGLIGIBLE_KWH, Kpi
from marketsite.market.mechanism import SINGLE_LABEL, Mechanism, Report, Result
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.results.trades import Contracts
from matching.engine.mechanism import MATCHING
from matching.engine.memory import posted_price_mb
from matching.engine.network import PLANT, Network
from matching.engine.outcomes import Deliveries, settle_contracts
from matching.engine.posted_price.algorithms import Findings, Search
from matching.engine.posted_price.audit import audit_posted_price
from matching.engine.posted_price.charts import cost_chart, price_tables, prices_chart
from matching.engine.posted_price.interest import interest_tables
from matching.engine.posted_price.offers import Offers
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.posted_price.tables import (
    Asks,
    Costs,
    InterestTables,
    PostedOffers,
    PostedPriceDetails,
    SellerOffers,
)
from matching.engine.scheduling import schedule
from matching.engine.tables import CONTRACT_TABLES

ROUNDING = 1e-9  # of a price
CONTRACT_FIGURES = (
    "buyer_cost",
    "seller_benefit",
    "plant_cost",
    "cost_per_buyer",
    "benefit_per_seller",
)


@dataclass(frozen=True, eq=False)
class _Found:
    """What is left of a search, with customers in the scenario's order."""

    deliveries: Deliveries
    offers: Floats  # settled, by customer and interval; NaN where there is nothing to sell
    cost_by_interval: Floats
    asks: Asks
    largest_sellers: SellerOffers
    details: Json


def run(
    neighbourhood: Neighbourhood, settings: PostedPriceSettings, seed: int, report: Report
) -> Result:
    operation, report = schedule(neighbourhood, settings, report)
    found = _search(Network(neighbourhood, operation, by_name=True), settings, seed, report)
    outcome = _outcome(Network(neighbourhood, operation), found)
    return Result({SINGLE_LABEL: outcome}, found.details)


def _search(network: Network, settings: PostedPriceSettings, seed: int, report: Report) -> _Found:
    offers = Offers(network, seed)
    findings = Search(offers, settings, seed, report).run()
    best = findings.best
    cost_by_interval, history = best.cost_by_interval()[0], findings.cost_by_generation
    report.chart("cost", lambda: cost_chart(cost_by_interval, history), final=True)
    report.chart("prices", lambda: prices_chart(best), final=True)
    report.progress(1.0, "Checking the contracts")
    on_sale = np.where(offers.is_selling, best.posted()[0], np.nan)
    settled = np.full((network.customer_count, network.interval_count), np.nan)
    settled[network.rows[offers.sellers]] = network.terms.shown(on_sale.T)
    asks, largest = price_tables(best, network.interval_count)
    network.release()
    deliveries = Deliveries.of(list(best.plans[0]))
    return _Found(deliveries, settled, cost_by_interval, asks, largest, _details(findings))


def _outcome(network: Network, found: _Found) -> Outcome:
    sold_kwh = found.deliveries.sold_kwh(network.customer_count).T
    paid, sent_kwh = np.nansum(found.offers * sold_kwh, axis=0), sold_kwh.sum(axis=0)
    market_price = paid / np.where(sent_kwh > 0, sent_kwh, np.nan)
    settled = settle_contracts(network, found.deliveries, market_price, found.offers)
    interest, is_complete = interest_tables(network, found.offers)
    details: PostedPriceDetails = {
        **settled.details,
        "prices": {"sellers": [{"name": name} for name in found.largest_sellers.names]},
        "mean_price": ratio(paid.sum(), sent_kwh.sum()),
        "dearer_than_plant_kwh": _dearer_than_plant_kwh(network, settled.contracts),
        "interest_tables_complete": is_complete,
    }
    ever_sells = network.surplus_kwh.max(axis=0) > 0
    offer = [row if sells else None for row, sells in zip(found.offers, ever_sells, strict=True)]
    tables = (
        *settled.tables,
        found.asks,
        found.largest_sellers,
        Costs(cost_by_interval=found.cost_by_interval),  # the search's, so the audit checks them
        PostedOffers(offer=offer),
        interest,
    )
    return Outcome(
        network.neighbourhood, network.operation, settled.exchange, details, tables=tables
    )


def _dearer_than_plant_kwh(network: Network, contracts: Contracts) -> float:
    is_local = contracts.seller != PLANT
    interval, delivered_kwh = contracts.interval[is_local], contracts.delivered_kwh[is_local]
    from_plant = network.neighbourhood.import_price[interval] * delivered_kwh
    from_plant /= network.plant_share[contracts.buyer[is_local]]
    paid = (contracts.price[is_local] + network.terms.fee[interval]) * contracts.sent_kwh[is_local]
    return float(delivered_kwh[paid - from_plant > ROUNDING * np.abs(from_plant)].sum())


def _details(findings: Findings) -> Json:
    effort = findings.effort
    return {
        "cost_by_generation": findings.cost_by_generation,
        "unserved_by_generation_kwh": findings.unserved_by_generation_kwh,
        "effort_note": effort.note,
        "statistics": {
            "population": effort.population,
            "generations": effort.generations,
            "improvement": _improvement(findings),
        },
    }


def _improvement(findings: Findings) -> float | None:
    """None unless both costs are for the same energy."""
    cost, unserved_kwh = findings.cost_by_generation, findings.unserved_by_generation_kwh
    if not cost or not math.isclose(unserved_kwh[0], unserved_kwh[-1], abs_tol=NEGLIGIBLE_KWH):
        return None
    return ratio(cost[0] - cost[-1], abs(cost[0]))


POSTED_PRICE = Mechanism(
    name="posted-price",
    title="Posted prices",
    summary="Each seller posts its own price, and buyers choose the neighbours who are cheapest "
    "once line losses are counted.",
    settings=PostedPriceSettings,
    run=run,
    audit=audit_posted_price,
    tables=(
        *CONTRACT_TABLES,
        Costs,
        Asks,
        SellerOffers,
        PostedOffers,
        InterestTables,
    ),
    details=PostedPriceDetails,
    memory_mb=posted_price_mb,
    figures={
        **{key: MATCHING.figures[key] for key in CONTRACT_FIGURES},
        "mean_price": Kpi(
            "Mean price", "¤/kWh", "", "What buyers pay for a kWh that a neighbour sends."
        ),
        "statistics.improvement": Kpi(
            "Gain from evolution",
            "%",
            "higher",
            "How far the cost fell below that of the best greedy solution.",
        ),
    },
)
