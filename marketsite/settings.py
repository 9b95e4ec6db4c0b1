"""One settings file. The environment picks the database, the queue and the public address."""

import os
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import environ

from marketsite import environment
from marketsite.market import limits

DATA_DIR = environment.data_dir()
SECRET_KEY = environment.secret_key(DATA_DIR)
DEBUG = False

REDIS_URL = os.environ.get("REDIS_URL", "")
RUN_TIME_LIMIT_SECONDS = environment.positive_number("FEEDERMARKET_RUN_SECONDS", 3600)
RUN_MEMORY_LIMIT_MB = environment.positive_number("FEEDERMARKET_RUN_MEMORY_MB", 8192)
QUEUED_RUNS_PER_USER = int(environment.positive_number("FEEDERMARKET_QUEUED_RUNS", 100))
LEASE_SECONDS = environment.positive_number("FEEDERMARKET_LEASE_SECONDS", 12)
TASKS_IN_PROCESS = False  # for tests, whose database no other process can see

DATABASES: dict[str, dict[str, Any]] = {
    "default": environ.Env.db_url_config(os.environ["DATABASE_URL"])
    if os.environ.get("DATABASE_URL")
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "feedermarket.sqlite3"}
}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # Without IMMEDIATE, a transaction that reads and then writes fails instead of waiting.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA secure_delete=ON",
    }
else:
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 5)
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]"]
PUBLIC_ORIGIN = ""
if _url := environment.public_url():
    PUBLIC_ORIGIN = f"{_url.scheme}://{_url.netloc}"
    ALLOWED_HOSTS.append(str(_url.hostname))
    CSRF_TRUSTED_ORIGINS = [PUBLIC_ORIGIN]
    if _url.scheme == "https":
        SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
        SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
        SECURE_REDIRECT_EXEMPT = [r"^healthz$"]
        SECURE_HSTS_SECONDS = 365 * 24 * 3600
        SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
    "marketsite.accounts",
    "marketsite.tasks",
    "marketsite.scenarios",
    "marketsite.scenarios.uploads",
    "marketsite.runs",
    "marketsite.runs.studies",
    "matching",
    "negotiation",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "marketsite.web.middleware.content_security_policy",
    "marketsite.web.middleware.make_room_on_a_full_disk",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "marketsite.web.middleware.ExplainRefusals",
    "marketsite.tasks.middleware.ShowProgress",
]
ROOT_URLCONF = "marketsite.urls"
DATA_UPLOAD_MAX_MEMORY_SIZE = limits.MAX_PART_BYTES  # files and whole scenarios are streamed
FILE_UPLOAD_HANDLERS = ["marketsite.scenarios.uploads.spooling.SpoolingHandler"]
DATA_UPLOAD_MAX_NUMBER_FILES = None  # the handler counts them
DATA_UPLOAD_MAX_NUMBER_FIELDS = limits.MAX_CUSTOMERS + 1000

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [environment.ASSETS_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["django.templatetags.static", "marketsite.web.display"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "marketsite.accounts.roles.template_context",
            ],
        },
    }
]
FORM_RENDERER = "marketsite.web.forms.Renderer"

_plotly = find_spec("plotly")
assert _plotly
STATIC_URL = "/static/"
STATICFILES_DIRS = [
    environment.ASSETS_DIR / "static",
    ("plotly", Path(str(_plotly.origin)).parent / "package_data"),
]
WHITENOISE_USE_FINDERS = True  # so that there is no collectstatic step
WHITENOISE_MAX_AGE = 0  # names carry no hash, so browsers must ask again after an upgrade
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

LOGIN_URL = "accounts:sign_in"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "accounts:sign_in"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]

LANGUAGE_CODE = "en-gb"
TIME_ZONE = "UTC"
USE_I18N = False

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "marketsite.accounts.tokens.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["marketsite.web.api.JsonParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "marketsite.web.api.Negotiation",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_METADATA_CLASS": None,  # the OpenAPI schema describes the routes, not OPTIONS
    "DEFAULT_PAGINATION_CLASS": "marketsite.web.api.Pagination",
    "DEFAULT_SCHEMA_CLASS": "marketsite.web.openapi.Schema",
    "EXCEPTION_HANDLER": "marketsite.web.api.explain_exception",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Feedermarket",
    "DESCRIPTION": "Scenarios, runs and decisions of neighbourhood electricity markets.",
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_NAME_OVERRIDES": {
        "StatusEnum": "marketsite.runs.models.Status",
        "KindEnum": "marketsite.scenarios.uploads.planning.options.KINDS",
        "TaskStatusEnum": "marketsite.tasks.models.TaskStatus",
        "AddEnum": ["battery", "pv"],
        "HostedUnitEnum": ["pv", "car", "heat_pump"],
    },
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"validatorUrl": None},
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"django": {"handlers": [], "level": "ERROR"}},
}
