import io
import math
import random
import zipfile
from contextlib import suppress

import pytest
from scipy import stats
from scipy.integrate import quad

import wearline
from wearline.analyses.kinds import check_model
from wearline.errors import InvalidRequest
from wearline.formats.fault_trees import read_fault_tree
from wearline.formats.galileo import read_galileo

E = math.exp
ONES = "A lambda=1; B lambda=1; C lambda=1;"
P = 1 - E(-1)


def solved(text, **request):
    model = read_galileo(text.encode()).model
    return wearline.solve({"kind": "fault_tree", "model": model, "times": [1], **request})


CLOSED_FORMS = [
    (f"T 2of3 A B C; {ONES}", 3 * P**2 - 2 * P**3),
    (f"T pand A B C; {ONES}", P**3 / 6),
    (f"T por A B C; {ONES}", (1 - E(-3)) / 3),
    # A tie is in order.
    (f"T pand G H; G or A; H or A B; {ONES}", (1 - E(-2)) / 2),
    # A trigger fails before its dependents.
    (f"T pand B A; F fdep A B; {ONES}", P**2 / 2),
    (f"T pand A B; F fdep A B; {ONES}", (1 - E(-2)) / 2),
    ("T and B C; F pdep=0.3 A B C; A lambda=1; B lambda=0; C lambda=0;", 0.3 * P),
    ("T csp A B C; A lambda=1; B lambda=1 dorm=0; C lambda=1 dorm=0;", stats.gamma(3).cdf(1)),
    ("T wsp A B; A lambda=1; B lambda=1 dorm=0.5;", 1 - 3 * E(-1) + 2 * E(-1.5)),
    ("T or G H; G csp A S; H csp B S; A lambda=1; B lambda=1; S lambda=1 dorm=0;", stats.gamma(2).cdf(2)),
    ("T csp A G; G or B C; A lambda=2; B lambda=1 dorm=0; C lambda=1 dorm=0;", stats.gamma(2).cdf(2)),
    ("T csp A G; G csp B C; A lambda=1; B lambda=1 dorm=0; C lambda=1 dorm=0;", stats.gamma(3).cdf(1)),
    (f"T and A B C; R seq A B C; {ONES}", stats.gamma(3).cdf(1)),
    (f"T or A; R mutex A B; {ONES}", (1 - E(-2)) / 2),
    ("T or B; R seq A B; A prob=0.2; B prob=0.4;", 0.08),
    ("T lambda=2 phases=3;", stats.gamma(3).cdf(2)),
    ("T shape=2 rate=3;", 1 - E(-1 / 9)),
    ("T and A B; A lambda=1 repair=3; B prob=0.5;", (1 - E(-4)) / 8),
    ("T pand A B; A lambda=1e-12; B lambda=1e-12;", 5e-25),
]


@pytest.mark.parametrize(("text", "expected"), CLOSED_FORMS)
def test_gates_agree_with_closed_forms(text, expected):
    for importance in (False, True):
        result = solved(f"toplevel T; {text}", importance=importance)
        assert result["probability"][0] == pytest.approx(expected, rel=1e-9, abs=0)


def test_simulation_reads_the_model_as_the_exact_solver_does():
    text = """toplevel T; T or G P; G and X Y; X wsp A S; Y wsp B S; P pand B C; F pdep=0.5 A C; R seq D A;
    A lambda=2; B lambda=1; C lambda=0.4; D lambda=3; S lambda=1 dorm=0.3;"""
    simulated = solved(text, importance=False, solver={"histories": 100_000})
    assert simulated["probability"] == pytest.approx(solved(text)["probability"], abs=0.006)


def test_a_cold_spare_does_not_age():
    result = solved("toplevel T; T csp A B; A shape=1 rate=1; B shape=1 rate=1 dorm=0;", importance=False)
    assert result["probability"][0] == pytest.approx(stats.gamma(2).cdf(1), abs=0.005)


def test_only_reachable_states_are_built():
    names = [f"E{index}" for index in range(40)]
    events = " ".join(f"{name} lambda=30 dorm=0;" for name in names)
    model = read_galileo(f"toplevel T; T csp {' '.join(names)}; {events}".encode()).model
    result = wearline.solve({"kind": "reliability", "model": model, "times": [1], "outputs": ["life"]})
    assert result["provenance"]["states"] == 41
    assert result["reliability"][0] == pytest.approx(stats.gamma(40).sf(30), rel=1e-9)
    assert result["life"]["mean"] == pytest.approx(4 / 3)


def test_the_life_of_many_modules_comes_from_each_alone():
    modules = " ".join(f"G{i} csp A{i} B{i}; A{i} lambda=1; B{i} lambda=1 dorm=0;" for i in range(30))
    model = read_galileo(f"toplevel T; T and {' '.join(f'G{i}' for i in range(30))}; {modules}".encode()).model
    result = wearline.solve({"kind": "reliability", "model": model, "times": [1], "outputs": ["life"]})
    assert result["provenance"]["method"] == "split"
    assert result["life"]["mean"] == pytest.approx(quad(lambda t: 1 - stats.gamma(2).cdf(t) ** 30, 0, 60)[0], rel=1e-7)
    assert result["life"]["quantiles"]["0.5"] == pytest.approx(stats.gamma(2).ppf(0.5 ** (1 / 30)), rel=1e-4)


def test_a_chain_stops_where_the_top_event_is_certain():
    others = [f"E{index}" for index in range(25)]
    events = " ".join(f"{name} lambda=0.01;" for name in ("A", *others))
    result = solved(f"toplevel T; T or {' '.join(others)}; F fdep A {' '.join(others)}; {events}", importance=False)
    assert result["provenance"]["solvers"][0]["states"] == 27
    assert result["probability"][0] == pytest.approx(1 - E(-0.26))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"T pand B C; F fdep A B C; {ONES}", "may depend on their order"),
        (f"T csp A B; {ONES}", "Write 'dorm=0'"),
        ("T lambda=1 interval=2;", "'interval'"),
        (f"T or G B; G wsp A B; {ONES}", "never dormant"),
    ],
)
def test_doubts_are_warned_of(text, words):
    assert words in " ".join(read_galileo(f"toplevel T; {text}".encode()).warnings)


def test_a_trigger_is_not_silently_unimportant():
    assert "importance_leaves_causes" in solved(f"toplevel T; T or B; F fdep A B; {ONES}")["warning_codes"]


def test_an_order_that_cannot_matter_gets_no_warning():
    assert not read_galileo(f"toplevel T; T and B C; F fdep A B C; {ONES}".encode()).warnings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T or G; G or T;", "through itself"),
        ("T or X;", "undefined input 'X'"),
        ("T wsp G H; G or A B; H or B C;", "overlaps"),
        ("T xor A B;", "type 'xor'"),
        ("T 2of4 A B C;", "3 inputs"),
        ("T lambda=-1;", "lambda '-1'"),
        ("T lambda=1 cov=0.5;", "attribute 'cov'"),
        ("T pand A D; D lambda=1 repair=2;", "'repair'"),
        ('T or "A;', "never closed"),
        ("T or A B", "'='"),
        ("T or A; F fdep B T;", "as a dependent"),
    ],
)
def test_refusals_name_the_line(text, words):
    with pytest.raises(InvalidRequest, match="line 2") as caught:
        read_galileo(f"toplevel T;\n{text}\n{ONES}".encode())
    assert words in caught.value.detail


def test_a_file_as_people_save_it_gives_the_same_model():
    clean = 'toplevel "T 1";\n"T 1" wsp "Pümpe" t;\n"Pümpe" lambda=1;\nt lambda=2 dorm=0.5;\n'
    noisy = "/* a;\nb */" + clean.replace("\n", " // c; d\r\n").replace("=", " = ")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("../../tree.DFT", noisy)
    expected = read_galileo(clean.encode())
    assert expected.renamed == {"T 1": "T_1", "t": "t_1"}
    for data in (noisy.encode("utf-8-sig"), noisy.encode("utf-16"), noisy.encode("cp1252"), packed.getvalue()):
        assert read_fault_tree([("a.dft", data)]).model == expected.model


def test_mangled_files_are_refused_or_give_a_valid_model():
    generator, read = random.Random(1), 0
    words = [*{word for text, _ in CLOSED_FORMS for word in text.split()}, '"', "/*", "//", ";", "=", "\0", "1e999"]
    words.sort()
    for _ in range(1500):
        tokens = f"toplevel T; {generator.choice(CLOSED_FORMS)[0]}".split()
        for _ in range(generator.randint(1, 2)):
            place = generator.randrange(len(tokens))
            tokens[place : place + generator.randint(0, 1)] = generator.sample(words, generator.randint(0, 1))
        imported = None
        with suppress(InvalidRequest):
            imported = read_galileo(" ".join(tokens).encode())
        if imported:
            read += bool(check_model(imported.model))
    assert read > 100
