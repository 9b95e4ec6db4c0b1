import pytest

from marketsite.runs.models import Run
from marketsite.runs.preselection import features_of, preselected_settings
from marketsite.runs.registry import SCREENS
from marketsite.scenarios import store
from tests import grids
from tests.builders import customer, scenario_document

BATTERY = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2}
CAR = {"name": "Car", "kind": "car", "use_kwh": [2], "max_kw": 11}


def street(hours=1, **keys):
    return store.create(scenario_document([customer(demand_kwh=[1] * hours, **keys)]))


def sharing_form(client, scenario):
    choices = client.get(f"/scenarios/{scenario.pk}/run/").context["choices"]
    return next(form for mechanism, form in choices if mechanism.name == "sharing")


def posted(client, scenario, **settings):
    fields = {f"sharing-{key}": value for key, value in settings.items()}
    return client.submit(f"/scenarios/{scenario.pk}/run/", fields | {"mechanism": "sharing"})


@pytest.mark.parametrize("name", SCREENS)
def test_every_choice_has_a_label_in_words(name):
    for key, declared in SCREENS[name].mechanism.settings.model_json_schema()["properties"].items():
        if "enum" in declared and "x-same-as" not in declared:
            assert declared["x-labels"].keys() == set(declared["enum"]), key


def test_steering_is_offered_only_where_there_is_something_to_steer(analyst, db):
    steering = {"steering", "curtail", "owner_share", "foresight", "grid_limits", "batteries"}
    assert not steering & sharing_form(analyst, street()).fields.keys()
    offered = steering & sharing_form(analyst, street(battery=BATTERY)).fields.keys()
    assert offered == {"steering", "owner_share", "foresight"}
    with_pv = sharing_form(analyst, street(generation_kwh=[1])).fields
    assert with_pv["steering"].widget.attrs["data-when"] == '[{"sharing-curtail": [true]}]'


def test_a_setting_without_an_effect_keeps_its_default(analyst, db):
    posted(
        analyst, street(battery=BATTERY), steering="front", foresight="forecast", local_price="x"
    )
    settings = Run.objects.get().settings
    assert (settings["foresight"], settings["local_price"]) == ("perfect", None)


def test_steering_may_be_posted_under_its_released_name(analyst, db):
    scenario = street(battery=BATTERY)
    assert "two names" in posted(analyst, scenario, batteries="own", steering="flattest").text
    posted(analyst, scenario, batteries="flattest", owner_share="0.7")
    settings = Run.objects.get().settings
    assert (settings["steering"], settings["owner_share"]) == ("flattest", 0.7)


def test_the_preselection_follows_devices_cables_and_the_span(db):
    assert preselected_settings(street(27 * 24))["sharing"] == {}
    assert preselected_settings(street(flexible_loads=[CAR]))["sharing"] == {"steering": "cheapest"}
    cabled = store.create(grids.street())
    assert features_of(cabled) == {"cables", "generation"}
    assert preselected_settings(cabled)["matching"] == {"grid_limits": "power_flow"}
    month = street(28 * 24)
    assert preselected_settings(month)["sharing"] == {"foresight": "forecast"}
    assert preselected_settings(month)["negotiation"] == {}
    assert preselected_settings(month, {"steering": "front"})["sharing"] == {"steering": "front"}
