"""Runs the API in this process."""

import socket
import sys
from types import FrameType

import uvicorn

from app.api.application import create_app
from app.api.service import CONNECTIONS, Service
from app.listening import check_exposure, open_listener
from app.settings import Settings
from app.store.migrate import open_database


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self.service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Uvicorn's own handler raises the signal again afterwards, which turns a clean stop into a failure.
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.service.waiting.release_all()
        await super().shutdown(sockets)


def run_api(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests that are under way."""
    database = open_database(settings, CONNECTIONS, wait=True)
    check_exposure(settings, database)
    # Threads that read the database need the GIL only for moments, and should not wait 5 ms for each.
    sys.setswitchinterval(0.001)
    service = Service(settings, database)
    config = uvicorn.Config(
        create_app(service),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=int(settings.drain_seconds) + 1,
    )
    with open_listener(settings) as listener:
        _Server(config, service).run([listener])
    database.close()
