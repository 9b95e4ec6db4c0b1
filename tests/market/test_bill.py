"""The one bill, in every market, against a separate calculation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from marketsite.market import bill, settlement
from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.audit import audit_outcome, audit_price_band
from marketsite.market.errors import AuditError, InputError
from marketsite.market.merit_order import MeritOrder
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Steering
from marketsite.market.outcome import Outcome
from marketsite.market.results.statements import Statements
from marketsite.market.results.totals import Days, Months
from marketsite.market.settlement import pooled_cost, retail_bills
from marketsite.market.simulation import simulate
from marketsite.market.warnings import cautions
from marketsite.runs.registry import mechanism_named, mechanisms
from matching.sharing.outcomes import share
from matching.sharing.settings import SharingSettings
from tests import communities
from tests.builders import customer, scenario_document
from tests.communities import monthly_bills, net_alone_kwh, random_community
from tests.matching.sharing.test_members import case
from tests.streets import shuffled

ONE_TARIFF = ("negotiation", "equilibrium")
BATTERY = {
    "capacity_kwh": 10,
    "charge_kw": 10,
    "discharge_kw": 10,
    "efficiency": 1,
    "initial_kwh": 0,
}


def outcome_of(mechanism, document):
    quick = {"generations": 2} if "generations" in mechanism.settings.model_fields else {}
    *_, outcome = simulate(
        mechanism, Neighbourhood.from_document(document), quick
    ).outcomes.values()
    return outcome


@pytest.mark.parametrize("mechanism", mechanisms(), ids=lambda each: each.name)
@pytest.mark.parametrize("seed", range(3))
def test_bills_equal_a_separate_calculation_month_by_month(mechanism, seed):
    document = random_community(seed, one_tariff=mechanism.name in ONE_TARIFF)
    outcome = outcome_of(mechanism, document)
    exchange, record = outcome.exchange, outcome.record()
    months, statements = record.read(Months), record.read(Statements)
    for row, home in enumerate(document["customers"]):
        assert months.bill_alone[row] == pytest.approx(
            monthly_bills(document, home, net_alone_kwh(home))
        )
        given = (
            outcome.operation.net_kwh,
            exchange.bought_kwh,
            exchange.sold_kwh,
            exchange.market_payment,
        )
        expected = monthly_bills(
            document,
            home,
            *(each[row].tolist() for each in given),
            exchange.local_share_of_purchases.tolist(),
        )
        assert months.bill[row] == pytest.approx(expected)
    assert exchange.bought_kwh.any()
    assert months.bill.sum(axis=1) == pytest.approx(outcome.settlement.bill)
    assert months.capacity_charge.sum() == pytest.approx(outcome.kpis["capacity_charges"])
    whole = (statements.bill + statements.bill_outside_dates).sum(axis=1)
    assert whole == pytest.approx(outcome.settlement.bill, abs=0.0101)
    for key in ("bills", "bills_alone", "import_kwh", "export_kwh"):
        assert getattr(record.read(Days), key).sum() == pytest.approx(outcome.kpis[key])
    ledger = outcome.settlement.ledger
    others = ledger.retailer + ledger.aggregator + ledger.fees + ledger.loss_charge
    assert months.bill.sum() == pytest.approx(others)


@pytest.mark.parametrize("name", ONE_TARIFF)
def test_the_papers_markets_run_flexible_loads_as_part_of_the_demand(name):
    document = random_community(2, one_tariff=True)
    homes = [home | {"metering": "home"} for home in document["customers"]]
    assert any("flexible_loads" in home for home in homes)
    merged = [
        home
        | {
            "flexible_loads": [],
            "demand_kwh": np.sum(
                [home["demand_kwh"], *(load["use_kwh"] for load in home.get("flexible_loads", ()))],
                axis=0,
            ).tolist(),
        }
        for home in homes
    ]
    apart, together = (
        outcome_of(mechanism_named(name), document | {"customers": each})
        for each in (homes, merged)
    )
    assert apart.kpis == pytest.approx(together.kpis)
    assert apart.kpis["gain_on_their_own"] == pytest.approx(apart.details["gain_without_market"])


@pytest.mark.parametrize("name", ONE_TARIFF)
@pytest.mark.parametrize(
    ("scenario", "reason"),
    [("own-tariffs", '"Roof" and "Ann" have different'), ("joins-late", '"Bob" is not')],
)
def test_the_papers_markets_refuse_tariffs_and_dates(name, scenario, reason):
    with pytest.raises(InputError, match=f"{reason}.*use energy sharing"):
        outcome_of(mechanism_named(name), case(scenario))


@pytest.mark.parametrize("seed", range(6))
def test_the_pooled_cost_is_the_optimum_of_a_linear_program(seed):
    document = random_community(seed)
    homes, street = document["customers"], Neighbourhood.from_document(document)
    nets_kwh = [net_alone_kwh(home) for home in homes]
    least = sum(sum(monthly_bills(document, *each)) for each in zip(homes, nets_kwh, strict=True))
    for hour, time in enumerate(communities.times(document)):
        costs, bounds = [], []
        for home, net_kwh in zip(homes, nets_kwh, strict=True):
            dear, cheap = communities.prices(document, home, hour)
            costs += [street.local_fee[hour] - dear, cheap]
            amounts_kwh = communities.metered_kwh(home, net_kwh, hour)
            bounds += [(0, kwh * communities.is_member(home, time)) for kwh in amounts_kwh]
        least += linprog(costs, A_eq=[[1, -1] * len(homes)], b_eq=[0], bounds=bounds).fun
    net_kwh = operate_alone(street).net_kwh
    assert pooled_cost(street, net_kwh) == pytest.approx(least)
    order = shuffled(document) | {"retailers": document["retailers"][::-1]}
    other = Neighbourhood.from_document(order)
    assert pooled_cost(other, operate_alone(other).net_kwh) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(6))
def test_nobody_in_merit_loses_within_the_band_and_all_gain_is_open_to_them(seed):
    document = random_community(seed)
    document["customers"] = [home | {"metering": "home"} for home in document["customers"]]
    street = Neighbourhood.from_document(document)
    net_kwh, (dear, cheap) = operate_alone(street).net_kwh, street.tariffs.by_customer()
    merit = MeritOrder.of(street, net_kwh)
    buys, sells = merit.may_buy() & (net_kwh < 0), merit.may_sell() & (net_kwh > 0)
    assert buys.any()
    assert (dear - street.local_fee >= merit.band.high - 1e-12)[buys].all()
    assert (cheap <= merit.band.low + 1e-12)[sells].all()
    assert pooled_cost(street, net_kwh * (buys | sells)) - retail_bills(
        street, net_kwh * (buys | sells)
    ).sum() == pytest.approx(pooled_cost(street, net_kwh) - retail_bills(street, net_kwh).sum())


def test_the_capacity_charge_of_a_worked_month_end():
    retailer = {"name": "Grid", "import_price": 0, "export_price": 0}
    retailer |= {"capacity_price_per_kw_month": 3.72, "capacity_min_kw": 2.5}
    home = customer(
        "Home", demand_kwh=[0.25, 0.5, 2, 1], generation_kwh=[0, 0, 2, 0], metering="grid"
    )
    keys = {"retailers": [retailer], "start": "2026-06-30T23:30:00+02:00", "interval_minutes": 15}
    street = Neighbourhood.from_document(
        scenario_document([home], timezone="Europe/Vienna", **keys)
    )
    outcome = Outcome(street, operate_alone(street), trade_alone(street, False))
    audit_outcome(outcome)
    expected = [3.72 * 2.5 * 0.5 / 720, 3.72 * 8 * 0.5 / 744]
    assert outcome.record().read(Months).capacity_charge[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("module", "name", "tamper", "message"),
    [
        (settlement, "bills_alone", lambda bills: 2 * bills, "a bill alone is wrong"),
        (bill, "_capacity_charges", lambda charges: charges / 2, "a bill alone is wrong"),
        (bill, "retail_kwh", lambda both: (2 * both[0], both[1]), "a bill is wrong"),
        (bill.ItemisedBill, "by_month", lambda months: months[:, 1:], "months do not add up"),
    ],
)
def test_a_tampered_bill_fails_the_audit(monkeypatch, module, name, tamper, message):
    honest = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: tamper(honest(*given)))
    with pytest.raises(AuditError, match=message):
        outcome_of(mechanism_named("sharing"), random_community(1))


def test_the_audit_finds_a_trade_outside_the_dates_and_a_price_above_an_own_tariff():
    document = case("joins-late")
    document["customers"][2]["demand_kwh"] = [2] * 48
    dated = Neighbourhood.from_document(document)
    del document["customers"][2]["member_from"]
    undated = outcome_of(mechanism_named("sharing"), document)
    with pytest.raises(AuditError, match='"Bob" trades outside its dates'):
        audit_outcome(Outcome(dated, undated.operation, undated.exchange))

    street = Neighbourhood.from_document(case("own-tariffs"))
    for price, message in ((0.17, "pass the import price"), (0.05, "below the export price")):
        settings = SharingSettings(price_rule="fixed", local_price=price)
        with pytest.raises(AuditError, match=message):
            audit_price_band(share(street, operate_alone(street), settings))


def stored_for_a_neighbour(price, wear_per_kwh=0.0, **given):
    """Roof stores its 10 kWh, and sells them to Flat an hour later. Retail is 0.30 and 0.10."""
    roof = customer(
        "Roof", generation_kwh=[10, 0], battery=BATTERY | {"wear_per_kwh": wear_per_kwh}
    )
    retailers = [{"name": "Utility", "import_price": 0.3, "export_price": 0.1}]
    homes = [roof, customer("Flat", demand_kwh=[0, 10])]
    street = Neighbourhood.from_document(scenario_document(homes, retailers=retailers))
    operation = replace(
        operate_alone(street),
        battery_intake_kwh=np.array([[10.0, -10], [0, 0]]),
        battery_kwh=np.array([[0, 10.0, 0], [0, 0, 0]]),
        **given,
    )
    return share(street, operation, SharingSettings(price_rule="fixed", local_price=price))


def test_wear_beyond_that_alone_counts_in_savings_and_the_gain():
    new, worn = (stored_for_a_neighbour(0.25, wear).kpis for wear in (0, 0.04))
    assert (worn["battery_wear"], worn["extra_battery_wear"], worn["battery_cycles"]) == (
        0.4,
        0.4,
        1,
    )
    assert [new[key] - worn[key] for key in ("gain", "savings", "bills")] == pytest.approx(
        [0.4, 0.4, 0]
    )


def test_only_the_steered_are_paid_and_at_least_what_they_would_save_on_their_own():
    steering, is_steered = Steering(owner_share=0), np.array([True, False])
    dear = stored_for_a_neighbour(0.35, steering=steering, is_steered=is_steered).settlement
    assert not dear.flexibility_payment.any()
    assert dear.is_worse_off.tolist() == [False, True]
    released = stored_for_a_neighbour(0.35, steering=steering).settlement
    assert released.flexibility_payment == pytest.approx([-0.5, 0.5])

    on_its_own = np.array([0.7, 0])
    cheap = stored_for_a_neighbour(
        0.2, steering=steering, is_steered=is_steered, saving_on_its_own=on_its_own
    )
    assert cheap.settlement.saving == pytest.approx([0.7, 0.3])
    assert cheap.kpis["gain_on_their_own"] == 0.7


@pytest.mark.parametrize(
    ("name", "caution"),
    [
        ("battery-in-readings", 'The battery of "Owner" counts as a new one'),
        ("two-meters", 'see only the meters of "Ann":'),
        ("joins-late", 'part of the span for "Bob". On days'),
    ],
)
def test_cautions_name_the_customers(name, caution):
    assert caution in " ".join(cautions(Neighbourhood.from_document(case(name)).scenario))


def test_a_customer_without_a_retailer_is_warned_of_where_there_are_several():
    document = case("own-tariffs")
    assert cautions(Neighbourhood.from_document(document).scenario) == []
    del document["customers"][1]["retailer"]
    (caution,) = cautions(Neighbourhood.from_document(document).scenario)
    assert caution.startswith('No retailer is named for "Ann".')
