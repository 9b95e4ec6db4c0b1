import pytest

from marketsite.market.errors import AuditError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.trades import Contracts
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.posted_price.tables import Asks, Costs, InterestTables, PostedOffers
from tests.matching.posted_price_cases import worked_example

SETTINGS = PostedPriceSettings(algorithm="greedy")


def offers(outcome):
    return outcome.read(PostedOffers).offer


def table(outcome):
    return outcome.read(InterestTables)


def first_table_as(sellers, prices):
    return [
        (lambda it: table(it).sellers, 0, sellers),
        (lambda it: table(it).delivered_price, 0, prices),
    ]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ([(lambda it: it.read(Contracts).price, 0, 0.07)], "contract has a wrong price"),
        ([(lambda it: it.read(Contracts).price, 0, 0.31)], "outside the tariff"),
        ([(lambda it: it.details, "buyer_cost", 2.2)], "wrong buyer cost"),
        ([(lambda it: it.read(Costs).cost_by_interval, 1, 1.7)], r"wrong cost \(interval 1"),
        ([(lambda it: it.read(Asks).ask, 1, 0.07)], r"wrong ask \(interval 1"),
        ([(lambda it: it.exchange.market_price, 1, 0.066)], "wrong market price"),
        ([(lambda it: offers(it)[2], 1, 0.1)], 'wrong offer of "Far"'),
        ([(offers, 2, None)], 'wrong offer of "Far"'),
        (first_table_as(["Far", "Near"], [0.06 / 0.95, 0.1 / 0.9]), "wrong interest table"),
        (first_table_as(["Far"], [0.1 / 0.9]), "wrong interest table"),
        (first_table_as([], []), "wrong interest table"),
        (first_table_as(["Near", "Far"], [0.06 / 1.05, 0.1 / 1.1]), "wrong interest table"),
    ],
)
def test_the_audit_finds_a_figure_that_was_changed(changes, complaint):
    neighbourhood = Neighbourhood.from_document(worked_example())
    outcome = POSTED_PRICE.run(neighbourhood, SETTINGS, 0, Report()).outcomes["result"]
    POSTED_PRICE.audit(outcome, SETTINGS, 0)

    for find, key, value in changes:
        find(outcome)[key] = value

    with pytest.raises(AuditError, match=complaint):
        POSTED_PRICE.audit(outcome, SETTINGS, 0)
