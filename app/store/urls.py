"""Database URLs: libpq's forms that SQLAlchemy does not read, and how to show one."""

import re
from urllib.parse import unquote

from sqlalchemy import URL, exc, make_url

from app.errors import SetupError

_HOST = re.compile(r"(?:\[([^\]]+)\]|([^\[\]:,@/?]*))(?::([0-9]{0,5}))?")
# The user and password end where SQLAlchemy has them end, unless the only @ is in the value of an option.
_PARTS = re.compile(r"(postgresql[\w+]*://)((?![^@/]*/[^@?]*\?\w+=)[^:/]*(?::[^@]*)?@)?([^/?]*)(.*)", re.DOTALL)
_SECRET_OPTIONS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
NOT_A_URL = (
    "WEARLINE_DATABASE_URL is not a URL like postgresql://user:password@host:5432/name. Write an @ in the password "
    "as %40. For several hosts, write host1:5432,host2:5432."
)


def database_url(given: str | URL) -> URL:
    try:
        parts = _PARTS.fullmatch(given) if isinstance(given, str) else None
        return _postgresql_url(*parts.groups("")) if parts else make_url(given)
    except (exc.ArgumentError, ValueError):
        raise SetupError(NOT_A_URL) from None


def _postgresql_url(scheme: str, login: str, places: str, rest: str) -> URL:
    hosts, ports = [], []
    for place in places.split(","):
        if not (found := _HOST.fullmatch(place)) or int(found[3] or 0) > 65535:
            raise ValueError
        hosts.append(unquote(found[1] or found[2]))
        ports.append(found[3] or "")
    url = make_url(scheme + login + rest.replace("@", "%40"))
    if len(hosts) == 1:
        return url.set(host=hosts[0] or None, port=int(ports[0]) if ports[0] else None)
    return url.set(query={"host": ",".join(hosts), "port": ",".join(ports), **url.query})


def has_several_hosts(url: URL) -> bool:
    return "," in ",".join(url.normalized_query.get("host", ()))


def shown(url: URL) -> str:
    """For messages and logs. SQLAlchemy hides only a password that stands before the host."""
    return unquote(str(url.difference_update_query(_SECRET_OPTIONS)))
