from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("tasks", "0001_initial")]

    operations = [migrations.AddField("task", "in_batch", models.BooleanField(default=False))]
