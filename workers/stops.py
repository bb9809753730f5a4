"""The reasons for which a worker stops a solve."""

from wearline.errors import Stopped


class LeaseLost(Stopped):
    """The job was cancelled or deleted, or is now another worker's."""


class GiveWay(Stopped):
    """The job goes back to the queue, and resumes later from its finished parts."""


class DeadlineExceeded(Stopped):
    code, title = "deadline-exceeded", "The job ran out of time"

    @classmethod
    def of(cls, seconds: float) -> "DeadlineExceeded":
        return cls(
            f"The job ran past its deadline of {seconds:g} s. Ask for fewer histories or a looser tolerance, "
            "or raise WEARLINE_JOB_DEADLINE_SECONDS."
        )


class MemoryExceeded(Stopped):
    code, title = "memory-exceeded", "The job ran out of memory"

    @classmethod
    def of(cls, megabytes: float) -> "MemoryExceeded":
        return cls(
            f"The job needs more memory than its cap of {megabytes:g} MB, or than the machine has. "
            "Make it smaller, or raise WEARLINE_JOB_MEMORY_MB."
        )
