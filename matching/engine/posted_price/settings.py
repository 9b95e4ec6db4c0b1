"""The settings of the `posted-price` mechanism."""

from typing import Literal

from marketsite.market.fields import field
from marketsite.market.steering import SteeringSettings

_EVOLVING = [{"algorithm": ["evolution"]}]


class PostedPriceSettings(SteeringSettings):
    algorithm: Literal["evolution", "greedy", "lp"] = field(
        "Algorithm",
        "evolution",
        help="greedy lets buyers choose in one random order. evolution is the paper's algorithm, "
        "which breeds many greedy solutions. lp solves each interval as a linear program.",
        labels={
            "evolution": "The paper's evolutionary search",
            "greedy": "Buyers choose one after another, in a random order",
            "lp": "The cheapest contracts, by linear programs",
        },
    )
    population: int = field(
        "Population",
        100,
        ge=4,
        le=1000,
        expert=True,
        help="How many solutions the evolution keeps.",
        when=_EVOLVING,
    )
    generations: int = field(
        "Generations",
        400,
        ge=0,
        le=10_000,
        expert=True,
        help="How long the evolution runs.",
        when=_EVOLVING,
    )
    crossover: float = field(
        "Crossover probability",
        0.8,
        ge=0,
        le=1,
        expert=True,
        help="The chance that two parents mix their contracts.",
        when=_EVOLVING,
    )
    mixing: Literal["interval", "day"] = field(
        "Mixing",
        "interval",
        expert=True,
        help="interval blends the parents in one interval and takes every other whole from either. "
        "day blends them in all intervals, as the paper does; it is slower and finds less.",
        labels={
            "interval": "Blend the parents in one interval",
            "day": "Blend them in all intervals, as the paper does: slower",
        },
        when=_EVOLVING,
    )
    mutation: float = field(
        "Mutation probability",
        0.2,
        ge=0,
        le=1,
        expert=True,
        help="The chance that two buyers and two sellers of a child exchange their amounts.",
        when=_EVOLVING,
    )
    limit_effort: bool = field(
        "Limit the effort",
        True,
        expert=True,
        help="On large scenarios, use fewer solutions and generations than are set here.",
        when=_EVOLVING,
    )
