from django.urls import path

from marketsite.runs.grid import views

GRID = "runs/<int:run_id>/outcomes/<slug:point>/grid/"

app_name = "grid"
urlpatterns = [
    path(GRID, views.grid_detail, name="detail"),
    path(f"{GRID}moment/", views.grid_moment, name="moment"),
    path(f"{GRID}over-time/", views.grid_over_time, name="over_time"),
]
