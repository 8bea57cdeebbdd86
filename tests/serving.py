"""A real `virtumet serve` on loopback, with a scratch database."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import httpx

FINAL = ("succeeded", "failed", "cancelled")


def until(look, patience=60, what="the condition"):
    """Poll `look` until it gives something true, and return that."""
    deadline = time.monotonic() + patience
    while not (found := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {patience} s for {what}")
        time.sleep(0.02)
    return found


@contextmanager
def scratch_postgres(server_url):
    """The URL of a new, empty database on that PostgreSQL server."""
    import psycopg
    from sqlalchemy.engine import make_url

    url, name = make_url(server_url).set(drivername="postgresql"), f"virtumet_test_{uuid.uuid4().hex}"
    with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Server:
    """Use it in a `with` block. Keywords are settings: `max_trials=10` sets VIRTUMET_MAX_TRIALS."""

    def __init__(self, folder, *, env=None, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = {"database_url": f"sqlite:///{self.folder / 'virtumet.sqlite3'}", **settings}
        self.env = env or {}
        self.process = self.client = self.url = self.log_file = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def environment(self):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("VIRTUMET_")}
        settings = {
            f"VIRTUMET_{name.upper()}": json.dumps(value) if isinstance(value, dict | list) else str(value)
            for name, value in self.settings.items()
        }
        return inherited | settings | self.env

    def launch(self, port=0):
        """Start the process without waiting for it."""
        self.log_file = self.folder / f"serve-{uuid.uuid4().hex[:8]}.log"
        with self.log_file.open("wb") as log:
            command = [sys.executable, "-m", "virtumet", "serve", "--port", str(port)]
            self.process = subprocess.Popen(command, env=self.environment(), stdout=log, stderr=log)
        return self

    def start(self, port=0):
        if self.process is None:
            self.launch(port)
        try:
            self.url = until(self._announced_url, what="the service to start")
        except BaseException:
            self.kill()
            raise
        # On a busy machine the default wait would turn some 201s into 202s.
        self.client = httpx.Client(base_url=self.url, headers={"Prefer": "wait=100"}, timeout=120, trust_env=False)
        return self

    def _announced_url(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"the service exited with {self.process.returncode}:\n{self.log_file.read_text()}")
        return next((entry["url"] for entry in self.log() if "url" in entry), None)

    def stop(self, how=signal.SIGTERM):
        """Signal the service and return its exit status. `start` then starts it again on the same database."""
        process, self.process = self.process, None
        if process is None:
            return None
        process.send_signal(how)
        try:
            return process.wait(30)
        finally:
            process.kill()
            if self.client:
                self.client.close()

    def kill(self):
        return self.stop(getattr(signal, "SIGKILL", signal.SIGTERM))

    def log(self):
        lines = self.log_file.read_text(encoding="utf-8", errors="replace").splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]

    def command(self, *arguments):
        """Run `virtumet` with this server's settings."""
        command = [sys.executable, "-m", "virtumet", *map(str, arguments)]
        return subprocess.run(command, env=self.environment(), capture_output=True, encoding="utf-8", timeout=120)

    def create_key(self, role="admin", owner="tester"):
        done = self.command("keys", "create", owner, "--role", role)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def submit(self, request, **options):
        """The id of a job that is not waited for."""
        answer = self.client.post("/v1/evaluations", json=request, headers={"Prefer": "respond-async"}, **options)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def record(self, record_id):
        return self.client.get(f"/v1/evaluations/{record_id}").raise_for_status().json()

    def wait_for(self, record_id, statuses=FINAL):
        """The record, once it has one of these statuses."""
        return until(lambda: (record := self.record(record_id))["status"] in statuses and record, 120, statuses)

    def evaluate(self, request):
        """The final record, whether it succeeded or not."""
        answer = self.client.post("/v1/evaluations", json=request)
        assert answer.status_code in (201, 202), answer.text
        return answer.json() if answer.status_code == 201 else self.wait_for(answer.json()["id"])
