import numpy as np
import pytest

import wearline
from tests.support.fleets import Design
from wearline.analyses.prognosis.methods.matching import Library, nearest_runs


def direct_match(history, latest):
    runs = [((history[stop - len(latest) : stop] - latest) ** 2).sum() for stop in range(len(latest), len(history) + 1)]
    return (min(runs), int(np.argmin(runs)) + len(latest) - 1) if runs else (np.inf, None)


@pytest.mark.parametrize("seed", range(6))
def test_nearest_runs_equal_a_direct_search_with_the_earliest_of_equals(seed):
    random = np.random.default_rng(seed)
    histories = [random.integers(0, 3, (length, 2)).astype(float) for length in (300, 4, 1, 290)]
    owners = np.repeat(np.arange(4), [len(history) for history in histories])
    depths = np.concatenate([np.arange(1, len(history) + 1) for history in histories])
    library = Library(np.ascontiguousarray(np.concatenate(histories).T), owners, depths)
    unit, ends = random.integers(0, 3, (320, 2)).astype(float), np.sort(random.integers(0, 320, 6))
    windows = np.minimum(np.column_stack([np.full(6, 2), random.integers(1, 60 * seed + 2, 6)]), ends[:, None] + 1)
    found = nearest_runs(library, unit, ends, windows, lambda: None)
    for (reading, choice, owner), distance in np.ndenumerate(found.distances):
        end = ends[reading] + 1
        expected, last = direct_match(histories[owner], unit[end - windows[reading, choice] : end])
        assert distance == expected
        assert last is None or depths[found.last_rows[reading, choice, owner]] == last + 1


def tables(rows):
    names = dict.fromkeys(row["unit"] for row in rows)
    return {name: np.array([[r["time"], r["wear"], r["flow"]] for r in rows if r["unit"] == name]) for name in names}


@pytest.mark.parametrize("scale", ["standard", "none"])
def test_given_settings_follow_the_published_formulas(scale):
    settings = {"window": 4, "width": 3.0, "trust": 0.8, "scale": scale}
    request, _ = Design(rows=15, uneven=True).request(5, 1, similarity=settings, max_life=400)
    histories, now = tables(request["history"]), tables(request["current"])["now0"]
    lives = {name: rows[-1, 0] for name, rows in histories.items()} | {"old1": 300.0}
    request["failure_times"] = {"old0": None, "old1": 300.0}
    sd = np.concatenate(list(histories.values()))[:, 1:].std(axis=0) if scale == "standard" else 1
    del histories["old0"]
    matches = {name: direct_match(rows[:, 1:] / sd, now[-4:, 1:] / sd) for name, rows in histories.items()}
    similarities = np.exp([-distance / 3 for distance, _ in matches.values()])
    proposals = np.array([lives[name] - histories[name][last, 0] for name, (_, last) in matches.items()])
    odds = 0.8 * similarities / (1 - 0.8 * similarities)

    unit = wearline.solve(request)["units"]["now0"]
    assert unit["methods"]["similarity"]["rul"] == pytest.approx(similarities @ proposals / similarities.sum())
    assert unit["methods"]["similarity"]["ignorance"] == pytest.approx(1 / (1 + odds.sum()))
    shown = {match["unit"]: (match["rul"], match["mass"]) for match in unit["matches"]}
    expected = np.column_stack([proposals, odds / (1 + odds.sum())])
    assert np.array([shown[name] for name in histories]) == pytest.approx(expected)


def test_the_nearest_history_decides_when_every_similarity_underflows():
    request, _ = Design(rows=15).request(4, 1, similarity={"width": 1e-300})
    unit = wearline.solve(request)["units"]["now0"]
    similarity = unit["methods"]["similarity"]
    assert (similarity["rul"], similarity["at_least"], similarity["ignorance"]) == (unit["matches"][0]["rul"], 0, 1)
