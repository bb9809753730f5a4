"""Trees in several files, beside other things, and with less than a job needs."""

import io
import itertools
import math
import zipfile

import numpy as np
import pytest
from scipy.linalg import expm

import wearline
from app.process_pool.documents import Document
from app.reports.page import render_report
from app.reports.subject import Subject
from app.request_files import RequestFile
from wearline.analyses.kinds import read_result
from wearline.errors import InvalidRequest
from wearline.formats import fault_trees
from wearline.formats.fault_trees import read_fault_tree

TOP = '<define-gate name="Top"><and><event name="A"/><event name="B"/></and></define-gate>'


def file(*parts):
    return f"<opsa-mef>{''.join(parts)}</opsa-mef>".encode()


def floats(*values):
    return "".join(f'<float value=" {value} "/>' for value in values)


def event(name, law):
    return f'<define-basic-event name="{name}">{law}</define-basic-event>'


DATA = event("A", floats(0.1)) + event("B", floats(0.2))


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"../tree/{name}.xml", content)
    return packed.getvalue()


def read(*parts):
    return read_fault_tree([("", file(*parts))])


def solved(imported, **request):
    return wearline.solve({"kind": "fault_tree", "model": imported.model, "times": [1], **request})


def test_several_files_make_one_model(tmp_path):
    gates, data = file(TOP, '<include file="data.xml"/>'), file(DATA, '<include file="gates.xml"/>')
    parts = (
        b'--b\r\nContent-Disposition: form-data; name="file"; filename="%s.xml"\r\n\r\n%s\r\n' % each
        for each in ((b"gates", gates), (b"data", data))
    )
    form = Document(b"".join(parts) + b"--b--\r\n", "form-data", "multipart/form-data; boundary=b")
    expected = read(TOP, DATA).model
    assert read_fault_tree(form.files()).model == expected
    assert read_fault_tree([("", zipped(gates=gates, data=data))]).model == expected
    (tmp_path / "gates.xml").write_bytes(gates)
    (tmp_path / "data.xml").write_bytes(data)
    (tmp_path / "job.json").write_text('{"kind": "fault_tree", "model": ["gates.xml", "data.xml"]}')
    assert RequestFile(tmp_path / "job.json").read().data["model"] == expected
    with pytest.raises(InvalidRequest, match="was not sent"):
        RequestFile(tmp_path / "gates.xml").read()


def test_errors_name_the_file_and_the_cure(monkeypatch):
    with pytest.raises(InvalidRequest, match=r"line 1 of 'a\.xml'.*send the files together"):
        read_fault_tree([("a.xml", file(TOP)), ("b.xml", file())])
    with pytest.raises(InvalidRequest, match="damaged"):
        read_fault_tree([("", zipped(a=file(TOP))[:-30])])
    with pytest.raises(InvalidRequest, match="200 files"):
        read_fault_tree([("", zipped(**{f"f{index}": file() for index in range(201)}))])
    monkeypatch.setattr(fault_trees, "MOST_BYTES", 1000)
    with pytest.raises(InvalidRequest, match="once unpacked"):
        read_fault_tree([("", zipped(a=b" " * 5000))])


def test_a_tree_without_probabilities_gives_cut_sets_and_no_figure():
    imported = read(TOP, event("A", ""), event("B", floats(0.2)))
    result = solved(imported, cut_sets={})
    assert result["cut_sets"]["listed"] == [{"components": ["A", "B"], "probability": None}]
    assert result["probability"] == [None]
    assert "Minimal cut sets: 1" in render_report(Subject({"model": imported.model}, read_result(result)))
    for request in ({}, {"kind": "reliability"}):
        with pytest.raises(InvalidRequest, match="unknown"):
            solved(imported, **request)


def test_other_parts_are_left_out_unless_they_change_the_tree():
    def substitution(name):
        hypothesis = f'<hypothesis><and><event name="A"/><event name="{name}"/></and></hypothesis>'
        return f'<define-substitution name="S">{hypothesis}</define-substitution>'

    others = '<define-event-tree name="Fire"/><define-alignment name="Year"/>'
    imported = read(TOP, DATA, event("C", floats(0.5)), others, substitution("C"))
    assert all(name in imported.warnings[0] for name in ("'Fire'", "'Year'", "'S'"))
    assert solved(imported)["probability"] == pytest.approx([0.02])
    with pytest.raises(InvalidRequest, match="changes the cut sets"):
        read(TOP, DATA, substitution("B"))


def test_iff_of_three():
    gate = '<define-gate name="Top"><iff><event name="A"/><event name="B"/><event name="C"/></iff></define-gate>'
    expected = sum(
        math.prod(p if holds else 1 - p for p, holds in zip((0.1, 0.2, 0.4), (a, b, c), strict=True))
        for a, b, c in itertools.product((False, True), repeat=3)
        if (a == b) == c
    )
    assert solved(read(gate, DATA, event("C", floats(0.4))))["probability"] == pytest.approx([expected])


@pytest.mark.parametrize(
    ("bins", "mean", "words"),
    [(((1, 0.1), (4, 0.3)), 0.25, "as in the standard"), (((0.2, 3), (0.4, 1)), 0.15, "as SCRAM does")],
)
def test_histograms(bins, mean, words):
    law = f"<histogram>{floats(0)}{''.join(f'<bin>{floats(*each)}</bin>' for each in bins)}</histogram>"
    imported = read(TOP, event("A", law), event("B", floats(1)))
    assert words in imported.warnings[0]
    assert f"mean is {mean}" in imported.warnings[0]
    result = solved(imported)
    assert result["probability"] == pytest.approx([mean])
    assert result["uncertainty"]["probability"]["mean"]["lower"] == pytest.approx([mean], rel=0.03)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (f'<define-parameter name="p" unit="years">{floats(1)}</define-parameter>', "'time_unit' is 'year'"),
        (f'<define-parameter name="p" unit="days">{floats(1)}</define-parameter>', "unknown unit 'days'"),
        (
            event("C", f"<mul>{floats(1e-9)}<lognormal-deviate>{floats(1e-3, 3)}</lognormal-deviate></mul>"),
            "error factor",
        ),
    ],
)
def test_doubts_are_warned_of(part, words):
    assert words in " ".join(read(TOP, DATA, part).warnings)


def test_the_full_periodic_test_follows_its_markov_chain():
    rate, in_test, repair, period, first, harm, duration, coverage, bad = (
        7e-4,
        6e-3,
        4e-2,
        120,
        470,
        0.01,
        20,
        0.9,
        0.02,
    )

    def flow(failing, span):
        return expm(span * np.array([[-failing, failing, 0], [0, 0, 0], [repair * (1 - bad), repair * bad, -repair]]))

    begins = np.array([[1 - harm, harm, 0], [0, 1, 0], [0, 0, 1]])
    ends = np.array([[1 - bad, bad, 0], [0, 1 - coverage, coverage], [0, 0, 1]])
    tested = begins @ flow(in_test, duration) @ ends
    times, expected = [100, first + 5], [1 - math.exp(-100 * rate), 1]
    for tests in (0, 1, 6, 301):
        at_test = flow(rate, first)[0] @ np.linalg.matrix_power(tested @ flow(rate, period - duration), tests)
        times.append(first + tests * period + 50)
        expected.append(1 - (at_test @ tested @ flow(rate, 50 - duration))[0])
    given = floats(rate, in_test, repair, period, first, harm, duration, 0, coverage, bad)
    imported = read(
        TOP, event("A", f"<periodic-test>{given}<system-mission-time/></periodic-test>"), event("B", floats(1))
    )
    assert solved(imported, times=times)["probability"] == pytest.approx(expected, rel=1e-9)
