"""The Celery worker, a child of the dispatcher. Its arguments: its id, the installation's, and a pipe for its pulse."""

import gc
import os
import sys
import warnings
from contextlib import suppress
from typing import Any

import billiard
import psutil
from celery import bootsteps, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from app.broker import SHARED_QUEUE, Broker
from app.logs import configure_logging
from app.processes.children import follow_parent
from app.settings import load_settings
from workers.dispatcher import PULSE_SECONDS
from workers.policy import slot_count
from workers.tasks import Tasks
from workers.warming import compile_kernels, load_kernels

_BROKER_TIMEOUT_SECONDS = 10.0
# A process that jobs have left this much larger than a fresh fork is replaced by one.
_KEPT_GROWTH_KILOBYTES = 100_000


class EagerConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, connection: Any) -> Any:
        """Try every second. Celery's own pauses grow to half a minute, during which jobs would wait."""
        return connection.ensure_connection(
            interval_start=0.2, interval_step=0.2, interval_max=1, callback=maybe_shutdown
        )


def pulse_step(pipe: int) -> type:
    """Writes to the dispatcher from the event loop, and so only while the worker is really listening."""

    def pulse() -> None:
        with suppress(OSError):
            os.write(pipe, b".")

    class Pulse(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        entry: Any = None

        def start(self, consumer: Any) -> None:
            pulse()
            self.entry = consumer.timer.call_repeatedly(PULSE_SECONDS, pulse)

        def stop(self, consumer: Any) -> None:
            if self.entry:
                self.entry.cancel()

    return Pulse


def main(worker: str, installation: str, pipe: str) -> None:
    settings = load_settings()
    configure_logging(settings, "worker")
    follow_parent()
    compile_kernels(settings)
    load_kernels(settings)

    tasks = Tasks(settings, installation, worker)
    celery = Broker(settings, installation).celery(_BROKER_TIMEOUT_SECONDS)
    celery.conf.update(
        # Leases, not the broker, bring back a job whose worker died.
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_max_memory_per_child=psutil.Process().memory_info().rss // 1024 + _KEPT_GROWTH_KILOBYTES,
        worker_lost_wait=0.2,
        worker_proc_alive_timeout=60,
        worker_redirect_stdouts=False,
        broker_connection_retry_on_startup=True,
    )
    tasks.register(celery)
    celery.steps["consumer"].add(pulse_step(int(pipe)))
    billiard.get_logger().propagate = True
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(lambda **_: follow_parent(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: tasks.slots.drain(), weak=False)
    signals.task_failure.connect(tasks.note_lost_process, weak=False)
    # Celery's worry about root is pickled messages, and this worker accepts only JSON.
    warnings.filterwarnings("ignore", message=r"(?s).*superuser privileges")
    # Left alone by the collector, the loaded solvers stay in pages that the forked processes share.
    gc.freeze()
    node = celery.Worker(
        hostname=f"wearline@{worker}",
        pool_cls="prefork",
        consumer_cls=EagerConsumer,
        concurrency=slot_count(settings),
        queues=[SHARED_QUEUE, worker],
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    node.start()
    sys.exit(node.exitcode)


if __name__ == "__main__":
    main(*sys.argv[1:])
