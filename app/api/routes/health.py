"""Routes for load balancers and monitoring. They need no key, and tell nothing of any project."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

import redis
from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from app.api.bodies import json_response
from app.api.problems import problem_response, problems
from app.api.service import Service, TheService
from app.api.shapes import Health, Readiness
from app.errors import ServiceError, StorageFull, Unavailable
from app.store.queue import housekeeping, scheduling
from wearline.version import VERSION

router = APIRouter(tags=["operations"])

Value = TypeVar("Value")

_PATIENCE_SECONDS = 2.0
_AWAITED = {
    "database": "the database",
    "broker": "the broker",
    "worker": "a warm worker (a first start compiles the solvers, which takes a minute or two)",
}


@router.get("/health", response_model=Health)
async def health() -> Response:
    """Answers as long as this process is alive."""
    return json_response({"status": "ok", "version": VERSION})


@router.get("/ready", response_model=Readiness, responses=problems(503))
async def ready(service: TheService) -> Response:
    """Whether a job would run now: the database and the broker answer, and a warm worker listens."""
    workers, broker_is_up = await _probe(service)
    checks = {"database": workers is not None, "broker": broker_is_up, "worker": bool(workers)}
    if service.database.is_out_of_room():
        return problem_response(
            Unavailable(StorageFull.of("the database").detail), checks={**checks, "database": False}
        )
    if all(checks.values()):
        return json_response({"status": "ready", "checks": checks})
    # Without the other two, nothing can be said of workers.
    missing = [name for name in ("database", "broker") if not checks[name]] or ["worker"]
    return problem_response(
        Unavailable(f"Waiting for {' and '.join(map(_AWAITED.__getitem__, missing))}."), checks=checks
    )


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: TheService) -> Response:
    """Metrics in Prometheus's text format."""
    (workers, broker_is_up), census = await asyncio.gather(_probe(service), _answer(service.read(housekeeping.census)))
    text = service.metrics.render(census, workers or 0, broker_is_up, len(service.waiting))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


async def _probe(service: Service) -> tuple[int | None, bool]:
    workers, pong = await asyncio.gather(
        _answer(service.read(scheduling.present_workers)), _answer(service.redis.ping())
    )
    return workers, bool(pong)


async def _answer(question: Awaitable[Value]) -> Value | None:
    try:
        return await asyncio.wait_for(question, _PATIENCE_SECONDS)
    except (ServiceError, redis.RedisError, OSError):
        return None
