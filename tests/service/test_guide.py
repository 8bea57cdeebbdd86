import re

from tests.service.kit import ROOT
from tests.service.receiver import SECRET, receiving
from tests.serving import Server, until


def test_the_integration_guides_calls_run(tmp_path, monkeypatch):
    guide = (ROOT / "docs" / "integration.md").read_text(encoding="utf-8").partition("## A generated client")[0]
    with receiving() as lims, Server(tmp_path, webhooks={"lims": {"url": lims.url, "secret": SECRET}}) as server:
        monkeypatch.chdir(tmp_path)
        for name, value in {"URL": server.url, "KEY": server.create_key(), "WEBHOOK_SECRET": SECRET}.items():
            monkeypatch.setenv(name, value)
        names = {}
        for block in re.findall(r"```python\n(.*?)```", guide, re.DOTALL):
            exec(block, names)
        [call] = until(lambda: lims.calls)
        assert names["on_webhook"](call["body"], call["headers"])["id"] == names["answer"].json()["id"]
        names["client"].close()
    verified = server.command("verify", "order-4711.json")
    assert (verified.returncode, "Verdict: identical" in verified.stdout) == (0, True)
