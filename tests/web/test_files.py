"""How the page's files are served. No browser is needed."""

from pathlib import Path

import virtumet

MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def test_every_file_is_served_with_its_type(server):
    folder = Path(virtumet.__file__).parent / "web"
    paths = [path for path in folder.rglob("*") if path.is_file()]
    assert folder / "main.js" in paths
    for path in paths:
        answer = server.client.get(f"/web/{path.relative_to(folder).as_posix()}")
        assert answer.content == path.read_bytes()
        assert answer.headers["content-type"].split(";")[0] == MEDIA_TYPES[path.suffix]


def test_the_page_has_a_strict_policy_and_is_never_stale(server):
    answer = server.client.get("/")
    policy = answer.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy
    assert answer.headers["cache-control"] == "no-cache"
    assert server.client.get("/", headers={"If-None-Match": answer.headers["etag"]}).status_code == 304
    assert server.client.get("/", headers={"If-None-Match": '"older"'}).status_code == 200


def test_nothing_else_of_the_package_is_served(server):
    for name in ("missing.js", "form", "..%2Fsettings.py"):
        assert server.client.get(f"/web/{name}").status_code == 404
