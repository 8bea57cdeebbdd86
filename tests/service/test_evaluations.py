import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import virtumet
from tests.service.kit import ASYNC, Lab, X, assert_problem, box, endless, formula, unique
from tests.serving import until
from virtumet.api.submitting import wait_asked
from virtumet.schemas.record import Record

JSON = {"Content-Type": "application/json"}
NO_SUCH_ID = "00000000-0000-0000-0000-000000000000"


def reversed_keys(document):
    if isinstance(document, dict):
        return {key: reversed_keys(document[key]) for key in reversed(document)}
    return document


def test_a_record_is_the_librarys_result_stored(lab):
    request = formula(seed=2**53 - 1, reference="Ω 7", metadata={"b": None, "a": [1e300, 2**70]})
    answer = lab.client.post("/v1/evaluations", json=request)
    record = answer.json()

    assert answer.status_code == 201
    assert lab.client.get(answer.headers["Location"]).content == answer.content
    assert lab.record(record["id"].upper()) == record
    assert Record.model_validate(record).as_json() == record
    assert record["result"] == virtumet.evaluate(request)["result"]
    assert record["result"]["outputs"]["y"]["standard_uncertainty"] == pytest.approx(6, rel=0.04)
    assert (record["seed"], record["reference"], record["model"]) == (2**53 - 1, "Ω 7", None)
    assert record["request"]["metadata"] == request["metadata"]
    assert record["created_at"].endswith("Z")
    stored = Record.model_validate(record)
    assert stored.created_at <= stored.started_at <= stored.finished_at


def test_prefer_decides_how_long_a_post_waits(lab):
    with lab.gate() as request:
        at_once = lab.client.post("/v1/evaluations", json=request, headers=ASYNC)
        waited = lab.client.post("/v1/evaluations", json=request, headers={"Prefer": "respond-async, wait=1"})
    assert (at_once.status_code, at_once.json()["status"], at_once.json()["result"]) == (202, "queued", None)
    assert waited.status_code == 202
    assert waited.elapsed.total_seconds() >= 1
    assert waited.headers["Location"] == f"/v1/evaluations/{waited.json()['id']}"
    assert lab.wait_for(at_once.json()["id"])["status"] == "succeeded"


@pytest.mark.parametrize(
    ("prefer", "seconds"), [("", 10), ("return=minimal", 10), ("wait=soon", 10), ('wait="3"', 3), ("wait=99999", 3600)]
)
def test_the_wait_is_ten_seconds_unless_another_is_asked_for(prefer, seconds):
    assert wait_asked(prefer) == seconds


def test_progress_cancel_and_a_short_job_past_long_ones(lab):
    long_jobs = [lab.submit(endless()) for _ in range(5)]
    progress = until(lambda: (found := lab.record(long_jobs[0])["progress"]) and found["done"] and found)
    assert 0 < progress["done"] < progress["total"] == 20_000_000
    assert lab.evaluate(formula())["status"] == "succeeded"
    assert lab.record(long_jobs[-1])["status"] == "queued"
    assert_problem(lab.client.post(f"/v1/evaluations/{long_jobs[0]}/reproduce"), 409, "running")
    assert_problem(lab.client.get(f"/v1/evaluations/{long_jobs[0]}/archive.json"), 409, "running")

    for job in [*reversed(long_jobs), long_jobs[0]]:
        record = lab.client.post(f"/v1/evaluations/{job}/cancel").raise_for_status().json()
        assert (record["status"], record["progress"], record["result"]) == ("cancelled", None, None)
    until(lambda: "virtumet_reserved_memory_bytes 0.0" in lab.client.get("/metrics").text, what="the runs to stop")


def test_cancel_stops_a_simulator_in_mid_call_and_answers_its_waiting_post(lab):
    with lab.gate() as request, ThreadPoolExecutor(1) as pool:
        request["reference"] = unique()
        waiting = pool.submit(lab.client.post, "/v1/evaluations", json=request, headers={"Prefer": "wait=100"})
        filters = {"reference": request["reference"], "status": "running"}
        [job] = until(lambda: lab.client.get("/v1/evaluations", params=filters).json()["items"])
        lab.client.post(f"/v1/evaluations/{job['id']}/cancel").raise_for_status()
        assert waiting.result().json()["status"] == "cancelled"
        until(lambda: any(entry.get("evaluation") == job["id"] for entry in lab.log()), 20, "the run to stop")


def test_a_finished_record_cannot_be_cancelled(lab):
    record = lab.evaluate(formula())
    assert_problem(lab.client.post(f"/v1/evaluations/{record['id']}/cancel"), 409, "succeeded")
    assert lab.record(record["id"]) == record


def test_a_failure_while_running_is_a_failed_record(lab):
    record = lab.evaluate(box("broken"))
    assert (record["status"], record["result"], record["error"]["status"]) == ("failed", None, 422)
    assert "the probe fell off" in record["error"]["detail"]
    assert "service-boxes" in json.dumps(record["environment"])
    repeat = lab.client.post(f"/v1/evaluations/{record['id']}/reproduce").json()
    assert repeat["reproduction"] == {"of": record["id"], "verdict": None, "environment_changes": {}}


def test_a_record_outlives_restart_threads_and_its_models_next_version(tmp_path, database_url):
    model = {"kind": "measurement_model", "name": "gauge", "equations": ["y = a * x"], "inputs": {"x": X, "a": X}}
    with Lab(tmp_path, database_url=database_url, threads=1) as lab:
        lab.client.post("/v1/models", json=model).raise_for_status()
        first = lab.evaluate({"model": "gauge", "trials": 300_000})
        lab.client.post("/v1/models", json={**model, "equations": ["y = a + x"]}).raise_for_status()
        assert lab.stop() == 0
        lab.settings["threads"] = 3
        lab.start()

        assert lab.record(first["id"]) == first
        repeat = lab.client.post(f"/v1/evaluations/{first['id']}/reproduce").json()
        assert repeat["reproduction"] == {"of": first["id"], "verdict": "identical", "environment_changes": {}}
        assert (repeat["model"], repeat["result"]) == ({"name": "gauge", "version": 1}, first["result"])
        assert repeat["id"] != first["id"]
        assert lab.evaluate(reversed_keys(first["request"]))["result"]["digest"] == first["result"]["digest"]


def test_the_list_filters_and_pages(lab):
    name, tag = f"m{unique()}", unique()
    model = {**formula()["model"], "name": name}
    lab.client.post("/v1/models", json=model).raise_for_status()
    made = [lab.evaluate(formula(model=name, reference=f"Größe {tag} {n}%")) for n in range(4)]
    lab.client.post("/v1/models", json={**model, "equations": ["y = sqrt(x - 9)"]}).raise_for_status()
    made.append(lab.evaluate(formula(model=name, reference=f"{tag} 0_")))
    ids = [record["id"] for record in made]

    def page(**filters):
        return lab.client.get("/v1/evaluations", params=filters).raise_for_status().json()

    def found(**filters):
        return [ids.index(item["id"]) for item in page(**filters)["items"]]

    assert found(model=name) == found(search=tag) == found(search=name[1:].upper()) == [4, 3, 2, 1, 0]
    assert found(model=f"{name}@2") == found(model=name, status="failed") == [4]
    assert found(reference=made[1]["reference"], model=name, status="succeeded") == [1]
    assert found(reference=tag) == found(search=f"{tag}%") == found(search=f'{tag}" OR "') == []
    assert found(search=f"GRÖSSE {tag} 0") == found(search=f"{tag} 0%") == [0]
    assert found(search="0_", model=name) == [4]
    assert found(model=name, created_after=made[1]["created_at"], created_before=made[3]["created_at"]) == [2, 1]
    assert found(model=name, created_after="2000-01-01", created_before="2000-01-02T00:00:00+02:00") == []
    assert page(reference=made[0]["reference"])["items"][0]["statements"] == {
        "y": made[0]["result"]["outputs"]["y"]["statement"]
    }

    first = page(search=tag, limit=2)
    lab.evaluate(formula(reference=tag))
    second = page(search=tag, limit=2, cursor=first["next"])
    last = page(search=tag, limit=2, cursor=second["next"])
    assert [item["id"] for each in (first, second, last) for item in each["items"]] == ids[::-1]
    assert last["next"] is None


@pytest.mark.parametrize(
    "query",
    [
        "refrence=x",
        "status=done",
        "cursor=1",
        "limit=0",
        "created_after=20260301",
        "search=%00",
        "created_after=0001-01-01T00:00%2B05:00",
    ],
)
def test_a_bad_filter_is_named(server, query):
    assert_problem(server.client.get(f"/v1/evaluations?{query}"), 422, query.partition("=")[0])


def test_an_offset_whose_plus_the_url_lost_is_explained(server):
    assert_problem(server.client.get("/v1/evaluations?created_after=2026-03-01T10:00:00+02:00"), 422, "%2B")


@pytest.mark.parametrize("path", [NO_SUCH_ID, "%00", f"{NO_SUCH_ID}/samples.npy", f"{NO_SUCH_ID}/nothing"])
def test_what_does_not_exist_is_a_404(lab, path):
    assert_problem(lab.client.get(f"/v1/evaluations/{path}"), 404)


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (json.dumps(formula(trails=5, reference="SECRET")), "/trails", "trials"),
        (json.dumps(formula("y = 3 * (x")), "/model/equations/0", "column"),
        (json.dumps(formula(model="mass-calibraton")), "/model", "mass-calibration"),
        (json.dumps(formula(model="mass-calibration@99")), "/model", "no version 99"),
        ('{"model": "a", "model": "b"}', "/model", "twice"),
        ('{"model": "a", "y0": NaN}', "/y0", "NaN"),
        ("", "", "not JSON"),
    ],
)
def test_a_refusal_points_at_the_fault_and_does_not_echo_the_request(server, body, pointer, words):
    answer = server.client.post("/v1/evaluations", content=body, headers=JSON)
    problem = assert_problem(answer, 422, words)
    assert any(words in error["detail"] for error in problem["errors"])
    assert pointer in [error["pointer"] for error in problem["errors"]]
    assert "SECRET" not in answer.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_bodies_as_powershell_writes_them(server, encoding):
    body = json.dumps(formula(reference="µ"), ensure_ascii=False).encode(encoding)
    assert server.client.post("/v1/evaluations", content=body, headers=JSON).json()["reference"] == "µ"


def test_a_simulation_is_seeded(server):
    request = {"model": "generic-example", "inputs": {"z": 4}, "value": 10, "count": 400, "sigma": 1, "seed": 3}
    answer = server.client.post("/v1/simulations", json=request).raise_for_status()
    [experiment] = answer.json()["experiments"]
    assert sum(experiment["readings"]) / 400 == pytest.approx((1 + 4) * 10, abs=0.25)
    assert server.client.post("/v1/simulations", json=request).content == answer.content
    assert_problem(server.client.post("/v1/simulations", json={**request, "experiments": 10**12}), 422, "VIRTUMET_MAX")
