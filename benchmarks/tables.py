"""Processor time and peak memory to read a large table of simulated inspections, and then to fit it."""

import argparse
import datetime
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import wearline
from tests.support.inspections import entry_times, inspect
from tests.support.tables import OneTable
from wearline.formats.tables import read_table
from wearline.runtime import Runtime

STATES = ["très bon", "usé", "cassé"]
UNITS_AT_ONCE = 20_000


def write_table(path: Path, rows: int, untidy: bool) -> None:
    """A clean file has ages. An untidy one is in Windows-1252, with a title, semicolons and dates day first."""
    rng, first_day = np.random.default_rng(1), datetime.date(2001, 1, 13)
    days = [f"{first_day + datetime.timedelta(day):%d/%m/%Y}" for day in range(6000)]
    with path.open("w", encoding="cp1252" if untidy else "utf-8", newline="\r\n" if untidy else "\n") as file:
        file.write("Inspections\n\nUnit;Installed;Time;State\n" if untidy else "unit,time,state,site\n")
        first = 0
        while rows > 0:
            columns = inspect(rng, entry_times(rng, UNITS_AT_ONCE, [(1861, 3), (743, 2)]), 600, 6)
            for unit, age, state in zip(*(column[:rows].tolist() for column in columns), strict=True):
                name, born = f"PMP-{first + unit:08}", unit % 1000
                if untidy:
                    file.write(f"{name};{days[born]};{days[born + int(age)]};{STATES[state]}\n")
                else:
                    file.write(f"{name},{age:.2f},{STATES[state]},north hall {unit % 90:02}\n")
            rows, first = rows - len(columns[0]), first + UNITS_AT_ONCE


def measure(path: Path) -> None:
    """Runs in a fresh process, so that its peak memory is this table's alone."""

    def report(step: str, start: float) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"  {step}: {time.process_time() - start:.1f} s, peak {peak:.0f} MB", flush=True)

    start = time.process_time()
    table = read_table(path)
    report(f"read {table.row_count:,} rows", start)
    start = time.process_time()
    request = {"kind": "estimation", "data": "id", "states": STATES}
    result = wearline.solve(request, sources=OneTable(table), runtime=Runtime(1))
    report(f"fitted {result['sample']['units']:,} units", start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        for untidy in (False, True):
            write_table(path := Path(folder, "rows.csv"), rows, untidy)
            print(f"{'Untidy' if untidy else 'Clean'} file of {path.stat().st_size / 1e6:.0f} MB", flush=True)
            process = multiprocessing.get_context("spawn").Process(target=measure, args=(path,))
            process.start()
            process.join()


if __name__ == "__main__":
    main()
