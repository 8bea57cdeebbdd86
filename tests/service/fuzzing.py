"""Runs schemathesis against a service of its own."""

import subprocess
import sys

from tests.serving import Server

CONFIG = """
# A request can fit the schema and still be refused: a schema cannot say whether an equation parses.
checks.positive_data_acceptance.enabled = false

# A file has no JSON types to violate: the number 1, sent as text, is a fine list of one reading.
[[operations]]
include-path = "/v1/observations/parse"
checks.negative_data_rejection.enabled = false
"""


def fuzz(folder, *, seed, examples, phases):
    """Schemathesis's finished process, and the errors in the service's log."""
    with Server(folder, max_trials=1_000_000, max_run_time=5, max_memory="1GB") as server:
        (server.folder / "schemathesis.toml").write_text(CONFIG)
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"]
        command += ["run", f"{server.url}/openapi.json", "--header", f"Authorization: Bearer {server.create_key()}"]
        command += [
            "--phases",
            phases,
            "--seed",
            str(seed),
            "--max-examples",
            str(examples),
            "--request-timeout",
            "120",
        ]
        command += ["--generation-database", "none", "--suppress-health-check", "all", "--no-color"]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        return done, [entry for entry in server.log() if entry["level"] == "error"]
