"""The service under load: time to start, evaluations a second, many clients, and liveness during a large job.

python -m benchmarks.load [--only start|throughput|clients|health] [--postgres URL]
"""

import json
import random
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.serving import MASS, Client, command_line, databases, describe_machine, scratch
from tests.serving import FINAL, Server

SMALL = {**MASS, "trials": 10_000}


def percentile(values, percent):
    return statistics.quantiles(values, n=100, method="inclusive")[percent - 1]


def start(server, _):
    """From launching the process, with a database that exists."""
    ready, first = [], []
    for _ in range(5):
        server.stop()
        began = time.perf_counter()
        server.start().client.get("/ready").raise_for_status()
        ready.append(time.perf_counter() - began)
        server.evaluate(SMALL)
        first.append(time.perf_counter() - began)
    ready, first = statistics.median(ready), statistics.median(first)
    return ready <= 2, f"ready after {ready:.2f} s, first result after {first:.2f} s (medians of 5)"


def throughput(server, seconds):
    """Each client posts the mass example at 10^4 trials, with default options, and waits for the stored result."""

    def post_until(deadline, request):
        client, count = Client(server.url), 0
        while time.perf_counter() < deadline:
            status, body = client.call("POST", "/v1/evaluations", request)
            assert status == 201 and b'"status":"succeeded"' in body, body
            count += 1
        return count

    def rate(count, request):
        began = time.perf_counter()
        with ThreadPoolExecutor(count) as pool:
            done = sum(pool.map(post_until, [began + seconds / 6] * count, [request] * count))
        return done / (time.perf_counter() - began)

    rates = {count: rate(count, SMALL) for count in (1, 4, 16)}
    figures = ", ".join(f"{each:.0f} with {count}" for count, each in rates.items())
    figures += f"; {rate(16, {**SMALL, 'budget': False}):.0f} with 16 and no budget"
    began = time.perf_counter()
    batch = server.client.post(
        "/v1/batches", json={"base": SMALL, "points": [{}] * 1000}, headers={"Prefer": "wait=99"}
    )
    assert batch.json()["counts"]["succeeded"] == 1000
    figures += f"; {1000 / (time.perf_counter() - began):.0f} in a batch of 1000"
    return max(rates.values()) >= 100, f"stored evaluations a second, by number of clients: {figures}"


def clients(server, seconds):
    """32 clients evaluate, read, list, reproduce, cancel, download and send batches."""
    deadline, finished = time.perf_counter() + seconds, server.evaluate(SMALL)["id"]

    def act(number):
        client, chance, answers, mine = Client(server.url), random.Random(number), [], finished
        while time.perf_counter() < deadline:
            calls = [
                (30, "POST", "/v1/evaluations", SMALL),
                (3, "POST", "/v1/evaluations", {**MASS, "trials": 1_000_000}),
                (2, "POST", "/v1/batches", {"base": SMALL, "points": [{}] * 5}),
                (5, "POST", f"/v1/evaluations/{finished}/reproduce", None),
                (3, "POST", f"/v1/evaluations/{mine}/cancel", None),
                (25, "GET", f"/v1/evaluations/{mine}", None),
                (20, "GET", "/v1/evaluations?model=mass-calibration", None),
                (5, "GET", f"/v1/evaluations/{finished}/samples.csv", None),
                (2, "GET", "/metrics", None),
            ]
            [(_, method, path, body)] = chance.choices(calls, [call[0] for call in calls])
            began = time.perf_counter()
            prefer = chance.choice(["wait=10", "wait=10", "respond-async"])
            status, answer = client.call(method, path, body, Prefer=prefer)
            answers.append((status, time.perf_counter() - began))
            if path == "/v1/evaluations" and status < 300:
                mine = json.loads(answer)["id"]
        return answers

    with ThreadPoolExecutor(32) as pool:
        answers = [answer for each in pool.map(act, range(32)) for answer in each]
    statuses, times = Counter(status for status, _ in answers), [taken for _, taken in answers]
    failed = server.client.get("/v1/evaluations?status=failed").json()["items"]
    return max(statuses) < 500 and not failed, (
        f"{len(answers)} requests in {seconds:g} s, statuses {dict(sorted(statuses.items()))}, {len(failed)} failed "
        f"jobs; median {percentile(times, 50) * 1000:.0f} ms, 99th percentile {percentile(times, 99) * 1000:.0f} ms"
    )


def health(server, _):
    """/health every 5 ms, for as long as a job of 10^8 trials runs."""
    client, times = Client(server.url), []
    job = server.submit({**MASS, "trials": 100_000_000})
    while (status := server.record(job)["status"]) not in FINAL:
        for _ in range(20):
            began = time.perf_counter()
            assert client.call("GET", "/health")[0] == 200
            times.append((time.perf_counter() - began) * 1000)
            time.sleep(0.005)
    return status == "succeeded" and percentile(times, 99) <= 100, (
        f"{len(times)} calls: median {percentile(times, 50):.1f} ms, "
        f"99th percentile {percentile(times, 99):.1f} ms, slowest {max(times):.1f} ms"
    )


def main():
    measures = {measure.__name__: measure for measure in (start, throughput, clients, health)}
    parser = command_line(__doc__)
    parser.add_argument("--only", choices=measures)
    parser.add_argument("--seconds", type=float, default=60, help="how long the 32 clients run")
    arguments = parser.parse_args()
    describe_machine()
    missed = False
    for name, postgres in databases(arguments.postgres).items():
        for measure in [arguments.only] if arguments.only else measures:
            with scratch(postgres) as (folder, url), Server(folder, database_url=url) as server:
                server.evaluate(SMALL)
                met, figures = measures[measure](server, arguments.seconds)
            print(f"{name}, {measure}: {figures}{'' if met else ' (target missed)'}")
            missed |= not met
    sys.exit(missed)


if __name__ == "__main__":
    main()
