"""A site that can be made to suffer faults."""

import os
import resource
import signal
from contextlib import contextmanager, suppress

import pytest
from sqlalchemy import func, select

from app.settings import Settings
from app.store import schema
from app.store.database import Database
from tests.support.servers import eventually
from tests.support.site import Site


class Plant(Site):
    """A site that remembers every job it was told had been accepted."""

    postgres = redis = None

    def __init__(self, folder, **settings):
        super().__init__(folder, threads=1, lease_seconds=5, drain_seconds=0, warm_kinds="reliability", **settings)
        self.accepted = []
        self.database = Database(
            Settings(data_dir=folder / "data", database_url=settings.get("database_url")).database, 0
        )

    def submit(self, request):
        job = self.api.submit(request)
        self.accepted.append(job["id"])
        return job

    def finished_parts(self, job):
        return self._count_parts(job, schema.parts.c.holder.is_(None))

    def parts_in_hand(self, job):
        return self._count_parts(job, schema.parts.c.holder.is_not(None))

    def _count_parts(self, job, condition):
        query = select(func.count()).where(schema.parts.c.job_id == job["id"], condition)
        with self.database.reading() as connection:
            return connection.execute(query).scalar()

    def await_a_part(self, job):
        eventually(lambda: self.finished_parts(job))

    def solver_of(self, job, attempt):
        """The process that runs this attempt."""
        return eventually(lambda: self.log(message="Job started", job_id=job["id"], attempt=attempt))[-1]["pid"]

    def kill_api(self):
        os.kill(self.pid_of("API"), signal.SIGKILL)
        if "api" in self.mains:
            self.mains["api"].wait()
            self.mains["api"] = self.launch("api")

    @contextmanager
    def broker_away(self):
        """It comes back empty."""
        if self.redis:
            self.redis.crash()
        else:
            os.kill(self.pid_of("broker"), signal.SIGSTOP)
        try:
            yield
        finally:
            if self.redis:
                self.redis.start()
            else:
                os.kill(self.pid_of("broker"), signal.SIGKILL)

    @contextmanager
    def database_away(self):
        """PostgreSQL crashes. SQLite is locked by another program."""
        if not self.postgres:
            with self.database.writing():
                yield
            return
        self.postgres.crash()
        try:
            yield
        finally:
            self.postgres.start()

    @contextmanager
    def disk_full(self):
        """Writes fail with the database's own error for it."""
        if self.postgres:
            with self.database.writing() as connection:
                connection.exec_driver_sql(
                    "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
                    "CREATE TRIGGER no_room BEFORE INSERT ON contents FOR EACH ROW EXECUTE FUNCTION no_room()"
                )
        else:
            self._limit_files(0)
        try:
            yield
        finally:
            if self.postgres:
                with self.database.writing() as connection:
                    connection.exec_driver_sql("DROP FUNCTION no_room CASCADE")
            else:
                self._limit_files(resource.RLIM_INFINITY)

    def _limit_files(self, size):
        if not hasattr(resource, "prlimit"):
            pytest.skip("Only Linux can limit the files of another process")
        for process in self.family():
            with suppress(ProcessLookupError):
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
