"""The settings of the `matching` mechanism."""

from typing import Literal

from marketsite.market import limits
from marketsite.market.fields import field
from marketsite.market.steering import SteeringSettings


class MatchingSettings(SteeringSettings):
    algorithm: Literal["hybrid", "rnsga2", "nsga2", "nsga3", "spea2"] = field(
        "Algorithm",
        "hybrid",
        help="hybrid solves each interval as a linear program and proves the least unserved "
        "energy and plant cost. rnsga2 is the paper's evolutionary algorithm. nsga2, nsga3 and "
        "spea2 are its standard rivals, from the pymoo library.",
        expert=True,
        labels={
            "hybrid": "Linear programs, then evolution: quick, with proven bounds",
            "rnsga2": "The paper's evolutionary search (R-NSGA-II)",
            "nsga2": "A standard evolutionary search (NSGA-II)",
            "nsga3": "A standard evolutionary search (NSGA-III)",
            "spea2": "A standard evolutionary search (SPEA2)",
        },
    )
    price_rule: Literal["market", "side"] = field(
        "Price rule",
        "market",
        help="What offers move towards after each interval: the market price, or the mean offer "
        "of the customer's own side.",
        expert=True,
        labels={
            "market": "Offers move towards the market price",
            "side": "Offers move towards the mean offer of their own side",
        },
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
        100,
        ge=0,
        le=10_000,
        expert=True,
        help="How long the evolution runs. After linear programs, large scenarios run fewer.",
    )
    crossover: float = field(
        "Crossover probability",
        0.8,
        ge=0,
        le=1,
        expert=True,
        help="The chance that two parents swap their contracts after a random interval.",
    )
    mutation: float = field(
        "Mutation probability",
        0.2,
        ge=0,
        le=1,
        expert=True,
        help="The chance that two buyers and two sellers of a child exchange their amounts.",
    )
    equilibrium_tolerance: float = field(
        "Equilibrium tolerance",
        0.005,
        unit="¤/kWh",
        ge=0,
        le=limits.MAX_PRICE,
        expert=True,
        help="The market is in equilibrium once both sides' mean offers are this close to its "
        "price.",
    )
