from django.urls import path

from marketsite.runs.comparison import views

app_name = "comparison"
urlpatterns = [
    path("scenarios/<int:scenario_id>/compare/", views.compare_runs, name="compare"),
    path("scenarios/<int:scenario_id>/compare/run-all/", views.run_all, name="run_all"),
    path("scenarios/<int:scenario_id>/compare/run-each/", views.run_each, name="run_each"),
]
