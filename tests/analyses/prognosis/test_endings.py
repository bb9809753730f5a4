"""Where histories end, and the answers when some or all of them had not failed."""

import numpy as np
import pytest

import wearline
from tests.support.fleets import Design, answers
from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.records.endings import end_at_threshold
from wearline.analyses.prognosis.records.fleet import Fleet

TIMES = np.arange(21.0)
SHAPES = {"straight": lambda share: share, "square": np.square, "root": np.sqrt}


def life_of(wear, sign=1):
    values, times = sign * np.array(wear, float), np.arange(len(wear), dtype=float)
    fleet = Fleet(["a"], np.array([0, len(wear)]), times, values[:, None], values, times[-1:])
    history = end_at_threshold(fleet, Limit(sign, 0.0), np.array([False])).history
    assert not history.times[-1] > history.lives[0]
    return history.lives[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("wear", "life"),
    [
        (TIMES / 12.5, 12.5),
        (TIMES / 20, 20),
        (TIMES / 20.6, 20.6),
        (TIMES / 23, np.nan),
        (np.where(TIMES == 7, 5, TIMES / 40), np.nan),
        (np.where(TIMES == 7, 5, TIMES / 15.5), 15.5),
        (np.where(TIMES < 9, TIMES / 7.5, (TIMES - 9) / 30), 7.5),
        (np.where(TIMES < 9, TIMES / 5.5, 0.7), 5.5),
    ],
    ids=["past", "at", "next reading", "short", "spike", "spike and past", "overhauled", "patched"],
)
def test_a_history_ends_where_it_reaches_the_threshold(wear, life, sign):
    assert life_of(wear, sign) == pytest.approx(life, nan_ok=True)


def test_noise_near_the_threshold_ends_lives_neither_early_nor_late():
    random, times = np.random.default_rng(0), np.arange(301)
    lives = [life_of(times / 200 + random.normal(0, 0.05, 301)) for _ in range(50)]
    assert np.mean(lives) == pytest.approx(200, abs=2)
    lives = [life_of(times / 300 + random.normal(0, 0.05, 301)) for _ in range(50)]
    assert np.mean(lives) == pytest.approx(300, abs=2)


def stopped_fleet(shape, stop, histories=15, current=30):
    """Histories that are all followed to the age `stop`, where lives are about 100, and the true remaining lives."""
    random, truth = np.random.default_rng(1), {}
    request = {"kind": "prognosis", "signals": ["x"], "indicator": "x", "threshold": 1, "history": [], "current": []}
    for unit in range(histories + current):
        life, field = 100 * random.lognormal(0, 0.25), "history" if unit < histories else "current"
        times = np.arange(0, (stop if unit < histories else random.uniform(0.1, 1) * life) + 1e-9, 5)
        wear = SHAPES[shape](times / life) + random.normal(0, 0.01, len(times))
        request[field] += [{"unit": str(unit), "time": t, "x": x} for t, x in np.column_stack([times, wear]).tolist()]
        if field == "current":
            truth[str(unit)] = life - times[-1]
    return request, truth


@pytest.mark.parametrize("stop", [40, 90])
@pytest.mark.parametrize("shape", SHAPES)
def test_histories_that_stop_short_give_true_lives_and_a_bound_that_holds(shape, stop):
    request, truth = stopped_fleet(shape, stop)
    result = wearline.solve(request)
    lives, rul, at_least = answers(result, truth)
    assert np.median(rul / lives) == pytest.approx(1, abs=0.12)
    assert np.mean(at_least <= lives) >= 0.9 and at_least.mean() > 0.25 * lives.mean()
    warnings = " ".join(result["warnings"])
    assert "taken as not failed" in warnings and ("No history failed" in warnings) == (stop == 40)


def test_failure_times_override_the_threshold():
    request, _ = stopped_fleet("straight", 40, 4, 1)
    assert wearline.solve(request | {"failure_times": {"0": 52, "1": 55}})["provenance"]["failed_histories"] == 2
    with pytest.raises(wearline.InvalidRequest, match="gaussian_process"):
        wearline.solve(request | {"methods": ["similarity"]})


def test_without_a_threshold_a_common_end_points_to_failure_times():
    def points(request):
        return any("about the same" in each for each in wearline.solve(request)["warnings"])

    stopped = stopped_fleet("straight", 50, 6, 1)[0] | {"indicator": None, "threshold": None}
    whole = Design(rows=12).request(12, 1)[0]
    lives = {row["unit"]: row["time"] for row in whole["history"] + whole["current"]}
    exported = whole | {"installed": {unit: 1000 - life for unit, life in lives.items()}}
    for field in ("history", "current"):
        exported[field] = [row | {"time": row["time"] + 1000 - lives[row["unit"]]} for row in whole[field]]
    assert points(stopped) and points(exported) and not points(whole)
