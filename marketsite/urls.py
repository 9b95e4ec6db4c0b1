from django.contrib.auth.decorators import login_not_required
from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from marketsite.runs.views.home import home
from marketsite.web.health import healthz

api_docs = SpectacularSwaggerSplitView.as_view(url_name="api_schema", template_name="api_docs.html")
api = [
    path("", include("marketsite.scenarios.api_urls")),
    path("", include("marketsite.scenarios.editors.api_urls")),
    path("", include("marketsite.scenarios.uploads.api_urls")),
    path("", include("marketsite.runs.api_urls")),
    path("", include("marketsite.runs.studies.api_urls")),
    path("", include("marketsite.runs.comparison.api_urls")),
    path("", include("marketsite.tasks.api_urls")),
]

urlpatterns = [
    path("", home, name="home"),
    path("", include("marketsite.accounts.urls")),
    path("", include("marketsite.scenarios.urls")),
    path("", include("marketsite.scenarios.editors.urls")),
    path("", include("marketsite.scenarios.uploads.urls")),
    path("", include("marketsite.runs.urls")),
    path("", include("marketsite.runs.studies.urls")),
    path("", include("marketsite.runs.comparison.urls")),
    path("", include("marketsite.runs.grid.urls")),
    path("", include("marketsite.runs.statements.urls")),
    path("api/v1/", include((api, "api"))),
    path("api/schema/", SpectacularAPIView.as_view(), name="api_schema"),
    path("api/docs/", api_docs, name="api_docs"),
    path("healthz", login_not_required(healthz), name="healthz"),
]
