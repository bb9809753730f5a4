"""When an expired lease counts as lost."""

from types import SimpleNamespace

import pytest
from sqlalchemy import select, update

from app.store import schema
from app.store.queue import leases
from tests.support.stored import claim_job, queue_job
from workers import sweeper


@pytest.mark.parametrize("is_alive", [True, False])
def test_a_worker_that_waited_for_the_database_gets_time_to_renew_its_lease(database, monkeypatch, is_alive):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(sweeper, "time", SimpleNamespace(monotonic=lambda: clock.now))
    sweep = sweeper.Sweeper(SimpleNamespace(database=database, broker=SimpleNamespace(backlog=lambda: None))).recover
    lease = claim_job(database, queue_job(database))
    with database.writing() as connection:
        connection.execute(update(schema.jobs).values(lease_until=0))
    for clock.now in (0.0, 1.0):
        sweep()
    if is_alive:
        assert leases.renew(database, lease, leases.Standing(0, 0, True), sharing=False)
    clock.now = 3.0
    sweep()
    with database.reading() as connection:
        assert connection.execute(select(schema.jobs.c.status)).scalar() == ("running" if is_alive else "queued")
