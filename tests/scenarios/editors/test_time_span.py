import random
from datetime import datetime, timedelta

import pytest

from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.validation import parse_scenario
from marketsite.scenarios import store
from marketsite.scenarios.editors.time_span import TimeSpanChange, retime
from tests.builders import customer, scenario_document
from tests.scenarios.editors.pages import full_document, stored


def changed(document, **change):
    retimed = retime(parse_scenario(document), parse_part(TimeSpanChange, change))
    return parse_scenario(retimed.document).to_document(), retimed.effects


def car(power_kw, start, deadline):
    return {"name": "Car", "power_kw": power_kw, "start": start, "deadline": deadline}


def half_hours():
    return scenario_document(
        [customer(demand_kwh=[1, 2, 3, 4], appliances=[car([6, 2, 4], 1, 4)])],
        interval_minutes=30,
        retailers=[{"name": "U", "import_price": [0.2, 0.4, 0.3, 0.3], "export_price": 0.1}],
        feeders=[{"name": "f1", "edt_kwh": [5, 6, None, 7]}, {"name": "f2", "edt_kwh": 10}],
        weather={"outdoor_c": [20, 22, 24, 25]},
    )


def a_day(**devices):
    return scenario_document([customer(demand_kwh=list(range(24)), **devices)])


def test_longer_intervals_add_up_energy_and_average_prices():
    document, effects = changed(half_hours(), interval_minutes=60)
    assert document["customers"][0]["demand_kwh"] == [3, 7]
    assert document["customers"][0]["appliances"] == [car([4, 2], 0, 2)]
    assert document["retailers"][0]["import_price"] == [0.3, 0.3]
    assert [feeder["edt_kwh"] for feeder in document["feeders"]] == [[11, None], 20]
    assert document["weather"]["outdoor_c"] == [21, 24.5]
    assert effects.before.demand_kwh == effects.after.demand_kwh == 16
    assert "detail within each new interval" in effects.losses[0]
    assert effects.losses[1] == "Times rounded to the new intervals: 1 appliance."


def test_shorter_intervals_share_energy_and_keep_clock_times():
    document, effects = changed(half_hours(), interval_minutes=15)
    assert document["customers"][0]["demand_kwh"] == [0.5, 0.5, 1, 1, 1.5, 1.5, 2, 2]
    assert document["customers"][0]["appliances"] == [car([6, 6, 2, 2, 4, 4], 2, 8)]
    assert document["feeders"][1]["edt_kwh"] == 5
    assert effects.losses == []


def test_shorter_intervals_can_be_taken_back_to_the_last_digit():
    original = full_document()
    original["customers"][0]["generation_kwh"][2] = 1 / 7
    original["customers"][0]["appliances"][0]["power_kw"] = [1 / 3]
    back, _ = changed(changed(original, interval_minutes=15)[0], interval_minutes=60)
    assert back == parse_scenario(original).to_document()


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"start": "2026-07-01T00:00"}, "series"),
        ({"hours": 48}, "fill"),
        ({"start": "2026-06-21T06:00", "series": "stay"}, "fill"),
        ({"start": "2026-06-21T00:07", "series": "stay"}, "start"),
        ({"start": "2026-10-25T02:30", "series": "move"}, "start"),
        ({"hours": 1.5}, "hours"),
        ({"hours": 30_000, "interval_minutes": 15}, "hours"),
        ({"hours": 24 * 751, "fill": "repeat"}, "fill"),
    ],
)
def test_nothing_is_assumed(change, key):
    with pytest.raises(InputError) as raised:
        changed(a_day(appliances=[car([3], 18, 24)] * 2), **change)
    assert raised.value.problems[0].path == (key,)


def test_series_that_move_along_keep_their_values():
    original = a_day(appliances=[car([3], 18, 24)])
    document, effects = changed(original, start="2026-06-28T00:00", series="move")
    assert document["start"] == "2026-06-28T00:00:00+02:00"
    assert document["customers"] == parse_scenario(original).to_document()["customers"]
    assert (effects.notes, effects.losses) == (
        ["All series and device times move 7 days later."],
        [],
    )


def test_series_that_stay_are_cut_and_every_loss_is_named():
    cars = [car([3], 2, 12), car([3], 8, 24), car([3], 7, 9)]
    original = a_day(appliances=cars, air_conditioner={"start": 4, "deadline": 8})
    document, effects = changed(original, start="2026-06-21T06:00", hours=4, series="stay")
    home = document["customers"][0]
    assert home["demand_kwh"] == [6, 7, 8, 9]
    assert home["appliances"] == [car([3], 2, 4), car([3], 1, 3)]
    assert (home["air_conditioner"]["start"], home["air_conditioner"]["deadline"]) == (0, 2)
    assert effects.losses == [
        "Every series loses the 20 hours of its 24 hours outside the new time span.",
        "Removed, as they no longer fit in the time span: 1 appliance.",
        "Left with less time, as the time span cuts into theirs: 1 appliance.",
        "Left with less time, as the time span cuts into theirs: 1 air conditioner.",
    ]


def test_repeated_days_repeat_series_and_devices():
    original = a_day(appliances=[car([3], 18, 22)], air_conditioner={"start": 12, "deadline": 18})
    span = {"start": "2026-06-20T00:00", "hours": 72, "series": "stay", "fill": "repeat"}
    document, effects = changed(original, **span)
    home = document["customers"][0]
    assert home["demand_kwh"] == list(range(24)) * 3
    assert home["appliances"] == [car([3], 18 + day, 22 + day) for day in (0, 24, 48)]
    assert [home["air_conditioner"][key] for key in ("start", "deadline", "daily")] == [
        12,
        18,
        True,
    ]
    assert effects.losses == []


def test_time_filled_with_zero_keeps_the_last_price_and_edt():
    document, _ = changed(half_hours(), hours=3, fill="zero")
    assert document["customers"][0]["demand_kwh"] == [1, 2, 3, 4, 0, 0]
    assert document["retailers"][0]["import_price"][3:] == [0.3] * 3
    assert document["feeders"][0]["edt_kwh"][3:] == [7] * 3


@pytest.mark.parametrize("seed", range(60))
def test_energy_agrees_with_a_count_by_quarter_hours(seed):
    rng = random.Random(seed)
    old, new, count = rng.choice([15, 30, 60]), rng.choice([15, 30, 60]), rng.randint(3, 60)
    demand_kwh = [rng.uniform(0, 5) for _ in range(count)]
    first = rng.randrange(count - 2)
    home = customer(
        demand_kwh=demand_kwh,
        appliances=[car([3, 1], first, rng.randint(first + 2, count))],
        air_conditioner={"start": first, "deadline": count, "daily": rng.random() < 0.5},
    )
    original = scenario_document([home], interval_minutes=old)
    offset, hours = rng.randint(-20, 20), rng.randint(1, 70)
    start = datetime.fromisoformat(original["start"]) + timedelta(minutes=15 * offset)
    span = {"start": start.isoformat(), "hours": hours, "interval_minutes": new, "series": "stay"}
    changed(original, **span, fill="repeat")  # is valid too
    document, effects = changed(original, **span, fill="zero")

    quarters = dict(enumerate(kwh * 15 / old for kwh in demand_kwh for _ in range(old // 15)))
    expected = [
        sum(quarters.get(offset + quarter + inner, 0) for inner in range(new // 15))
        for quarter in range(0, hours * 4, new // 15)
    ]
    assert document["customers"][0]["demand_kwh"] == pytest.approx(expected)
    assert effects.losses or effects.after.demand_kwh == pytest.approx(effects.before.demand_kwh)


def test_the_page_changes_nothing_until_its_effects_are_confirmed(open_page, full):
    preview = open_page("time_span", full).submit({"hours": "2"})
    assert "loses the 2 hours of its 4 hours" in preview.text
    assert store.load(full).interval_count == 4
    assert not preview.submit({"hours": "1"}, button="confirm").is_saved
    assert preview.submit(button="confirm").is_saved
    assert stored(full)["customers"][1]["demand_kwh"] == [1, 2]


def test_a_confirmation_does_not_cover_data_added_since(open_page, full):
    preview = open_page("time_span", full).submit({"hours": "2"})
    open_page("new_customer", full).submit({"name": "Late", "demand_kwh": "0;0;5;5"})
    assert "What this will do" in preview.submit(button="confirm").text


def test_the_page_asks_beside_the_choice_that_is_needed(open_page, full):
    assert list(open_page("time_span", full).submit({"hours": "8"}).errors) == ["fill"]


def test_a_scenario_without_data_is_changed_at_once(open_page, db):
    scenario = store.create(scenario_document([], intervals=24, start="2026-10-25T02:00+01:00"))
    page = open_page("time_span", scenario)
    assert page.values["start"] == ["2026-10-25 02:00+01:00"]
    assert page.submit({"start": "2027-01-01 00:00", "hours": "48"}).is_saved
    assert store.load(scenario).interval_count == 48
