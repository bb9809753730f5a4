"""Writes the made-up registers and exports of the fits' examples. Run it in this folder."""

import csv
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

START, END, YEAR = datetime(2015, 1, 1), datetime(2025, 1, 1), timedelta(days=365.25)
chance = np.random.default_rng(1)


def write(name: str, header: str, rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    with Path(f"simulated-{name}.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows([header.split(","), *rows])


def failures(scale: float, shape: float, age_kept: float) -> Iterable[datetime]:
    """Of a unit that is new at the start, with `scale` in years."""
    now, age = START, 0.0
    while True:
        reached = scale * ((age / scale) ** shape + chance.exponential()) ** (1 / shape)
        now, age = now + (reached - age) * YEAR, age_kept * reached
        if now >= END:
            return
        yield now


def register() -> Iterable[Sequence[object]]:
    """Weibull lives of scale 30 and shape 3, with twice the hazard on the coast. Earlier failures are lost."""
    for number in range(300):
        installed, site = START - chance.uniform(-5, 35) * YEAR, chance.choice(["coast", "inland"])
        end = installed + 30 * (chance.exponential() / (2 if site == "coast" else 1)) ** (1 / 3) * YEAR
        if end > START:
            yield f"M{number}", site, installed.date(), min(end, END).date(), "Failed" if end < END else "In service"


def work_orders() -> Iterable[Sequence[object]]:
    for number in range(12):
        for time in failures(2.5, 1.8, 1):
            yield f"P-{number}", "CM", f"{time:%Y-%m-%d %H:%M}", f"{time + timedelta(days=1):%Y-%m-%d %H:%M}"
        yield f"P-{number}", "PM", "", "2020-06-01 12:00"


def notifications() -> Iterable[Sequence[object]]:
    for number in range(15):
        for time in failures(2, 2.5, 0.4):
            yield "M2", "Gearbox noisy", 1000 + number, "Conveyor drive", f"{time:%d.%m.%Y}", f"{time:%H:%M:%S}"


def replacements() -> Iterable[Sequence[object]]:
    for number in range(20):
        yield f"Fan {number}", START.date(), "installed"
        yield from ((f"Fan {number}", time.date(), "failed") for time in failures(4, 2.2, 0))


def gradings() -> Iterable[Sequence[object]]:
    for number in range(60):
        changes = np.cumsum(chance.exponential([4, 3]))
        yield f"Pole {number}", *(["good", "fair", "poor"][np.searchsorted(changes, year)] for year in range(6))


if __name__ == "__main__":
    write("motor-register", "Asset,Site,Installed,Last seen,Status", register())
    write("maximo-work-orders", "ASSETNUM,WORKTYPE,FAILDATE,ACTFINISH", work_orders())
    write(
        "sap-notifications", "Type,Description,Equipment,Description,Malfunct. start,Start time", notifications(), ";"
    )
    write("fan-replacements", "Position,Date,Event", replacements())
    write("pole-gradings", "unit,2019,2020,2021,2022,2023,2024", gradings())
