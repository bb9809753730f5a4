import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app.errors import StorageFull
from app.store import jobs
from app.store.queue import housekeeping, parts
from tests.support.stored import new_lease, queue_job
from wearline.errors import Stopped
from workers.host import StoredHost
from workers.stops import GiveWay


def host_for(database, job_id, project="default", seconds=60, assisting=False):
    return StoredHost(database, new_lease(job_id, seconds), project, 1, assisting)


def squares(host, computed, count=12, before=lambda index: None):
    def work(index):
        before(index)
        computed.append(index)
        return {"square": np.array(index * index)}

    return [int(part["square"]) for part in host.runtime.parts("squares", count, work)]


EXPECTED = [index * index for index in range(12)]


def test_arrays_come_back_exactly():
    arrays = {
        "file": np.array(0.1),
        "a/b": np.arange(2**15).reshape(2, -1).T,
        "": np.array([np.nan]),
        "e": np.zeros(0, bool),
    }
    back = parts.unpack(parts.pack(arrays))
    assert list(back) == list(arrays)
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array, strict=True)
        assert back[name].flags.writeable


def test_a_second_attempt_computes_only_what_is_missing(database):
    job_id, first, second = queue_job(database), [], []
    dying = host_for(database, job_id, seconds=-1)
    with pytest.raises(Stopped):
        squares(dying, first, before=lambda index: index == 5 and dying.runtime.stop())
    assert squares(host_for(database, job_id), second) == EXPECTED
    # The part that was under way when the stop came is not trusted.
    assert (first, second) == ([0, 1, 2, 3, 4, 5], [5, 6, 7, 8, 9, 10, 11])


def test_workers_share_the_parts_and_each_sees_all_in_order(database):
    job_id, computed = queue_job(database), []
    all_busy = threading.Barrier(3, timeout=60)

    def join(_):
        return squares(host_for(database, job_id), computed, before=lambda index: index < 3 and all_busy.wait())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(join, range(3))) == [EXPECTED] * 3
    assert sorted(computed) == list(range(12))


def test_an_assistant_leaves_between_parts(database):
    host, computed = host_for(database, queue_job(database), assisting=True), []
    with pytest.raises(GiveWay):
        squares(host, computed, before=lambda index: setattr(host, "asked_to_give_way", index == 2))
    assert computed == [0, 1, 2]


def test_a_job_goes_on_when_its_parts_cannot_be_stored(database, monkeypatch):
    def full(*_):
        raise StorageFull.of("the database")

    monkeypatch.setattr(parts.Batch, "save", full)
    computed = []
    assert squares(host_for(database, queue_job(database)), computed) == EXPECTED
    assert computed == list(range(12))


def test_parts_go_when_their_job_has_ended(database):
    running, ended = queue_job(database), queue_job(database)
    for job_id in (running, ended):
        squares(host_for(database, job_id), [])
    jobs.cancel(database, "default", ended)
    housekeeping.drop_spent_parts(database)
    for job_id, missing in ((running, 0), (ended, 12)):
        squares(host_for(database, job_id), computed := [])
        assert len(computed) == missing


def test_what_is_remembered_stays_in_its_project(database):
    def remembered(project, value):
        host = host_for(database, queue_job(database, project), project)
        return int(host.runtime.remember("key", lambda: {"value": np.array(value)})["value"])

    assert [remembered("north", 1), remembered("north", 2), remembered("south", 3)] == [1, 1, 3]


def test_the_oldest_memos_go_first(database):
    for name in "abc":
        parts.memorize(database, "default", name, b"12345", budget_bytes=10)
    assert [parts.recall(database, "default", name) for name in "abc"] == [None, b"12345", b"12345"]
