"""Many files as one upload. Each file has whole days of hours from 1 June unless told."""

import json

import numpy as np
import pytest

from marketsite.market.errors import InputError
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.archives import Member
from marketsite.scenarios.uploads import unpacking
from marketsite.scenarios.uploads.planning.options import BatchOptions
from marketsite.scenarios.uploads.planning.plan import make_plan
from marketsite.scenarios.uploads.planning.preview import Source
from tests.builders import CASES, scenario_document
from tests.scenarios.files.simbench_sets import zipped
from tests.scenarios.uploads.files import series_csv

USE = "Consumption (kWh)"


def profile(seed, days=1, per_day=24):
    return np.random.default_rng(seed).uniform(0.1, 0.9, days * per_day).round(3).tolist()


def meter(seed, day=1, days=1, heading=USE, minutes=60, year=2026):
    values = profile(seed, days, 1440 // minutes)
    return series_csv({heading: values}, f"{year}-06-{day:02}T00:00", minutes)


def with_id(meter_id, data):
    header, *rows = data.decode().splitlines()
    return "\n".join([f"Meter ID,{header}", *(f"{meter_id},{row}" for row in rows)]).encode()


def members(files):
    pairs = files.items() if isinstance(files, dict) else files
    return [Member(name, len(data), lambda data=data: data) for name, data in pairs]


def planned(files, base=None, **options):
    source = Source("street.zip", b"", base, unpacking.unpacked(members(files)))
    return make_plan("series", source, BatchOptions(**options))


def demands(plan):
    return {each["name"]: each.get("demand_kwh") for each in plan.document()["customers"]}


def test_each_file_is_a_household_with_a_row_of_its_own():
    plan = planned({f"house{n}.csv": meter(n) for n in range(3)})
    assert demands(plan) == {f"house{n}": profile(n) for n in range(3)}
    assert plan.document()["market"]["edt_rule"] == "net_flow"
    row = plan.preview.households[1]
    assert (row.files, row.start.day, row.end.day) == (["house1.csv"], 1, 2)
    assert (row.demand_kwh, row.demand_by_hour_kw) == (pytest.approx(sum(profile(1))), profile(1))


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("Smith 2026-06-01.csv", "Smith 2026-06-02.csv", "Smith"),
        ("smith_jan.csv", "smith_feb.csv", "smith"),
        ("smith_01.csv", "smith_02.csv", "smith"),
        ("smith part1.csv", "smith part2.csv", "smith"),
        ("Smith/export.csv", "Smith/export (1).csv", "Smith"),
        ("Q1/smith.csv", "Q2/smith.csv", "smith"),
        ("smith.csv", "smith.csv", "smith"),
    ],
)
def test_consecutive_files_of_a_meter_are_joined(first, second, name):
    files = [(second, meter(2, day=2)), ("jones.csv", meter(3, days=2)), (first, meter(1))]
    assert demands(planned(files)) == {name: profile(1) + profile(2), "jones": profile(3, 2)}


def test_files_go_together_by_the_meter_that_they_state_whatever_their_names():
    files = [
        ("export.csv", with_id(meter_id, meter(seed, day)))
        for meter_id, seed, day in ((700111, 1, 1), (700222, 2, 2), (700222, 3, 1), (700111, 4, 2))
    ]
    assert list(demands(planned(files)).values()) == [
        profile(1) + profile(4),
        profile(3) + profile(2),
    ]


@pytest.mark.parametrize(
    ("names", "heading", "customers"),
    [
        (["meter.csv", "meter.csv"], USE, ["meter", "meter (2)"]),
        (["all/Ann/meter.csv", "all/Bob/meter.csv"], USE, ["Ann", "Bob"]),
        (["Jan.csv", "May.csv"], USE, ["Jan", "May"]),
        (["flat_2017.csv", "flat_2018.csv"], USE, ["flat_2017", "flat_2018"]),
        (["flat_01.csv", "flat_02.csv"], USE, ["flat_01", "flat_02"]),
        (["ann.csv", "bob.csv"], "Meter 1 (kWh)", ["ann", "bob"]),
    ],
)
def test_different_meters_stay_apart(names, heading, customers):
    files = [(name, meter(n, heading=heading)) for n, name in enumerate(names)]
    assert demands(planned(files)) == {name: profile(n) for n, name in enumerate(customers)}


@pytest.mark.parametrize("word", ["Määrä", "Mængde", "Ilość", "Kanal 1"])
def test_an_unknown_heading_names_no_household_and_joins_no_files(word):
    heading = f"{word} (kWh)"
    files = {"North.csv": meter(1, heading=heading), "South.csv": meter(2, 2, heading=heading)}
    found = demands(planned(files, span="all", fill="zero"))
    assert found == {"North": profile(1) + [0] * 24, "South": [0] * 24 + profile(2)}
    files["North 2.csv"] = files.pop("South.csv")
    assert demands(planned(files)) == {"North": profile(1) + profile(2)}


def test_a_member_who_leaves_is_not_the_one_who_joins():
    files = {"members.zip": (CASES / "uploads" / "members-merged.zip").read_bytes()}
    found = demands(planned(files, span="all", fill="zero"))
    assert [sum(each) for each in found.values()] == pytest.approx([10.06, 13.07])
    assert not any("Määrä" in name for name in found)


def test_headings_that_differ_from_file_to_file_are_names():
    files = {"a7.csv": meter(1, heading="Ann (kWh)"), "b9.csv": meter(2, heading="Bob (kWh)")}
    assert list(demands(planned(files))) == ["Ann", "Bob"]


def test_a_role_word_is_no_part_of_a_name():
    titles = ["Haus 09 Verbrauch", "smith_consumption", "Load 1", "export"]
    files = {f"{title}.csv": meter(seed) for seed, title in enumerate(titles)}
    assert list(demands(planned(files))) == ["Haus 09", "smith", "Load 1", "export"]


def test_overlapping_downloads_count_once_and_a_corrected_one_is_asked_about():
    both = series_csv({USE: profile(1) + profile(2)}, "2026-06-01T00:00")
    files = [("a.csv", with_id(700111, both)), ("a (1).csv", with_id(700111, meter(2, day=2)))]
    assert list(demands(planned(files)).values()) == [profile(1) + profile(2)]
    files[1] = ("a (1).csv", with_id(700111, meter(3, day=2)))
    assert [each.option for each in planned(files).preview.obstacles] == ["repeats"]
    assert list(demands(planned(files, repeats="last")).values()) == [profile(1) + profile(3)]
    assert list(demands(planned(files, repeats="first")).values()) == [profile(1) + profile(2)]


def test_a_households_demand_and_pv_may_come_in_two_files():
    sun = [0] * 8 + [1, 2, 3, 4, 4, 3, 2, 1] + [0] * 8
    pv = series_csv({"PV (kWh)": sun}, "2026-06-01T00:00")
    files = {"ann_consumption.csv": meter(1), "ann_pv.csv": pv, "bob.csv": meter(2)}
    ann, bob = planned(files).document()["customers"]
    assert (ann["name"], ann["demand_kwh"], ann["generation_kwh"]) == ("ann", profile(1), sun)
    assert "generation_kwh" not in bob


def test_meters_given_to_one_customer_are_added_up():
    said = {"flat.csv": "Ann", "garage.csv": "ann"}
    plan = planned({"flat.csv": meter(1), "garage.csv": meter(2)}, customers=said)
    assert demands(plan) == {"Ann": pytest.approx(np.add(profile(1), profile(2)))}


def test_a_layout_is_asked_about_once_and_the_answer_reaches_no_other():
    files = {f"h{n}.csv": meter(n, heading="Consumption") for n in range(3)}
    files["clear.csv"] = meter(5, heading="Load (kWh)")
    (obstacle,) = planned(files).preview.obstacles
    assert (obstacle.option, obstacle.file) == ("unit", "h0.csv")
    for answer in ({"layouts": {obstacle.layout: {"unit": "MWh"}}}, {"unit": "MWh"}):
        found = demands(planned(files, **answer))
        assert found["h2"] == pytest.approx(1000 * np.array(profile(2)))
        assert found["clear"] == profile(5)


def test_a_role_is_corrected_for_a_whole_layout_or_one_file():
    files = {f"h{n}.csv": meter(n) for n in range(2)}
    (layout,) = planned(files).preview.layouts
    (column,) = layout.columns
    assert column.reason
    said = {"layouts": {layout.key: {"uses": {column.name: {"role": "wind"}}}}}
    plan = planned(files, uses={f"h1.csv: {USE}": {"role": "demand"}}, **said)
    first, second = plan.document()["customers"]
    assert (first["wind_kwh"], second["demand_kwh"]) == (profile(0), profile(1))


@pytest.mark.parametrize(
    "bad", [b"", b"%PDF-1.7", b"PK\x03\x04cut", b"Dear all,\nhere they are", b'{"format": 1}']
)
def test_a_bad_file_is_named_and_can_be_left_out(bad):
    files = {"a.csv": meter(1), "bad.zip": bad, "b.csv": meter(2)}
    plan = planned(files)
    (obstacle,) = plan.preview.obstacles
    assert (plan.scenario, obstacle.file, obstacle.option) == (None, "bad.zip", "leave_out")
    assert [row.name for row in plan.preview.households] == ["a", "b"]
    assert demands(planned(files, leave_out=["bad.zip"])) == {"a": profile(1), "b": profile(2)}


def test_different_spans_give_the_shared_days_unless_others_are_chosen():
    files = {"a.csv": meter(1, days=3), "b.csv": meter(2, days=3), "late.csv": meter(3, 2, days=3)}
    shared = planned(files)
    assert (demands(shared)["a"], demands(shared)["late"]) == (profile(1, 3)[24:], profile(3, 2))
    assert any("cut short by a, b, late" in note for note in shared.preview.notes)
    assert [len(row.warnings) for row in shared.preview.households] == [0, 0, 1]
    assert [each.option for each in planned(files, span="usual").preview.obstacles] == ["fill"]
    usual = planned(files, span="usual", fill="day-before")
    assert demands(usual)["late"] == profile(3) + profile(3, 2)
    assert "24 h without a value are filled" in usual.preview.households[2].warnings[-1]
    assert demands(planned(files, span="all", fill="zero"))["a"] == profile(1, 3) + [0] * 24
    assert demands(planned(files, first_day="2026-06-03"))["a"] == profile(1, 3)[48:]


def test_a_household_of_another_year_is_laid_on_only_when_the_analyst_says_so():
    files = {"a.csv": meter(1), "b.csv": meter(2), "old.csv": meter(3, year=2024)}
    assert [each.option for each in planned(files).preview.obstacles] == ["span"]
    assert [each.option for each in planned(files, span="usual").preview.obstacles] == ["alignment"]
    assert demands(planned(files, span="usual", alignment="same-dates"))["old"] == profile(3)


def test_different_intervals_keep_every_households_energy():
    files = {"a.csv": meter(1, minutes=15), "b.csv": meter(2, minutes=15), "c.csv": meter(3)}
    plan = planned(files)
    assert demands(plan)["c"] == pytest.approx(np.repeat(profile(3), 4) / 4)
    assert "spread evenly" in plan.preview.households[2].warnings[-1]
    hourly = demands(planned(files, interval_minutes=60))["a"]
    assert hourly == pytest.approx(np.reshape(profile(1, per_day=96), (24, 4)).sum(axis=1))


def test_a_file_that_names_no_zone_is_read_on_its_neighbours_clock():
    zoned = series_csv({USE: profile(1)}, "2026-06-01T00:00+02:00")
    plan = planned({"zoned.csv": zoned, "plain.csv": meter(2)})
    assert demands(plan) == {"zoned": profile(1), "plain": profile(2)}


def test_meters_tables_and_prices_of_another_year_make_one_scenario():
    files = {
        "prices.csv": series_csv({"Spot (EUR/MWh)": [100, 50] * 24 * 7}, "2024-05-25T00:00"),
        "fee.csv": series_csv({"Local fee (ct/kWh)": [4, 2] * 12}, "2026-06-01T00:00"),
        "feeders.csv": b"name,limit (kW)\nNorth,30\nTransformer,160\n",
        "smith_consumption.csv": meter(1),
        "customers.csv": b"name,feeder,battery_kwh\nSmith,North,10\n",
    }
    document = planned(files, import_surcharge=0.2).document()
    (smith,) = document["customers"]
    assert (smith["demand_kwh"], smith["battery"]["capacity_kwh"]) == (profile(1), 10)
    assert document["feeders"] == [{"name": "North", "edt_kwh": 30}]
    assert document["grid"]["transformer"]["rating_kva"] == 160
    assert document["retailers"][0]["import_price"] == [0.3, 0.25] * 12
    assert document["market"]["local_fee_per_kwh"] == [0.04, 0.02] * 12


def test_nothing_is_replaced_without_asking():
    base = parse_scenario(scenario_document())
    files = {f"{name}.csv": series_csv({USE: [5, 4]}) for name in ("buyer", "New")}
    (obstacle,) = planned(files, base).preview.obstacles
    assert (obstacle.option, obstacle.cause.split()[0]) == ("existing", "Buyer")
    others = {"Seller": None, "New": [5, 4]}
    assert demands(planned(files, base, existing="replace")) == {"Buyer": [5, 4], **others}
    assert demands(planned(files, base, existing="keep")) == {"Buyer": [2, 3], **others}
    added = demands(planned(files, base, existing="add"))
    assert added == {"Buyer": [2, 3], "Buyer (2)": [5, 4], **others}


@pytest.mark.parametrize("seed", range(5))
def test_households_cut_into_random_files_come_back_whole(seed):
    chance, files = np.random.default_rng(seed), []
    wholes = {name: profile(chance, days=6) for name in ("Ann", "Bob", "Cem")}
    for name, values in wholes.items():
        cuts = [0, *sorted(chance.choice(range(1, 6), 2, replace=False)), 6]
        for first, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
            end = min(end + chance.integers(2), 6)  # some downloads overlap by a day
            start = f"2026-06-{first + 1:02}"
            data = series_csv({USE: values[24 * first : 24 * end]}, f"{start}T00:00")
            files.append((f"{name} {start}.csv", data))
    assert demands(planned([files[at] for at in chance.permutation(len(files))])) == wholes


def test_zips_are_unpacked_without_what_systems_leave_in_them():
    inner = {"a.csv": b"1", "b.csv": b"2", "__MACOSX/._a.csv": b"", "Thumbs.db": b""}
    sent = members({"Ann.zip": zipped(inner), "c.csv": b"3"})
    found = {each.name: each.read() for each in unpacking.unpacked(sent)}
    assert found == {"Ann/grid/a.csv": b"1", "Ann/grid/b.csv": b"2", "c.csv": b"3"}


def test_what_is_past_a_limit_is_refused_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr("marketsite.market.limits.MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(unpacking, "MAX_FILES", 4)
    monkeypatch.setattr("marketsite.scenarios.files.archives.read_member", pytest.fail)
    two = zipped({"a.csv": b"0" * 400, "b.csv": b"0" * 400})
    with pytest.raises(InputError, match="unpacks to"):
        unpacking.unpacked(members({"1.zip": two, "2.zip": two}))
    with pytest.raises(InputError, match="limit of 4 files"):
        unpacking.unpacked(members({"all.zip": zipped({f"{n}.csv": b"" for n in range(5)})}))


def test_the_preview_survives_being_kept_as_json():
    preview = planned({"a.csv": meter(1), "b.csv": b""}).preview
    kept = preview.model_dump_json()
    assert type(preview).model_validate_json(kept).model_dump(mode="json") == json.loads(kept)
