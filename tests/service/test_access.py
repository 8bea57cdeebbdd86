import pytest
from typer.testing import CliRunner

from tests.service.kit import Lab, assert_problem, formula
from virtumet.api import server as serving
from virtumet.cli import app

MODEL = {**formula()["model"], "name": "gauge"}
OPEN_ROUTES = {"/health", "/ready"}


def virtumet(database_url, *arguments):
    return CliRunner().invoke(app, arguments, env={"VIRTUMET_DATABASE_URL": database_url}, catch_exceptions=False)


def bearer(database_url, owner, role):
    return {"Authorization": f"Bearer {virtumet(database_url, 'keys', 'create', owner, '--role', role).stdout.strip()}"}


def test_keys_roles_and_revocation(tmp_path, database_url):
    with Lab(tmp_path, database_url=database_url) as lab:
        client = lab.client
        assert lab.evaluate(formula())["submitted_by"] is None
        keys = {role: bearer(database_url, f"{role} Ünal", role) for role in ("read", "evaluate", "admin")}

        for path, operations in client.get("/openapi.json").json()["paths"].items():
            for method, operation in operations.items():
                answer = client.request(method, path.format(id="x", name="x", version=1))
                assert answer.status_code == (200 if path in OPEN_ROUTES else 401), path
                assert ("security" in operation) == (path not in OPEN_ROUTES), path
        assert client.get("/docs").status_code == 200
        wrong = client.get("/v1/models", headers={"Authorization": keys["admin"]["Authorization"] + "0"})
        assert (wrong.status_code, wrong.headers["WWW-Authenticate"]) == (401, "Bearer")

        def statuses(headers):
            listing = client.get("/v1/evaluations", headers=headers)
            evaluating = client.post("/v1/evaluations", json=formula(), headers={**headers, "Idempotency-Key": "1"})
            registering = client.post("/v1/models", json=MODEL, headers=headers)
            return [answer.status_code for answer in (listing, evaluating, registering)]

        assert [statuses(key) for key in keys.values()] == [[200, 403, 403], [200, 201, 403], [200, 201, 201]]
        listed = client.get("/v1/evaluations", headers={**keys["read"], "Host": "lims.example"}).json()["items"]
        assert [item["submitted_by"] for item in listed] == ["admin Ünal", "evaluate Ünal", None]
        assert client.get("/v1/models/gauge", headers=keys["read"]).json()["registered_by"] == "admin Ünal"

        secret = keys["admin"]["Authorization"][-40:]
        table = virtumet(database_url, "keys", "list").stdout
        assert secret not in table
        assert not any(secret.encode() in file.read_bytes() for file in tmp_path.iterdir() if file.is_file())
        for line in table.splitlines()[1:]:
            assert virtumet(database_url, "keys", "revoke", line.split()[0]).exit_code == 0
        assert statuses(keys["admin"]) == statuses({}) == [401, 401, 401]
        assert virtumet(database_url, "keys", "revoke", "nothing").exit_code == 1


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.example:8000"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Origin": "https://foreign.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "http://["},
    ],
)
def test_a_foreign_page_cannot_drive_a_service_without_keys(server, headers):
    assert_problem(server.client.get("/v1/evaluations", headers=headers), 403)
    assert_problem(server.client.post("/v1/evaluations", json=formula(), headers=headers), 403)
    assert_problem(server.client.post("/v1/evaluations/x/cancel", headers=headers), 403)


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "127.0.0.1"])
def test_the_services_own_page_can(server, host):
    assert server.client.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "text/plain"}])
def test_a_body_that_a_form_could_send_is_refused(server, headers):
    assert_problem(server.client.post("/v1/evaluations", content="{}", headers=headers), 415, "application/json")


def test_beyond_loopback_needs_a_key_or_the_flag(tmp_path, monkeypatch):
    def no_socket(host, port):
        raise serving.CannotServe("would listen")

    monkeypatch.setattr(serving, "_listen", no_socket)
    url = f"sqlite:///{tmp_path}/virtumet.sqlite3"
    for host in ("0.0.0.0", "::", "", "lab-server"):
        refusal = virtumet(url, "serve", "--host", host)
        assert (refusal.exit_code, "virtumet keys create" in refusal.output) == (2, True)
    assert "would listen" in virtumet(url, "serve", "--host", "::1").output
    assert "would listen" in virtumet(url, "serve", "--host", "0.0.0.0", "--allow-anonymous").output
    bearer(url, "lims", "read")
    assert "would listen" in virtumet(url, "serve", "--host", "0.0.0.0").output


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("VIRTUMET_THREADS", "0"),
        ("VIRTUMET_WEBHOOKS", "lims"),
        ("VIRTUMET_WEBHOOKS", '{"lims": {"url": "http://127.0.0.1/", "secret": "hunter2"}}'),
        ("VIRTUMET_DATABASE_URL", "mysql://user:hunter2@127.0.0.1/name"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(tmp_path, name, value):
    env = {"VIRTUMET_DATABASE_URL": f"sqlite:///{tmp_path}/virtumet.sqlite3", name: value}
    outcome = CliRunner().invoke(app, ["keys", "list"], env=env, catch_exceptions=False)
    assert (outcome.exit_code, name in outcome.output, "hunter2" in outcome.output) == (2, True, False)


def test_a_misspelt_setting_is_pointed_out(tmp_path):
    env = {"VIRTUMET_DATABASE_URL": f"sqlite:///{tmp_path}/a.sqlite3", "VIRTUMET_MAX_TRAILS": "5", "VIRTUMET_PORT": "1"}
    outcome = CliRunner().invoke(app, ["keys", "list"], env=env, catch_exceptions=False)
    assert outcome.exit_code == 0
    assert outcome.stderr == "VIRTUMET_MAX_TRAILS is not a setting, and is ignored. Did you mean VIRTUMET_MAX_TRIALS?\n"
