"""The product's settings, kept away from any real deployment that the shell points to."""

import atexit
import os
import shutil
import tempfile

for name in list(os.environ):
    if name.startswith(("DATABASE_URL", "REDIS_URL", "FEEDERMARKET_")):
        del os.environ[name]
os.environ["FEEDERMARKET_DATA_DIR"] = tempfile.mkdtemp(prefix="feedermarket-test-")
atexit.register(shutil.rmtree, os.environ["FEEDERMARKET_DATA_DIR"], ignore_errors=True)

from marketsite.settings import *  # noqa: E402, F403

TASKS_IN_PROCESS = True
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # skips listing every static file for each test client
