import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from wearline.analyses.prognosis.methods.crossing import Limit, crossing_of
from wearline.analyses.prognosis.methods.gaussian_process import (
    CUBIC_PRIOR_SD,
    Covariance,
    Forecast,
    Likelihood,
    Process,
    ProcessTuning,
    tune_process,
)
from wearline.analyses.prognosis.records.fleet import Fleet
from wearline.runtime import Runtime

COVARIANCES = [Covariance(0.3, 0.1, 2.0, 0.2, 1.5, 4.0, 0.01), Covariance(1.0, 0.01, 0.1, 0.01, 5.0, 300.0, 0.002)]


def dense(c, times, units):
    """The covariance of readings, written out."""
    t, s = times[:, None], times[None, :]
    own = c.c1 * t * s + c.c2 + c.c3 * np.arcsin(c.c4 * t * s / np.sqrt((1 + c.c4 * t**2) * (1 + c.c4 * s**2)))
    cubic = CUBIC_PRIOR_SD * legvander(2 * times - 1, 3)
    shared = cubic @ cubic.T + c.b1 * np.exp(-((t - s) ** 2) / c.b2)
    return shared + (units[:, None] == units) * own + c.noise * np.eye(len(times))


def drawn(covariance, lengths, seed=0):
    random = np.random.default_rng(seed)
    times = np.concatenate([np.sort(random.uniform(0, 1, length)) for length in lengths])
    times /= times.max()
    units = np.repeat(np.arange(len(lengths)), lengths)
    values = np.linalg.cholesky(dense(covariance, times, units)) @ random.standard_normal(len(times))
    starts, lives = np.append(0, np.cumsum(lengths)), np.full(len(lengths), np.nan)
    return Fleet([str(unit) for unit in range(len(lengths))], starts, times, values[:, None], values, lives)


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_likelihood_equals_the_dense_one(covariance):
    fleet = drawn(covariance, [30, 1, 45, 12])
    expected = multivariate_normal(cov=dense(covariance, fleet.times, fleet.owners)).logpdf(fleet.indicator)
    likelihood = Likelihood(fleet, ProcessTuning(np.zeros(0), 1.0, 0.0, 1.0), lambda: None)
    assert likelihood.log(covariance) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("left_out", [False, True])
def test_forecast_equals_the_dense_one(covariance, left_out):
    fleet = drawn(covariance, [30, 1, 45, 25])
    last = np.arange(4) == 3
    history, scored = (fleet, fleet) if left_out else (fleet.only(~last), fleet.only(last))
    process = Process(history, ProcessTuning(np.array(covariance), 1.0, 0.0, 1.0), 1.5, Runtime())
    seen = np.array([0, 14])
    for index, forecast in zip(seen, process.forecasts(scored, scored.starts[-2] + seen), strict=True):
        known = fleet.starts[3] + index + 1
        units = np.append(fleet.owners[:known], np.full(len(forecast.times), 3))
        joint = dense(covariance, np.append(fleet.times[:known], forecast.times), units)
        gain = np.linalg.solve(joint[:known, :known], joint[:known, known:]).T
        assert forecast.mean == pytest.approx(gain @ fleet.indicator[:known], abs=1e-3)
        assert forecast.sd**2 == pytest.approx(np.diag(joint[known:, known:] - gain @ joint[:known, known:]), rel=1e-3)


def test_tuning_finds_the_noise_and_a_likelihood_no_lower_than_the_true_one():
    truth = COVARIANCES[0]
    fleet = drawn(truth, [25] * 20)
    tuning = tune_process(fleet, Runtime())
    found, likelihood = Covariance(*tuning.covariance), Likelihood(fleet, tuning, lambda: None)
    scaled = {name: getattr(truth, name) / tuning.sd**2 for name in ("b1", "c1", "c2", "c3", "noise")}
    assert found.noise * tuning.sd**2 == pytest.approx(truth.noise, rel=0.15)
    assert likelihood.log(found) >= likelihood.log(truth._replace(**scaled)) - 0.1


@pytest.mark.parametrize("direction", [1.0, -1.0])
def test_a_straight_forecast_gives_a_normal_life(direction):
    times = np.linspace(0, 100, 51)
    forecast = Forecast(times, direction * 2 * times, np.full(51, 6.0))
    crossing = crossing_of(forecast, Limit(direction * 100, 0.0), 10.0, 90.0)
    assert crossing.mean() == pytest.approx(40, abs=1e-3)
    assert crossing.quantile(0.1) == pytest.approx(norm.ppf(0.1, 40, 3), abs=5e-3)


def test_a_forecast_that_turns_back_leaves_the_rest_at_the_end_of_the_frame():
    times = np.linspace(0, 100, 1001)
    crossing = crossing_of(Forecast(times, -np.abs(times - 30) / 5, np.ones(1001)), Limit(0.0, -6.0), 0.0, 100.0)
    assert crossing.left_over == pytest.approx(0.5)
    assert crossing.mean() == pytest.approx(quad(lambda u: norm.sf((u - 30) / 5), 0, 30)[0] + 0.5 * 70, abs=0.01)
    assert crossing.quantile(0.6) == 100
