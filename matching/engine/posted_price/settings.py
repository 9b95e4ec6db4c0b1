"""The settings of the `posted-price` mechanism."""

from typing import Literal

from marketsite.market.fields import field
from marketsite.market.steering import SteeringSettings


class PostedPriceSettings(SteeringSettings):
    algorithm: Literal["evolution", "greedy", "lp"] = field(
        "Algorithm",
        "evolution",
        help="greedy lets buyers choose in one random order. evolution is the paper's algorithm, "
        "which breeds many greedy solutions. lp solves each interval as a linear program.",
    )
    population: int = field(
        "Population",
        100,
        ge=4,
        le=1000,
        expert=True,
        help="How many solutions the evolution keeps.",
    )
    generations: int = field(
        "Generations",
        400,
        ge=0,
        le=10_000,
        expert=True,
        help="How long the evolution runs.",
    )
    crossover: float = field(
        "Crossover probability",
        0.8,
        ge=0,
        le=1,
        expert=True,
        help="The chance that two parents mix their contracts.",
    )
    mixing: Literal["interval", "day"] = field(
        "Mixing",
        "interval",
        expert=True,
        help="interval blends the parents in one interval and takes every other whole from either. "
        "day blends them in all intervals, as the paper does; it is slower and finds less.",
    )
    mutation: float = field(
        "Mutation probability",
        0.2,
        ge=0,
        le=1,
        expert=True,
        help="The chance that two buyers and two sellers of a child exchange their amounts.",
    )
    limit_effort: bool = field(
        "Limit the effort",
        True,
        expert=True,
        help="On large scenarios, use fewer solutions and generations than are set here.",
    )
