from django.urls import re_path
from rest_framework.routers import SimpleRouter

from marketsite.runs import api
from marketsite.runs.statements.views import AllStatements
from marketsite.web.api import ID_PATTERN

router = SimpleRouter()
router.register("runs", api.RunViewSet, "run")
router.register("decisions", api.DecisionViewSet, "decision")
router.register("mechanisms", api.MechanismViewSet, "mechanism")
urlpatterns = [
    *router.urls,
    # By hand, as the router would put a slash after the file's name.
    re_path(
        rf"^runs/(?P<pk>{ID_PATTERN})/outcomes/{api.POINT}/"
        r"(?P<table>[a-z0-9_-]+)\.(?P<extension>csv|parquet|xlsx)$",
        api.RunViewSet.as_view({"get": "table"}),
        name="run-table",
    ),
    re_path(
        rf"^runs/(?P<pk>{ID_PATTERN})/outcomes/{api.POINT}/statements\.html$",
        AllStatements.as_view(),
        name="run-statements",
    ),
]
