import numpy as np
import pytest

from marketsite.market.errors import InputError
from marketsite.market.flows import Flows
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.settlement import bills_alone, pooled_cost
from marketsite.market.simulation import open_outcome, simulate
from marketsite.market.steering import SteeringSettings, steer
from matching.examples.simbench import simbench
from matching.sharing.mechanism import SHARING
from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_fee, with_spot_prices, with_tariff

FRONT = {"batteries": "front"}


class Listener(Report):
    def __init__(self):
        self.fronts = []

    def chart(self, kind, data, final=False):
        self.fronts.append(data()["points"])


def cheap_night():
    """Each kW of peak from 4 up to 8 moves a kWh from 0.40 to 0.10."""
    home = customer(demand_kwh=[0.0, 8.0], battery=battery(8, 8, efficiency=1))
    return with_tariff(scenario_document([home]), [0.1, 0.4], 0.0)


def test_semiurb5s_front_is_that_of_an_independent_program():
    street = Neighbourhood.from_document(with_fee(with_spot_prices(simbench()), 0.04))
    expected = {217.6: 137.76, 160: 137.59, 100: 133.25, 60: 129.25, 45: 127.55, 41: 127.01}
    found = {}
    for peak_kw in expected:
        settings = SteeringSettings(batteries="cheapest" if peak_kw > 200 else "flattest")
        operation = steer(street, settings, enough_peak_kw=peak_kw if peak_kw < 200 else 0)
        saving = bills_alone(street, False).sum() - pooled_cost(street, operation.net_kwh)
        found[round(Flows.of(street, operation).peak_kw, 1)] = round(saving, 2)
    assert found == expected


def test_each_point_is_the_cheapest_for_its_peak_and_can_be_opened():
    street, listener = Neighbourhood.from_document(cheap_night()), Listener()
    simulation = simulate(SHARING, street, FRONT, report=listener)
    head = simulation.head.summary
    bills, peaks_kw = np.array([(each["bills"], each["peak_kw"]) for each in head["front"]]).T
    assert (len(bills), peaks_kw[0], peaks_kw[-1]) == (25, 8, 4)
    assert (np.diff(peaks_kw) < 0).all()
    assert bills == pytest.approx(0.1 * peaks_kw + 0.4 * (8 - peaks_kw))
    peaks = {label: outcome.flows.peak_kw for label, outcome in simulation.outcomes.items()}
    assert peaks == pytest.approx({"A": 8, "B": 4, "C": 6})
    assert [len(each) for each in listener.fronts] == list(range(1, 26))
    for index in (0, 7, 24):
        opened = open_outcome(SHARING, street, FRONT, 0, simulation.archive, index)
        assert (opened.kpis["bills"], opened.flows.peak_kw) == (bills[index], peaks_kw[index])
    with pytest.raises(InputError, match="between 0 and 24, not 25"):
        open_outcome(SHARING, street, FRONT, 0, simulation.archive, 25)


def test_without_batteries_the_front_is_one_point_and_says_why():
    simulation = simulate(SHARING, Neighbourhood.from_document(scenario_document()), FRONT)
    assert simulation.head.summary["points"] == {"A": 0, "B": 0, "C": 0}
    assert "no batteries" in simulation.head.summary["front_note"]
