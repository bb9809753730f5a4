from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import select, text

from app.errors import SetupError
from app.settings import Settings
from app.store import schema
from app.store.migrate import HEAD, alembic_config, open_database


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
