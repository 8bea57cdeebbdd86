import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

import virtumet
from tests.service.kit import Lab, box, endless, formula
from tests.serving import until

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(lab, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", lab.folder / "scheduler.json"]
    with (lab.folder / "dask.log").open("ab") as log:
        process = subprocess.Popen(command, env=lab.environment(), cwd=lab.folder, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def scheduler_address(lab):
    try:
        return json.loads((lab.folder / "scheduler.json").read_text())["address"]
    except (OSError, ValueError):
        return None


def in_mid_run(lab, request):
    job = lab.submit(request)
    until(lambda: (progress := lab.record(job)["progress"]) and progress["done"])
    return job


def test_a_cluster_gives_the_same_digest_and_may_lose_a_worker_or_its_scheduler(tmp_path):
    lab, request = Lab(tmp_path), endless(trials=700_000, seed=1)
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask(lab, "scheduler", "--port", "0"))
        workers = [stack.enter_context(dask(lab, "worker", "--no-nanny", "--nthreads", "1")) for _ in range(2)]
        lab.settings["dask_scheduler"] = until(lambda: scheduler_address(lab))
        with distributed.Client(lab.settings["dask_scheduler"], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            stack.enter_context(lab)
            expected = virtumet.evaluate(request)["result"]

            job = in_mid_run(lab, request)
            until(lambda: all(client.processing().values()), what="blocks on both workers")
            workers[0].kill()
        record = lab.wait_for(job)
        assert (record["result"], record["environment"]["executor"]) == (expected, "dask")

        simulated = lab.evaluate(box("doubled", seed=1))
        assert simulated["environment"]["executor"] == "dask"
        assert "the probe fell off" in lab.evaluate(box("broken"))["error"]["detail"]

        job = in_mid_run(lab, request)
        scheduler.kill()
        record = lab.wait_for(job)
        assert (record["result"], "executor" in record["environment"]) == (expected, False)
        repeat = lab.client.post(f"/v1/evaluations/{simulated['id']}/reproduce").json()["reproduction"]
        assert repeat["verdict"] == "identical"
        assert repeat["environment_changes"] == {"executor": {"before": "dask", "after": None}}
        assert lab.evaluate(formula())["status"] == "succeeded"
        assert lab.stop() == 0
