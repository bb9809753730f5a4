import numpy as np
import pytest
from scipy.stats import CensoredData, ecdf, multivariate_normal

from wearline.analyses.prognosis.calibration import calibrated_score, histories_needed
from wearline.analyses.prognosis.methods.age import answer_by_age, kaplan_meier
from wearline.analyses.prognosis.methods.health_likelihood import KNOTS, Shape, knot_positions, log_likelihoods
from wearline.analyses.prognosis.methods.regression import tune_regression
from wearline.analyses.prognosis.records.fleet import Fleet, cases_of
from wearline.runtime import Runtime


def one_row_each(times, lives):
    count, times = len(times), np.array(times, float)
    return Fleet(list(map(str, range(count))), np.arange(count + 1), times, times[:, None], times, np.array(lives))


def test_kaplan_meier_equals_scipys():
    random = np.random.default_rng(0)
    ages, failed = random.integers(1, 15, 40).astype(float), random.random(40) < 0.6
    lives, masses = kaplan_meier(ages, failed)
    expected = ecdf(CensoredData(ages[failed], right=ages[~failed])).cdf
    for age in np.unique(ages)[:-1]:
        assert masses[lives <= age].sum() == pytest.approx(expected.evaluate(age))


def test_age_alone_averages_the_lives_beyond_and_counts_the_censored():
    history = one_row_each([10, 15, 20, 40], [10, np.nan, 20, 40])
    answers = answer_by_age(history, one_row_each([0, 12, 50], [np.nan] * 3), np.arange(3), 0.7)
    assert answers.rul == pytest.approx([10 / 4 + 3 / 4 * 30, 18, 0])
    assert answers.at_least == pytest.approx([20, 8, 0])


def test_regression_recovers_a_life_that_is_linear_in_age_and_level():
    lives = np.arange(30, 50)
    times = np.concatenate([np.arange(1.0, life + 1) for life in lives])
    values = np.repeat(lives, lives)[:, None] / 10
    history = Fleet(list(map(str, lives)), np.append(0, np.cumsum(lives)), times, values, times, lives.astype(float))
    cases = cases_of(history, 100)
    regression, left_out = tune_regression(history, values, cases, 0.9, Runtime())
    assert left_out.rul == pytest.approx(cases.remaining, abs=0.01)
    assert regression.coefficients == pytest.approx([-1, 10, 0], abs=0.01)


def test_health_likelihood_equals_a_dense_normal_density_but_for_a_constant():
    random = np.random.default_rng(0)
    root = random.normal(0, 0.1, (KNOTS, 2 * KNOTS))
    mean, drift, covariance = random.normal(size=KNOTS), random.normal(size=KNOTS), root @ root.T
    shape = Shape(mean, drift, np.array([-9.0, 9.0]), np.linalg.inv(covariance), 0.04, 0.5)
    times, health = np.sort(random.uniform(0, 0.5, 30)), random.normal(size=30)
    remaining, logs = np.array([[0.01, 0.1, 0.3, 0.9]]), np.empty((1, 4))
    log_likelihoods(shape, times, health, np.array([29]), remaining, logs)
    expected = []
    for life in times[-1] + remaining[0]:
        basis = np.maximum(1 - np.abs(knot_positions(life - times, life, 0.5)[:, None] - np.arange(KNOTS)), 0)
        spread = basis @ covariance @ basis.T + 0.04 * np.eye(30)
        expected.append(multivariate_normal(basis @ (mean + drift * np.log(life)), spread).logpdf(health))
    assert np.diff(logs[0]) == pytest.approx(np.diff(expected))


@pytest.mark.parametrize("histories", [3, 9, 20, 100])
@pytest.mark.parametrize("together", [0.0, 0.6, 1.0])
def test_a_new_score_stays_below_the_calibrated_one_as_often_as_claimed(histories, together):
    random = np.random.default_rng(0)
    shared, own = random.normal(size=(300, histories, 1)), random.normal(size=(300, histories, 12))
    scores = np.sqrt(together) * shared + np.sqrt(1 - together) * own
    limits = np.array([calibrated_score(each.ravel(), histories, 0.9) for each in scores])
    coverage = (random.normal(size=(500, 1)) <= limits).mean()
    assert 0.885 < coverage < (0.96 if histories >= 20 else 1)


def test_histories_needed():
    assert [histories_needed(confidence) for confidence in (0.5, 0.9, 0.95, 0.99)] == [2, 9, 19, 99]
