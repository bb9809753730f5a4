"""Writes the simulated pump readings that the prognosis examples use.

A pump's bearing wears faster and faster until its vibration reaches 7.1 mm/s. Its temperature rises with the wear, and
its flow falls. Readings come about once a week. Two of the histories were taken out of service before they failed.
"""

import csv
from pathlib import Path

import numpy as np

COLUMNS = ("unit", "time", "vibration", "temperature", "flow")
LIMIT = 7.1
# The share of its life that each pump is followed for.
HISTORIES = {f"P-{number}": 1.0 for number in range(101, 115)} | {"P-115": 0.6, "P-116": 0.8}
CURRENT = {"P-201": 0.35, "P-202": 0.65, "P-203": 0.9}


def readings(name: str, share: float, random: np.random.Generator) -> list[tuple[object, ...]]:
    life, when_new, bend = round(300 * random.lognormal(0, 0.22)), random.normal(2, 0.15), random.uniform(1.8, 2.4)
    days = np.cumsum(random.integers(6, 9, life))
    days = np.append(days[days < life], life)
    days = days[days <= share * life]
    wear, noise = (days / life) ** bend, random.standard_normal((3, len(days)))
    vibration = when_new + (LIMIT - when_new) * wear + 0.12 * noise[0]
    temperature = random.normal(55, 1) + 14 * wear + 0.9 * noise[1]
    flow = 120 - 6 * wear + 1.5 * noise[2]
    return [(name, *row) for row in zip(days, vibration.round(2), temperature.round(1), flow.round(1), strict=True)]


def main() -> None:
    random = np.random.default_rng(1)
    for file_name, pumps in (("pump-histories.csv", HISTORIES), ("pumps-in-service.csv", CURRENT)):
        with Path(__file__).with_name(file_name).open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(COLUMNS)
            for name, share in pumps.items():
                writer.writerows(readings(name, share, random))


if __name__ == "__main__":
    main()
