"""The broker's URL, read once. Redis's client and Celery's would each read it in their own way."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlsplit

from wearline import errors

_SOCKET_SCHEMES = ("unix", "redis+socket")
_MALFORMED = (
    "it should be like redis://user:password@host:6379/0 or unix:///path/to/socket, "
    "with any / ? # [ ] of a password written as %2F %3F %23 %5B %5D"
)
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}
_CHECKS = {word: word for word in ("required", "optional", "none")}


def _only(value: Any, is_valid: bool) -> Any:
    if not is_valid:
        raise ValueError
    return value


# How a value is read, and what it should be.
_Reader = tuple[Callable[[str], Any], str]
_TEXT: _Reader = (str, "text")
_WORD: _Reader = (lambda text: _only(text, all("!" <= sign <= "~" for sign in text)), "ASCII with no blanks")
_COUNT: _Reader = (lambda text: _only(int(text), int(text) >= 0), "a whole number from 0")
_SECONDS: _Reader = (lambda text: _only(float(text), 0 < float(text) < math.inf), "a number of seconds above 0")
_FLAG: _Reader = (lambda text: _FLAGS[text.lower()], "true or false")
_PATH: _Reader = (lambda text: _only(text, os.access(text, os.R_OK)), "a path that this user can read")

_LOGIN = {"db": _COUNT, "username": _TEXT, "password": _TEXT}
_ANY = {"socket_timeout": _SECONDS, "retry_on_timeout": _FLAG, "health_check_interval": _COUNT, "client_name": _WORD}
_TCP = {"socket_connect_timeout": _SECONDS, "socket_keepalive": _FLAG}
_TLS: dict[str, _Reader] = {
    "ssl_cert_reqs": (lambda text: _CHECKS[text.lower().removeprefix("cert_")], "required, optional or none"),
    "ssl_check_hostname": _FLAG,
    **dict.fromkeys(("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile"), _PATH),
    **dict.fromkeys(("ssl_ca_data", "ssl_password", "ssl_ciphers"), _TEXT),
}
OPTIONS = _LOGIN | _ANY | _TCP | _TLS


@dataclass(frozen=True)
class BrokerAddress:
    """`socket` is a path, and stands in place of the host and port. `tls` and `tuning` have redis-py's names."""

    host: str = "localhost"
    port: int = 6379
    socket: str | None = None
    db: int = 0
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: dict[str, Any] | None = field(default=None, repr=False)
    tuning: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """Raises `ValueError`, in words that never hold a password."""
        if url.partition("://")[0].lower() not in ("redis", "rediss", *_SOCKET_SCHEMES):
            raise ValueError("it should start with redis://, rediss:// or unix://")
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise ValueError(_MALFORMED) from None
        is_socket = parts.scheme in _SOCKET_SCHEMES
        if "#" in url or (is_socket and (parts.hostname not in (None, "localhost") or port or len(parts.path) < 2)):
            raise ValueError(_MALFORMED)
        try:
            options = _options(parts, is_socket)
        except ValueError as error:
            # What was taken for a path or an option may be the rest of a password.
            raise ValueError(_MALFORMED if "@" in parts.path + parts.query else str(error)) from None
        # Left to itself, Celery would not check the server's certificate.
        tls = {"ssl_cert_reqs": "required"} | {name: options[name] for name in _TLS if name in options}
        return cls(
            unquote(parts.hostname or cls.host),
            port or cls.port,
            unquote(parts.path) if is_socket else None,
            **{name: options[name] for name in _LOGIN if name in options},
            tls=tls if parts.scheme == "rediss" else None,
            tuning={name: options[name] for name in _ANY | _TCP if name in options},
        )

    def for_redis(self, **defaults: Any) -> dict[str, Any]:
        """The arguments of redis-py's `from_url`, whose values need no second reading."""
        login = {"db": self.db, "username": self.username, "password": self.password}
        scheme = "unix" if self.socket else "rediss" if self.tls else "redis"
        return {"url": f"{scheme}://{self._place}", **login, **(self.tls or {}), **defaults, **self.tuning}

    def for_celery(self, **defaults: Any) -> dict[str, Any]:
        """Celery's settings. `defaults` are options of its transport."""
        login = ":".join(quote(text or "", safe="") for text in (self.username, self.password))
        place = self._place if login == ":" else f"{login}@{self._place}"
        url = f"redis+socket://{place}?virtual_host={self.db}" if self.socket else f"redis://{place}/{self.db}"
        return {
            "broker_read_url": url,
            "broker_write_url": url,
            "broker_use_ssl": self.tls or False,
            "broker_transport_options": defaults | self.tuning,
        }

    @property
    def _place(self) -> str:
        if self.socket:
            return quote(self.socket)
        host = quote(self.host, safe=":")
        return f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"


def _options(parts: SplitResult, is_socket: bool) -> dict[str, Any]:
    """The values in the query, and those that the rest of the URL may give instead."""
    given = [("username", unquote(parts.username or "")), ("password", unquote(parts.password or ""))]
    given += [] if is_socket else [("db", parts.path.strip("/"))]
    given = [(name, text) for name, text in given if text] + parse_qsl(parts.query, keep_blank_values=True)
    options: dict[str, Any] = {}
    for written, text in given:
        name = "db" if written == "virtual_host" else written
        if name not in OPTIONS:
            raise ValueError(f"it has no option {errors.quote(name)}. {errors.suggest(name, OPTIONS)}".rstrip("."))
        if name in _TLS and parts.scheme != "rediss":
            raise ValueError(f"its option {name} is for TLS. Remove it, or start with rediss://")
        if name in _TCP and is_socket:
            raise ValueError(f"its option {name} has no meaning for a socket file. Remove it")
        read, wanted = OPTIONS[name]
        try:
            value = read(text)
        except (KeyError, ValueError):
            raise ValueError(f"its {name} should be {wanted}") from None
        if options.setdefault(name, value) != value:
            raise ValueError(f"it gives two values for {name}. Remove one")
    return options
