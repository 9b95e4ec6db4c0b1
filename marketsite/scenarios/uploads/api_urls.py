from django.urls import re_path
from rest_framework.routers import SimpleRouter

from marketsite.scenarios.uploads import api, recipe_views
from marketsite.web.api import ID_PATTERN

router = SimpleRouter()
router.register("uploads", api.UploadViewSet, "upload")
router.register("recipes", recipe_views.RecipeViewSet, "upload-recipe")
urlpatterns = [
    *router.urls,
    re_path(
        rf"^scenarios/(?P<scenario_id>{ID_PATTERN})/export\.(?P<extension>json|xlsx)$",
        api.ScenarioExportView.as_view(),
        name="scenario-export",
    ),
]
