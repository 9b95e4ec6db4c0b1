"""The experiments of Azar, Afsharchi, Davoodi and Bigham, "A Multi-Objective Market-Driven
Framework for Power Matching in the Smart Grid" (2018). The `published` figures are theirs."""

from functools import partial

from marketsite.market.arrays import Json
from marketsite.runs.studies.design import Axis
from marketsite.runs.studies.experiments import Experiment, Measure, published, register_experiment
from matching.engine.mechanism import MATCHING
from matching.examples import paper

PAPER = (
    "Azar et al., A Multi-Objective Market-Driven Framework for Power Matching in the Smart Grid"
)
CASES = {"ES1": paper.es1, "ES2": paper.es2, "ES3": paper.es3, "ES4": paper.es4}
FEEDERS = 4


def _case(case: str, seed: int) -> Json:
    """The example as it is; the seed moves only the search."""
    return CASES[case]()


def _counted(buyers: int, sellers: int, seed: int) -> Json:
    def per_feeder(count: int) -> list[int]:
        return [len(range(feeder, count, FEEDERS)) for feeder in range(FEEDERS)]

    return paper.paper_scenario(per_feeder(buyers), per_feeder(sellers), seed)


def _halved(customers: int, seed: int) -> Json:
    return _counted(customers // 2, customers // 2, seed)


def _far_apart(seed: int) -> Json:
    """ES3 with every buyer opening at the lowest offer, and every seller at the highest."""
    document = paper.es3()
    for customer in document["customers"]:
        sells = "generation_kwh" in customer
        customer["initial_offer"] = paper.PRICE_MAX if sells else paper.PRICE_MIN
    return document


EACH_CASE = Axis("scenario.case", "Scenario", list(CASES))
OURS_AND_THEIRS = Axis("settings.algorithm", "Algorithm", ["hybrid", "rnsga2"])
PRICE_RULES = Axis("settings.price_rule", "Price rule", ["market", "side"])
SIZES, PROBABILITIES = [50, 100, 150, 200, 250, 300], [0.2, 0.4, 0.6, 0.8, 1.0]

AT_EACH_POINT = [
    *(Measure(f"Cost per buyer, {point}", "cost_per_buyer", point) for point in "ABC"),
    *(Measure(f"Benefit per seller, {point}", "benefit_per_seller", point) for point in "ABC"),
]
SPACING = Measure("SEF", "statistics.sef", decimals=3)
FRONT_SIZE = Measure("Front size", "statistics.front_size", decimals=0)
OF_SIZES = [SPACING, FRONT_SIZE, Measure("Time, relative to 100", "seconds", relative_to=1)]
OF_PROBABILITIES = [
    SPACING,
    Measure("Child survival (%)", "statistics.child_survival", decimals=0, factor=100),
    Measure("Repair time, relative to 0.2", "timings.repair_seconds", relative_to=0),
]

_experiment = partial(Experiment, paper=PAPER, mechanism=MATCHING.name)
_stability = partial(_experiment, build=partial(_case, "ES4"), settings={"algorithm": "rnsga2"})

EXPERIMENTS = [
    _experiment(
        key="matching-table-4",
        source="Table 4",
        title="cost and benefit in the four scenarios",
        axes=[EACH_CASE, OURS_AND_THEIRS],
        build=_case,
        measures=AT_EACH_POINT,
        published=published(
            "4.75 | 5.04 | 4.90 | 4.72 | 7.79 | 6.25",
            "2.67 | 2.71 | 2.69 | 2.83 | 2.87 | 2.85",
            "4.31 | 4.35 | 4.33 | 4.46 | 4.52 | 4.49",
            "3.08 | 3.11 | 3.09 | 3.25 | 3.35 | 3.30",
        ),
    ),
    _experiment(
        key="matching-table-5",
        source="Table 5 and Figure 8",
        title="five algorithms on ES3",
        axes=[
            Axis("settings.algorithm", "Algorithm", ["hybrid", "rnsga2", "nsga2", "nsga3", "spea2"])
        ],
        build=partial(_case, "ES3"),
        measures=[*AT_EACH_POINT, FRONT_SIZE],
        published=published(
            "",
            "4.31 | 4.35 | 4.33 | 4.46 | 4.52 | 4.49 | 95",
            "4.33 | 4.75 | 4.61 | 4.47 | 4.50 | 4.49 | 95",
            "4.28 | 5.49 | 4.56 | 4.43 | 4.55 | 4.50 | 52",
            "4.30 | 4.32 | 4.31 | 4.41 | 4.47 | 4.52 | 35",
        ),
    ),
    _experiment(
        key="matching-table-6",
        source="Table 6",
        title="more buyers and more sellers",
        axes=[
            Axis("scenario.sellers", "Sellers", [10, 20, 30, 40, 50]),
            Axis("scenario.buyers", "Buyers", [10, 20, 30, 40, 50]),
        ],
        build=_counted,
        measures=[
            Measure("Cost per buyer, C", "cost_per_buyer", "C"),
            Measure("Benefit per seller, C", "benefit_per_seller", "C"),
        ],
        is_grid=True,
        published=published(
            "11.81 / 11.25 | 11.66 / 22.46 | 9.58 / 27.88 | 7.71 / 30.01 | 6.59 / 32.08",
            "6.03 / 2.87 | 5.78 / 5.05 | 6.09 / 8.72 | 5.85 / 11.26 | 5.19 / 6.71",
            "3.96 / 1.25 | 4.03 / 2.56 | 4.04 / 3.85 | 3.99 / 5.07 | 4.20 / 6.71",
            "3.03 / 0.72 | 2.94 / 1.40 | 3.01 / 2.15 | 2.98 / 2.84 | 3.04 / 3.62",
            "2.45 / 0.46 | 2.40 / 0.91 | 2.37 / 1.38 | 2.37 / 1.80 | 2.36 / 2.25",
        ),
    ),
    # The times for 50 read as some fifty times those for 100, so they are left out.
    _stability(
        key="matching-table-7-generations",
        source="Table 7",
        title="more generations of rnsga2 on ES4",
        axes=[Axis("settings.generations", "Generations", SIZES)],
        measures=OF_SIZES,
        published=published(
            "0.14 | 75",
            "0.12 | 69 | 1.00",
            "0.12 | 69 | 1.36",
            "0.07 | 64 | 1.85",
            "0.04 | 64 | 2.44",
            "0.04 | 63 | 3.09",
        ),
    ),
    _stability(
        key="matching-table-7-population",
        source="Table 7",
        title="a larger population of rnsga2 on ES4",
        axes=[Axis("settings.population", "Population", SIZES)],
        measures=OF_SIZES,
        published=published(
            "0.12 | 35",
            "0.12 | 73 | 1.00",
            "0.08 | 73 | 1.49",
            "0.05 | 125 | 1.88",
            "0.02 | 196 | 2.22",
            "0.02 | 254 | 2.81",
        ),
    ),
    _stability(
        key="matching-table-8-crossover",
        source="Table 8",
        title="more crossover in rnsga2 on ES4",
        axes=[Axis("settings.crossover", "Crossover probability", PROBABILITIES)],
        measures=OF_PROBABILITIES,
        published=published(
            "0.14 | 15 | 1.00",
            "0.05 | 16 | 1.70",
            "0.08 | 19 | 3.09",
            "0.12 | 22 | 3.87",
            "0.14 | 23 | 4.87",
        ),
    ),
    _stability(
        key="matching-table-8-mutation",
        source="Table 8",
        title="more mutation in rnsga2 on ES4",
        axes=[Axis("settings.mutation", "Mutation probability", PROBABILITIES)],
        measures=OF_PROBABILITIES,
        published=published(
            "0.12 | 7 | 1.00",
            "0.12 | 8 | 1.68",
            "0.13 | 10 | 2.99",
            "0.14 | 12 | 3.78",
            "0.14 | 12 | 4.39",
        ),
    ),
    _experiment(
        key="matching-table-9",
        source="Table 9",
        title="offers and the market price under both price rules",
        axes=[EACH_CASE, PRICE_RULES],
        build=_case,
        measures=[
            Measure("Buyers' offer, C", "prices.mean_bid", "C", 3),
            Measure("Sellers' offer, C", "prices.mean_ask", "C", 3),
            *(Measure(f"Market price, {point}", "prices.mean_price", point, 3) for point in "ABC"),
        ],
        published=published(
            "0.05 | 0.08 | 1.81 | 1.84 | 1.83",
            "0.03 | 0.04 | 0.03 | 0.05 | 0.04",
            "0.04 | 0.06 | 0.03 | 0.04 | 0.04",
            "0.03 | 0.05 | 0.04 | 0.05 | 0.05",
        ),
    ),
    _experiment(
        key="matching-figure-10",
        source="Figure 10",
        title="offers that open as far apart as they can, on ES3",
        axes=[PRICE_RULES],
        build=_far_apart,
        measures=[
            Measure("Equilibrium interval, from 0", "prices.equilibrium_interval", "C", 1),
            Measure("Buyers' offer", "prices.mean_bid", "C", 3),
            Measure("Sellers' offer", "prices.mean_ask", "C", 3),
        ],
        published=published("", "17"),  # its 18 is counted from 1
    ),
    _experiment(
        key="matching-figure-11",
        source="Figure 11",
        title="computing time as the market grows",
        axes=[Axis("scenario.customers", "Customers", [20, 50, 100, 200, 400]), OURS_AND_THEIRS],
        build=_halved,
        measures=[
            Measure("Time, relative to hybrid with 20", "seconds", decimals=1, relative_to=0),
            Measure("Cost per buyer, A", "cost_per_buyer", "A"),
        ],
        seed_count=3,
    ),
]


def install() -> None:
    for experiment in EXPERIMENTS:
        register_experiment(experiment)
