import itertools

from tests.service.kit import Lab, assert_problem, box, formula
from tests.service.receiver import SECRET, receiving
from tests.serving import until
from virtumet.jobs.webhooks import retry_delay


def nothing_pending(lab, receiver):
    return f'virtumet_webhooks_pending{{receiver="{receiver}"}} 0.0' in lab.client.get("/metrics").text


def test_signed_events_reach_named_receivers_through_failures_and_a_restart(tmp_path, database_url):
    with receiving() as lims, receiving() as audit:
        webhooks = {
            "lims": {"url": lims.url, "secret": SECRET},
            "audit": {"url": audit.url, "secret": SECRET, "always": True},
        }
        with Lab(tmp_path, database_url=database_url, webhooks=webhooks, webhook_retry_delay=0.1, lease_time=2) as lab:
            assert_problem(lab.client.post("/v1/evaluations?notify=lim", json=formula()), 422, "'lims'")
            lims.status = 500
            job = lab.submit(formula(reference="µ 1"), params={"notify": "lims"})
            until(lambda: len(lims.calls) >= 3 and audit.calls)
            assert lims.calls[1]["time"] - lims.calls[0]["time"] >= 0.1
            assert lims.calls[2]["time"] - lims.calls[1]["time"] >= 0.2
            until(lambda: nothing_pending(lab, "audit"))  # or the kill would rightly make it come twice
            lab.kill()
            lab.start()
            lims.status = 204
            until(lambda: lims.calls[-1]["status"] == 204)

            assert len({(call["id"], call["body"]) for call in lims.calls}) == 1
            assert lims.calls[0]["type"] == "evaluation.succeeded"
            assert lims.calls[0]["timestamp"] == lab.record(job)["finished_at"]
            location = f"/v1/evaluations/{job}"
            assert lims.calls[0]["data"] == {"id": job, "reference": "µ 1", "status": "succeeded", "location": location}

            failed = lab.evaluate(box("broken"))["id"]
            with lab.gate() as slow:
                cancelled = lab.submit(slow)
                lab.client.post(f"/v1/evaluations/{cancelled}/cancel")
            points = {"base": formula(), "points": [{}] * 12}
            batch = lab.client.post("/v1/batches", json=points).json()["id"]
            until(lambda: nothing_pending(lab, "audit"))

            assert [(call["type"], call["data"]["id"], call["status"]) for call in audit.calls] == [
                ("evaluation.succeeded", job, 204),
                ("evaluation.failed", failed, 204),
                ("evaluation.cancelled", cancelled, 204),
                ("batch.finished", batch, 204),
            ]
            assert [call["status"] for call in lims.calls].count(204) == 1


def test_retries_back_off_to_an_hour_and_end_after_three_days():
    delays = list(itertools.takewhile(bool, (retry_delay(5, attempts) for attempts in itertools.count(1))))
    assert (delays[:3], max(delays), round(sum(delays) / 86400)) == ([5, 10, 20], 3600, 3)
