"""What the routes work with, and the dependencies that hand it to them."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import redis.asyncio
from fastapi import Depends, Request

from app.api.metrics import Metrics
from app.api.waiting import Waiting
from app.broker import TIMEOUT_SECONDS, broker_address, ended_channel
from app.errors import Unavailable
from app.process_pool import reports
from app.process_pool.pool import ProcessPool
from app.settings import Settings
from app.store import jobs
from app.store.database import Database
from wearline.errors import WearlineError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_PATIENCE_SECONDS = 25
_READERS, _WRITERS = 4, 2
CONNECTIONS = _READERS + _WRITERS


class Service:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.redis = redis.asyncio.Redis.from_url(
            **broker_address(settings).for_redis(socket_connect_timeout=TIMEOUT_SECONDS)
        )
        self.pool = ProcessPool(settings)
        self.waiting = Waiting(lambda job_ids: self.read(jobs.unfinished_among, job_ids))
        self.metrics = Metrics()
        # Apart, so that writers who wait for a lock never hold up readers.
        self._readers = ThreadPoolExecutor(_READERS, "read")
        self._writers = ThreadPoolExecutor(_WRITERS, "write")

    async def read(
        self,
        query: Callable[Concatenate[Database, Arguments], Value],
        *given: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Value:
        """Run `query(database, *given)` on a thread."""
        return await _answer(self._readers.submit(query, self.database, *given, **named))

    async def write(
        self,
        query: Callable[Concatenate[Database, Arguments], Value],
        *given: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Value:
        return await _answer(self._writers.submit(query, self.database, *given, **named))

    @asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        channel = ended_channel(self.database.installation)
        tasks = [
            asyncio.create_task(self.waiting.listen(self.redis, channel)),
            asyncio.create_task(self.waiting.poll()),
        ]
        try:
            await self.pool.start()
            tasks.append(asyncio.create_task(self._prepare_reports()))
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)
            self.pool.close()
            await self.redis.aclose()

    async def _prepare_reports(self) -> None:
        with suppress(WearlineError):
            await self.pool.large(reports.prepare)


async def _answer(query: Future[Value]) -> Value:
    """A frozen server keeps its connections open, so the driver would wait for ever."""
    try:
        return await asyncio.wait_for(asyncio.wrap_future(query), _PATIENCE_SECONDS)
    except TimeoutError:
        raise Unavailable("The database does not answer in time. Try again shortly.") from None


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _project(request: Request) -> str:
    project: str = request.state.caller.project
    return project


TheService = Annotated[Service, Depends(_service)]
# The caller's project, which `app.api.access` has established for every path under /v1.
Project = Annotated[str, Depends(_project)]
