"""Calls that worked on an earlier release, where a look at names and signatures cannot tell."""

import copy
import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from marketsite.market.errors import AuditError, InputError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.totals import Months
from marketsite.market.settlement import Ledger, Settlement
from marketsite.market.simulation import Simulation, simulate
from marketsite.market.validation import parse_scenario
from marketsite.runs.registry import SCREENS, result_of
from marketsite.scenarios import store
from marketsite.scenarios.files.cells import read_tables
from marketsite.scenarios.files.series.frame import read_frame
from marketsite.scenarios.files.series.readings import Readings, check_not_cumulative
from marketsite.scenarios.files.series.respelling import with_numeric_dates
from marketsite.scenarios.files.series.result import Log
from marketsite.scenarios.files.series.stamps import split_dates
from matching import contracts_screen
from matching.engine.audit import Trades, audit_local_first, read_trades
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.interest_lookup import InterestLookup
from negotiation import bargaining_screen, equilibrium_screen
from tests.builders import customer, neighbourhood, scenario_document

FIRST = Path(__file__).parent / "1.0.0"
QUICK = {"population": 20, "generations": 3}


@pytest.fixture
def outcome():
    """Buyer needs 2 and 3 kWh, Seller has 4 and 1, and 5 % is lost between them."""
    return MATCHING.run(neighbourhood(), MATCHING.settings(**QUICK), 0, Report()).outcomes["A"]


def test_an_edit_of_any_series_reaches_the_run_the_file_and_the_database(db):
    scenario = parse_scenario(json.loads((FIRST.parent / "1.1.0/scenario.json").read_text()))
    paths = [path for path, _ in scenario.series()]
    assert {path[0] for path in paths} == {"customers", "feeders", "retailers", "market", "weather"}

    def reach(value, path):
        for step in path:
            value = value[step] if isinstance(value, dict | list) else getattr(value, step)
        return value

    for path in paths:
        reach(scenario, path)[0] = 0.125
    stored = store.load(store.create(scenario.to_document(lean=True)))
    for holder in (scenario, scenario.to_document(), copy.deepcopy(scenario), stored):
        assert [reach(holder, path)[0] for path in paths] == [0.125] * len(paths)
    homes = Neighbourhood.from_scenario(scenario)
    assert homes.demand_kwh[0, 0] == homes.edt_kwh[0, 0] == homes.local_fee[0] == 0.125


def test_an_edit_stays_with_its_own_customer():
    first = parse_scenario(scenario_document())
    second = parse_scenario(first.to_document(lean=True))  # the two share their arrays
    first.customers[0].demand_kwh.reverse()
    assert (first.customers[0].demand_kwh, second.customers[0].demand_kwh) == ([3, 2], [2, 3])


def test_a_simulation_is_a_document_and_an_archive():
    done = simulate(MATCHING, neighbourhood(), QUICK)
    document, archive = done.document, done.archive
    for same in (
        Simulation(document, archive),
        Simulation(document, archive=archive),
        Simulation(document=document, archive=archive),
        Simulation(done.head, done.outcomes, archive),
        replace(done),
    ):
        assert same == done
        assert hash(same) == hash(done)
    assert done != replace(done, archive=b"")
    changed = replace(replace(done, document={"seed": 1}), archive=b"x")
    assert (changed.document, changed.archive) == ({"seed": 1}, b"x")
    assert replace(changed, document={}).document == {}


def test_a_neighbourhood_takes_its_fields_in_either_release_s_order():
    homes = neighbourhood()
    first = (
        "scenario names feeder_names feeder_index position_km demand_kwh pv_kwh wind_kwh edt_kwh "
        "retailer_import_price retailer_export_price import_price export_price price_min price_max "
        "plant_loss batteries"
    )
    for keys in (first.split(), [each.name for each in fields(homes)]):
        made = Neighbourhood(*(getattr(homes, key) for key in keys))
        assert all(getattr(made, key) is getattr(homes, key) for key in keys)


def test_fields_that_were_added_need_not_be_given():
    bill, alone = np.array([1.0, 3.0]), np.array([2.0, 2.0])
    paid = Settlement(bill, alone, alone - bill, Ledger(4, 4, 0, 0))
    assert (paid.is_worse_off.tolist(), paid.fees.tolist(), paid.gain) == ([0, 1], [0, 0], 0)
    given = {each.name: np.ones((2, 1)) for each in Months.layout.columns}
    del given["capacity_charge"]
    assert np.isnan(Months(**given).capacity_charge).tolist() == [[True], [True]]


def test_contracts_are_among_an_outcome_s_details(outcome):
    assert "contracts" in outcome.details
    assert "bids" not in outcome.details
    assert outcome.details["contracts"][0]["buyer"] == "Buyer"
    assert replace(outcome, details=outcome.details | {"x": 1}).to_document()["x"] == 1


def test_an_edit_of_the_details_reaches_the_document_and_the_audit(outcome):
    edited = replace(outcome, details=dict(outcome.details))
    edited.details["contracts"][0]["price"] = 9.0
    fewer = replace(
        outcome, details=outcome.details | {"contracts": outcome.details["contracts"][1:]}
    )
    assert replace(edited).to_document()["contracts"][0]["price"] == 9
    assert fewer.to_document()["contracts"] == outcome.to_document()["contracts"][1:]
    MATCHING.audit(outcome, MATCHING.settings(**QUICK), 0)
    for wrong, cause in ((edited, "price"), (fewer, "a need is not met")):
        with pytest.raises(AuditError, match=cause):
            MATCHING.audit(wrong, MATCHING.settings(**QUICK), 0)


def test_trades_are_read_and_local_first_is_checked(outcome):
    trades = read_trades(outcome)
    assert isinstance(trades, Trades)
    assert trades.seller[~trades.is_local].tolist() == [0]
    assert trades.sold_kwh[1] == pytest.approx([2 / 0.95, 1])
    by_method = trades.total(np.where(trades.is_local, 0, 2), trades.delivered_kwh, 3)
    assert by_method == pytest.approx(np.array([[2, 0.95], [0, 0], [0, 2.05]]))
    audit_local_first(trades)
    trades.surplus_kwh[1, 1] += 1
    with pytest.raises(AuditError, match="local first is broken"):
        audit_local_first(trades)


def test_interest_is_looked_up_in_a_document_of_today():
    homes = neighbourhood()
    document = simulate(POSTED_PRICE, homes, {"algorithm": "lp"}).document["outcomes"]["result"]
    lookup = InterestLookup(homes, document)
    assert (lookup.buyer_names(), lookup.customer_named("seller")) == (["Buyer"], 1)
    assert lookup.busiest_table().buyer == "Buyer"
    rows = [(row.seller, row.sent_kwh) for row in lookup.table(0, 1).rows]
    assert rows == [("Seller", pytest.approx(1)), (None, pytest.approx(2.05))]


def test_interest_is_looked_up_in_a_document_of_the_first_release():
    homes = Neighbourhood.from_document(json.loads((FIRST / "scenario.json").read_text()))
    document = json.loads((FIRST / "result-posted-price.json").read_text())["outcomes"]["result"]
    lookup = InterestLookup(homes, document)
    assert document["interest_tables"]
    for stored in document["interest_tables"]:
        table = lookup.table(lookup.customer_named(stored["buyer"]), stored["interval"])
        assert [row.seller for row in table.rows[:-1]] == stored["sellers"]


@pytest.mark.parametrize(
    ("mechanism", "screen", "titles"),
    [
        ("matching", contracts_screen, ["Contracts", "Unserved energy"]),
        ("posted-price", contracts_screen, ["Contracts", "Unserved energy"]),
        ("negotiation", bargaining_screen, ["Talks", "Appliances"]),
        ("equilibrium", equilibrium_screen, ["Trades", "Payoffs", "Dispatch", "Stability"]),
    ],
)
def test_a_screen_gives_its_tables_and_context(mechanism, screen, titles, finished_run, rf):
    washer = {"name": "Washer", "power_kw": [1], "start": 0, "deadline": 2}
    homes = [
        customer("Buyer", demand_kwh=[2, 9], appliances=[washer]),
        customer("Seller", generation_kwh=[4, 1]),
    ]
    document = scenario_document(homes, feeders=[{"name": "f1", "edt_kwh": 5}])
    result = result_of(finished_run(document, mechanism, QUICK if mechanism == "matching" else {}))
    outcome = result.outcome(result.labels[0])
    assert SCREENS[mechanism].outcome_tables is screen.outcome_tables
    tables = list(screen.outcome_tables(result, outcome))
    assert [each.title for each in tables] == titles
    assert next(iter(tables[0].rows))[:2] == [0, "2026-06-21T00:00:00+02:00"]
    if screen is contracts_screen:
        context = SCREENS[mechanism].outcome_context(rf.get("/"), result, outcome)
        assert context["times"] == {0: "00:00", 1: "01:00"}
        assert [each["kwh"] for each in context["unserved"]] == pytest.approx([4])


def test_the_reader_s_stages_can_be_called_alone():
    (table,) = read_tables(b"Elm Street\nTime;kWh\n2026-06-21 00:00;1\n2026-06-21 01:00;2\n")
    frame = read_frame(table, Log())
    assert (frame.titles, frame.name(1), frame.column(1)) == (["Elm Street"], "kWh", ["1", "2"])
    assert split_dates(frame.column(0)) == (["2026-06-21"] * 2, [" 00:00", " 01:00"])
    rows = [(1, ["Date", "kWh"]), (2, ["20260621", "1"]), (3, ["20260622", "2"])]
    assert list(with_numeric_dates(rows, rows, Log()))[1] == (2, ["2026-06-21", "1"])
    steps = np.arange(30)
    check_not_cumulative(Readings("Use", steps, steps % 3.0, steps, steps), Log())
    with pytest.raises(InputError, match="keeps rising"):
        check_not_cumulative(Readings("Meter", steps, 9000.0 + steps**1.1, steps, steps), Log())
