from functools import cache

import numpy as np
import pytest

from negotiation.bargaining.closing import close
from negotiation.bargaining.flexibility import Flexibility
from negotiation.bargaining.offers import Limits, Seating
from negotiation.examples.paper_homes import paper_homes
from tests.builders import customer, scenario_document
from tests.negotiation.bargaining.builders import battery, column, job, powers_of, result_of


@cache
def peak_kw_per_home(limit_kw=None, equipment="both", **settings):
    document = paper_homes(40, equipment=equipment, feeders=4, limit_kw_per_home=limit_kw)
    return -powers_of(document, **settings).mean(axis=0).min()


def street(homes, edt_kwh, **keys):
    return scenario_document(homes, feeders=[{"name": "f1", "edt_kwh": edt_kwh}], **keys)


@pytest.mark.parametrize("equipment", ["both", "random"])
@pytest.mark.parametrize("limit_kw", [0, 0.5, 1.0, 1.2, 2.0])
def test_no_limit_ends_above_the_peak_without_one(limit_kw, equipment):
    assert peak_kw_per_home(limit_kw, equipment) <= peak_kw_per_home(None, equipment) + 1e-7


def test_a_strict_limit_that_is_too_tight_backfires():
    assert peak_kw_per_home(0.5, feeder_limits="strict") > 2 * peak_kw_per_home()


def test_a_limit_that_never_binds_changes_nothing():
    free, limited = (paper_homes(10, feeders=2, limit_kw_per_home=kw) for kw in (None, 50))
    assert np.array_equal(powers_of(free), powers_of(limited))


def test_early_buying_moves_to_the_feeders_that_have_room():
    def excess_kw(limit_kw):
        power_kw = powers_of(paper_homes(seed=3, feeders=4, limit_kw_per_home=limit_kw))
        return np.maximum(-power_kw.reshape(25, 4, -1).sum(axis=0) - 25 * 1.25, 0).sum()

    assert excess_kw(1.25) < excess_kw(None) / 4


def test_an_appliance_waits_for_a_limit_to_lift():
    document = street([customer(appliances=[job([6, 6], 0, 4)])], [None, 0, None, None])
    result = result_of(document)
    assert result["overload_kwh"] == 0
    assert 1 not in result["customers"][0]["appliances"][0]["intervals"]


@pytest.mark.parametrize("rule", ["no_rebound", "strict"])
def test_a_neighbours_spare_energy_relieves_the_feeder(rule):
    homes = [customer("Shop", demand_kwh=[2, 5, 2]), customer("Store", battery=battery(10))]
    result = result_of(street(homes, 3), feeder_limits=rule)
    assert column(result, "net_kwh")[1] == pytest.approx([0, 2, 0])
    assert result["overload_kwh"] == 0
    assert result["kpis"]["customers_worse_off"] == 0


def test_a_neighbours_battery_takes_what_the_feeder_cannot_export():
    homes = [customer("Farm", generation_kwh=[5]), customer("Store", battery=battery(10))]
    result = result_of(street(homes, 3), feeder_limits="strict")
    assert column(result, "net_kwh")[:, 0] == pytest.approx([5, -2])


def test_by_default_it_does_so_only_if_the_aggregator_can_pay_for_that():
    homes = [customer("Farm", generation_kwh=[5]), customer("Store", battery=battery(10))]
    assert result_of(street(homes, 3))["overload_kwh"] == pytest.approx(2)
    homes = [
        customer("Farm", generation_kwh=[5, 3, 3], demand_kwh=[0, 6, 6]),
        customer("Store", battery=battery(10, initial_kwh=0)),
    ]
    result = result_of(street(homes, 3))
    assert result["overload_kwh"] == 0
    assert (column(result, "bill") <= column(result, "bill_alone")).all()


@pytest.mark.parametrize("policy", ["paced", "paper"])
def test_what_cannot_be_shifted_is_overload_and_is_still_served(policy):
    result = result_of(street([customer(demand_kwh=[5, 1, 2])], [3, 0, None]), policy=policy)
    assert result["overload_kwh"] == pytest.approx(3)
    assert result["unserved_kwh"] == 0


def test_bilateral_talks_report_a_limit_that_the_vpp_keeps():
    document = street([customer(demand_kwh=[1], battery=battery(10))], 3)
    assert result_of(document, policy="paper")["overload_kwh"] == 0
    assert result_of(document, policy="paper", talks="bilateral")["overload_kwh"] > 0


@pytest.mark.parametrize(("limit_kw", "closed_kw"), [(np.inf, [0, -6, -6, 0]), (11, [0, -6, 0, 0])])
def test_rounding_keeps_the_limit_first_and_then_the_total(limit_kw, closed_kw):
    flexibility = Flexibility(np.tile([0.0, -6.0], (4, 1)), np.zeros(4), np.zeros(4))
    seating = Seating.of(np.zeros(4, dtype=int), is_joint=True)
    limits = Limits(np.array([-limit_kw]), np.array([limit_kw]))
    assert close(np.array([-2, -4, -2.5, -2]), flexibility, limits, seating).tolist() == closed_kw
