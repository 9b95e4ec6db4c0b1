"""Throwaway PostgreSQL and Redis servers on free loopback ports, and a site spread over them."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil
import psycopg
import redis

from benchmarks.site import Site, free_port, wait_for


def postgres_folder() -> Path | None:
    """Debian keeps the server's programs off the PATH."""
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else None


def missing_servers() -> list[str]:
    found = {"PostgreSQL": postgres_folder(), "Redis": shutil.which("redis-server")}
    return [name for name, path in found.items() if not path]


class Server:
    url: str
    crash_signal = signal.SIGKILL

    def __init__(self) -> None:
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(prefix="feedermarket-server-"))
        self._process: subprocess.Popen[bytes]
        self._user: dict[str, Any] = {}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *details: object) -> None:
        self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self) -> None:
        self._process = self._launch(self._command())
        wait_for(self._answers, f"{self.url} to answer")

    def crash(self) -> None:
        self._process.send_signal(self.crash_signal)
        self._process.wait()

    def _launch(self, command: list[str]) -> subprocess.Popen[bytes]:
        quiet = subprocess.DEVNULL
        return subprocess.Popen(command, cwd=self.folder, stdout=quiet, stderr=quiet, **self._user)

    def _command(self) -> list[str]:
        raise NotImplementedError

    def _answers(self) -> bool:
        raise NotImplementedError


class Postgres(Server):
    crash_signal = signal.SIGQUIT  # an immediate stop, which the next start must recover from

    def __init__(self) -> None:
        super().__init__()
        self.url = f"postgresql://feedermarket@127.0.0.1:{self.port}/postgres"
        if os.geteuid() == 0:  # it refuses to run as root
            shutil.chown(self.folder, "postgres")
            self._user = {"user": "postgres"}
        options = ["-U", "feedermarket", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        if self._launch([f"{postgres_folder()}/initdb", "-D", "data", *options]).wait():
            raise RuntimeError("initdb failed")

    @contextmanager
    def database(self, folder: Path | None = None) -> Iterator[str]:
        """The URL of a further, empty one. Its tables lie in `folder`, if that is given."""
        name = f"d{secrets.token_hex(8)}"
        with psycopg.connect(self.url, autocommit=True) as server:
            if folder:
                folder.mkdir(mode=0o700)
                shutil.chown(folder, self.folder.owner())
                server.execute(f"CREATE TABLESPACE {name} LOCATION '{folder}'")
            server.execute(f"CREATE DATABASE {name} TABLESPACE {name if folder else 'pg_default'}")
            try:
                yield f"{self.url.removesuffix('postgres')}{name}"
            finally:
                server.execute(f"DROP DATABASE {name} WITH (FORCE)")
                server.execute(f"DROP TABLESPACE IF EXISTS {name}")

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Frozen, as by a stalled disk or a failover: connections stay open and get no answer."""
        main = psutil.Process(self._process.pid)
        main.suspend()
        frozen = [main, *main.children()]
        try:
            for process in frozen:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in frozen:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def _command(self) -> list[str]:
        where = ["-h", "127.0.0.1", "-p", str(self.port), "-k", str(self.folder)]
        return [f"{postgres_folder()}/postgres", "-D", "data", *where]

    def _answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False


class Redis(Server):
    """It saves nothing, so a restart loses the queue."""

    def __init__(self) -> None:
        super().__init__()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def _command(self) -> list[str]:
        return ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def _answers(self) -> bool:
        with suppress(redis.RedisError), redis.Redis.from_url(self.url) as client:
            return bool(client.ping())
        return False


@dataclass
class Cluster:
    postgres: Postgres
    redis: Redis
    webs: list[Site]
    worker_hosts: list[Site]
    workers: list[subprocess.Popen[bytes]]

    def revive_workers(self) -> None:
        """What a service manager would do."""
        for number, worker in enumerate(self.workers):
            if worker.poll() is not None:
                self.workers[number] = self.worker_hosts[number].spawn("worker")

    def stop_workers(self) -> None:
        for worker in self.workers:
            worker.terminate()
        for worker in self.workers:
            worker.wait(30)


@contextmanager
def many_machines(
    folder: Path, webs: int = 2, workers: int = 2, environment: Mapping[str, str] | None = None
) -> Iterator[Cluster]:
    """Web processes and workers that each have a data folder of their own."""
    with ExitStack() as stack:
        postgres, queue = stack.enter_context(Postgres()), stack.enter_context(Redis())
        shared = {
            "DATABASE_URL": postgres.url,
            "REDIS_URL": queue.url,
            "FEEDERMARKET_SECRET_KEY": secrets.token_urlsafe(48),
            **(environment or {}),
        }
        hosts = [Site(folder / f"worker{number}", 0, shared) for number in range(workers)]
        cluster = Cluster(postgres, queue, [], hosts, [host.spawn("worker") for host in hosts])
        stack.callback(cluster.stop_workers)
        for number in range(webs):
            web = Site(folder / f"web{number}", 0, shared)
            web.token = cluster.webs[0].token if cluster.webs else ""
            cluster.webs.append(stack.enter_context(web))
        yield cluster
