from django.urls import path

from marketsite.runs.report.views import report
from marketsite.runs.views import decisions, deletion, home, new_run, outcome, run

OUTCOME = "runs/<int:run_id>/outcomes/<slug:point>/"

app_name = "runs"
urlpatterns = [
    path("runs/", home.run_list, name="list"),
    path("runs/example/", new_run.run_example, name="example"),
    path("scenarios/<int:scenario_id>/run/", new_run.new_run, name="new"),
    path(
        "scenarios/<int:scenario_id>/run/each-steering/",
        new_run.run_each_steering,
        name="each_steering",
    ),
    path("runs/<int:run_id>/", run.run_detail, name="detail"),
    path("runs/<int:run_id>/data/<slug:name>/", run.run_data, name="data"),
    path("runs/<int:run_id>/cancel/", run.cancel, name="cancel"),
    path("runs/<int:run_id>/retry/", run.retry, name="retry"),
    path("runs/<int:run_id>/again/", run.again, name="again"),
    path("runs/<int:run_id>/decide/", decisions.commit, name="decide"),
    path("runs/<int:run_id>/delete/", deletion.delete_run, name="delete"),
    path("decisions/", decisions.decision_list, name="decisions"),
    path(OUTCOME, outcome.outcome_detail, name="outcome"),
    *(
        path(f"{OUTCOME}{tab}/", outcome.outcome_detail, {"tab": tab}, name=f"outcome_{tab}")
        for tab in outcome.TABS
    ),
    path(f"{OUTCOME}report/", report, name="outcome_report"),
    path(f"{OUTCOME}report.html", report, {"as_file": True}, name="outcome_report_file"),
    path(f"{OUTCOME}hindsight/", run.in_hindsight, name="hindsight"),
]
