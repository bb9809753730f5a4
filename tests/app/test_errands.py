import asyncio
import os
import time
from pathlib import Path

import pytest

from app.errands.pool import Errands
from app.errors import InternalError, Unavailable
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


def test_slow_or_dying_errands_hold_up_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    errands, file = Errands(Settings(data_dir=tmp_path)), tmp_path / "go"

    async def scenario():
        stuck = [asyncio.create_task(run(wait_for, file)) for run in (errands.small, errands.small, errands.large)]
        await asyncio.sleep(0)
        await errands.small(create, file)
        await asyncio.gather(*stuck)
        with pytest.raises(Unavailable):
            await errands.small(die)
        with pytest.raises(InternalError):
            await errands.small(divide, 0)
        return await errands.small(divide, 4)

    try:
        assert asyncio.run(scenario()) == 0.25
    finally:
        errands.close()
