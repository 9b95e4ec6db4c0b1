from django.urls import path

from marketsite.runs.hosting.views import new_hosting_study
from marketsite.runs.studies import views
from marketsite.runs.views.deletion import delete_study

app_name = "studies"
urlpatterns = [
    path("studies/", views.study_list, name="list"),
    path("scenarios/<int:scenario_id>/study/", views.new_study, name="new"),
    path("scenarios/<int:scenario_id>/what-if/", views.what_if, name="what_if"),
    path("scenarios/<int:scenario_id>/hosting/", new_hosting_study, name="hosting"),
    path("studies/experiments/<slug:key>/", views.start_experiment, name="start_experiment"),
    path("studies/<int:study_id>/", views.study_detail, name="detail"),
    path("studies/<int:study_id>/cancel/", views.cancel, name="cancel"),
    path("studies/<int:study_id>/retry/", views.retry, name="retry"),
    path("studies/<int:study_id>/delete/", delete_study, name="delete"),
]
