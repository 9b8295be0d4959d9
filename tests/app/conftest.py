"""Every test that asks for a service or a database runs on SQLite and on Postgres."""

import os
import secrets
import signal
from contextlib import ExitStack, closing, contextmanager
from functools import cache

import psycopg
import pytest
import sqlalchemy as sa

from app.settings import Settings
from app.storage.migrate import open_database
from tests.app.service import Gate, Service


@pytest.fixture(params=["sqlite", "postgres"])
def backend(request):
    return request.param


def postgres_server():
    """Returns the URL of the tests' Postgres server, or skips the test."""
    return os.environ.get("TAILMARK_TEST_POSTGRES_URL") or pytest.skip(
        "TAILMARK_TEST_POSTGRES_URL is not set; .ci/run sets it"
    )


@contextmanager
def empty_database(backend, folder):
    """Yields the URL of a new database, which is dropped afterwards on Postgres."""
    if backend == "sqlite":
        yield f"sqlite:///{folder}/tailmark.db"
        return
    server = postgres_server()
    name = f"tailmark_test_{secrets.token_hex(6)}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        yield sa.make_url(server).set(database=name).render_as_string(hide_password=False)
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def database_url(backend, tmp_path):
    with empty_database(backend, tmp_path) as url:
        yield url


@pytest.fixture(scope="session")
def shared_services(tmp_path_factory):
    """Yields a function that returns one service for each database, started when first asked for."""
    with ExitStack() as stack:

        @cache
        def on(backend):
            url = stack.enter_context(empty_database(backend, tmp_path_factory.mktemp("service")))
            service = Service(url, processes=2, max_upload_bytes=3_000_000, max_request_bytes=2_000_000)
            return stack.enter_context(closing(service)).started()

        yield on


@pytest.fixture
def service(backend, shared_services):
    """Returns a service shared between tests. One that stops it or needs an empty database uses `launch`."""
    return shared_services(backend)


@pytest.fixture
def launch(database_url):
    """Yields a function that starts services, or workers, on one database of the test's own."""
    with ExitStack() as stack:

        def launch(kind=Service, **settings):
            process = kind(database_url, **settings)
            stack.callback(process.stop, signal.SIGKILL)
            return process

        yield launch


@pytest.fixture
def database(database_url):
    with closing(open_database(Settings(database_url=database_url))) as database:
        yield database


@pytest.fixture
def gate(tmp_path):
    gate = Gate(tmp_path / "gate")
    yield gate
    gate.open()
