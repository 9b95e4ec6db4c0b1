import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("uploads", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="UploadPiece",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(max_length=40)),
                ("number", models.PositiveIntegerField()),
                ("content", models.BinaryField()),
                ("upload", models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="pieces", to="uploads.upload")),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("upload", "key", "number"), name="upload_piece_is_unique")],
            },
        ),
        migrations.AlterField("upload", "kind", models.CharField(blank=True, max_length=20)),
        migrations.AddField("upload", "sent", models.JSONField(default=list)),
        migrations.AddField("upload", "file_count", models.PositiveIntegerField(default=1)),
        migrations.AddField("upload", "load_bytes", models.PositiveBigIntegerField(default=0)),
        migrations.AddField("upload", "stored_as", models.BigIntegerField(null=True)),
    ]
