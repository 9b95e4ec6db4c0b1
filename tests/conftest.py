import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROLES = ("reader", "analyst", "operator", "admin")


@pytest.fixture
def users(db):
    """One user of each role, by its name."""
    from marketsite.accounts.users import create_user

    return {role: create_user(role, {role} - {"reader"}) for role in ROLES}


@pytest.fixture
def client_of(users):
    """client_of("analyst") is signed in for pages and REST; client_of("anonymous") is not."""
    from rest_framework.test import APIClient

    class Client(APIClient):
        def submit(self, path, fields=None, **options):
            """Post as a browser's form does; `post` sends JSON."""
            return self.post(path, fields or {}, format="multipart", **options)

    def signed_in(role):
        client = Client()
        if role != "anonymous":
            client.force_login(users[role])
        return client

    return signed_in


@pytest.fixture
def analyst(client_of):
    return client_of("analyst")


@pytest.fixture
def operator(client_of):
    return client_of("operator")


@pytest.fixture
def scenario(db):
    from marketsite.scenarios import store
    from tests.builders import scenario_document

    return store.create(scenario_document())


@pytest.fixture
def finished_run(users):
    """finished_run(document, mechanism, settings) computes a run in this process."""
    from marketsite.runs.starting import start_run
    from marketsite.scenarios import store
    from tests.builders import scenario_document
    from tests.support import compute_now

    def finish(document=None, mechanism="matching", settings=None):
        scenario = store.create(document or scenario_document())
        run = compute_now(start_run(users["analyst"], scenario, mechanism, settings))
        assert run.status == "finished", run.reason
        return run

    return finish


@pytest.fixture(scope="session")
def postgres():
    """One server for the tests that need only a database of their own in it."""
    from benchmarks.services import Postgres, postgres_folder
    from tests.support import skip_unless_ci

    if not postgres_folder():
        skip_unless_ci("PostgreSQL must be installed")
    with Postgres() as server:
        yield server


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out servers and browsers")


def starts_a_server(item):
    return (
        item.path.parent.name in ("browser", "services")
        or item.path.name == "test_interrupted_upgrade.py"
        or (item.path.parent.name == "releases" and "site" in item.fixturenames)
        or "postgres" in item.fixturenames
    )


def pytest_collection_modifyitems(config, items):
    """The long files go first, so that parallel processes finish together."""
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=list(filter(starts_a_server, items)))
        items[:] = [item for item in items if not starts_a_server(item)]
    items.sort(key=lambda item: item.path.parent.name not in ("browser", "services", "releases"))
