"""Fixtures that start real servers, the order of the tests, and the rule that CI skips nothing."""

import os
from contextlib import closing

import pytest

from app.settings import Settings
from app.store.migrate import open_database
from tests.support.servers import Postgres, Redis
from tests.support.site import Site


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """`wearline serve` with no key, shared by the tests that do it no harm."""
    with Site(tmp_path_factory.mktemp("site"), warm_kinds="none").start() as running:
        yield running


@pytest.fixture(scope="session")
def api(site):
    return site.api


@pytest.fixture(scope="session")
def postgres():
    if not Postgres.programs():
        pytest.skip("PostgreSQL is not installed")
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def redis_server():
    if not Redis.program():
        pytest.skip("Redis is not installed")
    with closing(Redis()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/wearline.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    with closing(open_database(Settings(database_url=database_url), connections=8)) as opened:
        yield opened


def pytest_collection_modifyitems(items):
    """Tests that mostly wait start first, so that the others run meanwhile."""
    items.sort(key=lambda item: item.path.parent.name not in ("faults", "install"))


def _fail_if_skipped(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))
