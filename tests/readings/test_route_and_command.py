"""The reader over HTTP and on the command line."""

import json

import pytest
from typer.testing import CliRunner

from virtumet.cli import app

ROUTE = "/v1/observations/parse"
FILE = "Zeit;Länge [µm]\r\n10:00;1,234\r\n10:05;1,235\r\n".encode("utf-16")


def command(*arguments):
    return CliRunner().invoke(app, ["readings", "-", *arguments], input=FILE)


def test_the_route_asks_and_then_answers_as_the_command_does(server):
    asked = server.client.post(ROUTE, content=FILE)
    assert asked.status_code == 422 and asked.headers["content-type"] == "application/problem+json"
    [error] = asked.json()["errors"]
    assert error["pointer"] == "/decimal" and "Row 2" in error["detail"] and "`decimal=comma`" in error["detail"]

    answer = server.client.post(ROUTE, content=FILE, params={"decimal": "comma"}).json()
    [column] = answer["columns"]
    assert (column["name"], column["unit"], column["values"]) == ("Länge", "µm", [1.234, 1.235])
    assert json.loads(command("--decimal", "comma", "--json").stdout) == answer


@pytest.mark.parametrize("options", [{"decimals": "comma"}, {"decimal": ","}, {"skip_rows": "x"}, {"header_row": -1}])
def test_the_route_names_a_bad_option(server, options):
    response = server.client.post(ROUTE, content=b"1.5", params=options)
    assert response.status_code == 422 and next(iter(options)) in response.json()["detail"]


def test_a_form_upload_is_refused_with_the_cure(server):
    response = server.client.post(ROUTE, files={"file": FILE})
    assert response.status_code == 415 and "--data-binary" in response.json()["detail"]


def test_the_command_shows_readings_and_speaks_of_flags():
    shown = command("--decimal", "comma")
    assert shown.exit_code == 0 and shown.stdout.startswith("Länge [µm]: 2 readings\n  1.234  1.235\n")
    assert "Left out column 1 (Zeit): time stamps" in shown.stdout

    for arguments, message in (((), "Choose --decimal comma or"), (("--decimal", "dot"), "--decimal: Give 'point'")):
        refused = command(*arguments)
        assert refused.exit_code == 2 and message in refused.stderr
