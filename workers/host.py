"""Keeps a solve's parts in SQL, which lets it resume, give way, and be shared between workers.

A solve is deterministic. So every worker on a job replays all of it, meets the same parts in the same order, and
computes only those that nobody else has finished or claimed.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from app.errors import ServiceError, StorageFull
from app.settings import MEGABYTE
from app.store.database import Database, DatabaseAway
from app.store.queue import leases
from app.store.queue.leases import Lease
from app.store.queue.parts import Batch, memorize, pack, recall, unpack
from wearline.arrays import Arrays
from wearline.runtime import Host, Runtime, fingerprint
from workers.policy import is_worth_resuming
from workers.stops import GiveWay

Value = TypeVar("Value")

_PART_BUDGET_BYTES = 4096 * MEGABYTE
_LARGEST_STORED_BYTES = 256 * MEGABYTE
_MEMO_BUDGET_BYTES = 512 * MEGABYTE
_RETRY_SECONDS = 0.5
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.005, 0.1


class StoredHost(Host):
    def __init__(self, database: Database, lease: Lease, project: str, threads: int | None, assisting: bool) -> None:
        self.database = database
        self.lease = lease
        self.project = project
        self.assisting = assisting
        self.runtime = Runtime(threads, self)
        self.fraction = 0.0
        # Set by the heartbeat, and honoured between parts.
        self.asked_to_give_way = False
        self._began = time.monotonic()
        self._saved_seconds = 0.0
        self._saved_bytes = 0
        self._storing = True
        self._spare_parts = self._had_spare_parts = False

    def progress(self, fraction: float) -> None:
        self.fraction = max(self.fraction, fraction)

    def parts(self, key: str, count: int, work: Callable[[int], Arrays]) -> Iterator[Arrays]:
        batch = Batch(self.database, self.lease, fingerprint(key, count), count)
        try:
            for position in range(count):
                yield self._part(batch, position, work)
        finally:
            self._spare_parts = False

    def remember(self, key: str, work: Callable[[], Arrays]) -> Arrays:
        digest = fingerprint(key)
        with suppress(ServiceError):
            if (data := recall(self.database, self.project, digest)) is not None:
                return unpack(data)
        arrays = work()
        # What a stopped kernel returns may be incomplete.
        self.runtime.check()
        if len(data := pack(arrays)) <= _LARGEST_STORED_BYTES:
            with suppress(ServiceError):
                memorize(self.database, self.project, digest, data, _MEMO_BUDGET_BYTES)
        return arrays

    def is_sharing(self) -> bool:
        """Whether other workers could have taken a part since this was last asked."""
        sharing, self._had_spare_parts = self._had_spare_parts or self._spare_parts, False
        return sharing and self._storing

    def patiently(self, query: Callable[[], Value]) -> Value:
        """Run `query`, waiting for as long as the database is away or until the solve is stopped."""
        while True:
            with suppress(DatabaseAway):
                return query()
            self.runtime.check()
            time.sleep(_RETRY_SECONDS)

    def _part(self, batch: Batch, position: int, work: Callable[[int], Arrays]) -> Arrays:
        """The part at `position`. While another worker has it in hand, get on with later ones."""
        pause = _SHORTEST_PAUSE
        while True:
            self.runtime.check()
            if (data := self.patiently(lambda: batch.load(position))) is not None:
                return unpack(data)
            if not self._storing:
                if self.assisting:
                    raise GiveWay("The job's parts can no longer be stored.")
                return work(position)
            self._consider_giving_way()
            began = time.monotonic()
            claimed = self._stored(lambda: batch.claim(position))
            self._spare_parts = claimed is not None and claimed + 1 < batch.size
            self._had_spare_parts |= self._spare_parts
            if claimed is None:
                time.sleep(pause)
                pause = min(1.5 * pause, _LONGEST_PAUSE)
            else:
                arrays = work(claimed)
                # What a stopped kernel returns may be incomplete.
                self.runtime.check()
                self._save(batch, claimed, pack(arrays))
            self._saved_seconds += time.monotonic() - began
            if claimed == position:
                return arrays

    def _save(self, batch: Batch, position: int, data: bytes) -> None:
        self._saved_bytes += len(data)
        if len(data) <= _LARGEST_STORED_BYTES and self._saved_bytes <= _PART_BUDGET_BYTES:
            self._stored(lambda: batch.save(position, data))
        else:
            self._stop_storing()

    def _stored(self, query: Callable[[], Value]) -> Value | None:
        try:
            return self.patiently(query)
        except StorageFull:
            self._stop_storing()
            return None

    def _stop_storing(self) -> None:
        """Go on alone: the figures are the same, but what follows cannot be resumed or shared."""
        self._storing = False
        with suppress(ServiceError):
            leases.release_parts(self.database, self.lease.holder)

    def _consider_giving_way(self) -> None:
        replay_seconds = time.monotonic() - self._began - self._saved_seconds
        if self.asked_to_give_way and (self.assisting or is_worth_resuming(self._saved_seconds, replay_seconds)):
            self.runtime.stop(GiveWay("Other jobs are waiting."))
            self.runtime.check()
