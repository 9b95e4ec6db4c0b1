"""The `matching` mechanism: Azar, Afsharchi, Davoodi and Bigham's power matching."""

from dataclasses import asdict, replace

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.kpis import Kpi
from marketsite.market.mechanism import Mechanism, Report, Result
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from matching.engine.algorithms import ALGORITHMS
from matching.engine.archive import Point, is_from_release_1, pack, unpack_operation, unpack_point
from matching.engine.front import MOST_POINTS, Front, front_of
from matching.engine.heap import release_memory_after
from matching.engine.memory import matching_mb
from matching.engine.network import Network
from matching.engine.notes import front_note
from matching.engine.on_demand import OutcomesOnDemand
from matching.engine.outcomes import settle_contracts
from matching.engine.price_audit import audit_matching
from matching.engine.prices import History, Pricing, offer_weights
from matching.engine.scheduling import schedule
from matching.engine.search import Certificate, Findings, Search, front_chart
from matching.engine.settings import MatchingSettings
from matching.engine.tables import CONTRACT_TABLES, CertificateGap, MarketPrices, MatchingDetails
from matching.engine.terms import Terms

MOST_CELLS_HELD = 1_000_000  # of a solution, up to which A, B and C stay in memory together
NO_GAP = 1e-8  # of the bound: a smaller distance from it is rounding


def run(
    neighbourhood: Neighbourhood, settings: MatchingSettings, seed: int, report: Report
) -> Result:
    operation, report = schedule(neighbourhood, settings, report)
    # The search's plans are gone before the outcomes take their place in memory.
    archive, details = _find_front(Search(neighbourhood, settings, seed, report, operation))
    release_memory_after(neighbourhood)
    network, points = Network(neighbourhood, operation), details["points"]
    histories = {
        index: _history(network, settings, seed, unpack_point(archive, index))
        for index in set(points.values())
    }
    release_memory_after(neighbourhood)

    def build(index: int) -> Outcome:
        return _outcome(network, unpack_point(archive, index), histories[index])

    outcomes = OutcomesOnDemand(points, build)
    is_small = network.solution_cells <= MOST_CELLS_HELD
    return Result(dict(outcomes) if is_small else outcomes, details, archive)


def open_point(
    neighbourhood: Neighbourhood, settings: MatchingSettings, seed: int, archive: bytes, index: int
) -> Outcome:
    point = unpack_point(archive, index)
    if is_from_release_1(archive):
        network = Network(neighbourhood, terms=Terms.without_band(neighbourhood))
        outcome = _outcome(network, point, _history(network, settings, seed, point))
        return replace(outcome, details={**outcome.details, "rules": "1.0.0"})
    network = Network(neighbourhood, unpack_operation(neighbourhood, archive))
    return _outcome(network, point, _history(network, settings, seed, point))


def _find_front(search: Search) -> tuple[bytes, Json]:
    """The archive, and the result's details."""
    settings, store, report = search.settings, search.store, search.report
    findings = ALGORITHMS[settings.algorithm](search)
    front = front_of(store, findings.population, max(MOST_POINTS, settings.population))
    report.chart(
        "front", lambda: front_chart("Finished", front_of(store, findings.population)), final=True
    )
    report.chart("prices", lambda: search.balanced_prices_chart(front), final=True)
    report.progress(1.0, "Checking the contracts")
    found = pack(store, front, findings.certificate), _details(search, findings, front)
    search.network.release()
    return found


def _outcome(network: Network, point: Point, history: History) -> Outcome:
    prices, summary = history
    settled = settle_contracts(network, point.deliveries, prices.market_price, prices.market_price)
    unserved_kwh = float(np.sum(settled.exchange.unserved_kwh))
    details = MatchingDetails(
        **settled.details,
        price_tilt=point.tilt,
        prices=summary,
        certificate_gap=_gaps(point.certificate, unserved_kwh, settled.details["plant_cost"]),
    )
    # The search's own figures, so that the audit checks the front as well.
    details["buyer_cost"], details["seller_benefit"] = point.buyer_cost, point.seller_benefit
    tables = (*settled.tables, prices)
    return Outcome(
        network.neighbourhood, network.operation, settled.exchange, details, tables=tables
    )


def _history(network: Network, settings: MatchingSettings, seed: int, point: Point) -> History:
    pricing = Pricing(network, settings.price_rule, seed)
    network.release()
    sold_kwh = point.deliveries.sold_kwh(network.customer_count)
    ask_weights = offer_weights(sold_kwh, pricing.malleability, pricing.is_seller)
    return pricing.history(ask_weights, point.tilt, settings.equilibrium_tolerance)


def _gaps(
    certificate: Certificate | None, unserved_kwh: float, plant_cost: float
) -> CertificateGap | None:
    if certificate is None:
        return None
    return {
        "unserved_kwh": _gap(unserved_kwh, certificate.least_unserved_kwh),
        "plant_cost": _gap(plant_cost, certificate.least_plant_cost),
    }


def _gap(value: float, bound: float) -> float:
    return value - bound if value - bound > NO_GAP * abs(bound) else 0.0


def _details(search: Search, findings: Findings, front: Front) -> Json:
    points = zip(front.buyer_cost, front.seller_benefit, front.tilt, strict=True)
    return {
        "front": [
            {"buyer_cost": cost, "seller_benefit": benefit, "price_tilt": tilt}
            for cost, benefit, tilt in points
        ],
        "points": front.points,
        "front_note": front_note(search, findings, front),
        "certificate": asdict(findings.certificate) if findings.certificate else None,
        "statistics": {
            "sef": front.spacing,
            "front_size": len(front),
            "child_survival": findings.child_survival,
            "generations": findings.generations,
        },
        "timings": {"repair_seconds": search.repair_seconds},
    }


MATCHING = Mechanism(
    name="matching",
    title="Power matching",
    summary="Neighbours trade at one market price, and the operator picks the contracts from a "
    "front that runs from cheapest for buyers to best for sellers.",
    settings=MatchingSettings,
    run=run,
    audit=audit_matching,
    open_point=open_point,
    tables=(*CONTRACT_TABLES, MarketPrices),
    details=MatchingDetails,
    memory_mb=matching_mb,
    figures={
        "buyer_cost": Kpi("Buyer cost", "¤", "lower", "What buyers pay sellers and the plant."),
        "seller_benefit": Kpi(
            "Seller benefit",
            "¤",
            "higher",
            "What sellers earn from their neighbours. Where tariffs differ, a seller's sales count "
            "less by what its export would pay above the lowest export price among the sellers.",
        ),
        "plant_cost": Kpi("Plant cost", "¤", "lower", "What buyers pay the plant."),
        "cost_per_buyer": Kpi("Cost per buyer", "¤", "lower", "Over all who ever buy."),
        "benefit_per_seller": Kpi("Benefit per seller", "¤", "higher", "Over all who ever sell."),
        "prices.mean_bid": Kpi("Mean bid", "¤/kWh", "", "The buyers' mean offer over time."),
        "prices.mean_ask": Kpi("Mean ask", "¤/kWh", "", "The sellers' mean offer over time."),
        "prices.mean_price": Kpi("Mean market price", "¤/kWh", "", "As settled, over time."),
        "price_tilt": Kpi(
            "Price tilt", "%", "", "How far the price is moved towards the highest or lowest offer."
        ),
        "prices.equilibrium_interval": Kpi(
            "Equilibrium interval",
            "",
            "lower",
            "The first interval, counted from 0, in which both sides' offers have met the price.",
        ),
        "statistics.front_size": Kpi(
            "Front size", "", "higher", "How many solutions there are to choose from."
        ),
        "statistics.sef": Kpi(
            "Front spacing (SEF)", "¤", "lower", "How unevenly the front's points are spaced."
        ),
        "statistics.child_survival": Kpi(
            "Child survival", "%", "higher", "The share of new solutions that reached the front."
        ),
        "timings.repair_seconds": Kpi(
            "Repair time", "s", "lower", "The time spent making mutated solutions feasible."
        ),
    },
)
