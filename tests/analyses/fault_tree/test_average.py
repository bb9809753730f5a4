import math

import pytest

import wearline
from app.reports.page import render_report
from app.reports.subject import Subject
from wearline.analyses.kinds import read_result

RATE = 1e-4


def request(component, times, **more):
    model = {"name": "Loop", "parameters": {"gap": 100}, "components": {"valve": component}}
    model["system"] = {"fails_when": "failed(valve)"}
    return {"kind": "fault_tree", "model": model, "times": times, "outputs": ["average"], **more}


def between_tests(gap):
    return 1 + math.expm1(-RATE * gap) / (RATE * gap)


def test_a_sawtooth_is_averaged_for_each_interval():
    asked = request(
        {"probability": f"1 - exp(-{RATE} * mod(t, gap))"}, [0, 30, 70_000], variants={"rarely": {"gap": 700}}
    )
    result = wearline.solve(asked)
    assert result["average"] == pytest.approx([0, between_tests(30), between_tests(100)], rel=1e-7)
    assert result["variants"][0]["result"]["average"][2] == pytest.approx(between_tests(700), rel=1e-7)
    page = render_report(Subject(asked, read_result(result)))
    assert "PFDavg" in page
    assert "The tree from its top" in page


def test_a_short_outage_is_not_missed():
    result = wearline.solve(request({"probability": "1 if 5000 < t < 5000.5 else 0"}, [10_000]))
    assert result["average"] == pytest.approx([5e-5], rel=1e-6)


def test_inspections_of_a_hidden_failure():
    asked = request({"life": {"kind": "exponential", "rate": RATE}}, [1000])
    asked["model"]["maintenance"] = {
        "corrective": {"valve": {"hidden": True}},
        "inspections": {"proof": {"process": "valve.life", "every": "gap"}},
    }
    assert wearline.solve(asked)["average"] == pytest.approx([between_tests(100)], rel=1e-6)
