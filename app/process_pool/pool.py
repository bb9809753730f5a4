"""The API's task processes. Small tasks never queue behind large or slow ones."""

import asyncio
import logging
import pickle
import socket
import struct
import subprocess
import threading
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import psutil

from app.backend import Backend
from app.errors import Unavailable
from app.logs import bound_fields
from app.processes.children import child_options, python_module
from app.settings import MEGABYTE, Settings
from wearline.errors import InvalidRequest, WearlineError

log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

LENGTH = struct.Struct("!Q")
_SMALL_AT_ONCE, _LARGE_AT_ONCE, _SLOW_AT_ONCE = 2, 2, 4
# A small task that takes longer than this leaves its place to the next.
_SLOW_SECONDS = 1.0
SMALL_LIMIT_SECONDS, LARGE_LIMIT_SECONDS = 120.0, 900.0
_KEPT_IDLE = 3
# Python seldom gives memory back, so a process that has grown past this is replaced.
_KEPT_BYTES = 180 * MEGABYTE


class Outcome(NamedTuple):
    value: Any
    error: WearlineError | None
    resident_bytes: int


class _Runner:
    """One task process, and the socket that is its standard input."""

    def __init__(self, settings: Settings) -> None:
        self.socket, theirs = socket.socketpair()
        self.socket.setblocking(False)
        with theirs:
            self.process = subprocess.Popen(
                python_module("app.process_pool"), stdin=theirs.fileno(), **child_options(settings)
            )

    async def exchange(self, call: bytes) -> Outcome:
        await asyncio.get_running_loop().sock_sendall(self.socket, LENGTH.pack(len(call)) + call)
        outcome: Outcome = pickle.loads(await self._receive(*LENGTH.unpack(await self._receive(LENGTH.size))))
        return outcome

    async def _receive(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not (more := await asyncio.get_running_loop().sock_recv(self.socket, min(size - len(data), MEGABYTE))):
                raise ConnectionResetError
            data += more
        return data

    def processor_seconds(self) -> float:
        try:
            return float(sum(psutil.Process(self.process.pid).cpu_times()[:2]))
        except psutil.Error:
            return 0.0

    def end(self) -> None:
        self.process.kill()
        self.socket.close()
        # Freeing a large process takes the kernel a while.
        threading.Thread(target=self.process.wait).start()


class ProcessPool:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._small = asyncio.Semaphore(_SMALL_AT_ONCE)
        self._large = asyncio.Semaphore(_LARGE_AT_ONCE)
        self._slow = asyncio.Semaphore(_SLOW_AT_ONCE)
        self._idle: list[_Runner] = []

    async def start(self) -> None:
        self._idle = [_Runner(self.settings) for _ in range(_SMALL_AT_ONCE)]
        await asyncio.gather(*(self.small(_nothing) for _ in self._idle))

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()

    async def small(
        self, task: Callable[Concatenate[Backend, Arguments], Value], *given: Arguments.args, **_: Arguments.kwargs
    ) -> Value:
        """Run `task(backend, *given)`, which should take milliseconds."""
        place = self._small
        await place.acquire()
        call = asyncio.ensure_future(self._call(task, given, SMALL_LIMIT_SECONDS, leave_idle=0))
        try:
            while not (await asyncio.wait([call], timeout=_SLOW_SECONDS))[0]:
                if place is self._small and not self._slow.locked():
                    await self._slow.acquire()
                    place.release()
                    place = self._slow
            value: Value = call.result()
            return value
        finally:
            call.cancel()
            place.release()

    async def large(
        self, task: Callable[Concatenate[Backend, Arguments], Value], *given: Arguments.args, **_: Arguments.kwargs
    ) -> Value:
        """Run `task(backend, *given)`, which may take seconds and much memory."""
        async with self._large:
            value: Value = await self._call(task, given, LARGE_LIMIT_SECONDS, leave_idle=1)
            return value

    async def _call(self, task: Callable[..., Any], given: tuple[Any, ...], seconds: float, leave_idle: int) -> Any:
        for dead in [runner for runner in self._idle if runner.process.poll() is not None]:
            self._idle.remove(dead)
            dead.end()
        runner = self._idle.pop() if len(self._idle) > leave_idle else _Runner(self.settings)
        outcome, used = None, runner.processor_seconds()
        try:
            async with asyncio.timeout(seconds):
                outcome = await runner.exchange(pickle.dumps((task, given, bound_fields())))
        except TimeoutError:
            if runner.processor_seconds() - used < seconds / 2:
                raise Unavailable("The database or the machine is too slow just now. Try again later.") from None
            raise InvalidRequest.at(
                "", f"This takes over {seconds:.0f} s to read and check. Make it smaller."
            ) from None
        except OSError:
            log.error("A task process died")
            raise Unavailable("The process that handled this request died, perhaps for lack of memory.") from None
        finally:
            if outcome and outcome.resident_bytes <= _KEPT_BYTES and len(self._idle) < _KEPT_IDLE:
                self._idle.append(runner)
            else:
                runner.end()
                # The next request should not have to wait for a process to start.
                if outcome and not self._idle:
                    self._idle.append(_Runner(self.settings))
        if outcome.error:
            raise outcome.error
        return outcome.value


def _nothing(_: Backend) -> None:
    """Answers once a process has started."""
