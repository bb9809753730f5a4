"""Each law against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from wearline.distributions.laws import LAWS, law

PEERS = [
    ("exponential", [0.3], stats.expon(scale=1 / 0.3)),
    ("weibull", [4, 0.7], stats.weibull_min(0.7, scale=4)),
    ("gamma", [2, 3.5], stats.gamma(3.5, scale=2)),
    ("lognormal", [0.5, 0.8], stats.lognorm(0.8, scale=np.exp(0.5))),
    ("normal", [3, 2], stats.norm(3, 2)),
    ("folded_normal", [-1, 2], stats.foldnorm(0.5, scale=2)),
    ("uniform", [1, 4], stats.uniform(1, 3)),
    ("shifted_weibull", [4, 1.7, 2], stats.weibull_min(1.7, loc=2, scale=4)),
    ("loglogistic", [2, 3], stats.fisk(3, scale=2)),
    ("gompertz", [0.1, 0.5], stats.gompertz(0.2, scale=2)),
    ("beta", [2, 3], stats.beta(2, 3)),
    ("triangular", [1, 2, 5], stats.triang(0.25, 1, 4)),
]


def test_every_law_has_a_peer():
    assert {kind for kind, _, _ in PEERS} == LAWS.keys() - {"fixed"}


@pytest.mark.parametrize(("kind", "fields", "peer"), PEERS)
def test_a_law_agrees_with_its_peer(kind, fields, peer):
    ours, levels = law(kind, fields), np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    values = np.append(peer.ppf(levels), -1)
    assert ours.survival(values) == pytest.approx(peer.sf(values), rel=1e-7)
    assert np.exp(ours.log_density(values)) == pytest.approx(peer.pdf(values), rel=1e-7)
    assert ours.quantile(levels) == pytest.approx(values[:-1], rel=1e-6)
    assert ours.upper_quantile(levels) == pytest.approx(peer.isf(levels), rel=1e-6)
    assert ours.mean == pytest.approx(peer.mean())
    assert ours.support == pytest.approx(peer.support())
