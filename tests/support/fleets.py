"""Simulated fleets whose true lives are known. Wear runs from about 0 to the threshold 1."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Design:
    life: float = 100.0
    scatter: float = 0.25
    # Rows in a life of the usual length.
    rows: int = 40
    noise: float = 0.03
    # "power", "onset" (a fault of fixed length), "walk" (a gamma process) or "none".
    wear: str = "power"
    useless: int = 0
    uneven: bool = False
    conditions: int = 1

    @property
    def signals(self):
        return ["wear", "flow", *(f"idle{index}" for index in range(self.useless))]

    def unit(self, name, random):
        """All of one unit's rows, the last at its failure."""
        life, step = self.life * random.lognormal(0, self.scatter), self.life / self.rows
        steps = random.exponential(step, 30 * self.rows) if self.uneven else np.full(30 * self.rows, step)
        times = np.cumsum(steps)
        if self.wear == "walk":
            wear = np.cumsum(random.gamma(20 * steps / self.life, 1 / 20))
            life = times[np.argmax(wear >= 1)]
        times = np.append(times[times < life], life)
        if self.wear == "power":
            start = random.normal(0, 0.05)
            wear = start + (1 - start) * (times / life) ** random.uniform(1.6, 2.4)
        elif self.wear != "walk":
            wear = np.maximum(1 - (life - times) / (0.4 * self.life), 0) * (self.wear == "onset")
        wear, condition = wear[: len(times)], random.integers(self.conditions, size=len(times))
        columns = {
            "time": times,
            "wear": wear + 3 * condition + random.normal(0, self.noise, len(times)),
            "flow": 50 - 10 * wear + 40 * condition**2 + random.normal(0, 30 * self.noise, len(times)),
            **{name: random.normal(random.normal(), 1, len(times)) for name in self.signals[2:]},
        }
        table = np.column_stack(list(columns.values())).tolist()
        return [{"unit": name, **dict(zip(columns, row, strict=True))} for row in table]

    def request(self, histories, current=0, seed=0, censored=0.0, **fields):
        """A request, and the true remaining life of each current unit, which is cut at a random share of its life."""
        random = np.random.default_rng(seed)
        request = {"kind": "prognosis", "signals": self.signals, "history": [], "failure_times": {}}
        for index in range(histories):
            rows = self.unit(f"old{index}", random)
            if random.random() < censored and (end := random.uniform(0.3, 1.2) * self.life) < rows[-1]["time"]:
                rows = [row for row in rows if row["time"] <= end] or rows[:1]
                request["failure_times"][f"old{index}"] = None
            request["history"] += rows
        truth = {}
        for index in range(current):
            rows = self.unit(f"now{index}", random)
            seen = rows[: max(1, int(random.uniform(0.05, 1) * len(rows)))]
            request.setdefault("current", []).extend(seen)
            truth[f"now{index}"] = rows[-1]["time"] - seen[-1]["time"]
        return request | fields, truth


def answers(result, truth, *path):
    """True lives, estimates and bounds as arrays, of the recommended answer or of the method at `path`."""
    found = [result["units"][name] for name in truth]
    for step in path:
        found = [each[step] for each in found]
    return np.array([list(truth.values()), [each["rul"] for each in found], [each["at_least"] for each in found]])
