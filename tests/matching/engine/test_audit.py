import ast
import copy
import inspect
from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.errors import AuditError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.trades import Contracts
from matching.engine import audit, price_audit, tables, tariff_audit
from matching.engine.mechanism import MATCHING
from matching.engine.network import PLANT
from matching.engine.outcomes import build_outcome
from matching.engine.plans import Plan
from matching.engine.settings import MatchingSettings
from matching.engine.tables import EdtsNeeded, MarketPrices, SentByMethod
from matching.examples.simbench import rural1
from tests.matching.engine.scenarios import QUICK, network_of, worked_example

SETTINGS = MatchingSettings(**QUICK)
BUYER, NEAR, FAR = range(3)


@pytest.fixture(scope="module")
def honest():
    neighbourhood = Neighbourhood.from_document(worked_example(operator_discretion=0.2))
    return MATCHING.run(neighbourhood, SETTINGS, 0, Report()).outcomes["A"]


def test_an_honest_outcome_passes_only_under_its_own_price_rule(honest):
    MATCHING.audit(honest, SETTINGS, 0)
    with pytest.raises(AuditError, match="market price"):
        MATCHING.audit(honest, MatchingSettings(price_rule="side"), 0)


@pytest.mark.parametrize(
    ("kind", "column", "row", "value", "message"),
    [
        (Contracts, "delivered_kwh", 0, 9.4, "wrong loss"),
        (Contracts, "sent_kwh", 0, 9.0, "wrong loss"),
        (Contracts, "sent_kwh", 0, -1.0, "wrong amount"),
        (Contracts, "sent_kwh", 0, np.nan, "wrong amount"),
        (Contracts, "price", 0, 0.05, "wrong price"),
        (Contracts, "price", 1, 0.05, "wrong price"),
        (Contracts, "price", 0, -0.01, "outside the tariff"),
        (Contracts, "seller", 0, BUYER, "wrong seller"),
        (Contracts, "buyer", 0, FAR, "wrong buyer"),
        (Contracts, "seller", 0, 3, "unknown customer"),
        (Contracts, "interval", 0, -1, "outside"),
        (Contracts, "interval", 0, 1, "overbought"),
        (MarketPrices, "bid", 1, 0.04, "wrong bid"),
        (MarketPrices, "ask", 0, np.nan, "wrong ask"),
        (SentByMethod, "plant", 1, 0.0, "trading method"),
    ],
)
def test_a_tampered_table_is_caught(honest, kind, column, row, value, message):
    outcome = replace(honest, tables=copy.deepcopy(honest.tables))
    getattr(outcome.read(kind), column)[row] = value
    with pytest.raises(AuditError, match=message):
        MATCHING.audit(outcome, SETTINGS, 0)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("buyer_cost", 2.0, "buyer cost"),
        ("cost_per_buyer", 2.0, "cost per buyer"),
        ("seller_benefit", 0.9, "seller benefit"),
        ("plant_cost", 0.0, "plant cost"),
        ("price_tilt", -0.3, "discretion"),
        ("price_tilt", 0.0, "market price"),
        ("prices", {"equilibrium_interval": 0}, "equilibrium"),
        ("seller_count", 1, "seller count"),
    ],
)
def test_a_tampered_detail_is_caught(honest, key, value, message):
    with pytest.raises(AuditError, match=message):
        MATCHING.audit(replace(honest, details=honest.details | {key: value}), SETTINGS, 0)


def test_missing_contracts_and_an_edt_that_is_not_needed_are_caught(honest):
    first = np.zeros(1, dtype=int)
    contracts = vars(honest.read(Contracts))
    columns = ("interval", "buyer", "seller", "sent_kwh", "delivered_kwh", "price")
    tampered = {
        "need is not met": Contracts(**{name: contracts[name][:0] for name in columns}),
        "EDT": EdtsNeeded(feeder=first, interval=first, edt_kwh=first + 4, needed_kwh=first + 5),
    }
    for message, table in tampered.items():
        with pytest.raises(AuditError, match=message):
            MATCHING.audit(replace(honest, tables=(table, *honest.tables)), SETTINGS, 0)


def test_a_schedule_that_the_settings_do_not_allow_is_caught():
    steered = MatchingSettings(batteries="cheapest", **QUICK)
    outcome = MATCHING.run(Neighbourhood.from_document(rural1()), steered, 0, Report()).outcomes[
        "C"
    ]
    with pytest.raises(AuditError, match="a battery was steered"):
        MATCHING.audit(outcome, SETTINGS, 0)


@pytest.mark.parametrize(
    "name",
    [
        "market_price",
        "bought_kwh",
        "sold_kwh",
        "market_payment",
        "import_kwh",
        "feeder_flow_kwh",
        "market_loss_kwh",
        "plant_loss_kwh",
        "unserved_kwh",
        "loss_charge",
    ],
)
def test_a_tampered_settlement_is_caught(honest, name):
    exchange = replace(honest.exchange, **{name: getattr(honest.exchange, name) + 0.001})
    with pytest.raises(AuditError, match="wrong"):
        MATCHING.audit(replace(honest, exchange=exchange), SETTINGS, 0)


def audit_plans(document, *sent_by_interval):
    network = network_of(document)
    plans = [
        Plan(
            interval,
            np.full(len(sent), BUYER),
            np.array(list(sent)),
            np.array(list(sent.values()), dtype=float),
        )
        for interval, sent in zip(network.intervals, sent_by_interval, strict=True)
    ]
    MATCHING.audit(build_outcome(plans, np.ones(2), np.ones(2), {}), SETTINGS, 0)


@pytest.mark.parametrize(
    ("second_interval", "edt_kwh", "message"),
    [
        ({NEAR: 4, FAR: 2, PLANT: 5}, None, "overbought"),
        ({NEAR: 9 / 0.95}, None, "oversold"),
        ({NEAR: 4, FAR: 2, PLANT: 4.25}, 10, "EDT is exceeded"),
        ({NEAR: 4, FAR: 2}, 10, "unserved though its feeder has room"),
        ({NEAR: 4, PLANT: 6.5}, None, "local first"),
    ],
)
def test_consistent_books_do_not_hide_a_broken_rule(second_interval, edt_kwh, message):
    # A feeder that can carry nothing is always full, which must excuse nobody on the others.
    feeders = [{"name": "f1", "edt_kwh": edt_kwh}, {"name": "cut off", "edt_kwh": 0}]
    with pytest.raises(AuditError, match=message):
        audit_plans(worked_example() | {"feeders": feeders}, {FAR: 10}, second_interval)


@pytest.mark.parametrize("fee", [0.28, 0.31], ids=["losses eat the band", "the band is empty"])
def test_a_trade_that_no_price_can_justify_is_caught(fee):
    with pytest.raises(AuditError, match="no price that suits both"):
        audit_plans(worked_example(local_fee_per_kwh=fee), {FAR: 10}, {PLANT: 11.25})


@pytest.mark.parametrize("module", [audit, price_audit, tariff_audit, tables])
def test_the_audit_imports_nothing_of_the_solver(module):
    tree = ast.parse(inspect.getsource(module))
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {name.removeprefix("matching.engine.") for name in imported if "matching" in name}
    assert ours <= {"audit", "settings", "tables", "tariff_audit"}
