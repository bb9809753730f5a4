import copy
import subprocess
import sys

import numpy as np
import pytest

import wearline
from tests.support.fleets import Design, answers
from wearline.analyses.prognosis import run
from wearline.runtime import Host, Runtime

DESIGN = Design(rows=15)
REQUEST, TRUTH = DESIGN.request(6, 3, indicator="wear", threshold=1, max_life=300)


class Forgetful(Host):
    def __init__(self):
        self.fractions = []

    def progress(self, fraction):
        self.fractions.append(fraction)

    def remember(self, key, work):
        return work()


@pytest.fixture(scope="module")
def result():
    return wearline.solve(REQUEST)


def test_the_evidence_agrees_with_the_answers(result):
    for unit in result["units"].values():
        similarity, process, ensemble = unit["methods"].values()
        members = unit["methods"] | unit["rivals"]
        assert sum(unit["weights"].values()) == pytest.approx(1)
        room = 1.5 * max(row["time"] for row in REQUEST["history"]) - unit["time"]
        weighted = sum(weight * min(members[name]["rul"], room) for name, weight in unit["weights"].items())
        assert unit["rul"] == pytest.approx(weighted)
        assert ensemble["rul"] == pytest.approx((similarity["rul"] + process["rul"]) / 2)
        assert sum(match["mass"] for match in unit["matches"]) + similarity["ignorance"] == pytest.approx(1)
        assert sum(match["weight"] * match["rul"] for match in unit["matches"]) == pytest.approx(similarity["rul"])
        for method in (similarity, ensemble):
            lives, belief, plausibility = map(np.array, method["curve"].values())
            assert lives[belief >= 0.9].max() == method["at_least"]
            assert (belief[0], lives[-1]) == pytest.approx((1, 300 - unit["time"]))
            assert (belief <= plausibility + 1e-12).all() and (np.diff(belief) <= 1e-12).all()
        assert np.interp(process["at_least"], *process["distribution"].values()) == pytest.approx(0.1, abs=0.01)
        # The band holds 90%, so it meets the threshold when 5% have failed.
        forecast, early = process["forecast"], np.interp(0.05, *reversed(process["distribution"].values()))
        assert np.interp(unit["time"] + early, forecast["times"], forecast["upper"]) == pytest.approx(1, abs=0.02)


def test_a_track_gives_what_each_shorter_request_would():
    track = wearline.solve(REQUEST | {"track": True})["units"]["now0"]["track"]
    rows = [row for row in REQUEST["current"] if row["unit"] == "now0"]
    assert track["times"] == [row["time"] for row in rows]
    for index in range(len(rows)):
        unit = wearline.solve(REQUEST | {"current": rows[: index + 1]})["units"]["now0"]
        assert (track["rul"][index], track["at_least"][index]) == pytest.approx((unit["rul"], unit["at_least"]), 1e-5)
        assert track["methods"]["ensemble"]["rul"][index] == pytest.approx(unit["methods"]["ensemble"]["rul"], 1e-5)


def test_new_readings_do_not_tune_again(result, monkeypatch):
    wearline.solve(REQUEST)
    monkeypatch.setattr(run, "tune", None)
    older = [row | {"time": 2 * row["time"]} for row in REQUEST["current"]]
    assert wearline.solve(REQUEST | {"current": older})["provenance"] == result["provenance"]


def test_threads_and_the_order_of_rows_change_nothing_and_progress_rises(result):
    host = Forgetful()
    again = wearline.solve(REQUEST | {"history": REQUEST["history"][::-1]}, runtime=Runtime(3, host))
    assert again == result
    assert host.fractions == sorted(host.fractions) and host.fractions[-1] == pytest.approx(1)


def test_the_units_of_time_and_signals_change_only_the_scale():
    request, truth = DESIGN.request(10, 5)
    scaled = copy.deepcopy(request)
    for row in scaled["history"] + scaled["current"]:
        row.update(time=row["time"] * 2**20, wear=row["wear"] * 1e-9, flow=row["flow"] + 1e4)
    expected = answers(wearline.solve(request), truth)[1:] * 2**20
    assert answers(wearline.solve(scaled), truth)[1:] == pytest.approx(expected, rel=1e-4)


def test_a_generous_max_life_does_not_sway_the_recommended_answer(result):
    generous = wearline.solve(REQUEST | {"max_life": 1e9})
    assert answers(generous, TRUTH)[1] == pytest.approx(answers(result, TRUTH)[1], abs=0.05 * DESIGN.life)


def test_only_the_methods_asked_for_are_reported():
    unit = wearline.solve(REQUEST | {"methods": ["ensemble"], "evidence": False})["units"]["now0"]
    assert list(unit["methods"]) == ["ensemble"] and "matches" not in unit


def test_a_job_can_be_stopped():
    runtime = Runtime(1, Forgetful())
    runtime.host.progress = lambda fraction: runtime.stop()
    with pytest.raises(wearline.Stopped):
        wearline.solve(REQUEST, runtime=runtime)


def test_checking_loads_neither_numba_nor_scipy():
    code = "import sys, wearline.analyses.prognosis.check; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
