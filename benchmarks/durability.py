"""Submit jobs while the service is killed again and again, then check that none is lost, doubled or wrong.

python -m benchmarks.durability [--postgres URL]
"""

import json
import random
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import virtumet
from benchmarks.serving import MASS, Client, command_line, databases, describe_machine, scratch
from tests.serving import Server, until
from virtumet.service_settings import ServiceSettings

SENDERS = 4
ATTEMPTS = ServiceSettings.model_fields["max_attempts"].default


def request_of(number):
    trials = (10_000, 300_000, 1_000_000, 4_000_000)[number % 7 % 4]
    return {**MASS, "trials": trials, "seed": number, "reference": f"job {number}"}


def send(url, numbers):
    """As a lab system would: repeat each request, under one key, until there is an answer."""
    client, accepted, deadline = Client(url), {}, time.monotonic() + 1200
    for number in numbers:
        while number not in accepted and time.monotonic() < deadline:
            # A kill then falls after the answer for some jobs, and between storing and answering for the others.
            headers = {"Idempotency_Key": str(number), "Prefer": "wait=10" if number % 3 == 0 else "respond-async"}
            try:
                status, body = client.call("POST", "/v1/evaluations", request_of(number), **headers)
            except ConnectionError:
                time.sleep(0.05)
                continue
            assert status in (201, 202), body
            accepted[number] = json.loads(body)["id"]
    return accepted


def survive(name, postgres, digests):
    chance, kills, interrupted, spared = random.Random(1), 0, 0, 0
    with scratch(postgres) as (folder, url), Server(folder, database_url=url) as server:
        port = int(server.url.rpartition(":")[2])
        with ThreadPoolExecutor(SENDERS) as pool:
            senders = [pool.submit(send, server.url, range(first, len(digests), SENDERS)) for first in range(SENDERS)]
            while not all(sender.done() for sender in senders):
                until(lambda: all(s.done() for s in senders) or any("outcome" in entry for entry in server.log()))
                time.sleep(chance.uniform(0, 1))
                server.kill()
                sys.stderr.writelines(f"{entry}\n" for entry in server.log() if entry["level"] == "error")
                server.start(port)
                kills += 1
                taken_back = [entry for entry in server.log() if "attempts" in entry]
                interrupted += len(taken_back)
                # One more kill would make such a job look like the cause, and the service would rightly fail it.
                for entry in taken_back:
                    if entry["attempts"] == ATTEMPTS - 1:
                        server.wait_for(entry["evaluation"])
                        spared += 1
        accepted = {number: job for sender in senders for number, job in sender.result().items()}
        records = {number: server.wait_for(job) for number, job in accepted.items()}
        stored, page = Counter(), {"next": None}
        while not stored or page["next"]:
            page = server.client.get("/v1/evaluations", params={"cursor": page["next"]} if stored else {}).json()
            stored.update(item["reference"] for item in page["items"])

    done = {number: record["result"]["digest"] for number, record in records.items() if record["result"]}
    lost = len(digests) - len(done)
    doubled = sum(count - 1 for count in stored.values())
    wrong = sum(digest != digests[number] for number, digest in done.items())
    print(
        f"{name}: {len(accepted)} jobs accepted across {kills} kills, which interrupted {interrupted} runs: "
        f"{lost} lost, {doubled} doubled, {wrong} wrong digests. {spared} were left to finish their last attempt"
    )
    return not (lost or doubled or wrong)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    arguments = parser.parse_args()
    describe_machine()
    digests = [virtumet.evaluate(request_of(number))["result"]["digest"] for number in range(arguments.jobs)]
    held = [survive(name, postgres, digests) for name, postgres in databases(arguments.postgres).items()]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
