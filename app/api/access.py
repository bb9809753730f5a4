"""The one place that decides who may do what. It runs before routing, and before any body is read."""

import re
import time

from starlette.datastructures import Headers

from app.api.service import Service
from app.errors import Forbidden, Unauthorized
from app.listening import address_of, is_loopback
from app.settings import listed
from app.store import keys
from app.store.keys import Caller
from app.store.schema import DEFAULT_PROJECT
from wearline.errors import quote

_TRUSTED_FOR_SECONDS = 1.0
_READING = ("GET", "HEAD", "OPTIONS")
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9._-]+)(:[0-9]{1,5})?")


class Access:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.allowed_hosts = set(listed(service.settings.allowed_hosts.lower()))
        self._locked = False
        self._checked_at = self._cleared_at = float("-inf")
        self._callers: dict[str, Caller] = {}

    async def admit(self, method: str, path: str, headers: Headers) -> Caller | None:
        """The caller of a path under /v1, or None for other paths. Raises if the request must be refused."""
        objection = self._objection(headers)
        guarded = path == "/v1" or path.startswith("/v1/")
        if not (objection or guarded):
            return None
        if not await self._needs_keys():
            if objection:
                raise Forbidden(objection)
            # A key that was made a moment ago must lead to its own project, not to the open one.
            if "authorization" not in headers or not await self._needs_keys(fresh=True):
                return Caller(DEFAULT_PROJECT)
        if not guarded:
            return None
        caller = await self._identify(headers.get("authorization", ""))
        if caller.read_only and method not in _READING:
            raise Forbidden("This key is read-only. Use another to submit, store, cancel or delete.")
        return caller

    def _objection(self, headers: Headers) -> str | None:
        """Why this request may have been made by a web page, which matters while there is no key."""
        host = headers.get("host", "localhost").lower()
        found = _HOST.fullmatch(host)
        if not found or not (self._is_ours(found[1]) or host in self.allowed_hosts):
            return (
                f"The Host {quote(host)} is not this machine, and there is no key yet. "
                "Create a key, or add the name to WEARLINE_ALLOWED_HOSTS."
            )
        origin = headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return f"A page from the Origin {quote(origin)} may not use this service. Create a key, and send that."
        return None

    def _is_ours(self, name: str) -> bool:
        # An address, unlike a name, cannot be pointed at us by somebody else's DNS.
        by_address = self.service.settings.open_access and address_of(name) is not None
        return is_loopback(name) or by_address or name in self.allowed_hosts

    async def _needs_keys(self, fresh: bool = False) -> bool:
        now = time.monotonic()
        if not self._locked and (fresh or now - self._checked_at > _TRUSTED_FOR_SECONDS):
            if await self.service.read(keys.ever_created):
                self._locked = True
            self._checked_at = now
        return self._locked

    async def _identify(self, authorization: str) -> Caller:
        scheme, _, key = authorization.strip().partition(" ")
        if scheme.lower() != "bearer" or not (key := key.strip()):
            raise Unauthorized("This service needs a key. Send it in the header 'Authorization: Bearer KEY'.")
        if time.monotonic() - self._cleared_at > _TRUSTED_FOR_SECONDS:
            self._callers, self._cleared_at = {}, time.monotonic()
        known = self._callers
        if not (caller := known.get(key) or await self.service.read(keys.identify, key)):
            raise Unauthorized("The key is unknown or revoked. An operator can make one with 'wearline keys create'.")
        known[key] = caller
        return caller
