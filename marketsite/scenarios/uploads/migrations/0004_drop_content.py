from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("uploads", "0003_content_in_pieces")]

    operations = [migrations.RemoveField("upload", "content")]
