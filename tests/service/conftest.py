from contextlib import ExitStack

import pytest

from tests.service.kit import Lab
from tests.serving import scratch_postgres
from virtumet.store.migrate import open_database


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def lab(request, tmp_path_factory):
    """A shared service on each kind of database, with the simulators of `boxes`."""
    with ExitStack() as stack:
        settings = {}
        if request.param == "postgres":
            settings["database_url"] = stack.enter_context(scratch_postgres(request.getfixturevalue("postgres_server")))
        yield stack.enter_context(Lab(tmp_path_factory.mktemp("lab"), **settings))


@pytest.fixture
def database(database_url):
    opened = open_database(database_url)
    yield opened
    opened.close()
