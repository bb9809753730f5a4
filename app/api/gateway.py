"""What every request passes through: its id, the access check, safe headers, errors, the log and the metrics."""

import asyncio
import logging
import re
import secrets
import time
from contextlib import suppress

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.access import Access
from app.api.problems import problem_response
from app.api.service import Service
from app.errors import InternalError
from app.logs import bound, fields, redacted
from wearline.errors import WearlineError, shorten

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_JOB_ID = re.compile(r"/v1/jobs/(job_[0-9a-f]{24})")
_PROBES = ("/health", "/ready", "/metrics")
_LIST_HEADERS = (b"prefer", b"if-none-match", b"content-encoding")
_LINGER_SECONDS = 10.0


class _Exchange:
    """Follows one request and its reply."""

    def __init__(self, headers: Headers, receive: Receive, send: Send) -> None:
        given = headers.get("x-request-id", "")
        self.request_id = given if _REQUEST_ID.fullmatch(given) and redacted(given) == given else secrets.token_hex(8)
        self.status = 0
        self._unread = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
        self._held_back = headers.get("expect", "").lower() == "100-continue"
        self._receive, self._send = receive, send

    async def receive(self) -> Message:
        message = await self._receive()
        self._unread, self._held_back = bool(message.get("more_body")), False
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = MutableHeaders(scope=message)
            headers["X-Request-ID"] = self.request_id
            headers.setdefault("X-Content-Type-Options", "nosniff")
            headers.setdefault("Cache-Control", "no-store")
            if self.status >= 400 and self._unread:
                headers["Connection"] = "close"
        elif self.status >= 400 and self._unread and not self._held_back and not message.get("more_body"):
            # The refusal goes out at once. Closing on a client that is still sending would reset the connection
            # before it has read the reply, so what more it sends is thrown away for a while.
            await self._send({**message, "more_body": True})
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    while self._unread:
                        await self.receive()
            message = {"type": "http.response.body"}
        await self._send(message)


class Gateway:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self.app = app
        self.service = service
        self.access = Access(service)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began, method, path, headers = time.perf_counter(), scope["method"], scope["path"], Headers(scope=scope)
        # The server leaves out the body of a reply to HEAD.
        scope = {**scope, "method": "GET" if method == "HEAD" else method, "state": {"access": self.access}}
        scope["headers"] = _with_lists_joined(headers.raw)
        exchange = _Exchange(headers, receive, send)
        job_id = found[1] if (found := _JOB_ID.match(path)) else None
        with bound(request_id=exchange.request_id, job_id=job_id):
            caller = None
            try:
                caller = scope["state"]["caller"] = await self.access.admit(method, path, headers)
                await self.app(scope, exchange.receive, exchange.send)
            except Exception as error:
                if exchange.status:
                    raise
                await problem_response(_explained(error))(scope, exchange.receive, exchange.send)
            finally:
                seconds = time.perf_counter() - began
                route = getattr(scope.get("route"), "path", "other")
                self.service.metrics.observe(method, route, exchange.status, seconds)
                entry = fields(
                    method=method,
                    path=shorten(path, 200),
                    status=exchange.status,
                    ms=round(1000 * seconds, 1),
                    project=caller and caller.project,
                    key_id=caller and caller.key_id,
                )
                log.log(logging.DEBUG if path in _PROBES else logging.INFO, "Request answered", extra=entry)


def _with_lists_joined(lines: list[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    """Several lines of a header that is a list mean the same as one with commas (RFC 9110, section 5.3)."""
    lists: dict[bytes, list[bytes]] = {}
    for name, value in lines:
        if name in _LIST_HEADERS:
            lists.setdefault(name, []).append(value)
    others = [line for line in lines if line[0] not in lists]
    return others + [(name, b", ".join(values)) for name, values in lists.items()]


def _explained(error: Exception) -> WearlineError:
    if not isinstance(error, WearlineError):
        log.error("A request failed", exc_info=error)
        return InternalError("The service failed at this request. Its log has the cause, under X-Request-ID.")
    if getattr(error, "status", 0) >= 500:
        log.warning(error.title, extra=fields(error=getattr(error, "cause", error.detail)))
    return error
