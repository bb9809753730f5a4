import numpy as np
import pytest

import wearline
from tests.support.fleets import Design

REQUEST = Design(rows=15).request(5, track=True, max_life=300, failure_times={"old4": None})[0]


@pytest.fixture(scope="module")
def validated():
    return wearline.solve(REQUEST)


def test_figures_follow_from_the_left_out_tracks(validated):
    assert list(validated["units"]) == ["old0", "old1", "old2", "old3"]
    assert list(validated["validation"]) == ["recommended", "similarity", "age", "regression", "health_curve"]
    for entry in validated["validation"]["recommended"]:
        found = []
        for unit in validated["units"].values():
            track, life = unit["track"], unit["failed_at"]
            row = np.searchsorted(track["times"], entry["life_fraction"] * life, side="right") - 1
            found.append([track["times"][row], life - track["times"][row], track["rul"][row], track["at_least"][row]])
        now, truth, rul, at_least = np.array(found).T
        assert entry["rmse"] == pytest.approx(np.sqrt(np.mean((rul - truth) ** 2)))
        assert entry["coverage"] == np.mean(at_least <= truth)
        assert entry["width"] == pytest.approx(np.mean(300 - now - at_least))


def test_a_left_out_unit_is_answered_as_if_it_were_current(validated):
    rows = REQUEST["history"]
    own, others = [row for row in rows if row["unit"] == "old1"], [row for row in rows if row["unit"] != "old1"]
    expected = wearline.solve(REQUEST | {"history": others, "current": own})["units"]["old1"]["track"]
    track = validated["units"]["old1"]["track"]
    assert track["rul"] == pytest.approx(expected["rul"])
    assert track["at_least"] == pytest.approx(expected["at_least"])


def test_with_folds_a_units_future_does_not_reach_its_past():
    request = Design(rows=5).request(13, track=True, signals=["wear"], max_life=300)[0]
    longer = request | {"failure_times": {"old3": 250.0}}
    first, second = (wearline.solve(each)["units"]["old3"]["track"] for each in (request, longer))
    assert first == second
