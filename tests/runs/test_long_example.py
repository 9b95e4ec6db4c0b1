from marketsite.runs.models import Run
from marketsite.scenarios import examples
from marketsite.scenarios.models import Scenario
from matching.examples.simbench import FOLDER, rural1, rural1_year

KEY = "simbench-rural1-2016"


def test_the_year_is_loaded_only_when_it_is_first_run_from_the_start_page(analyst):
    examples.load_new_examples()
    years = Scenario.objects.filter(name="SimBench rural1, the year 2016")
    assert f'value="{KEY}"' in analyst.get("/").text
    assert not years.exists()
    for _ in range(2):
        assert analyst.submit("/runs/example/", {"example": KEY}).status_code == 302
    started = Run.objects.values_list("scenario", "mechanism")
    assert list(started) == [(years.get().pk, "sharing")] * 2
    assert analyst.submit("/runs/example/", {"example": "unknown"}).status_code == 404


def test_the_year_is_small_and_contains_the_day():
    assert (FOLDER / f"{KEY}.parquet").stat().st_size < 3e6
    year, day = rural1_year(lean=True), rural1()
    first = 172 * 96 - 4  # 21 June, after an hour was skipped in March
    assert year["grid"] == day["grid"]
    for whole, part in zip(year["customers"], day["customers"], strict=True):
        assert len(whole["demand_kwh"]) == 366 * 96
        assert whole["demand_kwh"][first : first + 96].tolist() == part["demand_kwh"]


def test_one_click_starts_the_street_with_cars_in_all_four_ways(analyst):
    answer = analyst.submit("/runs/example/", {"example": "simbench-rural3-cars"})
    runs = Run.objects.order_by("pk")
    assert [run.settings["steering"] for run in runs] == ["alone", "own", "cheapest", "flattest"]
    assert [run.settings["grid_limits"] for run in runs] == ["flows"] * 2 + ["power_flow"] * 2
    assert answer.url.endswith("/compare/?" + "&".join(f"run={run.pk}" for run in runs))
    assert "Open Database License" in runs[0].scenario.description
