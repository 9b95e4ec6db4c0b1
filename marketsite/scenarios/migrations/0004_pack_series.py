"""Moves series out of the parts' JSON. Each scenario moves whole or not at all, and a column reads
the same in either form, so this may be killed and run again."""

from django.db import migrations, transaction

from marketsite.market.series import Values, values_in, with_lists

COLUMNS = {
    "Scenario": ("market", "weather"),
    "Retailer": ("import_price", "export_price"),
    "Feeder": ("edt_kwh",),
    "Customer": ("demand_kwh", "generation_kwh", "wind_kwh"),
}


def with_values(column):
    if isinstance(column, dict):
        return {key: with_values(inner) for key, inner in column.items()}
    return Values(column) if isinstance(column, list) else column


def convert_each_scenario(apps, convert):
    scenarios, series = (apps.get_model("scenarios", name).objects for name in ("Scenario", "StoredSeries"))
    for scenario_id in list(scenarios.values_list("pk", flat=True)):
        with transaction.atomic():
            stored = set(series.filter(scenario=scenario_id).values_list("digest", flat=True))
            for name, keys in COLUMNS.items():
                owner = {"pk" if name == "Scenario" else "scenario": scenario_id}
                rows = apps.get_model("scenarios", name).objects.filter(**owner)
                for pk in list(rows.values_list("pk", flat=True)):
                    columns = convert(rows.values(*keys).get(pk=pk))
                    for values in values_in(columns):
                        if values.digest not in stored:
                            stored.add(values.digest)
                            series.create(scenario_id=scenario_id, digest=values.digest, packed=values.packed())
                    rows.filter(pk=pk).update(**columns)


def pack(apps, schema_editor):
    convert_each_scenario(apps, with_values)


def unpack(apps, schema_editor):
    convert_each_scenario(apps, with_lists)


class Migration(migrations.Migration):
    atomic = False
    dependencies = [("scenarios", "0003_stored_series")]
    operations = [migrations.RunPython(pack, unpack)]
