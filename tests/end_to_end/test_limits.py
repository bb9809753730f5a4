"""Fairness, and the limits on one job. The site is small, so that a few jobs fill it."""

import os
import signal

import pytest

from tests.support.models import model_of, part, two_state
from tests.support.requests import endless, simulation
from tests.support.servers import eventually
from tests.support.site import Site, is_alive


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    settings = {"slots": 2, "threads": 1, "max_queued_jobs": 3, "job_memory_mb": 60, "warm_kinds": "reliability"}
    with Site(tmp_path_factory.mktemp("small"), **settings).start() as site:
        yield site


@pytest.fixture
def api(small):
    yield small.api
    for job in small.api.everything("jobs", status="queued,running"):
        small.api.cancel(job)


def test_long_jobs_never_take_the_last_slot_and_take_turns(small, api):
    long_jobs = [api.submit(endless(seed=seed)) for seed in range(3)]
    eventually(lambda: sum(api.job(job)["started_at"] is not None for job in long_jobs) >= 2)
    assert api.wait(api.submit(simulation()))["status"] == "succeeded"
    eventually(lambda: small.log(reason="Other jobs are waiting."))
    eventually(lambda: any(len(small.log(message="Job started", job_id=job["id"])) > 1 for job in long_jobs))
    assert {api.job(job)["attempts"] for job in long_jobs} == {1}


def test_a_full_queue_says_when_to_come_back(small, api):
    worker = small.pid_of("worker")
    os.kill(worker, signal.SIGSTOP)
    try:
        accepted = [api.submit(simulation(), headers={"Idempotency-Key": f"full {n}"}) for n in range(3)]
        reply = api.post("/v1/jobs", json=simulation())
        assert (reply.status_code, reply.headers["retry-after"]) == (429, "5")
        assert api.submit(simulation(), headers={"Idempotency-Key": "full 0"})["id"] == accepted[0]["id"]
        eventually(lambda: not api.is_ready())
        assert api.expect(503, "GET", "/ready")["checks"] == {"database": True, "broker": True, "worker": False}
    finally:
        os.kill(worker, signal.SIGCONT)
    assert [api.wait(job)["status"] for job in accepted] == ["succeeded"] * 3
    small.await_ready()


def test_a_job_past_its_memory_cap_fails_once(api):
    model = model_of({f"pump{n}": part(seal=two_state(rate=0.001)) for n in range(100)})
    job = api.wait(api.submit(simulation(model=model, times={"stop": 1000, "count": 10_000})))
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert job["error"]["type"].endswith("memory-exceeded")
    assert api.run(simulation())


def test_the_deadline_and_the_expiry_of_results(tmp_path):
    with Site(tmp_path, job_deadline_seconds=1, retention_days=3 / 86_400, threads=1, warm_kinds="reliability") as site:
        job = site.start().api.wait(site.api.submit(endless()))
        assert (job["status"], job["attempts"]) == ("failed", 1)
        assert job["error"]["type"].endswith("deadline-exceeded")
        eventually(lambda: site.api.get(job["links"]["self"]).status_code == 404)

        family = site.family()
        site.mains["serve"].send_signal(signal.SIGINT)
        assert site.mains["serve"].wait(90) == 0
        assert not [process for process in family if is_alive(process)]
        assert "Traceback" not in site.log_file.read_text()
