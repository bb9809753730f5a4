"""PostgreSQL as operators really have it set up."""

from contextlib import closing

import psycopg
import pytest

from app.errors import SetupError
from app.settings import Settings
from app.store import backup, jobs, keys
from app.store.database import Database
from app.store.migrate import open_database
from tests.support.servers import Postgres
from tests.support.stored import queue_job


def opened(url):
    return closing(open_database(Settings(database_url=url)))


@pytest.mark.parametrize(("encoding", "project"), [("SQL_ASCII", "Цех"), ("LATIN1", "Kühlung")])
def test_any_encoding_keeps_users_text(postgres, tmp_path, encoding, project):
    url, labels = postgres.new_database(encoding), {"насос": "泵 🔧"}
    with opened(url) as database:
        key = keys.create(database, project, project, False)
        job_id = queue_job(database, project, labels)
        backup.back_up(database, tmp_path / "backup")
    with opened(postgres.new_database(encoding)) as restored, opened(url) as again:
        backup.restore(restored, tmp_path / "backup")
        for database in (restored, again):
            assert keys.identify(database, key).project == project
            assert jobs.get(database, project, job_id)["labels"] == labels


def test_a_name_that_the_encoding_cannot_hold_is_refused(postgres):
    with opened(postgres.new_database("LATIN1")) as database:
        with pytest.raises(SetupError, match="ENCODING 'UTF8'"):
            keys.create(database, "Цех", "default", False)
        assert keys.listing(database) == []


def test_of_several_hosts_the_one_that_takes_writes_is_used(postgres):
    url = postgres.new_database()
    name = url.rpartition("/")[2]
    with closing(Postgres()) as standby:
        with psycopg.connect(standby.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
            connection.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        both = url.replace("@", f"@127.0.0.1:{standby.port},")
        with opened(both) as database:
            job_id = queue_job(database)
        standby.crash()
        with opened(both) as database:
            assert jobs.get(database, "default", job_id)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:p%40%2F@one:5433,two,[::1]:5435/d?target_session_attrs=any",
        "postgresql://one,two/d",
        "postgresql://u@%2Fvar%2Frun:5433/d",
        "postgresql://[::1]/d",
        "postgresql://one:5433/d?user=me@plant&password=a@b",
        "postgresql://u:p@one/d?application_name=a@b",
        "postgresql:///d?host=one,two&port=1,2",
    ],
)
def test_a_url_means_what_it_means_to_libpq(url):
    def settings(found):
        return {name: str(value) for name, value in found.items() if name != "context" and value != ","}

    database = Database(Settings(database_url=url).database)
    ours = database.engine.dialect.create_connect_args(database.url)[1]
    assert settings(ours) == settings(psycopg.conninfo.conninfo_to_dict(url))


def test_a_password_may_hold_signs_that_libpq_would_have_encoded():
    url = Database("postgresql+psycopg://u:a/b#c?d,e:f@one/d").url
    assert (url.password, url.host, url.database) == ("a/b#c?d,e:f", "one", "d")


@pytest.mark.parametrize("rest", ["u:p@hunter2@one/d", "u:hunter2@one:port/d", "u:hunter2@/d?host=a,b&port=1,2,3"])
def test_a_bad_url_is_refused_but_not_shown(rest):
    with pytest.raises(SetupError, match="is not a URL like") as caught:
        Database(f"postgresql+psycopg://{rest}")
    assert "hunter2" not in caught.value.detail


def test_an_unknown_option_is_named_and_a_password_among_the_options_is_not(postgres):
    with pytest.raises(SetupError, match='option "sslmod"') as caught:
        opened(postgres.url("postgres") + "?password=hunter2&sslmod=require")
    assert "hunter2" not in caught.value.detail
