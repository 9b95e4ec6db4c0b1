import json

import pytest

from marketsite.scenarios import store
from marketsite.scenarios.uploads.models import Upload
from tests.scenarios.uploads.files import METERS, WITHOUT_UNIT, series_csv, uploaded


def preview_path(client, data=METERS, scenario=None):
    fields = {"file": uploaded(data), "scenario": scenario.pk if scenario else ""}
    return client.submit("/uploads/", fields).url


def send(client, path, **fields):
    """As the preview's form would, with the fingerprint that the page holds."""
    context = client.get(path).context
    upload = context["upload"]
    usual = {"kind": upload.kind, "scenario": upload.scenario_id or ""}
    return client.submit(
        path, usual | {"fingerprint": context["fingerprint"]} | fields, follow=True
    )


@pytest.mark.parametrize("role", ["reader", "operator"])
def test_the_pages_are_for_analysts(client_of, analyst, scenario, role):
    paths = ["/uploads/", f"/scenarios/{scenario.pk}/upload/", preview_path(analyst)]
    assert [client_of(role).get(path).status_code for path in paths] == [403] * 3


def test_an_unreadable_file_is_explained_beside_the_field(analyst):
    page = analyst.submit("/uploads/", {"file": uploaded(b"%PDF-1.7")})
    assert "PDF document" in page.context["form"].errors["file"][0]
    assert not Upload.objects.exists()


def test_a_question_comes_with_its_field_and_the_start_of_the_file(analyst):
    page = analyst.get(preview_path(analyst, WITHOUT_UNIT))
    assert [field.name for field in page.context["choices"]["asked"]] == ["unit"]
    assert "<td>2026-06-21 01:00:00</td>" in page.text


def test_a_spot_price_without_a_markup_is_warned_of_beside_the_markup(analyst, scenario):
    path = preview_path(analyst, series_csv({"Spot (EUR/MWh)": [50, 60]}), scenario)
    warning = '<p class="notice warning">With no mark-up'
    assert warning in analyst.get(path).text
    assert warning not in send(analyst, path, import_surcharge="0.2").text


def test_a_bad_choice_stands_beside_its_field_and_keeps_what_was_typed(analyst):
    row = {"series": json.dumps("Buyer (kWh)"), "series_role": "pv", "series_customer": "Typed"}
    page = send(analyst, preview_path(analyst), vat="19", **row)
    assert page.context["form"].errors == {"vat": ["Must be at most 1, not 19.0."]}
    assert 'value="19"' in page.text
    assert 'value="Typed"' in page.text
    assert Upload.objects.get().options == {}


def test_choices_that_were_not_previewed_are_shown_and_not_stored(analyst, scenario):
    path = preview_path(analyst, scenario=scenario)
    page = send(analyst, path, role="pv", store="")
    assert "The choices have changed" in page.text
    assert len(store.load(scenario).customers) == 2
    page = send(analyst, path, role="pv", store="")
    assert page.redirect_chain[-1][0] == scenario.get_absolute_url()
    assert store.load(scenario).customers[0].generation_kwh == [5, 4]


def test_a_changed_scenario_gets_a_conflict_message(analyst, scenario):
    path = preview_path(analyst, scenario=scenario)
    seen = analyst.get(path).context["fingerprint"]
    with store.editing(scenario.pk):
        pass
    assert "Someone changed the scenario" in send(analyst, path, fingerprint=seen, store="").text
    assert len(store.load(scenario).customers) == 2


def test_turning_the_page_of_series_keeps_the_choices_of_each_page(analyst):
    path = preview_path(analyst, series_csv({f"No. {n} (kWh)": [2, 1] for n in range(30)}))
    row = {"series_role": "unused", "series_customer": ""}
    second = send(analyst, path, series='"No. 0 (kWh)"', page="2", **row)
    assert second.context["series_rows"][-1]["use"].name == "No. 29 (kWh)"
    send(analyst, path, series='"No. 29 (kWh)"', **row)
    assert list(Upload.objects.get().options["uses"]) == ["No. 0 (kWh)", "No. 29 (kWh)"]


def test_a_tables_columns_can_be_assigned(analyst, scenario):
    path = preview_path(analyst, b"name,Akku,x\nBuyer,8,5\n", scenario)
    columns = {"heading": ['"Akku"', '"x"'], "heading_field": ["battery.capacity_kwh", "-"]}
    send(analyst, path, **columns)
    send(analyst, path, store="", **columns)
    buyer = store.load(scenario).customers[0]
    assert (buyer.battery.capacity_kwh, buyer.x_km) == (8, 0)


def test_rows_set_aside_are_shown_and_can_be_downloaded(analyst):
    path = preview_path(analyst, b"Our street\nExported today\n" + METERS)
    assert analyst.get(path).context["set_aside_rows"][0]["lines"] == "1–2"
    lines = analyst.get(f"{path}set-aside.csv").content.decode("utf-8-sig").splitlines()
    assert lines == ["line,reason", "1,above the table", "2,above the table"]


def test_names_stay_text(analyst):
    page = analyst.get(preview_path(analyst, series_csv({"<b>x</b> (kWh)": [2, 1]})))
    assert "&lt;b&gt;x&lt;/b&gt;" in page.text
    assert "<b>x" not in page.text


def test_an_upload_can_be_discarded(analyst):
    path = preview_path(analyst)
    assert path in analyst.get("/uploads/").text
    analyst.submit(f"{path}discard/")
    assert analyst.get(path).status_code == 404


def test_the_page_asks_before_one_file_replaces_a_series(analyst, scenario):
    path = preview_path(analyst, scenario=scenario)
    assert [field.name for field in analyst.get(path).context["choices"]["asked"]] == ["existing"]
    send(analyst, path, existing="replace")
    send(analyst, path, existing="replace", store="")
    assert store.load(scenario).customers[0].demand_kwh == [5, 4]


def test_folders_name_households_and_a_layouts_role_holds_for_all_its_files(analyst):
    files = [uploaded(series_csv({"Load (kWh)": [n, 1]}), "meter.csv") for n in (2, 3)]
    paths = ["/street/Ann/meter.csv", "/street/Bob/meter.csv"]
    path = analyst.submit("/uploads/", {"file": files, "path": paths}).url
    (layout,) = analyst.get(path).context["preview"].layouts
    column = {f"{layout.key}-column": json.dumps(layout.columns[0].name)}
    page = send(analyst, path, layout_key=layout.key, **column, **{f"{layout.key}-use": "wind"})
    rows = page.context["preview"].households
    assert [(row.name, row.generation_kwh) for row in rows] == [("Ann", 3), ("Bob", 4)]
