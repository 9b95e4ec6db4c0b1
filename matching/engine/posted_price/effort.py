"""How much evolution a scenario gets: by its size and never by the clock, so results repeat."""

from dataclasses import dataclass

from marketsite.market.errors import InputError, Problem
from matching.engine.network import Network
from matching.engine.posted_price.settings import PostedPriceSettings

# A cell is one customer in one interval of one solution.
SAMPLING_BUDGET = 1_200_000  # cells in the population
EVOLUTION_BUDGET = 600_000_000  # cells, summed over the generations
STEP_OVERHEAD = 1_500  # cells: pricing an interval takes this long, however few the solutions
DAY_MIXING_COST = 100  # against mixing one interval
MOST_CELLS = 20_000_000  # about 2 GB
FEWEST_SOLUTIONS = 2


@dataclass(frozen=True)
class Effort:
    population: int
    generations: int
    note: str | None = None  # set if this is less than the settings ask for


def effort_for(network: Network, settings: PostedPriceSettings) -> Effort:
    cells = network.solution_cells
    asked = Effort(settings.population, settings.generations)
    if not settings.limit_effort:
        if asked.population > (fitting := MOST_CELLS // cells):
            cause = (
                f"{asked.population} solutions of this scenario would take too much memory; "
                f"at most {fitting} fit, or else switch on limit_effort"
            )
            raise InputError(Problem("settings, population", cause, ("population",)))
        return asked
    population = min(asked.population, max(SAMPLING_BUDGET // cells, FEWEST_SOLUTIONS))
    work = cells * population * (DAY_MIXING_COST if settings.mixing == "day" else 1)
    work += STEP_OVERHEAD * network.interval_count
    generations = min(asked.generations, EVOLUTION_BUDGET // work)
    if Effort(population, generations) == asked:
        return asked
    note = (
        f"To limit the effort, the evolution used {population} solutions for {generations} "
        f"generations, not {asked.population} for {asked.generations}. Switch the limit off to use "
        "them all, or try the algorithm lp."
    )
    return Effort(population, generations, note)
