from concurrent.futures import ThreadPoolExecutor

from tests.service.kit import assert_problem, formula, unique


def post(lab, path, body, key):
    return lab.client.post(path, json=body, headers={"Idempotency-Key": key})


def test_concurrent_repeats_without_a_seed_make_one_record(lab):
    key = unique()
    request = formula(reference=key)
    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(lambda _: post(lab, "/v1/evaluations", request, key), range(12)))
    answers.append(post(lab, "/v1/evaluations", dict(reversed(request.items())), key))

    assert {(answer.status_code, answer.content) for answer in answers} == {(201, answers[0].content)}
    assert sum("Idempotent-Replayed" not in answer.headers for answer in answers) == 1
    assert lab.total(reference=key) == 1


def test_a_key_belongs_to_one_request(lab):
    key = unique()
    first = post(lab, "/v1/evaluations", formula(), key).json()
    assert_problem(post(lab, "/v1/evaluations", formula(seed=1), key), 422, "Idempotency-Key")
    assert_problem(post(lab, f"/v1/evaluations/{first['id']}/reproduce", None, key), 422, "Idempotency-Key")


def test_a_refused_request_does_not_use_up_its_key(lab):
    key = unique()
    assert post(lab, "/v1/evaluations", formula("y = "), key).status_code == 422
    assert post(lab, "/v1/evaluations", formula(), key).status_code == 201


def test_reproductions_and_batches_are_repeatable_too(lab):
    original = lab.evaluate(formula(reference=unique()))
    batch = {"base": original["request"], "points": [{}, {}]}
    for path, body in [(f"/v1/evaluations/{original['id']}/reproduce", None), ("/v1/batches", batch)]:
        with ThreadPoolExecutor(4) as pool:
            answers = [pool.submit(post, lab, path, body, key) for key in [unique()] * 4]
        assert len({answer.result().json()["id"] for answer in answers}) == 1
    assert lab.total(reference=original["reference"]) == 1 + 1 + 2
