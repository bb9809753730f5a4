"""What reports say and draw, on models whose answers are known."""

import math

import numpy as np
import pytest

import wearline
from app.reports.content import Band, Chart, Ranking
from app.reports.page import render_report
from app.reports.subject import Subject
from app.reports.views import VIEWS, findings_of
from tests.support.models import model_of, part, two_state
from tests.support.pages import HOSTILE, SPELT_OUT, Page, assert_self_contained
from tests.support.requests import simulation
from wearline.analyses.kinds import KINDS, read_result
from wearline.formats.documents import read_json
from wearline.formats.result_csv import result_csv
from wearline.results.common import plain_result


def solved(kind, **request):
    request = {"kind": kind, **request}
    return Subject(request, read_result(wearline.solve(request)))


def blocks_of(subject):
    return {block.title: block for section in findings_of(subject).sections for block in section.blocks if block}


def pump(rate=0.01, **rest):
    return model_of({"pump": part(seal=two_state(rate="rate"))}, parameters={"rate": rate}, time_unit="year", **rest)


def test_every_kind_has_a_view():
    assert VIEWS.keys() == KINDS.keys()


def test_the_answer_is_for_the_latest_time_in_whatever_order_times_come():
    subject = solved("reliability", model=pump(), times=[50, 100, 10])
    assert f"100 years without failing with a probability of {math.exp(-1):.4f}." in findings_of(subject).answer
    (line,) = blocks_of(subject)["Probability of no system failure so far"].marks
    assert list(line.x) == [10, 50, 100]
    assert line.y == pytest.approx(np.exp(-0.01 * line.x))


def test_a_simulated_answer_has_its_95_percent_interval_and_its_warnings_come_first():
    subject = solved(**simulation(1000))
    share = subject.result.reliability.value[-1]
    stated = float(findings_of(subject).answer.rpartition("± ")[2].rstrip("."))
    assert stated == pytest.approx(1.96 * math.sqrt(share * (1 - share) / 999), abs=0.01)
    text = Page(render_report(subject)).text
    assert text.index("±") < text.index(subject.result.warnings[0]) < text.index("Time (s)") < text.index("Inputs")


def test_the_cuts_of_a_fuzzy_rate_are_drawn_and_stated():
    model = pump({"kind": "fuzzy", "points": [0.01, 0.02, 0.03]})
    subject = solved("reliability", model=model, times=[100, 0], uncertainty={"alphas": [0.5, 0, 1]})
    assert f"{math.exp(-3):.4g} to {math.exp(-1):.4g}" in findings_of(subject).answer
    marks = blocks_of(subject)["Probability of no system failure so far"].marks
    bands = {band.label: band.lower[-1] for band in marks if isinstance(band, Band)}
    assert bands == pytest.approx({"α = 0": math.exp(-3), "α = 0.5": math.exp(-2.5)})


def test_a_sweep_is_overlaid_and_its_extremes_are_named():
    subject = solved("reliability", model=pump(), times=[0, 10], sweep={"rate": [0.3, 0.1, 0.2]})
    assert "least for “rate=0.3” (0.04979) and greatest for “rate=0.1” (0.3679)" in findings_of(subject).remarks[0]
    blocks = blocks_of(subject)
    assert [line.y[-1] for line in blocks["Reliability in each variant"].marks] == pytest.approx(
        np.exp([-0.1, -3, -1, -2])
    )
    assert blocks["Reliability at 10 years against rate"].marks[0].y == pytest.approx(np.exp([-1, -2, -3]))


def test_causes_of_downtime_stack_up_to_the_whole():
    upkeep = {"inspections": {"test": {"process": "pump.seal", "every": 30}}, "corrective": {"pump": {"hidden": True}}}
    subject = solved("maintenance", model=pump(maintenance=upkeep), horizon=90, bin_width=30)
    top = blocks_of(subject)["Unavailability by cause"].marks[-1].upper
    assert top == pytest.approx([1 - (1 - math.exp(-0.3)) / 0.3] * 4)


def test_three_hundred_components_are_ranked_and_cut_short():
    events = {f"event_{index}": {"probability": 1e-6 * (index + 1)} for index in range(300)}
    subject = solved("fault_tree", model=model_of(events), times=[1], cut_sets={})
    ranking = blocks_of(subject)["Events that contribute most"]
    assert [bar.label for bar in ranking.bars] == [f"event_{index}" for index in range(299, 287, -1)]
    assert "12 of 300" in ranking.note
    assert "event_0" in Page(render_report(subject)).texts


def hostile_model(rate=0.1):
    states = [HOSTILE, "=1+1", "_down"]
    steps = [{"from": states[index], "to": states[index + 1], "rate": "rate"} for index in range(2)]
    process = {"kind": "multi_state", "states": states, "failed": states[2:], "transitions": steps}
    upkeep = {
        "inspections": {"look": {"process": "pump.seal", "every": 5, "cost": 1}},
        "corrective": {"pump": {"cost": 50}},
    }
    model = model_of({"pump": part(seal=process)}, parameters={"rate": rate}, maintenance=upkeep)
    return model | dict.fromkeys(("name", "description", "time_unit"), HOSTILE)


RECORDS = [{"unit": n, "time": 1 + n % 5, "state": [HOSTILE, "=1+1"][n % 5 + n % 3 > 3]} for n in range(45)]
READINGS = [{"unit": f"{HOSTILE}{n}", "time": t, "x": t / n} for n in range(5, 11) for t in range(1, n + 1)]
STUDY = {"model": hostile_model(), "variants": {HOSTILE: {"rate": {"kind": "interval", "lower": 0.1, "upper": 0.2}}}}
HOSTILE_REQUESTS = {
    "reliability": {**STUDY, "times": [0, 5]},
    "maintenance": {"model": hostile_model(), "horizon": 20, "traces": 2, "solver": {"histories": 50}},
    "importance": {**STUDY, "times": [5]},
    "optimization": {
        "model": hostile_model(),
        "horizon": 20,
        "decisions": {"look": {"renew_in": [HOSTILE, "=1+1"]}},
        "population": 4,
        "generations": 2,
    },
    "fault_tree": {"model": hostile_model(), "times": [0, 5], "cut_sets": {}},
    "estimation": {"data": RECORDS, "states": [HOSTILE, "=1+1"]},
    "remaining_life": {**STUDY, "observations": [{"time": 1, "states": {"pump.seal": HOSTILE}}], "track": True},
    "prognosis": {"history": READINGS, "current": READINGS[:3], "signals": ["x"], "time_unit": HOSTILE},
}


@pytest.mark.parametrize("kind", HOSTILE_REQUESTS)
def test_users_text_stays_text(kind):
    subject = solved(kind, labels={"title": HOSTILE, HOSTILE: HOSTILE}, **HOSTILE_REQUESTS[kind])
    page = assert_self_contained(render_report(subject))
    assert SPELT_OUT in page.texts
    assert "figure" in page.tags
    assert b",=" not in result_csv(subject.result).replace(b"\n", b",")
    for chart in blocks_of(subject).values():
        assert not isinstance(chart, Chart | Ranking) or (chart.x_label and getattr(chart, "y_label", True))


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("reliability", {"times": [0], "outputs": ["life", "density"]}),
        ("reliability", {"times": [1e100], "sweep": {"rate": [0, 1e-300]}}),
        ("importance", {"times": [1, 1]}),
        ("maintenance", {"horizon": 1}),
        ("fault_tree", {"times": [0, 1], "cut_sets": {"limit": 0}, "outputs": ["density"]}),
        ("fault_tree", {"times": [1], "importance": False}),
        ("remaining_life", {"observations": [], "track": True, "failed_at": 1}),
        ("remaining_life", {"observations": [], "parameters": {"rate": {"kind": "uniform", "lower": 0, "upper": 1}}}),
    ],
)
def test_a_part_that_never_fails_still_gets_a_report(kind, fields):
    subject = solved(kind, model=pump(0), **fields)
    words = Page(render_report(subject).partition('class="inputs"')[0]).text.replace(".", " ").split()
    assert not {"nan", "None", "inf"} & set(words)
    assert "–" not in findings_of(subject).answer
    assert len(result_csv(subject.result).splitlines()) > 1


def test_the_printed_request_gives_the_same_figures():
    subject = solved(**simulation(200, seed=7, labels={"title": HOSTILE + "\u202e"}))
    printed = read_json(Page(render_report(subject)).texts[-1].encode())
    assert wearline.solve(printed) == plain_result(subject.result)


def test_traces_of_a_life_and_of_its_copy_are_drawn():
    model = {"name": "Pair", "components": {"a": {"life": {"kind": "exponential", "rate": 1}}, "b": {"like": "a"}}}
    subject = solved("reliability", model=model, times=[2], traces=1, solver={"histories": 10})
    assert [list(blocks_of(subject)[path].y_names) for path in ("a.life", "b.life")] == [["working", "failed"]] * 2


def test_a_safety_loop_leads_with_its_sil_band():
    maintenance = {
        "inspections": {"test": {"process": "pump.seal", "every": 1}},
        "corrective": {"pump": {"hidden": True}},
    }
    answer = findings_of(solved("maintenance", model=pump(maintenance=maintenance), horizon=5)).answer
    assert answer == f"PFDavg is {1 + math.expm1(-0.01) / 0.01:.4g}, in the band of SIL 2."
