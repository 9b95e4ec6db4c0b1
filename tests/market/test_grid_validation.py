import pytest

from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.market.grid_topology import Topology
from marketsite.market.validation import parse_scenario
from tests.builders import customer
from tests.grids import cable, street

CABLES = street()["grid"]["cables"]


def moved(index, **keys):
    document = street()
    document["customers"][index] |= keys
    return document


def without(key, part):
    return {name: value for name, value in part.items() if name != key}


@pytest.mark.parametrize(
    ("document", "place", "cause"),
    [
        (moved(1, node="a9"), 'customer "Far", node', 'there is no node "a9"'),
        (moved(1, node=None), 'customer "Far", node', "is required where there are cables"),
        (moved(0, feeder="f2"), 'customer "Near", feeder', 'as customer "Far", who is on "f1"'),
        (moved(1, feeder="f2"), 'customer "Far", feeder', 'as customer "Near", who is on "f1"'),
        (moved(2, feeder="f1"), 'customer "Roof", feeder', "on another branch from the busbar"),
        (street(cables=[*CABLES, cable("x", "y")]), 'cable "x-y"', "is on an island"),
        (street(cables=[*CABLES, cable("a2", "a2")]), 'cable "a2-a2", to', "to itself"),
        (street(cables=[*CABLES, CABLES[1]]), 'cable "a1-a2", name', "is a duplicate"),
        (
            street(cables=[*CABLES, cable("a2", "a3", r_ohm_per_km=0, x_ohm_per_km=0)]),
            'cable "a2-a3"',
            "has zero impedance",
        ),
        (street(cables=[*CABLES, cable("a2", "a3", 0)]), 'cable "a2-a3", length_km', "more than 0"),
        (
            street(cables=[*CABLES, without("rating_a", cable("a2", "a3"))]),
            'cable "a2-a3", rating_a',
            "is required",
        ),
        (street() | {"grid": {"cables": CABLES}}, "grid.transformer", "is required with cables"),
        (street(transformer={"node": None}), "grid.transformer.node", "is required with cables"),
        (street(transformer={"node": "x"}), "grid.transformer.node", 'begins or ends at "x"'),
        (street(transformer={"copper_loss_kw": 5}), "grid.transformer.copper_loss_kw", "4 kW"),
        (street(transformer={"iron_loss_kw": 460}), "grid.transformer.iron_loss_kw", "less than"),
    ],
)
def test_a_fault_of_the_grid_names_its_element(document, place, cause):
    with pytest.raises(InputError) as raised:
        parse_scenario(document)
    (problem,) = raised.value.problems
    assert problem.place == place
    assert cause in problem.cause


def test_a_customer_on_an_island_is_named_with_its_cable():
    with pytest.raises(InputError) as raised:
        parse_scenario(street(cables=CABLES[1:]))
    places = [problem.place for problem in raised.value.problems]
    assert places == ['cable "a1-a2"', 'customer "Near", node', 'customer "Far", node']


def test_a_ring_makes_two_branches_one_feeder():
    ring = street(cables=[*CABLES, cable("a2", "b1", 0.05)])
    with pytest.raises(InputError, match='customer "Roof", feeder'):
        parse_scenario(ring)
    ring["customers"][2]["feeder"] = "f1"
    topology = Topology.of(parse_scenario(ring).grid)
    assert topology.distance_km == pytest.approx({"busbar": 0, "a1": 0.1, "b1": 0.1, "a2": 0.15})
    assert topology.parent["a2"] == "b1"


def test_the_busbar_takes_any_feeder_and_an_only_feeder_takes_every_branch():
    document = street()
    document["customers"].append(customer("Station", feeder="f2", node="busbar"))
    assert len(parse_scenario(document).customers) == 4
    assert len(parse_scenario(moved(2, feeder="f1") | {"feeders": [{"name": "f1"}]}).feeders) == 1


def test_without_cables_nodes_are_only_remembered():
    assert parse_scenario(street(cables=[])).customers[1].node == "a2"


def test_too_many_cables_for_the_span_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CABLE_INTERVALS", 5)
    with pytest.raises(InputError, match="3 cables × 2 intervals is more than the limit of 5"):
        parse_scenario(street())
