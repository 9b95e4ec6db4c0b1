"""A real Feedermarket on a free loopback port, for benchmarks and end-to-end tests."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil
from websockets.sync.client import connect

MANAGE = (sys.executable, str(Path(__file__).parent.parent / "manage.py"))
DEPLOYMENT_VARIABLES = ("DATABASE_URL", "REDIS_URL", "DJANGO_SETTINGS_MODULE", "FEEDERMARKET_")
ENDED = ("finished", "failed", "cancelled")
TASK_PROCESS = "marketsite.tasks.child"

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
Found = TypeVar("Found")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def have_ended(processes: Sequence[psutil.Process]) -> bool:
    """An orphan stays a zombie where nothing reaps it, as in many containers."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def with_argument(argument: str, processes: Sequence[psutil.Process]) -> list[psutil.Process]:
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process] * (argument in process.cmdline())
    return found


def wait_for(look: Callable[[], Found | None], what: str, seconds: float = 120) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)
    return found


def multipart(files: Mapping[str, bytes], **fields: str) -> tuple[bytes, dict[str, str]]:
    """A form's body, and its header."""
    boundary = secrets.token_hex(16)
    parts = [(f'name="{key}"', text.encode()) for key, text in fields.items()]
    parts += [(f'name="file"; filename="{name}"', data) for name, data in files.items()]
    body = b"".join(
        f"--{boundary}\r\nContent-Disposition: form-data; {names}\r\n\r\n".encode() + data + b"\r\n"
        for names, data in parts
    )
    kind = f"multipart/form-data; boundary={boundary}"
    return body + f"--{boundary}--\r\n".encode(), {"Content-Type": kind}


class Site:
    """`serve` with a data folder of its own. As a context manager it is started and stopped."""

    def __init__(
        self,
        folder: Path,
        workers: int = 1,
        environment: Mapping[str, str] | None = None,
        program: Sequence[str] = MANAGE,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.workers, self.program, self.port = folder, workers, program, free_port()
        self.url, self.log_path = f"http://127.0.0.1:{self.port}", folder / "serve.log"
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(DEPLOYMENT_VARIABLES)}
        self.environment = inherited | {"FEEDERMARKET_DATA_DIR": str(folder), **(environment or {})}
        self.token, self.patience_seconds = "", 120
        self.process: subprocess.Popen[bytes]

    def __enter__(self) -> Self:
        try:
            self.start()
            self.token = self.token or self.add_user(f"user{self.port}", "analyst", "operator")
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *details: object) -> None:
        self.stop()

    def start(self) -> None:
        self.process = self.spawn("serve", f"--port={self.port}", f"--workers={self.workers}")
        wait_for(self._is_up, "the server to start")

    def stop(self, how: signal.Signals = signal.SIGINT) -> None:
        """Signal its whole process group, as Ctrl-C does."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, how)
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            raise

    def spawn(self, *arguments: str) -> subprocess.Popen[bytes]:
        """A long-running command, in a process group of its own."""
        with self.log_path.open("ab") as log:
            return subprocess.Popen(
                [*self.program, *arguments],
                env=self.environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def command(self, *arguments: str) -> str:
        """What a command prints."""
        command = [*self.program, *arguments]
        return subprocess.check_output(command, env=self.environment, cwd=self.folder, text=True)

    def add_user(self, name: str, *roles: str) -> str:
        """The new user's token."""
        flags = (f"--role={role}" for role in roles)
        return self.command("add_user", name, *flags, "--no-input").split()[-1]

    def sign_in_link(self, name: str = "") -> str:
        user = name or f"user{self.port}"
        return self.command("sign_in_link", user, f"--port={self.port}").strip()

    def signed_in_browser(self) -> urllib.request.OpenerDirector:
        browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        browser.open(self.sign_in_link()).read()
        return browser

    def api(
        self,
        path: str,
        body: Any = None,
        method: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """GET, or POST if there is a body. Raises HTTPError on a refusal."""
        request = urllib.request.Request(
            f"{self.url}/api/v1/{path}",
            body if body is None or isinstance(body, bytes) else json.dumps(body).encode(),
            {"Authorization": f"Token {self.token}", "Content-Type": "application/json"}
            | dict(headers or {}),
            method=method,
        )
        with _direct.open(request, timeout=self.patience_seconds) as response:
            return json.loads(response.read() or "null")

    def upload(
        self, files: Mapping[str, bytes], headers: Mapping[str, str] | None = None, **fields: str
    ) -> Any:
        body, kind = multipart(files, **fields)
        return self.api("uploads/", body, headers=kind | dict(headers or {}))

    def health(self) -> Any:
        with _direct.open(f"{self.url}/healthz", timeout=30) as response:
            return json.load(response)

    def scenario_id(self, part_of_name: str) -> int:
        return self.api(f"scenarios/?search={urllib.parse.quote(part_of_name)}")["results"][0]["id"]

    def start_run(self, scenario_id: int, mechanism: str = "matching", **body: Any) -> int:
        return self.api("runs/", {"scenario": scenario_id, "mechanism": mechanism, **body})["id"]

    def wait_for_run(
        self, run_id: int, statuses: Sequence[str] = ENDED, seconds: float = 120
    ) -> Any:
        def look() -> Any:
            run = self.api(f"runs/{run_id}/")
            return run if run["status"] in statuses else None

        return wait_for(look, f"run {run_id} to be {' or '.join(statuses)}", seconds)

    def socket_url(self, run_id: int, after: int = 0) -> str:
        return f"ws://127.0.0.1:{self.port}/ws/runs/{run_id}/?after={after}"

    def follow(self, run_id: int, after: int = 0) -> Iterator[dict[str, Any]]:
        """The run's events from its websocket, up to the one that ends it."""
        headers = {"Authorization": f"Token {self.token}"}
        with connect(self.socket_url(run_id, after), additional_headers=headers, proxy=None) as ws:
            while True:
                yield (event := json.loads(ws.recv(timeout=120)))
                if event["type"] == "status" and event["data"]["status"] in ENDED:
                    return

    def worker_processes(self) -> list[psutil.Process]:
        children = psutil.Process(self.process.pid).children()
        return with_argument("worker", children)

    def task_processes(self) -> list[psutil.Process]:
        family = psutil.Process(self.process.pid).children(recursive=True)
        return with_argument(TASK_PROCESS, family)

    def _is_up(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"serve ended:\n{self.log_path.read_text()}")
        with suppress(OSError):
            return bool(self.health())
        return False


def reproducible_part(result: dict[str, Any]) -> dict[str, Any]:
    """A `result/1` without the keys that depend on the clock."""
    return {key: value for key, value in result.items() if key not in ("seconds", "timings")}
