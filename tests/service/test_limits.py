import re

import pytest

from tests.service.kit import ASYNC, ROOT, Lab, assert_problem, endless, formula, unique
from virtumet.jobs.memory import MemoryBudget
from virtumet.service_settings import ServiceSettings

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    limits = {"max_body_size": "20kB", "max_batch_size": 4, "max_queue_length": 4, "max_memory": "1GB"}
    with Lab(tmp_path_factory.mktemp("strict"), **limits, max_body_values=1000, concurrent_jobs=2, threads=1) as lab:
        yield lab


def cancel(lab, *ids):
    for job in ids:
        lab.client.post(f"/v1/evaluations/{job}/cancel").raise_for_status()


@pytest.mark.parametrize("chunked", [False, True])
def test_body_size(strict, chunked):
    body = iter([b" " * 1000] * 21) if chunked else b" " * 20_001
    assert_problem(strict.client.post("/v1/evaluations", content=body, headers=JSON), 413, "VIRTUMET_MAX_BODY_SIZE")
    assert_problem(strict.client.post("/v1/evaluations", content=b" " * 20_000, headers=JSON), 422, "not JSON")


def test_values_in_a_body(strict):
    answer = strict.client.post("/v1/evaluations", json=formula(metadata={"a": [0] * 1001}))
    assert_problem(answer, 413, "VIRTUMET_MAX_BODY_VALUES")


def test_preparation_time(tmp_path):
    with Lab(tmp_path, max_preparation_time=1e-9) as lab:
        answer = lab.client.post("/v1/batches", json={"base": formula(), "points": [{}] * 100})
        assert_problem(answer, 422, "VIRTUMET_MAX_PREPARATION_TIME")
        assert lab.total() == 0


def test_batch_size_and_what_a_batch_expands_to(strict):
    answer = strict.client.post("/v1/batches", json={"base": formula(), "points": [{}] * 5})
    assert_problem(answer, 422, "VIRTUMET_MAX_BATCH_SIZE")
    answer = strict.client.post("/v1/batches", json={"base": formula(metadata={"a": "x" * 9000}), "points": [{}] * 3})
    assert_problem(answer, 422, "VIRTUMET_MAX_BODY_SIZE")


def test_queue_length(strict):
    with strict.gate() as slow:
        jobs = [strict.wait_for(strict.submit(slow), ["running"])["id"] for _ in range(2)]
        jobs += [strict.submit(slow) for _ in range(3)]
        batch = {"base": {**slow, "reference": unique()}, "points": [{}, {}]}
        assert_problem(strict.client.post("/v1/batches", json=batch), 429, "VIRTUMET_MAX_QUEUE_LENGTH")
        assert strict.total(reference=batch["base"]["reference"]) == 0

        repeatable = {**ASYNC, "Idempotency-Key": unique()}
        jobs.append(strict.client.post("/v1/evaluations", json=slow, headers=repeatable).json()["id"])
        full = strict.client.post("/v1/evaluations", json=slow)
        assert_problem(full, 429, "VIRTUMET_MAX_QUEUE_LENGTH")
        assert int(full.headers["Retry-After"]) > 0
        assert strict.client.post("/v1/evaluations", json=slow, headers=repeatable).json()["id"] == jobs[-1]
        cancel(strict, *jobs)


def test_large_jobs_wait_for_memory_and_small_ones_pass_them(strict):
    too_large = strict.client.post("/v1/evaluations", json=formula(trials=150_000_000))
    assert_problem(too_large, 422, "VIRTUMET_MAX_MEMORY")
    first, second = (strict.submit(endless(trials=70_000_000)) for _ in range(2))
    strict.wait_for(first, ["running"])
    assert strict.evaluate(formula())["status"] == "succeeded"
    assert strict.record(second)["status"] == "queued"
    cancel(strict, first)
    strict.wait_for(second, ["running"])
    cancel(strict, second)


def test_large_reservations_leave_room_for_small_ones():
    budget = MemoryBudget(1000)
    assert [budget.reserve(size) for size in (500, 450, 400, 100, 1)] == [True, False, True, True, False]
    budget.release(1000)
    assert budget.reserve(1000)


def test_run_time(tmp_path):
    with Lab(tmp_path, max_run_time=0.5) as lab, lab.gate() as slow:
        for request in (endless(), slow):
            record = lab.evaluate(request)
            assert (record["status"], "VIRTUMET_MAX_RUN_TIME" in record["error"]["detail"]) == ("failed", True)


def test_the_docs_name_every_setting_and_each_limits_default():
    limits, operations = ((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("limits.md", "operations.md"))
    defaults = dict(re.findall(r"^\| `VIRTUMET_(\w+)` \| `([^`]+)`", limits, re.MULTILINE))
    for name, field in ServiceSettings.model_fields.items():
        assert f"`VIRTUMET_{name.upper()}`" in (limits if name.startswith("max_") else limits + operations)
        if name.startswith("max_") and name != "max_memory":
            assert getattr(ServiceSettings(**{name: defaults[name.upper()]}), name) == field.default
