"""What the two charts show, in a size that grows with nothing in the scenario or settings."""

from collections.abc import Sequence

import numpy as np

from marketsite.market.arrays import Floats, Json, plain, spaced_indices
from matching.engine.posted_price.solutions import Solutions
from matching.engine.posted_price.tables import Asks, SellerOffers
from matching.engine.prices import span
from matching.engine.search import LIVE_INTERVALS

MOST_GENERATIONS_SHOWN = 500
MOST_SELLERS_SHOWN, MOST_OFFERS_SHOWN = 25, 5_000


def generations_chart(cost_by_generation: Sequence[float]) -> Json:
    shown = spaced_indices(len(cost_by_generation), MOST_GENERATIONS_SHOWN).tolist()
    return {"generations": shown, "best_cost": [cost_by_generation[each] for each in shown]}


def cost_chart(cost_by_interval: Floats, cost_by_generation: Sequence[float]) -> Json:
    first = plain(cost_by_interval[:LIVE_INTERVALS])
    return generations_chart(cost_by_generation) | {"cost_by_interval": first}


def price_tables(best: Solutions, count: int) -> tuple[Asks, SellerOffers]:
    """Of the first `count` intervals: all offers in short, and those of the largest sellers."""
    offers, network = best.offers, best.offers.network
    ask_weights, terms = best.ask_weights[:, :count], network.terms
    posted = offers.posted(ask_weights)[0]
    is_selling = offers.is_selling[: len(posted)]
    ask = np.where(is_selling.any(axis=1), np.einsum("tc,tc->t", posted, ask_weights[0]), np.nan)
    lowest, highest = terms.shown(span(posted, is_selling))
    seller_count = min(MOST_SELLERS_SHOWN, MOST_OFFERS_SHOWN // count)
    surplus_kwh = network.surplus_kwh.sum(axis=0)[offers.sellers]
    largest = np.sort(np.argsort(-surplus_kwh, kind="stable")[:seller_count])
    names = [network.names[seller] for seller in offers.sellers[largest].tolist()]
    on_sale = np.where(is_selling[:, largest], posted[:, largest], np.nan)
    return (
        Asks(ask=terms.shown(ask), lowest=lowest, highest=highest),
        SellerOffers(names=names, offer=terms.shown(on_sale.T)),
    )


def prices_chart(best: Solutions) -> Json:
    network = best.offers.network
    asks, sellers = price_tables(best, min(network.interval_count, LIVE_INTERVALS))
    return plain(
        {
            "ask": asks.ask,
            "seller_offers": {"low": asks.lowest, "high": asks.highest},
            "sellers": [
                {"name": name, "offer": offer}
                for name, offer in zip(sellers.names, sellers.offer, strict=True)
            ],
            "band": network.terms.band_chart(len(asks.ask)),
        }
    )
