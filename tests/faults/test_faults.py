"""Real processes are killed, on the embedded set-up and on PostgreSQL with Redis, and the jobs are counted."""

import os
import signal
import time
from collections import Counter
from contextlib import nullcontext
from functools import cache

import psutil
import pytest
from sqlalchemy import select

import wearline
from app.store import schema
from tests.support.plant import Plant
from tests.support.requests import INSPECTIONS, endless, simulation
from tests.support.servers import eventually
from tests.support.site import is_alive
from wearline.errors import Stopped
from wearline.runtime import Host, Runtime


@cache
def long_job():
    """A simulation of about five parts, however fast the solver has become."""

    class PartCounter(Host):
        def parts(self, key, count, work):
            raise Stopped(str(count))

    with pytest.raises(Stopped) as caught:
        wearline.solve(simulation(10**10), runtime=Runtime(1, PartCounter()))
    return simulation(int(4.9 * 10**10 / int(caught.value.detail)))


@cache
def undisturbed():
    return wearline.solve(long_job())


@pytest.fixture(scope="module", params=["embedded", "postgresql"])
def running(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "embedded":
        plant = Plant(folder)
    else:
        postgres, redis = request.getfixturevalue("postgres"), request.getfixturevalue("redis_server")
        plant = Plant(folder, database_url=postgres.new_database(), broker_url=redis.url)
        plant.postgres, plant.redis = postgres, redis
    with plant.start():
        yield plant


@pytest.fixture
def plant(running):
    """After each test, every accepted job is there, has ended, and did so once."""
    running.await_ready()
    yield running
    running.await_ready()
    # A test that failed may have left one running, which would hold up all that follow.
    unended = [job for job in running.api.everything("jobs", status="queued,running") if job["labels"].get("endless")]
    for job in unended:
        running.api.cancel(job)
    for job_id in running.accepted:
        running.api.wait({"id": job_id})
    assert [job["id"] for job in running.api.everything("jobs")] == running.accepted[::-1]
    endings = Counter(entry["job_id"] for entry in running.log() if entry["message"] in ("Job succeeded", "Job failed"))
    assert set(endings.values()) <= {1}


def test_a_long_job_resumes_after_its_process_and_then_everything_is_killed(plant):
    job = plant.submit(long_job())
    plant.await_a_part(job)
    os.kill(plant.solver_of(job, 1), signal.SIGKILL)
    plant.solver_of(job, 2)
    kept = plant.finished_parts(job)
    bystanders = [plant.submit(simulation(seed=seed)) for seed in range(6)]

    family = plant.family()
    for main in plant.mains.values():
        main.kill()
    eventually(lambda: not any(map(is_alive, family)))
    with plant.broker_away() if plant.redis else nullcontext():
        assert plant.finished_parts(job) >= kept > 0
    plant.start()

    assert plant.api.result(job) == undisturbed()
    assert plant.api.job(job)["attempts"] == 3
    assert {plant.api.wait(other)["status"] for other in bystanders} == {"succeeded"}


def test_a_job_that_kills_its_worker_fails_after_three_attempts(plant):
    job = plant.submit(endless(labels={"endless": "yes"}))
    os.kill(plant.solver_of(job, 1), signal.SIGKILL)
    plant.solver_of(job, 2)
    os.kill(plant.pid_of("worker"), signal.SIGKILL)
    os.kill(plant.solver_of(job, 3), signal.SIGSEGV)
    job = plant.api.wait(job)
    assert (job["status"], job["attempts"]) == ("failed", 3)
    assert "SIGSEGV" in job["error"]["detail"]
    assert plant.api.result(plant.submit(simulation()))


def test_a_frozen_worker_that_wakes_finds_its_job_gone(plant):
    job = plant.submit(endless(labels={"endless": "yes"}))
    frozen = psutil.Process(plant.solver_of(job, 1))
    # Frozen inside a transaction it would hold up all writers, which is another fault.
    with plant.database.writing() as connection:
        connection.execute(select(schema.jobs).with_for_update())
        frozen.suspend()
    try:
        plant.solver_of(job, 2)
    finally:
        frozen.resume()
    eventually(lambda: any("dropped" in entry["message"] for entry in plant.log(job_id=job["id"], pid=frozen.pid)))
    assert plant.api.job(job)["status"] == "running"
    plant.api.cancel(job)


def test_a_running_job_outlives_the_api_the_broker_and_the_database(plant):
    api, job = plant.api, plant.submit(endless(labels={"endless": "yes"}))
    plant.solver_of(job, 1)
    plant.kill_api()
    plant.await_ready()

    with plant.broker_away():
        assert api.expect(503, "GET", "/ready")["checks"]["broker"] is False
        unsent = [plant.submit(simulation(seed=seed)) for seed in range(3)]
    assert {api.wait(other)["status"] for other in unsent} == {"succeeded"}
    plant.await_ready()

    with plant.database_away():
        eventually(lambda: not api.is_ready())
        if plant.postgres:
            assert api.post("/v1/jobs", json=simulation()).headers["retry-after"]
            api.expect(503, "GET", job["links"]["self"])
        api.read("/health")
        # Longer than a lease.
        time.sleep(plant.settings["lease_seconds"] + 1)
    plant.await_ready()
    assert api.result(plant.submit(simulation()))
    parts = plant.finished_parts(job)
    eventually(lambda: plant.finished_parts(job) > parts)
    assert (api.job(job)["status"], api.job(job)["attempts"]) == ("running", 1)
    api.cancel(job)


def test_a_full_disk_is_named_and_corrupts_nothing(plant):
    api, job = plant.api, plant.submit(simulation())
    result = api.result(job)
    with plant.disk_full():
        assert "disk" in api.expect(507, "POST", "/v1/jobs", json=simulation())["detail"]
        api.expect(507, "POST", "/v1/datasets", content=INSPECTIONS * 5000)
        assert api.result(job) == result
    assert api.result(plant.submit(simulation())) == result
    assert api.everything("datasets") == []
    if not plant.postgres:
        with plant.database.reading() as connection:
            assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"


def test_sigterm_hands_a_job_back_at_no_cost(plant):
    job = plant.submit(endless(labels={"endless": "yes"}))
    plant.await_a_part(job)
    family = plant.family()
    assert set(plant.stop()) == {0}
    assert not any(map(is_alive, family))
    assert plant.log(job_id=job["id"], reason="The worker is stopping.")
    assert plant.finished_parts(job) > 0

    plant.start()
    eventually(lambda: len(plant.log(job_id=job["id"], message="Job started", attempt=1)) == 2)
    assert plant.api.cancel(job)["progress"] > 0


def test_two_workers_share_a_job_and_one_may_die(plant):
    second = plant.launch("worker")
    eventually(lambda: "wearline_workers 2" in plant.api.get("/metrics").text)
    job = plant.submit(long_job())
    assistant = eventually(lambda: plant.log(job_id=job["id"], message="Assisting with a job"))[0]["pid"]
    eventually(lambda: plant.parts_in_hand(job) == 2)
    os.kill(assistant, signal.SIGKILL)
    assert plant.api.result(job) == undisturbed()
    assert plant.api.job(job)["attempts"] == 1
    second.terminate()
    assert second.wait(90) == 0
