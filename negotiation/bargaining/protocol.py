"""Alternating offers with time-dependent and reactive concession."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from negotiation.bargaining.offers import Offer, Seating, dots, mean
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.bargaining.sides import Side

RATIFY_TOLERANCE = 1e-9


class Move(NamedTuple):
    """An offer in brief. In bilateral talks, all but the total power are means over the talks."""

    round: int
    power_kw: float
    price_share: float
    level: float  # the least utility that the mover now accepts
    their_offer_utility: float  # what the other side's standing offer is worth to the mover


@dataclass(frozen=True, eq=False)
class Draft:
    offer: Offer
    converged: Flags  # per talk
    rounds: Ints
    homes_moves: list[Move]
    aggregator_moves: list[Move]


class Negotiator:
    """A side, with its standing offer and how far it has given way."""

    def __init__(self, side: Side, their_opening: Offer, settings: NegotiationSettings) -> None:
        self.side = side
        self.settings = settings
        self.offer = side.opening
        self.level = np.ones_like(side.reservation)
        self.last_seen: Floats | None = None
        self.moves: list[Move] = []
        self._note(1, side.utility(their_opening))

    def respond(self, round_number: int, theirs: Offer, middle: Offer, is_open: Flags) -> None:
        settings, reservation = self.settings, self.side.reservation
        seen = self.side.utility(theirs)
        received = 0.0 if self.last_seen is None else np.maximum(seen - self.last_seen, 0)
        if settings.concession == "reactive":
            self.last_seen = seen
        lateness = (round_number / settings.max_rounds) ** (1 / settings.concession_rate)
        level = np.minimum(1 - (1 - reservation) * lateness, self.level - received)
        self.level = np.where(is_open, np.maximum(level, reservation), self.level)
        self.offer = self.side.counter(middle, self.level).where(is_open, self.offer)
        self._note(round_number, seen)

    def _note(self, round_number: int, seen: Floats) -> None:
        means = map(mean, (self.offer.price_share, self.level, seen))
        self.moves.append(Move(round_number, self.offer.power_kw.sum(), *means))


def negotiate(
    homes_side: Side,
    aggregator_side: Side,
    seating: Seating,
    settings: NegotiationSettings,
) -> Draft:
    """Run all talks side by side. The draft has the homes' powers and the mean price share."""
    homes = Negotiator(homes_side, aggregator_side.opening, settings)
    aggregator = Negotiator(aggregator_side, homes_side.opening, settings)
    is_open = np.ones(len(homes.level), dtype=bool)
    rounds = np.ones(len(homes.level), dtype=np.int64)
    for number in range(2, settings.max_rounds + 1):
        mover, other = (aggregator, homes) if number % 2 else (homes, aggregator)
        middle = homes.offer.mixed_with(aggregator.offer, settings.vpp_weight)
        mover.respond(number, other.offer, middle, is_open)
        rounds += is_open
        apart = distance(homes.offer, aggregator.offer, seating, settings.power_scale_kw)
        is_open &= apart >= settings.tolerance
        if not np.count_nonzero(is_open):
            break
    price_share = (homes.offer.price_share + aggregator.offer.price_share) / 2
    offer = Offer(homes.offer.power_kw, price_share)
    return Draft(offer, ~is_open, rounds, homes.moves, aggregator.moves)


def distance(one: Offer, other: Offer, seating: Seating, power_scale_kw: float) -> Floats:
    """Per talk: how far each offer is from the middle, as a root mean square over the homes."""
    differences = seating.by_talk(
        (one.power_kw - other.power_kw) / power_scale_kw, one.price_share - other.price_share
    )
    return np.sqrt(dots(differences, differences) / seating.homes_per_talk) / 2


def ratifies(side: Side, deal: Offer) -> Flags:
    return side.utility(deal) >= side.reservation - RATIFY_TOLERANCE
