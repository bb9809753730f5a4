"""`Prefer: wait`. A waiting client costs one event, and no thread or connection to the database."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

import redis.asyncio

from app.errors import ServiceError

LONGEST_WAIT_SECONDS = 300
_POLL_SECONDS = 0.5
# A name and its value. A quoted value is taken whole, since it may hold commas and what looks like a preference.
_PREFERENCE = re.compile(r'([^\s,;="]+)(?:\s*=\s*("(?:[^"\\]|\\.)*"?|[^\s,;]*))?')
_SECONDS = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,9})?")


def wait_seconds(prefer: str | None) -> float:
    """What a Prefer header asks for. By RFC 7240 only the first `wait` counts, and is ignored if not understood."""
    wishes = (value for name, value in _PREFERENCE.findall(prefer or "") if name.lower() == "wait")
    found = _SECONDS.match(next(wishes, "").strip('"'))
    return min(float(found[0]), LONGEST_WAIT_SECONDS) if found else 0.0


class Waiting:
    """Hears of ended jobs from the broker at once, and from one shared query in case the broker is silent."""

    def __init__(self, unfinished_among: Callable[[list[str]], Awaitable[set[str]]]) -> None:
        self._unfinished_among = unfinished_among
        self._events: dict[str, set[asyncio.Event]] = {}
        self._closing = False

    def __len__(self) -> int:
        return sum(map(len, self._events.values()))

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job ends. Enter before reading the job, or its end can slip between."""
        event = asyncio.Event()
        if self._closing:
            event.set()
        self._events.setdefault(job_id, set()).add(event)
        try:
            yield event
        finally:
            self._events[job_id].discard(event)
            if not self._events[job_id]:
                del self._events[job_id]

    def wake(self, job_id: str) -> None:
        for event in self._events.get(job_id, ()):
            event.set()

    def release_all(self) -> None:
        self._closing = True
        for job_id in self._events:
            self.wake(job_id)

    async def listen(self, client: redis.asyncio.Redis, channel: str) -> None:
        while True:
            with suppress(redis.RedisError, OSError):
                async with client.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(channel)
                    while True:
                        if message := await subscription.get_message(timeout=30):
                            self.wake(message["data"].decode(errors="replace"))
            await asyncio.sleep(_POLL_SECONDS)

    async def poll(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if watched := list(self._events):
                with suppress(ServiceError):
                    for job_id in set(watched) - await self._unfinished_among(watched):
                        self.wake(job_id)
