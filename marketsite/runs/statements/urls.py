from django.urls import path

from marketsite.runs.statements import views

app_name = "statements"
urlpatterns = [
    path(
        "runs/<int:run_id>/outcomes/<slug:point>/statements/<int:customer>/",
        views.statement,
        name="one",
    ),
]
