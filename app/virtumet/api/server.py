"""Runs the application on a socket, from start to clean stop."""

import logging
import signal
import socket

import uvicorn

from virtumet import __version__
from virtumet.api.app import create_app
from virtumet.api.logs import set_up_logging
from virtumet.api.origins import is_loopback
from virtumet.jobs.service import Service
from virtumet.service_settings import ServiceSettings
from virtumet.store import keys
from virtumet.store.database import Database

log = logging.getLogger(__name__)


class CannotServe(Exception):
    pass


def check_exposure(host: str, settings: ServiceSettings, database: Database) -> None:
    if not (is_loopback(host) or settings.allow_anonymous or keys.in_use(database)):
        raise CannotServe(
            f"On {host or 'every address'}, anyone on the network could use the service. First create a key "
            "(virtumet keys create NAME --role admin), or pass --allow-anonymous if that is what you want."
        )


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise CannotServe(f"Cannot listen on {host}, port {port}: {error.strerror}. See --host and --port.") from None
    # Connections inherit this. Without it, an answer's body waits 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    def __init__(self, service: Service, url: str) -> None:
        config = uvicorn.Config(
            create_app(service),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            # Longer than clients and proxies keep an idle connection, so that it is they who close it.
            timeout_keep_alive=130,
            timeout_graceful_shutdown=3,
        )
        super().__init__(config)
        self._service, self._url = service, url

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        details = {"url": self._url, "version": __version__, "database": self._service.database.location}
        log.info(f"Virtumet is at {self._url}, and its API at {self._url}/docs", extra=details)
        self._service.start()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.begin_stop()
        await super().shutdown(sockets)


def serve(settings: ServiceSettings, database: Database, host: str, port: int) -> None:
    """Returns after SIGTERM or Ctrl+C, once running jobs are back in the queue."""
    check_exposure(host, settings, database)
    listener = _listen(host, port)
    set_up_logging(settings.log_level)
    service = Service(settings, database)
    service.open()
    server = _Server(service, f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
    # Uvicorn raises the signal again when it is done, which by default would end the process before the jobs.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    try:
        server.run([listener])
    finally:
        service.stop()
        log.info("stopped")
