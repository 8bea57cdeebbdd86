import select
import socket
import socketserver
import threading

import pytest
from sqlalchemy.engine import make_url

from tests.service.kit import Lab, assert_problem, formula
from tests.serving import until


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(self.server.target) as database:
            peers = {self.request: database, database: self.request}
            while self.server.connected:
                for ready in select.select(list(peers), [], [], 0.02)[0]:
                    if not self.server.connected or not (data := ready.recv(65536)):
                        return
                    peers[ready].sendall(data)


@pytest.fixture
def cable(postgres_url):
    """A relay to the database, which a test can unplug."""
    url = make_url(postgres_url)
    if url.host is None:
        pytest.skip("the relay needs PostgreSQL on TCP")
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Relay) as relay:
        relay.target, relay.connected, relay.daemon_threads = (url.host, url.port or 5432), True, True
        relay.url = url.set(host="127.0.0.1", port=relay.server_address[1]).render_as_string(hide_password=False)
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay
        relay.shutdown()


def test_a_lost_connection_gives_503_and_then_recovery(tmp_path, cable):
    with Lab(tmp_path, database_url=cable.url, lease_time=1) as lab:
        with lab.gate() as slow:
            running = lab.wait_for(lab.submit(slow), ["running"])
            cable.connected = False
        for answer in (lab.client.get("/ready"), lab.client.post("/v1/evaluations", json=formula())):
            assert_problem(answer, 503, "database")
            assert int(answer.headers["Retry-After"]) > 0
        assert lab.client.get("/health").status_code == 200
        until(lambda: any(entry["message"] == "the database is unavailable" for entry in lab.log()))

        cable.connected = True
        assert lab.client.get("/ready").status_code == 200
        record = lab.wait_for(running["id"])
        assert (record["status"], record["started_at"]) == ("succeeded", running["started_at"])
        assert lab.evaluate(formula())["status"] == "succeeded"
        assert lab.total() == 2
