"""What the processes of one worker share: a few permits for long work, and the news that the worker is stopping."""

import fcntl
import mmap
import struct
import tempfile
import time

_TIME = struct.Struct("d")


class Slots:
    """Made before the worker forks. A permit is a lock on one byte of a file, so it dies with its process."""

    def __init__(self, long_count: int) -> None:
        self._long_count = long_count
        self._locks = tempfile.TemporaryFile()  # noqa: SIM115 (open for the life of the worker)
        self._draining_since = mmap.mmap(-1, _TIME.size)

    def take_long(self) -> bool:
        return any(self._take(permit) for permit in range(self._long_count))

    def take_assistant(self) -> bool:
        """One process at most helps with other workers' jobs, since it uses all the cores."""
        return self._take(self._long_count)

    def release(self) -> None:
        fcntl.lockf(self._locks, fcntl.LOCK_UN)

    def drain(self) -> None:
        if self.draining_for() is None:
            _TIME.pack_into(self._draining_since, 0, time.time())

    def draining_for(self) -> float | None:
        """Seconds since the worker was told to stop, or None if it was not."""
        (since,) = _TIME.unpack_from(self._draining_since)
        return time.time() - since if since else None

    def _take(self, permit: int) -> bool:
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, permit)
        except (BlockingIOError, PermissionError):
            return False
        return True
