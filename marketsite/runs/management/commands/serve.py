import gc
import os
import signal
import socket
import threading
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

import uvicorn
from django.conf import settings
from django.db import connection
from django.urls import get_resolver

from marketsite import commands, database, disk
from marketsite.accounts.tokens import issue_sign_in_path
from marketsite.accounts.users import admin_needing_a_link
from marketsite.market import limits
from marketsite.market.errors import InputError
from marketsite.processes import supervised_workers
from marketsite.scenarios.examples import load_new_examples
from marketsite.tasks.performers import STAND_IN

MAX_WORKERS = 256
LOOPBACK = "127.0.0.1"
LONGEST_STOP_SECONDS = 10


class Command(commands.Command):
    help = "Migrates, loads the examples on first start, and runs the web server and workers."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument(
            "--workers", type=int, default=2, help="runs at a time; 0 serves the web alone"
        )
        parser.add_argument(
            "--host", default=LOOPBACK, help="the address to listen on, for a proxy elsewhere"
        )

    def handle(self, *, host: str, port: int, workers: int, **options: Any) -> None:
        if not 0 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers: must lie between 0 and {MAX_WORKERS}, not {workers}")
        listener = _listen(host, port)
        origin = settings.PUBLIC_ORIGIN or f"http://{LOOPBACK}:{listener.getsockname()[1]}"
        if connection.vendor != "sqlite" and not os.environ.get("FEEDERMARKET_SECRET_KEY"):
            self.warn("web processes share sign-ins only if they share FEEDERMARKET_SECRET_KEY")
        database.migrate()
        disk.keep_reserve()
        # uvicorn raises the signal again once it has shut down; this lets the workers be stopped.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), supervised_workers(workers):
            with database.set_up_lock():
                load_new_examples()
                admin = admin_needing_a_link()
            server = _load_server()
            self.stdout.write(f"Feedermarket is at {origin}/ . Stop it with Ctrl-C.")
            if admin:
                link = origin + issue_sign_in_path(admin)
                self.stdout.write(f'Sign in once as "{admin}", then set a password:\n{link}')
            self.stdout.flush()
            connection.close()
            STAND_IN.start()
            try:
                server.run([listener])
            finally:
                STAND_IN.stop()


class _PromptServer(uvicorn.Server):
    def handle_exit(self, sig: int, frame: Any) -> None:
        """Requests that wait for a task are answered now. One that computes is not waited for:
        what it writes is all or nothing, and the workers end with this process."""
        super().handle_exit(sig, frame)
        # From threads: a handler that takes the event's lock could interrupt its holder.
        threading.Thread(target=STAND_IN.stopping.set).start()
        deadline = threading.Timer(LONGEST_STOP_SECONDS, os._exit, [0])
        deadline.daemon = True
        deadline.start()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}:{port}: {error}. Try another --port.") from None
    # Accepted sockets inherit this. Without it each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _load_server() -> uvicorn.Server:
    config = uvicorn.Config(
        "marketsite.asgi:application",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        ws_max_size=limits.MAX_SOCKET_MESSAGE_BYTES,
        ws_per_message_deflate=False,  # it would compress each event once per socket
        timeout_graceful_shutdown=2,
    )
    config.load()
    _ = get_resolver().url_patterns  # imports the views now, not in the first request
    gc.collect()
    gc.freeze()  # a full collection holds up every request, so spare it all that is loaded for good
    return _PromptServer(config)
