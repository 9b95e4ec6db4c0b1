"""The web process: pages and REST over HTTP, and run events over websockets."""

import os

from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "marketsite.settings")
_django = get_asgi_application()  # loads the apps, which the imports below need

from channels.routing import ProtocolTypeRouter  # noqa: E402

from marketsite.body_limits import limit_requests  # noqa: E402
from marketsite.runs.sockets import socket_application  # noqa: E402

application = ProtocolTypeRouter({"http": limit_requests(_django), "websocket": socket_application})
