import asyncio
import os
import time
from pathlib import Path

import pytest

from app.errors import InternalError, Unavailable
from app.process_pool.pool import ProcessPool
from app.settings import Settings


def wait_for(_, file):
    while not file.exists():
        time.sleep(0.05)


def create(_, file):
    file.touch()


def die(_):
    os._exit(1)


def divide(_, number):
    return 1 / number


def test_slow_or_dying_tasks_hold_up_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    pool, file = ProcessPool(Settings(data_dir=tmp_path)), tmp_path / "go"

    async def scenario():
        stuck = [asyncio.create_task(run(wait_for, file)) for run in (pool.small, pool.small, pool.large)]
        await asyncio.sleep(0)
        await pool.small(create, file)
        await asyncio.gather(*stuck)
        with pytest.raises(Unavailable):
            await pool.small(die)
        with pytest.raises(InternalError):
            await pool.small(divide, 0)
        return await pool.small(divide, 4)

    try:
        assert asyncio.run(scenario()) == 0.25
    finally:
        pool.close()
