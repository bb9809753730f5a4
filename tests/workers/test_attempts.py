import json
import subprocess
import sys

import pytest

from app.backend import Backend
from app.errors import StorageFull
from app.settings import Settings
from app.store import jobs
from app.store.migrate import open_database
from app.store.queue import leases
from tests.support.stored import new_lease, queue_job
from workers.attempts import OwnerAttempt
from workers.slots import Slots

DEAF_SOLVE = """
import json, sys, time
from app.settings import Settings
from wearline.runtime import Runtime
from workers.slots import Slots
from workers.watchdog import Watchdog

def settle(reason):
    print(json.dumps(reason.code), flush=True)

with Watchdog(Settings(), Slots(1), Runtime(1), 0.0, lambda: None, settle):
    time.sleep(100)
"""


def job_after_a_attempt(tmp_path, monkeypatch, solve):
    settings = Settings(data_dir=tmp_path, database_url=None, broker_url=None)
    database = open_database(settings)
    lease = new_lease(queue_job(database))
    monkeypatch.setattr(OwnerAttempt, "solve", lambda _: solve())
    OwnerAttempt(Backend(settings, database), Slots(1), lease, leases.claim(database, lease, "w", False), False).run()
    return jobs.get(database, "default", lease.job_id)


def full_once(monkeypatch, name):
    real = getattr(leases, name)

    def full(*_):
        monkeypatch.setattr(leases, name, real)
        raise StorageFull.of("the database")

    monkeypatch.setattr(leases, name, full)


@pytest.mark.parametrize(
    ("error", "problem"),
    [(MemoryError(), "memory-exceeded"), (KeyError("private"), "internal-error"), (OSError(28, ""), "storage-full")],
)
def test_any_error_fails_the_job_with_a_problem(tmp_path, monkeypatch, error, problem):
    def solve():
        raise error

    job = job_after_a_attempt(tmp_path, monkeypatch, solve)
    assert (job["status"], job["error"]["type"]) == ("failed", f"urn:wearline:problem:{problem}")
    assert "private" not in job["error"]["detail"]


def test_a_result_that_does_not_fit_fails_the_job(tmp_path, monkeypatch):
    full_once(monkeypatch, "succeed")
    assert job_after_a_attempt(tmp_path, monkeypatch, dict)["error"]["type"].endswith("storage-full")


def test_a_result_is_kept_while_nothing_at_all_can_be_written(tmp_path, monkeypatch):
    full_once(monkeypatch, "succeed")
    full_once(monkeypatch, "fail")
    assert job_after_a_attempt(tmp_path, monkeypatch, dict)["status"] == "succeeded"


def test_a_solve_that_will_not_stop_is_ended_with_its_reason_recorded():
    done = subprocess.run([sys.executable, "-c", DEAF_SOLVE], capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)) == (1, "deadline-exceeded")
