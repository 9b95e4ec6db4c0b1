import json
import re
from itertools import combinations

import numpy as np
import pytest

from marketsite.runs.grid.drawing import map_layout, tree_layout
from marketsite.runs.grid.verdict import duration, load_text
from marketsite.runs.models import Run, RunOutcome
from marketsite.scenarios import store
from tests.builders import customer
from tests.grids import cable, street
from tests.support import compute_now

BATTERY = {"capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50, "initial_kwh": 0}


def sunny(generation_kwh=(130.0, 0.0), **keys):
    """A roof that overloads the 100 kVA transformer at noon, and a battery that could help."""
    homes = [
        customer("Roof", node="a2", generation_kwh=list(generation_kwh)),
        customer("Store", node="a1", demand_kwh=[0.0, 60.0], battery=BATTERY | {"efficiency": 1}),
    ]
    cables = [cable("busbar", "a1", 0.01), cable("a1", "a2", 0.01)]
    return street(homes, cables, **keys)


def page_of(client, run, point="result"):
    answer = client.get(f"/runs/{run.pk}/outcomes/{point}/grid/")
    assert answer.status_code == 200
    return answer


def text_of(answer, element_id, tag="p"):
    (found,) = re.findall(rf'id="{element_id}">(.*?)</{tag}>', answer.text, re.DOTALL)
    return " ".join(re.sub(r"<[^>]+>", " ", found).split())


def test_the_verdict_sets_a_steered_market_beside_the_homes_alone(analyst, finished_run):
    run = finished_run(sunny(), "sharing", {"batteries": "flattest"})
    page = page_of(analyst, run)
    verdict = text_of(page, "verdict")
    assert verdict.startswith(
        "With the homes alone, the transformer is overloaded for 1 hour, up to 130 %. "
        "With this market, every limit is kept: the transformer reaches 80 %"
    )
    assert "Transformer 100 kVA Overloaded only alone ⚠ 130 %" in text_of(
        page, "violations", "section"
    )
    assert verdict in text_of(analyst.get(f"/runs/{run.pk}/outcomes/result/"), "grid-verdict")

    moment = page.context["page_data"]["moment"]
    assert moment["interval"] == 0
    assert moment["alone"]["cable_load"] == pytest.approx([0.694, 0.694], abs=0.002)  # 188 A
    assert moment["outcome"]["cable_load"] == pytest.approx([0.427, 0.694], abs=0.002)


def test_cables_and_voltages_are_listed_by_element(analyst, finished_run):
    document = street(voltage_min_pu=0.992)
    document["grid"]["cables"][1]["rating_a"] = 40
    page = page_of(analyst, finished_run(document), "C")
    rows = [(each.element, each.fault, each.outcome.hours) for each in page.context["violations"]]
    assert sorted(rows) == [
        ("a1", "Voltage too low", 1),
        ("a1-a2", "Overloaded", 1),
        ("a2", "Voltage too low", 1),
    ]
    assert text_of(page, "verdict").startswith("With or without this market, a cable is overloaded")


def test_the_slider_and_the_zoom_read_what_the_result_has(analyst, finished_run):
    run = finished_run(street())
    path = f"/runs/{run.pk}/outcomes/A/grid/"
    result = json.loads(b"".join(analyst.get(f"/api/v1/runs/{run.pk}/result/")))
    lowest_pu = result["outcomes"]["A"]["power_flow"]["voltage_min_pu"]
    moment = analyst.get(f"{path}moment/?interval=1").json()
    assert min(moment["outcome"]["voltage_pu"]) == pytest.approx(lowest_pu[1], abs=5e-5)
    assert analyst.get(f"{path}over-time/").json()["outcome"]["voltage_min_pu"] == pytest.approx(
        lowest_pu
    )
    assert analyst.get(f"{path}moment/?interval=2").status_code == 400
    nodes = b"".join(analyst.get(f"/api/v1/runs/{run.pk}/outcomes/A/nodes.csv")).decode("utf-8-sig")
    assert nodes.splitlines()[-1].startswith("a2,f1,0.2,")


@pytest.mark.parametrize(
    ("generation_kwh", "named"), [((1e6, 0), "00:00."), ((1e6, 1e6), "01:00.")]
)
def test_intervals_without_a_solution_are_named(analyst, finished_run, generation_kwh, named):
    page = page_of(analyst, finished_run(sunny(generation_kwh), "sharing"))
    assert "the power flow finds no solution for" in text_of(page, "verdict")
    assert f"21 Jun {named}" in page.text


def test_without_cables_the_pages_say_what_cables_would_add(analyst, finished_run):
    run = finished_run()
    assert "has no cables" in text_of(analyst.get(f"/runs/{run.pk}/outcomes/C/"), "grid-verdict")
    assert "the voltage at every home" in page_of(analyst, run, "C").text
    assert analyst.get(f"/runs/{run.pk}/outcomes/C/grid/moment/?interval=0").status_code == 404


def test_short_durations_are_exact_and_an_overload_never_reads_as_full():
    texts = [duration(hours) for hours in (0.25, 1, 4.75, 310, 1200.25)]
    assert texts == ["15 minutes", "1 hour", "4.75 hours", "310 hours", "1,200 hours"]
    assert [load_text(load) for load in (1, 1.0002, 1.467)] == ["100 %", "100.1 %", "147 %"]


@pytest.mark.parametrize("seed", range(10))
def test_in_the_tree_cables_meet_only_where_they_share_a_node(seed):
    random = np.random.default_rng(seed)
    parent = np.array([-1, *(random.integers(max(0, node - 6), node) for node in range(1, 50))])
    places = (2 * tree_layout(parent)).astype(int).tolist()

    def covered(node):
        (x, y), (end_x, end_y) = places[parent[node]], places[node]
        return {(x, at) for at in range(y, end_y)} | {(at, end_y) for at in range(x, end_x + 1)}

    assert len(set(map(tuple, places))) == len(parent)
    for one, other in combinations(range(1, len(parent)), 2):
        assert {one, parent[one]} & {other, parent[other]} or not covered(one) & covered(other)


def test_house_connections_share_one_row():
    parent = np.array([-1, 0, 1, 2, 3, 1, 2, 3])
    assert tree_layout(parent)[:, 1].tolist() == [0, 0, 0, 0, 0, 1, 1, 1]


def test_on_the_map_a_joint_lies_between_its_neighbours():
    parent, distance_km = np.array([-1, 0, 0, 1]), np.array([0, 1, 2, 4.0])
    known = np.array([[np.nan] * 2, [np.nan] * 2, [0, -2], [8, 4]])
    assert map_layout(parent, distance_km, known, np.zeros(2))[1].tolist() == [2, 1]
    assert map_layout(parent, distance_km, 0 * known, np.zeros(2)) is None


@pytest.mark.parametrize("lists_violations", [True, False])
def test_a_study_calls_no_limit_kept_that_the_power_flow_finds_exceeded(
    analyst, db, lists_violations
):
    """30 kW over 1 Ω leave 300 V, with no cable or transformer overloaded."""
    line = cable("busbar", "end", 1, r_ohm_per_km=1, x_ohm_per_km=0)
    home, ideal = customer(node="end", demand_kwh=[30.0]), {"short_circuit_percent": 1e-6}
    scenario = store.create(street([home], [line], ideal, load_power_factor=1))
    vary = [{"key": "settings.key", "values": ["pro-rata", "fixed"]}]
    asked = {"scenario": scenario.pk, "mechanism": "sharing", "vary": vary, "seeds": 1}
    study = analyst.post("/api/v1/studies/", asked).json()
    runs = [compute_now(run) for run in Run.objects.order_by("pk")]
    for outcome in RunOutcome.objects.all():
        if not lists_violations:  # as release 1.1.0 stored it
            del outcome.figures["power_flow.violation_hours"]
            outcome.save()
    page = analyst.get(f"/studies/{study['id']}/")
    assert "A limit is exceeded in 2 of 2 cases" in text_of(page, "grid-verdict")
    assert "below 0.9 pu for 1 hour, down to 0.750 pu" in page.text
    assert f"/runs/{runs[0].pk}/outcomes/result/grid/" in page.text


def test_the_verdict_says_what_steering_had_to_do_with_it(analyst, finished_run):
    """Cheap energy would charge the battery with 25 kW, but over 1 Ω only 14.4 kW keep 360 V."""
    battery = {"capacity_kwh": 25, "charge_kw": 25, "discharge_kw": 25, "initial_kwh": 0}
    homes = [
        customer("Far", node="end", battery=battery),
        customer("Shop", node="busbar", demand_kwh=[0, 25]),
    ]
    line = cable("busbar", "end", 1, r_ohm_per_km=1, x_ohm_per_km=0)
    retailers = [{"name": "Spot", "import_price": [0.1, 0.4], "export_price": 0}]
    document = street(homes, [line], {"short_circuit_percent": 1e-6}) | {"retailers": retailers}

    def verdict_under(grid_limits):
        settings = {"steering": "cheapest", "grid_limits": grid_limits}
        run = finished_run(document, "sharing", settings)
        return text_of(analyst.get(run.get_absolute_url()), "grid-verdict")

    assert "This schedule limits only net flows in kW" in verdict_under("flows")
    kept = verdict_under("power_flow")
    assert "With this market, every limit is kept" in kept
    assert "Limits that bind: the lowest voltage at end for 1 hour." in kept
    cost = float(re.search(r"gains ([\d.]+) EUR less", kept)[1])
    assert cost == pytest.approx((25 - 14.4) * 0.3, abs=0.03)
