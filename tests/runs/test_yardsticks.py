import pytest
from django.template import RequestContext, Template

from marketsite.market.steering import potential
from marketsite.runs.registry import result_of
from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_tariff

# Alone, the owner moves its own 2 kWh to the cheap hour; together, its neighbour's 3 kWh too.
HOMES = [
    customer("Owner", demand_kwh=[0, 2], battery=battery(efficiency=1)),
    customer("Neighbour", demand_kwh=[0, 3]),
]
CHEAP_NIGHT = with_tariff(scenario_document(HOMES), [0.1, 0.9], 0.0)


@pytest.fixture
def card(rf, finished_run):
    def render(document, query=""):
        result = result_of(finished_run(document, "posted-price"))
        context = RequestContext(rf.get(f"/?{query}"), {"result": result})
        return Template("{% load steering %}{% yardsticks result %}").render(context)

    return render


def test_quick_yardsticks_come_with_every_run(card):
    shown = card(CHEAP_NIGHT)
    assert shown.index("1.60 EUR") < shown.index("4.00 EUR")


def test_slow_yardsticks_are_worked_out_on_request(card, monkeypatch):
    monkeypatch.setattr(potential, "QUICK_TOTAL_SIZE", 0)
    assert 'href="?run=3&amp;yardsticks=1#yardsticks"' in card(CHEAP_NIGHT, "run=3")
    assert "4.00 EUR" in card(CHEAP_NIGHT, "yardsticks=1")


def test_there_is_no_card_without_batteries(card):
    assert not card(scenario_document(), "yardsticks=1").strip()


def test_a_car_has_yardsticks_too(card):
    car = {"name": "Car", "kind": "car", "use_kwh": [2, 0], "max_kw": 2, "later_hours": 1}
    document = scenario_document([customer(demand_kwh=[0, 0], flexible_loads=[car])])
    assert "1.60 EUR" in card(with_tariff(document, [0.9, 0.1], 0.0), "yardsticks=1")
