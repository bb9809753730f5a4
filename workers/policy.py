"""Which job runs when. New jobs start at once, since they may be short; long ones share a few permits, in turns."""

from app.settings import Settings
from app.store.database import Database
from app.store.queue import scheduling
from wearline.runtime import usable_cores

# A job that has computed for this long needs a permit for long work.
LONG_SECONDS = 1.0
# An assistant that found nothing to do is not sent to the same job again at once.
ASSIST_AGAIN_SECONDS = 5.0
_TRIAL_SECONDS = 10.0
_TURN_SECONDS = 5.0
_WORTH_REPLAYING = 5.0


def slot_count(settings: Settings) -> int:
    """How many jobs one worker runs at once."""
    return settings.slots or min(max(settings.threads or usable_cores(), 3), 14) + 2


def long_slot_count(settings: Settings) -> int:
    """How many of those may be long. The others are kept for new jobs."""
    return max(slot_count(settings) - 2, 1)


def must_leave(database: Database, worked: float) -> bool:
    """A long job without a permit leaves as soon as a new job waits, and soon anyway, so that little is lost."""
    return worked > _TRIAL_SECONDS or (worked > LONG_SECONDS and scheduling.new_job_waits(database))


def turn_is_over(database: Database, turn_seconds: float, run_seconds: float) -> bool:
    """After a fair turn, a long job gives way to one that has had less time."""
    return turn_seconds > _TURN_SECONDS and scheduling.shorter_job_waits(database, run_seconds)


def is_worth_resuming(saved_seconds: float, replay_seconds: float) -> bool:
    """A job gives way only once its turn has achieved several times what a replay will have to do again."""
    return saved_seconds > _WORTH_REPLAYING * replay_seconds
