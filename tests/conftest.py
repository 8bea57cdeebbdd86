import os

import pytest

from tests.serving import Server, scratch_postgres


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A service with default settings and no keys. Tests share it, so none may count on being alone."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def postgres_server():
    if not (url := os.environ.get("VIRTUMET_TEST_POSTGRES_URL")):
        pytest.skip("set VIRTUMET_TEST_POSTGRES_URL to a PostgreSQL server on which the tests may create databases")
    pytest.importorskip("psycopg")
    return url


@pytest.fixture
def postgres_url(postgres_server):
    with scratch_postgres(postgres_server) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path / 'virtumet.sqlite3'}"
