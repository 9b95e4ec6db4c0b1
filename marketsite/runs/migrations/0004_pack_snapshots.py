"""Moves long series out of the snapshots' JSON, one snapshot in each transaction. A snapshot reads
the same in either form, so this may be killed and run again."""

import json
import zlib

from django.db import migrations, transaction

from marketsite.market.series import Values, with_lists
from marketsite.runs.frozen import Frozen, thawed

SERIES_KEYS = {
    "demand_kwh", "generation_kwh", "wind_kwh", "import_price", "export_price", "edt_kwh",
    "outdoor_c", "local_fee_per_kwh",
}


def with_values(part):
    return {
        key: Values(value) if key in SERIES_KEYS and isinstance(value, list) else value
        for key, value in part.items()
    }


def pack(apps, schema_editor):
    snapshots, series = (apps.get_model("runs", name).objects for name in ("Snapshot", "SnapshotSeries"))
    for pk in list(snapshots.filter(series=None).values_list("pk", flat=True)):
        text = zlib.decompress(snapshots.get(pk=pk).document)
        frozen = Frozen.of(json.loads(text, object_hook=with_values))
        if frozen.series:
            with transaction.atomic():
                for digest, values in frozen.series.items():
                    series.create(snapshot_id=pk, digest=digest, packed=values.packed())
                snapshots.filter(pk=pk).update(document=frozen.document)


def unpack(apps, schema_editor):
    snapshots, series = (apps.get_model("runs", name).objects for name in ("Snapshot", "SnapshotSeries"))
    for pk in set(series.values_list("snapshot", flat=True)):
        packed = dict(series.filter(snapshot=pk).values_list("digest", "packed"))
        document = with_lists(thawed(snapshots.get(pk=pk).document, packed.__getitem__))
        with transaction.atomic():
            snapshots.filter(pk=pk).update(document=zlib.compress(json.dumps(document).encode()))
            series.filter(snapshot=pk).delete()


class Migration(migrations.Migration):
    atomic = False
    dependencies = [("runs", "0003_snapshot_series")]
    operations = [migrations.RunPython(pack, unpack)]
