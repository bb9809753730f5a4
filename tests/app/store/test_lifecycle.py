from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import func, select

from app.errors import Conflict, NotFound, QueueFull
from app.store import contents, job_inputs, jobs, results, schema
from app.store.ids import digest_of
from app.store.queue import housekeeping, leases, scheduling
from app.store.queue.leases import Standing
from app.store.sources import StoredSources
from tests.support.requests import one_part
from tests.support.stored import claim_job, queue_job
from wearline.errors import InvalidRequest, SolveError

HALFWAY = Standing(0.5, 7.0, True)


def job_of(database, job_id):
    return jobs.get(database, "default", job_id)


def succeed(database, lease, **result):
    return leases.succeed(database, lease, "default", results.prepare(lease.job_id, result), 1.0)


def at_once(count, work):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda _: work(), range(count)))


def rows_in(database, table):
    with database.reading() as connection:
        return connection.execute(select(func.count()).select_from(table)).scalar()


def test_only_one_of_many_workers_claims_a_job(database):
    job_id = queue_job(database)
    assert len(list(filter(None, at_once(8, lambda: claim_job(database, job_id))))) == 1
    assert job_of(database, job_id)["attempts"] == 1


def test_a_worker_given_up_for_dead_can_change_nothing(database):
    job_id = queue_job(database)
    stale = claim_job(database, job_id, seconds=-1)
    assert leases.recover_expired(database) == [job_id]
    current = claim_job(database, job_id)
    assert leases.recover_expired(database) == []

    assert not leases.renew(database, stale, HALFWAY, sharing=False)
    assert not succeed(database, stale, by="stale")
    assert not leases.fail(database, stale, SolveError("No."))
    leases.hand_back(database, stale, HALFWAY)
    assert job_of(database, job_id)["status"] == "running"

    assert succeed(database, current, by="current")
    assert not succeed(database, current, by="again")
    assert contents.read_json(database, job_id, contents.RESULT) == {"by": "current"}
    assert job_of(database, job_id)["attempts"] == 2


def test_the_third_lost_worker_fails_the_job(database):
    job_id = queue_job(database)
    for _ in range(3):
        assert job_of(database, job_id)["status"] == "queued"
        leases.recover_holder(database, claim_job(database, job_id).holder, "it fell over")
    job = job_of(database, job_id)
    assert (job["status"], job["attempts"]) == ("failed", 3)
    assert "it fell over" in job["error"]["detail"]


def test_giving_way_costs_no_attempt_and_keeps_the_start(database):
    job_id = queue_job(database)
    leases.hand_back(database, claim_job(database, job_id), HALFWAY)
    started_at = job_of(database, job_id)["started_at"]
    assert claim_job(database, job_id) is None
    for _ in range(4):
        leases.hand_back(database, claim_job(database, job_id, is_long=True), HALFWAY)
    job = job_of(database, job_id)
    assert (job["status"], job["attempts"], job["progress"], job["started_at"]) == ("queued", 1, 0.5, started_at)


def test_the_long_job_that_has_had_least_time_goes_next(database):
    old, young = queue_job(database), queue_job(database)
    leases.hand_back(database, claim_job(database, old), Standing(0, 100.0, True))
    leases.hand_back(database, claim_job(database, young), Standing(0, 2.0, True))
    assert scheduling.shorter_job_waits(database, 50)
    assert not scheduling.shorter_job_waits(database, 1)
    assert [scheduling.next_long(database, 1) for _ in range(3)] == [[young], [old], []]


def test_cancelling_wins_over_a_late_result(database):
    job_id = queue_job(database)
    lease = claim_job(database, job_id)
    assert jobs.cancel(database, "default", job_id) == jobs.cancel(database, "default", job_id)
    assert not succeed(database, lease)
    with pytest.raises(Conflict, match="cancelled"):
        jobs.get_succeeded(database, "default", job_id)


def test_a_result_that_cannot_be_written_leaves_the_job_running(database):
    lease = claim_job(database, queue_job(database))
    with pytest.raises(KeyError):
        succeed(database, lease, kind="estimation", fitted_model={"components": {}})
    assert job_of(database, lease.job_id)["status"] == "running"
    assert succeed(database, lease)


def test_concurrent_retries_make_one_job(database):
    key = jobs.Idempotency.of("default", "retry", {"a": 1, "b": 2})
    assert len(set(at_once(8, lambda: queue_job(database, idempotency=key)))) == 1
    assert jobs.earlier_submission(database, jobs.Idempotency.of("default", "retry", {"b": 2, "a": 1}))
    assert not jobs.earlier_submission(database, jobs.Idempotency.of("other", "retry", {"a": 1}))
    with pytest.raises(InvalidRequest, match="different request"):
        queue_job(database, idempotency=jobs.Idempotency.of("default", "retry", {"a": 1}))


def test_the_queue_limit_is_exact_and_per_project(database):
    def attempt():
        try:
            return queue_job(database, max_queued=3)
        except QueueFull:
            return None

    assert len(list(filter(None, at_once(8, attempt)))) == 3
    assert queue_job(database, "other", max_queued=3)


def test_pages_neither_skip_nor_repeat_while_jobs_come_and_go(database):
    made = [queue_job(database, labels={"site": "a\0'b" if n % 2 else "c"}) for n in range(7)]
    first = jobs.page(database, "default", 3)
    queue_job(database)
    jobs.remove(database, "default", first["items"][-1]["id"])
    second = jobs.page(database, "default", 4, first["next"])
    assert [job["id"] for job in first["items"] + second["items"]] == made[::-1]
    assert second["next"] is None
    for label, count in {"site=a\0'b": 3, "site:c": 3, "site": 6, "site=": 0, "c": 0}.items():
        assert len(jobs.page(database, "default", 50, labels=[label])["items"]) == count


def test_contents_of_any_size_come_back(database):
    for size in (0, 1, contents.CHUNK_BYTES, 2 * contents.CHUNK_BYTES + 1):
        data = (bytes(range(251)) * (size // 251 + 1))[:size]
        with database.writing() as connection:
            contents.write(connection, str(size), contents.BODY, data)
        assert b"".join(contents.stream(database, str(size), contents.BODY)) == data


def test_a_deleted_model_stays_for_its_job_and_then_goes(database):
    with database.writing() as connection:
        model_id = job_inputs.add_model(connection, "default", one_part())["id"]
    job_id = queue_job(database, asset_ids=[model_id])
    job_inputs.remove(database, "default", job_inputs.MODEL, model_id)
    job_inputs.purge(database)
    assert StoredSources(database, "default").model(model_id) is None
    assert StoredSources(database, "default", job_id).model(model_id) == one_part()
    assert StoredSources(database, "other").model(f"{model_id}@{job_id}") is None

    jobs.remove(database, "default", job_id)
    job_inputs.purge(database)
    assert rows_in(database, schema.assets) == rows_in(database, schema.contents) == 0
    with pytest.raises(InvalidRequest, match="just been deleted"):
        queue_job(database, asset_ids=[model_id])
    assert rows_in(database, schema.jobs) == 0


def test_only_ended_jobs_expire(database):
    waiting, done = queue_job(database), queue_job(database, labels={"a": "b"})
    succeed(database, claim_job(database, done))
    assert housekeeping.expire_jobs(database, retention_days=1) == 0
    assert housekeeping.expire_jobs(database, retention_days=1e-12) == 1
    assert job_of(database, waiting)["status"] == "queued"
    with pytest.raises(NotFound):
        job_of(database, done)
    assert (rows_in(database, schema.contents), rows_in(database, schema.job_labels)) == (1, 0)


def test_a_key_that_was_stored_with_its_quotation_marks_still_finds_its_job(database):
    quoted = jobs.Idempotency.of("default", '"order-7"', {})
    as_released = digest_of('["default", "\\"order-7\\""]')
    job_id = queue_job(database, idempotency=replace(quoted, key_digest=as_released))
    assert queue_job(database, idempotency=quoted) == job_id
