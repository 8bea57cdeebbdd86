import subprocess
import sys

from prometheus_client.parser import text_string_to_metric_families

import virtumet
from tests.service.kit import assert_problem, formula, unique
from tests.serving import until


def test_a_request_id_leads_from_the_answer_through_the_log_to_the_run(server):
    given = unique()
    answer = server.client.post("/v1/evaluations", json=formula(), headers={"X-Request-ID": given})
    assert answer.headers["X-Request-ID"] == given
    [request] = until(lambda: [entry for entry in server.log() if entry.get("request_id") == given])
    assert (request["method"], request["status"], request["location"]) == ("POST", 201, answer.headers["Location"])
    [run] = until(lambda: [entry for entry in server.log() if entry.get("evaluation") == answer.json()["id"]])
    assert run["outcome"] == "succeeded"
    assert len(server.client.get("/health", headers={"X-Request-ID": "a b"}).headers["X-Request-ID"]) == 32


def test_metrics_count_by_route_and_not_by_path(server):
    def value(name, **labels):
        families = text_string_to_metric_families(server.client.get("/metrics").text)
        return sum(s.value for family in families for s in family.samples if (s.name, s.labels) == (name, labels))

    labels = {"method": "GET", "route": "/v1/evaluations/{id}", "status": "200"}
    reads, trials = value("virtumet_http_requests_total", **labels), value("virtumet_trials_total")
    record = server.evaluate(formula())
    server.record(record["id"])
    until(lambda: value("virtumet_http_requests_total", **labels) > reads)
    until(lambda: value("virtumet_trials_total") >= trials + 10_000)
    assert record["id"] not in server.client.get("/metrics").text


def test_probes_and_unknown_routes(server):
    for probe in ("/health", "/ready"):
        assert server.client.get(probe).json() == {"status": "ok", "version": virtumet.__version__}
    assert_problem(server.client.get("/v2/evaluations"), 404, "/docs")
    refusal = server.client.delete("/v1/evaluations")
    assert_problem(refusal, 405)
    assert set(refusal.headers["Allow"].split(", ")) >= {"GET", "POST"}


def test_a_port_in_use_is_a_plain_message(server):
    done = server.command("serve", "--port", server.url.rpartition(":")[2])
    assert (done.returncode, "Cannot listen" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_the_service_can_answer_before_the_heavy_libraries_are_loaded():
    heavy = "{'scipy', 'pint', 'alembic', 'matplotlib', 'reportlab', 'distributed'}"
    script = f"import sys, virtumet.cli, virtumet.api.server; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
