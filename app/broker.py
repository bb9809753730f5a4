"""The queue. A message only names a job, so losing or repeating one loses or repeats nothing."""

import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import redis

from app.broker_address import BrokerAddress
from app.logs import fields
from app.settings import Settings

log = logging.getLogger(__name__)

START, RESUME, ASSIST = "wearline.start", "wearline.resume", "wearline.assist"
SHARED_QUEUE = "jobs"
TIMEOUT_SECONDS = 1.0
# After a failure, callers do not each wait for their own time-out.
_REST_SECONDS = 1.0
_LONGEST_SOCKET_PATH = 100


def embedded_socket(data_dir: Path) -> Path:
    """Where the embedded broker listens: in the data folder, unless that path is too long or odd for a socket URL."""
    inside = data_dir / "run" / "broker.sock"
    if len(bytes(inside)) <= _LONGEST_SOCKET_PATH and inside.as_uri() == f"file://{inside}":
        return inside
    name = f"wearline-{os.getuid()}-{hashlib.sha256(bytes(data_dir)).hexdigest()[:12]}/broker.sock"
    temporary = Path(tempfile.gettempdir(), name)
    return temporary if len(bytes(temporary)) <= _LONGEST_SOCKET_PATH else Path("/tmp", name)


def broker_address(settings: Settings) -> BrokerAddress:
    if settings.broker_url:
        return BrokerAddress.parse(settings.broker_url)
    return BrokerAddress(socket=str(embedded_socket(settings.data_dir)))


def ended_channel(installation: str) -> str:
    return f"wearline:{installation}:ended"


class Broker:
    """Sends without ever raising. Keys carry the database's own id, so that installations can share a Redis."""

    def __init__(self, settings: Settings, installation: str) -> None:
        self.address = broker_address(settings)
        self.installation = installation
        self.prefix = f"wearline:{installation}:"
        self._resting_until = 0.0
        self._failing = False

    def celery(self, timeout: float = TIMEOUT_SECONDS) -> Any:
        """A new Celery application on this broker."""
        # Imported late because the API process listens to the broker but sends no tasks.
        from celery import Celery

        application = Celery("wearline", set_as_current=False)
        application.conf.update(
            self.address.for_celery(
                global_keyprefix=self.prefix, socket_timeout=timeout, socket_connect_timeout=timeout, max_retries=0
            ),
            broker_connection_timeout=timeout,
            task_default_queue=SHARED_QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            accept_content=["json"],
        )
        return application

    @cached_property
    def _sender(self) -> Any:
        return self.celery()

    @cached_property
    def _redis(self) -> redis.Redis:
        return redis.Redis.from_url(
            **self.address.for_redis(socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS)
        )

    def connect(self) -> None:
        """Do now the work that would otherwise slow the first message."""
        with self._attempt(), self._sender.producer_or_acquire() as producer:
            producer.connection.ensure_connection(max_retries=0)

    def send(self, task: str, job_id: str, queue: str = SHARED_QUEUE) -> bool:
        if self._usable:
            with self._attempt():
                self._sender.send_task(task, (job_id,), queue=queue, ignore_result=True)
                return True
        return False

    def announce_end(self, job_id: str) -> None:
        """Wake the clients that wait for this job. Those who miss it find out from the database a little later."""
        if self._usable:
            with self._attempt():
                self._redis.publish(ended_channel(self.installation), job_id)

    def backlog(self) -> int | None:
        """How many messages wait in the shared queue, or None if the broker does not answer."""
        if self._usable:
            with self._attempt():
                return int(self._redis.llen(self.prefix + SHARED_QUEUE))
        return None

    def forget_queue(self, queue: str) -> None:
        with self._attempt():
            self._redis.delete(self.prefix + queue, f"{self.prefix}_kombu.binding.{queue}")

    @property
    def _usable(self) -> bool:
        return time.monotonic() >= self._resting_until

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        # Celery, kombu and redis each have their own errors, and no failure to send may fail the caller.
        except Exception as error:
            if not self._failing:
                log.warning("The broker does not answer; jobs wait in the database", extra=fields(error=str(error)))
            self._resting_until, self._failing = time.monotonic() + _REST_SECONDS, True
        else:
            self._failing = False
