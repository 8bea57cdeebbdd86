from concurrent.futures import ThreadPoolExecutor

from tests.service.kit import assert_problem, unique


def model(name, equation="y = 2 * x"):
    return {"name": name, "kind": "measurement_model", "equations": [equation], "units": {"y": "m"}}


def test_versions_never_change(lab):
    name = unique()
    first = lab.client.post("/v1/models", json=model(name))
    same = lab.client.post("/v1/models", json=dict(reversed(model(name).items())))
    second = lab.client.post("/v1/models", json=model(name, "y = 3 * x"))
    back = lab.client.post("/v1/models", json=first.json()["model"])

    outcomes = [(answer.status_code, answer.json()["version"]) for answer in (first, same, second, back)]
    assert outcomes == [(201, 1), (200, 1), (201, 2), (201, 3)]
    assert lab.client.get(first.headers["Location"]).json() == first.json()
    assert lab.client.get(f"/v1/models/{name}").json() == back.json()
    listed = {item["name"]: item for item in lab.client.get("/v1/models").json()["items"]}
    assert listed[name] == back.json()
    assert {"generic-example", "mass-calibration"} <= listed.keys()
    assert_problem(lab.client.get(f"/v1/models/{name}/versions/4"), 404, "latest is 3")


def test_simultaneous_registrations_each_get_a_version(lab):
    name = unique()
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(lambda n: lab.client.post("/v1/models", json=model(name, f"y = {n} * x")), range(8))
    assert sorted(answer.json()["version"] for answer in answers) == list(range(1, 9))


def test_a_late_retry_does_not_bring_old_content_back(lab):
    name, key = unique(), {"Idempotency-Key": unique()}
    lab.client.post("/v1/models", json=model(name), headers=key)
    lab.client.post("/v1/models", json=model(name, "y = 3 * x"))
    assert lab.client.post("/v1/models", json=model(name), headers=key).json()["version"] == 1
    assert lab.client.get(f"/v1/models/{name}").json()["version"] == 2


def test_a_faulty_model_is_not_registered(server):
    name = unique()
    problem = assert_problem(server.client.post("/v1/models", json=model(name, "y = 2 *")), 422)
    assert problem["errors"][0]["pointer"] == "/equations/0"
    assert_problem(server.client.post("/v1/models", json=model(None)), 422, "/name")
    assert_problem(server.client.get(f"/v1/models/{name}"), 404)
    assert_problem(server.client.get("/v1/models/%00"), 404)
