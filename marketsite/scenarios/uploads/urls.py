from django.urls import path

from marketsite.scenarios.uploads import recipe_views, views

app_name = "uploads"
urlpatterns = [
    path("uploads/", views.choose_file, name="new"),
    path("scenarios/<int:scenario_id>/upload/", views.choose_file, name="into"),
    path("uploads/<int:upload_id>/", views.preview, name="preview"),
    path("uploads/<int:upload_id>/discard/", views.discard, name="discard"),
    path("uploads/<int:upload_id>/chart/", views.chart_data, name="chart"),
    path("uploads/<int:upload_id>/set-aside.csv", views.rows_set_aside, name="set_aside"),
    path("recipes/", recipe_views.recipe_list, name="recipes"),
    path("recipes/<slug:key>.json", recipe_views.recipe_file, name="recipe"),
    path("recipes/<slug:key>/delete/", recipe_views.delete_recipe, name="delete_recipe"),
]
