"""Remembered recipes, over REST and on their page."""

import json

import pytest

from marketsite.scenarios import store
from marketsite.scenarios.files.spreadsheet import Table, to_xlsx
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads import lifecycle, recipes
from marketsite.scenarios.uploads.models import StoredRecipe, Upload
from tests.scenarios.files.series.test_roles import DRAWN, FED, HOURS, PV, USE, table
from tests.scenarios.uploads.files import uploaded
from tests.scenarios.uploads.test_pages import preview_path, send

WRITTEN = {"name": "<b>Portal</b>", "columns": [{"heading": "Wert", "use": "pv", "unit": "Wh"}]}


def previewed(client, text, name="meter.csv", **options):
    texts = text if isinstance(text, list) else [text]
    files = [uploaded(each.encode(), f"{'x' * n}{name}") for n, each in enumerate(texts)]
    return client.submit("/api/v1/uploads/", {"file": files, "options": json.dumps(options)}).json()


def stored(client, upload):
    assert upload["preview"]["obstacles"] == []
    body = {"fingerprint": upload["fingerprint"]}
    scenario_id = client.post(f"/api/v1/uploads/{upload['id']}/store/", body).json()["scenario"]
    return {
        each.name: [round(sum(s or [0]), 3) for s in (each.demand_kwh, each.generation_kwh)]
        for each in store.load(Scenario.objects.get(pk=scenario_id)).customers
    }


def portal(meter_id, above=""):
    """Watt-hours under headings that say nothing, after a title with the member's name."""
    return table({f"K1 {meter_id}": 1000 * DRAWN, f"K2 {meter_id}": 1000 * FED}, above)


TOTALS = [round(DRAWN.sum(), 3), round(FED.sum(), 3)]
CORRECTED = {
    "unit": "Wh",
    "timezone": "Europe/Vienna",
    "uses": {
        "K1 AT0012345": {"role": "grid-import", "customer": "Ann"},
        "K2 AT0012345": {"role": "grid-export", "customer": "Ann"},
    },
}


def test_a_correction_serves_the_next_file_and_names_no_household(analyst):
    first = previewed(analyst, portal("AT0012345", "Ann Ames\n"), "Ann.csv", **CORRECTED)
    assert stored(analyst, first) == {"Ann": TOTALS}
    assert not StoredRecipe.objects.exists()
    first = previewed(
        analyst, portal("AT0012345", "Ann Ames\n"), "Ann.csv", remember=True, **CORRECTED
    )
    assert not StoredRecipe.objects.exists()
    stored(analyst, first)
    text = json.dumps(StoredRecipe.objects.get().document)
    assert not any(word in text for word in ("Ann", "12345"))

    second = previewed(analyst, portal("AT0099999", "Bob\nHigh Street\n"), "Bob.csv")
    assert any("remembered recipe" in note for note in second["preview"]["notes"])
    assert second["preview"]["chart"]["timezone"] == "Europe/Vienna"
    assert stored(analyst, second) == {"Bob": TOTALS}
    both = previewed(analyst, [portal("AT0077777"), portal("AT0088888")], "Cy.csv")
    assert stored(analyst, both) == {"Cy": TOTALS, "xCy": TOTALS}


def test_a_long_upload_and_a_workbooks_sheet_are_read_by_the_remembered_recipe(
    analyst, monkeypatch
):
    def workbook(scale, **options):
        rows = [[f"2026-06-21 {hour:02}:00", scale * USE[hour]] for hour in HOURS]
        sheets = [Table(title, ["time", "Wert"], rows) for title in ("Raw", "Checked")]
        file = uploaded(to_xlsx(sheets), "Ann.xlsx")
        return analyst.submit(
            "/api/v1/uploads/", {"file": file, "options": json.dumps(options)}
        ).json()

    stored(analyst, workbook(1000, sheet="Checked", unit="Wh", remember=True))
    assert "Checked" not in json.dumps(StoredRecipe.objects.get().document)
    monkeypatch.setattr(lifecycle, "LONG_BYTES", 0)
    upload = workbook(2000)
    assert upload["preview"]["table"]["recipe"]["sheet"] == "Checked"
    assert stored(analyst, upload) == {"Ann": [round(2 * USE.sum(), 3), 0]}


def test_a_recipe_under_which_a_file_has_no_rows_stops_no_other_and_can_be_dropped(analyst):
    text = table({"kWh": USE}, 'Pipe of 5 "\n')
    analyst.post("/api/v1/recipes/", WRITTEN | {"delimiter": " "})
    path = preview_path(analyst, text.encode())
    assert analyst.get(path).context["preview"].obstacles == []
    page = send(analyst, path, **{"recipe-given": "{}", "recipe-delimiter": " "})
    assert ("never closed" in page.text, "Read without a recipe" in page.text) == (True, True)
    assert send(analyst, path, **{"recipe-reset": "yes"}).context["preview"].obstacles == []


def test_the_roles_of_a_long_tables_channels_are_remembered(analyst):
    def long_table(meter_id):
        rows = (
            f"{meter_id};{channel};2026-06-21 {hour:02}:00;{values[hour]:.4f}"
            for channel, values in (("Sisään", DRAWN), ("Ulos", FED))
            for hour in HOURS
        )
        return "\n".join(["Meter;Suunta;time;kWh", *rows])

    uses = {"Sisään": {"role": "grid-import"}, "Ulos": {"role": "grid-export"}}
    stored(analyst, previewed(analyst, long_table("FI1234567"), uses=uses, remember=True))
    assert stored(analyst, previewed(analyst, long_table("FI7654321"), "Bob.csv")) == {
        "Bob": TOTALS
    }


@pytest.mark.parametrize(
    ("text", "name", "is_used", "is_ready"),
    [
        (table({"kWh": PV}), "Bob.csv", True, True),
        (table({"kWh": USE}), "Bob.csv", True, False),
        (table({"kWh": PV}), "Bob consumption.csv", True, False),
        (table({"kWh": USE}, "Consumption\n"), "Bob.csv", False, True),
        (table({"Bob (kWh)": USE}), "Bob.csv", False, True),
    ],
    ids=range(5),
)
def test_a_remembered_role_is_not_forced_on_a_file_that_says_otherwise(
    analyst, text, name, is_used, is_ready
):
    stored(analyst, previewed(analyst, table({"kWh": PV}), role="pv", remember=True))
    upload = previewed(analyst, text, name)
    assert (bool(upload["preview"]["table"]["given"]["key"]), upload["ready"]) == (
        is_used,
        is_ready,
    )


def test_an_upload_stores_what_it_showed_though_its_recipe_is_deleted(analyst):
    saved = analyst.post("/api/v1/recipes/", WRITTEN).json()
    upload = previewed(analyst, table({"Wert": 1000 * PV}), "Roof.csv")
    assert analyst.delete(f"/api/v1/recipes/{saved['id']}/").status_code == 204
    assert stored(analyst, upload) == {"Roof": [0, round(PV.sum(), 3)]}
    assert not previewed(analyst, table({"Wert": 1000 * PV}))["ready"]


def test_recipes_are_listed_downloaded_and_replaced_over_rest(analyst, monkeypatch):
    for stamps in ("start", "end"):
        assert analyst.post("/api/v1/recipes/", WRITTEN | {"stamps": stamps}).status_code == 201
    own, shipped, *_ = analyst.get("/api/v1/recipes/").json()["results"]
    assert (own["is_shipped"], shipped["is_shipped"]) == (False, True)
    document = analyst.get(f"/api/v1/recipes/{own['id']}/").json()
    assert document == {"format": "recipe/1", "stamps": "end"} | WRITTEN
    assert analyst.get(f"/api/v1/recipes/{shipped['id']}/").json()["name"] == shipped["name"]
    assert analyst.delete(f"/api/v1/recipes/{shipped['id']}/").status_code == 400
    assert analyst.get("/api/v1/recipes/none/").status_code == 404
    for bad, place in ({"stamps": "end"}, "key"), ({"columns": [{"use": 1}]}, "columns[0].use"):
        assert analyst.post("/api/v1/recipes/", bad).json()["errors"][0]["place"] == place
    monkeypatch.setattr(recipes, "MAX_RECIPES", 1)
    assert "limit" in analyst.post("/api/v1/recipes/", {"key": "0" * 16}).json()["detail"]
    assert StoredRecipe.objects.count() == 1


def test_the_page_takes_a_recipe_gives_it_back_and_deletes_it(analyst):
    page = analyst.submit("/recipes/", {"file": uploaded(b'{"across": "x"}')})
    assert "across: must be" in page.context["form"].errors["file"][0]
    page = analyst.submit(
        "/recipes/", {"file": uploaded(json.dumps(WRITTEN).encode())}, follow=True
    )
    assert ("&lt;b&gt;Portal" in page.text, "<b>Portal" in page.text) == (True, False)
    key = StoredRecipe.objects.get().key
    assert analyst.get(f"/recipes/{key}.json").json()["columns"] == WRITTEN["columns"]
    analyst.submit(f"/recipes/{key}/delete/")
    assert not StoredRecipe.objects.exists()


def test_the_previews_form_changes_a_recipe_only_where_an_entry_is_changed(analyst):
    analyst.post("/api/v1/recipes/", WRITTEN)
    path = preview_path(analyst, table({"Wert": 1000 * PV}).encode())
    form = {"recipe-given": analyst.get(path).context["sheet"]["given"], "recipe-heading_row": "1"}
    form |= {"recipe-1-use": "", "recipe-2-use": "pv", "recipe-2-unit": "Wh"}
    send(analyst, path, **form)
    assert Upload.objects.get().options == {}
    page = send(analyst, path, **form | {"recipe-time_format": "%Q"})
    assert "time_format: must be" in page.text
    send(analyst, path, **form | {"recipe-2-unit": "W"})
    assert Upload.objects.get().options["recipe"]["columns"] == [
        {"column": 2, "use": "pv", "unit": "W"}
    ]
    assert "choose the unit" in send(analyst, path, **form | {"recipe-reset": "yes"}).text
