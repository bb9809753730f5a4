import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, select, text

from app.errors import SetupError
from app.settings import Settings
from app.store import backup, job_inputs, jobs, migrate, schema
from app.store.database import Database
from app.store.migrate import HEAD, alembic_config, open_database
from tests.support.requests import one_part
from tests.support.stored import queue_job


def test_head_is_the_newest_migration():
    assert ScriptDirectory.from_config(alembic_config()).get_heads() == [HEAD]


def test_migrations_build_the_tables_that_the_code_uses(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_several_may_migrate_at_once(database_url):
    with ThreadPoolExecutor(4) as pool:
        opened = list(pool.map(lambda _: open_database(Settings(database_url=database_url)), range(4)))
    with opened[0].reading() as connection:
        assert len(connection.execute(select(schema.installation)).all()) == 1
    for database in opened:
        database.close()


def test_data_of_a_later_release_is_left_alone(database, database_url):
    with database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="later release"):
        open_database(Settings(database_url=database_url))


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "wearline.db").write_text("notes " * 100)
    with pytest.raises(SetupError, match=r"wearline\.db cannot be used"):
        open_database(Settings(data_dir=tmp_path, database_url=None))


ALTER_JOBS = """
    with op.batch_alter_table("jobs") as table:
        table.alter_column("request_id", type_=String(200))
    with op.batch_alter_table("assets") as table:
        table.alter_column("kind", type_=String(200))
"""


@pytest.fixture
def add_migration(tmp_path, monkeypatch):
    """Gives this release one more migration, "next", with the given body."""

    def add(body):
        folder = shutil.copytree(files("migrations"), tmp_path / "migrations")
        head = f"from alembic import op\nfrom sqlalchemy import String\nrevision, down_revision = 'next', {HEAD!r}\n"
        (folder / "versions" / "next.py").write_text(f"{head}def upgrade():{body}")
        monkeypatch.setattr(migrate, "files", lambda _: folder)
        monkeypatch.setattr(backup, "HEAD", "next")

    return add


def queue_linked_job(database):
    with database.writing() as connection:
        model = job_inputs.add_model(connection, "default", one_part())
    return queue_job(database, labels={"site": "north", "unit": "7"}, asset_ids=[model["id"]])


def links(database):
    with database.reading() as connection:
        return [
            row for table in (schema.job_labels, schema.job_assets) for row in sorted(connection.execute(select(table)))
        ]


def test_a_migration_that_alters_jobs_keeps_every_label(database, add_migration):
    job_id = queue_linked_job(database)
    before = links(database)
    assert len(before) == 5
    add_migration(ALTER_JOBS)
    migrate.migrate(database, "next")
    assert links(database) == before
    # Foreign keys are at work again.
    jobs.remove(database, "default", job_id)
    assert links(database) == []


def test_so_does_restoring_an_older_backup(database, add_migration, tmp_path):
    queue_linked_job(database)
    backup.back_up(database, tmp_path / "backup")
    with closing(open_database(Settings(data_dir=tmp_path / "new", database_url=None))) as restored:
        add_migration(ALTER_JOBS)
        backup.restore(restored, tmp_path / "backup")
        assert links(restored) == links(database) != []


def test_a_migration_that_breaks_a_reference_is_undone(add_migration, tmp_path):
    with closing(open_database(Settings(data_dir=tmp_path, database_url=None))) as database:
        job_id = queue_linked_job(database)
        add_migration(" op.execute('DELETE FROM jobs')")
        with pytest.raises(SetupError, match="rows of jobs that do not exist"):
            migrate.migrate(database, "next")
        assert jobs.get(database, "default", job_id)["labels"]["site"] == "north"
        with pytest.raises(RuntimeError, match="foreign keys"), database.writing() as connection:
            migrate.upgrade(connection, "next")


@pytest.mark.parametrize(
    ("table", "values"),
    [("alembic_version", ["0001"]), ("alembic_version", ["ae1027a6acf"]), ("alembic_version", []), ("jobs", [])],
)
def test_another_programs_tables_are_left_alone(database_url, table, values):
    settings = Settings(database_url=database_url)
    with closing(Database(settings.database)) as other, other.reading() as connection:
        connection.execute(text(f"CREATE TABLE {table} (version_num TEXT)"))
        for value in values:
            connection.execute(text(f"INSERT INTO {table} VALUES (:value)"), {"value": value})
        with pytest.raises(SetupError, match=f"another program's tables.*: {table}"):
            open_database(settings)
        assert inspect(connection).get_table_names() == [table]
        assert connection.execute(text(f"SELECT * FROM {table}")).scalars().all() == values
        if not other.is_sqlite:
            connection.execute(text("CREATE SCHEMA wearline"))
            with closing(
                open_database(Settings(database_url=f"{database_url}?options=-csearch_path%3Dwearline"))
            ) as own:
                assert queue_job(own)


def test_another_programs_file_is_no_backup(database, tmp_path):
    with closing(sqlite3.connect(tmp_path / "other")) as other:
        other.executescript("CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('0001')")
    with pytest.raises(SetupError, match="is not a backup"):
        backup.restore(database, tmp_path / "other")
