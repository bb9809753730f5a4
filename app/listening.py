"""Where the API may listen."""

import errno
import ipaddress
import logging
import socket

from app.errors import SetupError
from app.settings import Settings
from app.store import keys
from app.store.database import Database

log = logging.getLogger(__name__)


def address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    """Judged by the text alone, since whoever owns another name decides what it resolves to."""
    address = address_of(host)
    return address.is_loopback if address else host.lower() == "localhost"


def check_exposure(settings: Settings, database: Database) -> None:
    if is_loopback(settings.host) or keys.ever_created(database):
        return
    if not settings.open_access:
        raise SetupError(
            f"Listening on {settings.host} would let anyone on the network in, because there is no key yet. "
            "Run 'wearline keys create NAME' first, or set WEARLINE_OPEN_ACCESS=true."
        )
    log.warning("There is no key, so whoever can reach this port can use the service")


def open_listener(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        cure = "Stop what uses it, or give another --port." if error.errno == errno.EADDRINUSE else "Check --host."
        cause = str(error.strerror).partition(" (")[0]
        raise SetupError(f"Cannot listen on {settings.host}, port {settings.port}: {cause}. {cure}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def base_url(settings: Settings) -> str:
    return f"http://{f'[{settings.host}]' if ':' in settings.host else settings.host}:{settings.port}"
