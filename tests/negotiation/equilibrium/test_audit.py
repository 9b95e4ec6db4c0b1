import ast
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from marketsite.market import arrays
from marketsite.market.errors import AuditError
from marketsite.market.results.trades import Trades
from negotiation.equilibrium import audit, deviation, review
from negotiation.equilibrium.audit import audit_equilibrium
from negotiation.equilibrium.tables import DispatchTable, Flagged, Payoffs, Stability
from negotiation.examples.three_homes import three_homes
from tests.builders import customer, scenario_document
from tests.negotiation.equilibrium.builders import outcome_of, worked_example


@cache
def honest():
    return outcome_of(three_homes())


def tampered(outcome, part, key, change):
    """`part` is a table's class, or the name of one of the outcome's fields."""
    holder = getattr(outcome, part) if isinstance(part, str) else outcome.read(part)
    if part == "details":
        return replace(outcome, details={**holder, key: change(holder[key])})
    changed = replace(holder, **{key: change(getattr(holder, key))})
    if isinstance(part, str):
        return replace(outcome, **{part: changed})
    return replace(outcome, tables=[changed if each is holder else each for each in outcome.tables])


def test_an_honest_outcome_passes():
    assert audit_equilibrium(*honest(), 0) is None


@pytest.mark.parametrize(
    ("part", "key", "change", "complaint"),
    [
        ("neighbourhood", "pv_kwh", lambda kwh: kwh * 1.01, "wrong expected pv"),
        ("operation", "renewable_kwh", lambda kwh: kwh + 0.01, "wind and PV above"),
        ("operation", "generator_kwh", lambda kwh: kwh + 0.01, "generator above"),
        ("operation", "generator_kwh", lambda kwh: kwh * 0.9, "generator below"),
        ("operation", "load_kwh", lambda kwh: kwh - 0.01, "load is not served"),
        ("operation", "fuel_cost", lambda cost: cost * 0.99, "wrong fuel cost"),
        ("operation", "use_value_gain", lambda value: value + 0.01, "wrong value of use"),
        ("exchange", "market_price", lambda price: price + 0.3, "pass the import price"),
        ("exchange", "market_price", lambda price: price - 0.01, "below the export price"),
        ("exchange", "market_payment", lambda paid: paid * 0.99, "not paid the market price"),
        (Stability, "switching_gain", np.zeros_like, "wrong switching gain"),
        (DispatchTable, "local_kwh", lambda kwh: kwh * 1.01, "wrong local trade"),
        (DispatchTable, "own_price", lambda price: price + 1e-5, "market rule"),
        (DispatchTable, "responsive_kwh", lambda kwh: np.add(kwh, 1), "responsive use above"),
        (Payoffs, "payoff", lambda payoff: payoff + 0.001, "wrong payoff"),
        (Payoffs, "consuming_payoff", lambda payoff: -payoff, "wrong consuming"),
        (Payoffs, "payoff_alone", lambda payoff: payoff + 1, "loss is not reported"),
        (Trades, "sent_kwh", lambda kwh: kwh / 2, "do not add up"),
        ("details", "retailers", lambda all_: [{"payoff": 0.0}], "retailers do not get"),
        ("details", "total_payoff", lambda all_: all_ | {"pooled": -3}, "exceeds the pooled"),
        (Stability, "converged", lambda flags: ~flags, "not flagged"),
        (Stability, "settled", lambda flags: ~flags, "not flagged"),
    ],
)
def test_tampering_is_caught(part, key, change, complaint):
    outcome, settings = honest()
    with pytest.raises(AuditError, match=complaint):
        audit_equilibrium(tampered(outcome, part, key, change), settings, 0)


@pytest.mark.parametrize(
    ("key", "complaint"), [("deviation_gain", "wrong deviation"), ("interval", "not flagged")]
)
def test_an_unfinished_search_cannot_pass_for_an_equilibrium(key, complaint):
    outcome, settings = outcome_of(worked_example(), price_slope=0.02, max_iterations=1)
    audit_equilibrium(outcome, settings, 0)
    table, hide = (Flagged, lambda flagged: []) if key == "interval" else (Stability, np.zeros_like)
    with pytest.raises(AuditError, match=complaint):
        audit_equilibrium(tampered(outcome, table, key, hide), settings, 0)


def test_a_solver_that_overlooks_deviations_is_caught(monkeypatch):
    monkeypatch.setattr(review, "_best_reply_payoff", lambda game, *_: np.full(2, -np.inf))
    outcome, settings = outcome_of(worked_example(), price_slope=0.02, tolerance_kw=1)
    assert outcome.details["flagged_count"] == 0
    with pytest.raises(AuditError, match="wrong deviation gain"):
        audit_equilibrium(outcome, settings, 0)


def test_a_long_span_is_audited_in_blocks_that_name_the_true_interval(monkeypatch):
    monkeypatch.setattr(arrays, "VALUES_PER_BLOCK", 15)
    outcome, settings = honest()
    audit_equilibrium(outcome, settings, 0)
    wrong = tampered(outcome, Stability, "deviation_gain", lambda gain: np.arange(24) == 17)
    with pytest.raises(AuditError, match=r"deviation gain \(interval 17\)"):
        audit_equilibrium(wrong, settings, 0)


def test_an_equilibrium_of_another_price_slope_is_caught():
    outcome, settings = outcome_of(worked_example(), price_slope=0.02)
    with pytest.raises(AuditError, match="wrong deviation gain"):
        audit_equilibrium(outcome, settings.model_copy(update={"price_slope": 0.01}), 0)


def test_a_reported_loss_still_fails_while_the_guard_is_on():
    outcome, settings = outcome_of(scenario_document([customer(demand_kwh=[1.0])]))
    outcome = tampered(outcome, Payoffs, "payoff_alone", lambda payoff: payoff + 1)
    outcome = tampered(outcome, "details", "homes_below_alone", lambda count: 1)
    with pytest.raises(AuditError, match="in spite of the guard"):
        audit_equilibrium(outcome, settings, 0)


@pytest.mark.parametrize("module", [audit, deviation])
def test_the_checks_import_nothing_of_the_solver(module):
    tree = ast.parse(Path(module.__file__).read_text(encoding="utf-8"))
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    own = {name.rpartition(".")[2] for name in imported if name.startswith("negotiation")}
    assert own <= {"settings", "deviation", "tables"}
