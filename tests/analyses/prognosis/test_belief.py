from collections import defaultdict

import numpy as np
import pytest
from scipy.stats import norm

from wearline.analyses.prognosis.methods.belief import Contour, bounds_of, combine, curve_of, least_committed

FRAME = frozenset(range(7))


def dempster(first, second):
    """Dempster's rule on explicit sets."""
    joint = defaultdict(float)
    for left, left_mass in first.items():
        for right, right_mass in second.items():
            joint[left & right] += left_mass * right_mass
    joint.pop(frozenset(), None)
    return {focus: mass / sum(joint.values()) for focus, mass in joint.items()}


def brute_force(proposals, support):
    masses = {FRAME: 1.0}
    for life, share in zip(proposals, support, strict=True):
        masses = dempster(masses, {frozenset([int(life)]): share, FRAME: 1 - share})
    return masses


def assert_same_curve(curve, masses):
    for life, belief, plausibility in zip(*curve, strict=True):
        assert belief == pytest.approx(sum(mass for focus, mass in masses.items() if min(focus) >= life))
        assert plausibility == pytest.approx(sum(mass for focus, mass in masses.items() if max(focus) >= life))


def sources(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 9)
    return random, random.integers(0, 7, count).astype(float), random.uniform(0, 0.99, count)


@pytest.mark.parametrize("seed", range(25))
def test_similarity_masses_equal_brute_force_combination(seed):
    random, proposals, support = sources(seed)
    expected, combined = brute_force(proposals, support), combine(proposals, support)
    assert combined.ignorance == pytest.approx(expected[FRAME])
    assert combined.masses == pytest.approx([expected[frozenset([life])] for life in combined.lives])
    curve, confidence = curve_of(combined, 6.0), random.uniform(0.1, 0.95)
    assert_same_curve(curve, expected)
    believed = [x for x in FRAME if sum(mass for focus, mass in expected.items() if min(focus) >= x) >= confidence]
    assert bounds_of(combined, confidence) == curve.bound(confidence) == max(believed)


@pytest.mark.parametrize("seed", range(25))
def test_ensemble_equals_brute_force_combination_even_with_several_modes(seed):
    random, proposals, support = sources(seed)
    probabilities = random.dirichlet(np.ones(7))
    # The consonant masses whose pignistic transform is these probabilities.
    order = np.argsort(-probabilities).tolist()
    steps = -np.diff(probabilities[order], append=0.0)
    consonant = {frozenset(order[: size + 1]): (size + 1) * step for size, step in enumerate(steps)}
    contour = Contour(np.arange(7.0), np.arange(7.0), least_committed(probabilities))
    curve = curve_of(combine(proposals, support), 6.0, contour)
    assert_same_curve(curve, dempster(brute_force(proposals, support), consonant))


def test_contour_of_a_normal_density_has_its_closed_form():
    edges = np.linspace(-7, 7, 2001)
    scores = np.abs(edges[1:] + edges[:-1]) / 2
    expected = 2 * norm.sf(scores) + 2 * scores * norm.pdf(scores)
    assert least_committed(np.diff(norm.cdf(edges))) == pytest.approx(expected, abs=1e-5)


def test_thousands_of_certain_sources_neither_overflow_nor_conflict_totally():
    combined = combine(np.repeat([3.0, 5.0], 2000), np.ones(4000))
    assert combined.masses == pytest.approx([0.5, 0.5])
    far_away = Contour(np.array([8.0]), np.array([9.0]), np.ones(1))
    assert curve_of(combined, 10.0, far_away).bound(0.9) == 8


def test_lives_that_differ_by_rounding_agree():
    assert combine(np.array([0.1 + 0.2, 0.3]), np.array([0.5, 0.5])).masses == pytest.approx([0.75])
