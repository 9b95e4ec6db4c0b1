"""The `posted-price` mechanism: Azar, Davoodi, Afsharchi and Bigham's greedy allocation."""

import math
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import VALUES_PER_BLOCK, Floats, Json, ratio
from marketsite.market.kpis import NEGLIGIBLE_KWH, Kpi
from marketsite.market.mechanism import SINGLE_LABEL, Mechanism, Report, Result
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.results.trades import Contracts
from matching.engine.heap import release_memory_after
from matching.engine.mechanism import MATCHING, MOST_CELLS_HELD
from matching.engine.memory import posted_price_mb
from matching.engine.network import IDLE_KWH, PLANT, Network
from matching.engine.on_demand import OutcomesOnDemand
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
    sent_kwh: Floats  # by interval, between neighbours
    paid: Floats  # for that
    cost_by_interval: Floats
    asks: Asks
    largest_sellers: SellerOffers
    details: Json


def run(
    neighbourhood: Neighbourhood, settings: PostedPriceSettings, seed: int, report: Report
) -> Result:
    operation, report = schedule(neighbourhood, settings, report)
    found = _search(Network(neighbourhood, operation, by_name=True), settings, seed, report)
    release_memory_after(neighbourhood)
    network = Network(neighbourhood, operation)
    outcomes = OutcomesOnDemand({SINGLE_LABEL: 0}, lambda _: _outcome(network, found))
    return Result(
        dict(outcomes) if network.solution_cells <= MOST_CELLS_HELD else outcomes, found.details
    )


def _search(network: Network, settings: PostedPriceSettings, seed: int, report: Report) -> _Found:
    offers = Offers(network, seed)
    findings = Search(offers, settings, seed, report).run()
    best = findings.best
    cost_by_interval, history = best.cost_by_interval()[0], findings.cost_by_generation
    report.chart("cost", lambda: cost_chart(cost_by_interval, history), final=True)
    report.chart("prices", lambda: prices_chart(best), final=True)
    report.progress(1.0, "Checking the contracts")
    on_sale = network.terms.shown(np.where(offers.is_selling, best.posted()[0], np.nan).T)
    settled = np.full((network.customer_count, network.interval_count), np.nan)
    settled[network.rows[offers.sellers]] = on_sale
    sales = best.sold_kwh[0].sum(axis=1), np.nansum(on_sale * best.sold_kwh[0].T, axis=0)
    asks, largest = price_tables(best, network.interval_count)
    deliveries = Deliveries.without_implied(list(best.plans[0]))
    network.release()
    return _Found(deliveries, settled, *sales, cost_by_interval, asks, largest, _details(findings))


def _outcome(network: Network, found: _Found) -> Outcome:
    interest, is_complete = interest_tables(network, found.offers)
    network.release()
    paid, sent_kwh = found.paid, found.sent_kwh
    market_price = paid / np.where(sent_kwh > 0, sent_kwh, np.nan)
    settled = settle_contracts(network, found.deliveries, market_price, found.offers)
    details: PostedPriceDetails = {
        **settled.details,
        "prices": {"sellers": [{"name": name} for name in found.largest_sellers.names]},
        "mean_price": ratio(paid.sum(), sent_kwh.sum()),
        "dearer_than_plant_kwh": _dearer_than_plant_kwh(network, settled.contracts),
        "interest_tables_complete": is_complete,
    }
    ever_sells = network.operation.net_kwh.max(axis=1) > IDLE_KWH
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
    dearer_kwh = 0.0
    for first in range(0, len(contracts.seller), VALUES_PER_BLOCK):
        local = first + np.flatnonzero(contracts.seller[first : first + VALUES_PER_BLOCK] != PLANT)
        interval, buyer = contracts.interval[local], contracts.buyer[local]
        delivered_kwh = contracts.delivered_kwh[local]
        from_plant = network.import_price[network.tariff[buyer], interval] * delivered_kwh
        from_plant /= network.plant_share[buyer]
        paid = (contracts.price[local] + network.terms.fee[interval]) * contracts.sent_kwh[local]
        dearer_kwh += float(delivered_kwh[paid - from_plant > ROUNDING * np.abs(from_plant)].sum())
    return dearer_kwh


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
