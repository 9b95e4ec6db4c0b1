from django.db import migrations


def move_content(apps, schema_editor):
    uploads = apps.get_model("uploads", "Upload").objects
    pieces = apps.get_model("uploads", "UploadPiece").objects
    for upload_id in list(uploads.values_list("pk", flat=True)):
        upload = uploads.get(pk=upload_id)
        pieces.create(upload=upload, key="sent 0", number=0, content=upload.content)
        sent = [{"name": upload.file_name, "size_bytes": upload.size_bytes}]
        uploads.filter(pk=upload_id).update(sent=sent, load_bytes=upload.size_bytes)


class Migration(migrations.Migration):
    """By itself, as PostgreSQL alters no table in a transaction that has changed its rows."""

    dependencies = [("uploads", "0002_many_files")]

    operations = [migrations.RunPython(move_content)]
