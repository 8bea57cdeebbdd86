"""Runs schemathesis against a service of its own."""

import subprocess
import sys

from tests.serving import Server

# Left out: that every request which fits the schema is accepted. A schema cannot say whether an equation parses.
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,"
    "response_schema_conformance,negative_data_rejection,ignored_auth,ensure_resource_availability"
)


def fuzz(folder, *, seed, examples, phases):
    """Schemathesis's finished process, and the errors in the service's log."""
    with Server(folder, max_trials=1_000_000, max_run_time=5, max_memory="1GB") as server:
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"]
        command += ["run", f"{server.url}/openapi.json", "--header", f"Authorization: Bearer {server.create_key()}"]
        command += ["--checks", CHECKS, "--phases", phases, "--seed", str(seed), "--max-examples", str(examples)]
        command += ["--generation-database", "none", "--suppress-health-check", "all", "--no-color"]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        return done, [entry for entry in server.log() if entry["level"] == "error"]
