"""What the service's benchmarks share: scratch databases, a lean client and the paper's mass example."""

import argparse
import http.client
import json
import os
import platform
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from tests.serving import scratch_postgres
from virtumet.examples import REQUESTS

MASS = next(each["value"] for each in REQUESTS.values() if each["value"]["model"] == "mass-calibration")


def command_line(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--postgres", metavar="URL", help="also run on a scratch database of this PostgreSQL server")
    return parser


def describe_machine():
    load = f", load average {os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else ""
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}{load}")


@contextmanager
def scratch(postgres=None):
    """A folder, and the URL of an empty database: on that PostgreSQL server, or else SQLite in the folder."""
    with tempfile.TemporaryDirectory() as folder:
        if postgres:
            with scratch_postgres(postgres) as url:
                yield Path(folder), url
        else:
            yield Path(folder), f"sqlite:///{folder}/virtumet.sqlite3"


def databases(postgres):
    return {"SQLite": None} | ({"PostgreSQL": postgres} if postgres else {})


class Client:
    """One kept-alive connection. It shares the machine with the service, so it does as little as it can."""

    def __init__(self, url):
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=300)

    def call(self, method, path, body=None, **headers):
        headers = {"Content-Type": "application/json"} | {name.replace("_", "-"): headers[name] for name in headers}
        try:
            self._connection.request(method, path, body and json.dumps(body).encode(), headers)
            answer = self._connection.getresponse()
            return answer.status, answer.read()
        except (OSError, http.client.HTTPException) as error:
            self._connection.close()
            raise ConnectionError from error
