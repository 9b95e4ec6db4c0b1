from django.urls import path

from marketsite.scenarios import views

app_name = "scenarios"
urlpatterns = [
    path("scenarios/", views.scenario_list, name="list"),
    path("scenarios/<int:scenario_id>/", views.scenario_detail, name="detail"),
    path("scenarios/<int:scenario_id>/charts/", views.scenario_charts, name="charts"),
]
