from dataclasses import replace

import numpy as np
import pytest

from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.audit import audit_outcome
from marketsite.market.errors import AuditError
from marketsite.market.operation import Exchange
from marketsite.market.outcome import Outcome
from tests.builders import customer, neighbourhood


def column(*values):
    return np.array(values, dtype=float)[:, None]


@pytest.fixture
def traded():
    """The seller sends 5 of its 6 kWh at 0.20 and 4 arrive; the plant sends 5 and 4 arrive."""
    homes = neighbourhood(
        [customer("Buyer", demand_kwh=[8]), customer("Seller", x_km=4, generation_kwh=[6])],
        plant={"y_km": 2, "loss_per_km": 0.1},
        feeders=[{"name": "f1", "edt_kwh": 8}],
    )
    exchange = Exchange(
        market_price=np.array([0.2]),
        bought_kwh=column(5, 0),
        sold_kwh=column(0, 5),
        market_payment=column(1.0, -0.8),
        import_kwh=column(5, 0),
        export_kwh=column(0, 1),
        feeder_flow_kwh=column(10),
        has_line_losses=True,
        market_loss_kwh=column(1, 0),
        plant_loss_kwh=column(1, 0),
        loss_charge=0.2,
    )
    return Outcome(homes, operate_alone(homes), exchange)


def test_bills_and_the_ledger_of_a_worked_trade(traded):
    audit_outcome(traded)
    document = traded.to_document()
    assert [each["bill"] for each in document["customers"]] == pytest.approx([2.5, -0.9])
    assert [each["bill_alone"] for each in document["customers"]] == pytest.approx([3.0, -0.6])
    assert document["ledger"] == pytest.approx(
        {"customers": 1.6, "retailer": 1.4, "aggregator": 0, "loss_charge": 0.2, "fees": 0}
    )


def test_kpis_of_a_worked_trade(traded):
    expected = {
        "savings": 0.8,
        "customers_worse_off": 0,
        "self_sufficiency": 6 / 8,
        "self_consumption": 1,
        "local_share": 0.5,
        "losses_kwh": 2,
        "peak_import_kw": 2,
        "peak_export_kw": 0,
        "highest_feeder_load": 1.25,
        "overload_kwh": 2,
        "highest_net_load": 2 / 8,
        "net_overload_kwh": 0,
        "gain": 0.8,
        "lossless_gain": 6 * (0.3 - 0.1),
    }
    assert {key: traded.kpis[key] for key in expected} == pytest.approx(expected)


def test_unserved_energy_is_no_saving(traded):
    exchange = replace(
        traded.exchange, import_kwh=column(0, 0), plant_loss_kwh=0.0, unserved_kwh=column(4, 0)
    )
    outcome = replace(traded, exchange=exchange)
    audit_outcome(outcome)
    assert outcome.kpis["bills"] == pytest.approx(0.1)
    assert outcome.kpis["savings"] == pytest.approx(0.8)


def test_draining_a_battery_is_no_saving():
    battery = {"capacity_kwh": 4, "charge_kw": 4, "discharge_kw": 4, "initial_kwh": 4}
    homes = neighbourhood([customer(demand_kwh=[0], battery=battery)])
    drained = replace(
        operate_alone(homes), battery_intake_kwh=column(-4), battery_kwh=np.array([[4.0, 0]])
    )
    outcome = Outcome(homes, drained, replace(trade_alone(homes, False), export_kwh=column(4)))
    audit_outcome(outcome)
    assert outcome.kpis["bills"] == pytest.approx(-0.4)
    assert outcome.kpis["savings"] == pytest.approx(-0.4)  # 4 kWh worth 0.20 were sold at 0.10
    assert outcome.kpis["stored_change_kwh"] == -4


def test_undefined_figures_are_null():
    homes = neighbourhood([customer(demand_kwh=[0])])
    kpis = Outcome(homes, operate_alone(homes), trade_alone(homes, False)).kpis
    assert kpis["self_sufficiency"] is kpis["local_share"] is kpis["highest_feeder_load"] is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"import_kwh": column(4, 0)}, r'energy does not balance \("Buyer", interval 0\)'),
        ({"import_kwh": column(np.nan, 0)}, "negative import"),
        ({"sold_kwh": column(0, 7), "export_kwh": column(0, -1)}, "negative export"),
        ({"sold_kwh": column(0, 6), "export_kwh": column(0, 0)}, "purchases and sales differ"),
        ({"loss_charge": 0.0}, "money does not balance"),
        ({"market_payment": column(np.nan, 0)}, "money does not balance"),
    ],
)
def test_the_audit_catches_a_tampered_exchange(traded, changes, words):
    with pytest.raises(AuditError, match=words):
        audit_outcome(replace(traded, exchange=replace(traded.exchange, **changes)))


def test_the_audit_catches_energy_from_a_battery_that_is_not_there(traded):
    operation = replace(traded.operation, battery_intake_kwh=column(0, -1))
    exchange = replace(traded.exchange, export_kwh=column(0, 2))
    with pytest.raises(AuditError, match="battery does not balance"):
        audit_outcome(replace(traded, operation=operation, exchange=exchange))
