"""What a solve needs from its host: threads, progress, a way to be stopped, and a place for finished parts."""

import copy
import hashlib
import os
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from wearline.arrays import Arrays
from wearline.errors import Stopped
from wearline.version import VERSION

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# The work, on one core, that callers aim to put in a part.
PART_SECONDS = 2.0

_REMEMBERED_LIMIT = 8
_remembered: OrderedDict[str, Arrays] = OrderedDict()
_nesting = threading.local()


class Host:
    """Runs everything in this process. The service overrides it to spread parts over workers."""

    def progress(self, fraction: float) -> None:
        """Hear how far the job has come. Called often and from any thread, so it must be cheap."""

    def parts(self, key: str, count: int, work: Callable[[int], Arrays]) -> Iterator[Arrays]:
        """Yield `work(0)` to `work(count - 1)` in order, each computed here or by whoever else runs this job."""
        return map(work, range(count))

    def remember(self, key: str, work: Callable[[], Arrays]) -> Arrays:
        """Return `work()`, or what it returned under the same key in an earlier job."""
        found = _remembered.pop(key, None)
        _remembered[key] = found = work() if found is None else found
        while len(_remembered) > _REMEMBERED_LIMIT:
            _remembered.popitem(last=False)
        return found


class Runtime:
    """The handle that analyses and solvers are given.

    A solve is a pure function of its request: it never reads the clock or the number of threads to decide anything.
    So a second worker, or a second attempt, can replay the job and meet the same parts under the same keys.
    """

    def __init__(self, threads: int | None = None, host: Host | None = None) -> None:
        self.threads = threads or usable_cores()
        self.host = host or Host()
        # Kernels that cannot return soon poll this.
        self.stop_flag = np.zeros(1, np.int64)
        self._reasons: list[BaseException] = []
        self._start, self._width = 0.0, 1.0

    def stop(self, reason: BaseException | None = None) -> None:
        """Make the next `check` raise `reason`. Safe from any thread."""
        self._reasons.append(reason or Stopped("The job was stopped."))
        self.stop_flag[0] = 1

    def check(self) -> None:
        """Raise if the work should stop. Long work calls this at least twice a second."""
        if self._reasons:
            raise self._reasons[0]

    def progress(self, fraction: float) -> None:
        """Report the share of this runtime's span that is done, and `check`."""
        self.check()
        if self._width:
            self.host.progress(self._start + self._width * min(max(fraction, 0.0), 1.0))

    def span(self, start: float, end: float) -> "Runtime":
        """A runtime whose progress from 0 to 1 covers `start` to `end` of this one. An empty span reports nothing."""
        inner = copy.copy(self)
        inner._start, inner._width = self._start + self._width * start, self._width * (end - start)
        return inner

    def parallel(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield `work(item)` in order, using all threads. A nested call runs on its caller's thread."""
        listed = list(items)
        if self.threads == 1 or len(listed) == 1 or getattr(_nesting, "pooled", False):
            for item in listed:
                self.check()
                yield work(item)
            return

        def pooled(item: Item) -> Outcome:
            _nesting.pooled = True
            self.check()
            return work(item)

        # A short queue keeps memory flat however many items there are.
        pending: deque[Future[Outcome]] = deque()
        pool = ThreadPoolExecutor(self.threads, "wearline-solve")
        try:
            for item in listed:
                pending.append(pool.submit(pooled, item))
                if len(pending) > 2 * self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except KeyboardInterrupt:
            self.stop()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def parts(self, key: str, count: int, work: Callable[[int], Arrays]) -> Iterator[Arrays]:
        """Yield `work(0)` to `work(count - 1)` in order; the host may store them and share them between workers.

        Each should take about `PART_SECONDS` of one core, and may use `parallel`. `key` is a `fingerprint` of all that
        the parts depend on beyond the request. `work` must have no effect that later steps need, since it may be
        skipped. A single part, or a call inside a part, simply runs here.
        """

        def inside(index: int) -> Arrays:
            self.check()
            outer, _nesting.in_part = getattr(_nesting, "in_part", False), True
            try:
                return work(index)
            finally:
                _nesting.in_part = outer

        if count == 1 or getattr(_nesting, "in_part", False) or getattr(_nesting, "pooled", False):
            return map(work, range(count))
        return self.host.parts(key, count, inside)

    def remember(self, key: str, work: Callable[[], Arrays]) -> Arrays:
        """Return `work()`, reusing an earlier job's answer. `key` is a `fingerprint` of all that it depends on."""
        return self.host.remember(key, work)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fingerprint(*items: object) -> str:
    """A digest of this release and of `items`: numeric arrays, or values whose `repr` says everything."""
    digest = hashlib.sha256(VERSION.encode())
    for item in items:
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype}{item.shape}".encode())
            digest.update(item.tobytes())
        else:
            digest.update(repr(item).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:32]
