"""Fits against a plain likelihood, closed forms and SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

import wearline
from tests.support.lives import PEERS, fit, highest, log_likelihood, register, rows_of

COLUMNS = register(1)
DROP = stats.chi2(1).ppf(0.95) / 2


def reliability(model, times, **fields):
    solver = {"method": "monte_carlo", "histories": 100_000}
    return wearline.solve({"kind": "reliability", "model": model, "times": times, "solver": solver, **fields})[
        "reliability"
    ]


@pytest.mark.parametrize(
    ("law", "effect"), [*((law, "life") for law in PEERS), ("weibull", "hazard"), ("gompertz", "hazard")]
)
def test_the_fit_is_the_peak_and_its_models_follow_it(law, effect):
    result = fit(rows_of(**COLUMNS), distribution=law, covariates=["load"], effect=effect)
    fields, slope = list(result["parameters"].values()), result["effects"]["load"]["value"]

    def plain(slope, *fields):
        return log_likelihood(COLUMNS, PEERS[law](*fields), effect, slope)

    assert result["log_likelihood"] == pytest.approx(plain(slope, *fields), abs=1e-7)
    assert highest(plain, [slope, *fields]) == pytest.approx(result["log_likelihood"], abs=1e-5)
    assert result["life"]["quantiles"]["0.5"] == pytest.approx(PEERS[law](*fields).median())
    survival = PEERS[law](*fields).sf
    expected = survival(6 * np.exp(-2 * slope)) if effect == "life" else survival(6) ** np.exp(2 * slope)
    nominal = dict.fromkeys(result["uncertain_model_spec"]["parameters"], 0)
    for model, errors in ((result["fitted_model"], {}), (result["uncertain_model_spec"], nominal)):
        assert reliability(model, [6], parameters=errors | {"load": 2}) == pytest.approx([expected], abs=0.006)


def test_intervals_are_where_the_profile_has_dropped():
    result = fit(rows_of(**COLUMNS), covariates=["load"], quantiles=[0.1])

    def plain(scale, shape, slope):
        return log_likelihood(COLUMNS, PEERS["weibull"](scale, shape), "hazard", slope)

    level = pytest.approx(result["log_likelihood"] - DROP, abs=2e-3)
    for side in ("lower", "upper"):
        scale, slope = result["intervals"]["scale"][side], result["effects"]["load"][side]
        b10 = result["life"]["intervals"]["quantiles"]["0.1"][side]
        assert highest(lambda k, b, scale=scale: plain(scale, k, b), [2.5, 0.5]) == level
        assert highest(lambda s, k, slope=slope: plain(s, k, slope), [10, 2.5]) == level
        assert highest(lambda k, b, b10=b10: plain(b10 / (-np.log(0.9)) ** (1 / k), k, b), [2.5, 0.5]) == level


def test_a_covariate_far_from_zero_changes_only_the_baseline():
    near, far = (fit(rows_of(**COLUMNS | {"load": COLUMNS["load"] + shift}), covariates=["load"]) for shift in (0, 200))
    assert far["effects"]["load"] == pytest.approx(near["effects"]["load"], rel=1e-3)
    assert "covariates_far_from_zero" in far["warning_codes"]


def test_a_held_shape_has_a_closed_form():
    result = fit([{"time": 3, "failed": 1}, {"time": 4, "failed": 0, "count": 2}], fixed={"shape": 2})
    assert result["parameters"] == pytest.approx({"scale": 41**0.5, "shape": 2})
    assert result["aic"] == pytest.approx(2 - 2 * result["log_likelihood"])
    assert "few_failures" in result["warning_codes"]


def test_a_susceptible_share():
    chance, columns = np.random.default_rng(2), register(2, 600)
    spared = chance.random(600) < 0.5
    columns |= {name: np.where(spared, 40, columns[name]) for name in ("time", "last_working")}
    columns["failed"] = columns["failed"] & ~spared
    result = fit(rows_of(**columns), susceptible=True, covariates=["load"], times=[1000])
    point = [*result["parameters"].values(), result["effects"]["load"]["value"]]
    peak = highest(lambda s, k, p, b: log_likelihood(columns, PEERS["weibull"](s, k), "hazard", b, p), point)
    assert result["log_likelihood"] == pytest.approx(peak, abs=1e-5)
    assert result["life"]["mean"] is None
    assert reliability(result["fitted_model"], [1000]) == pytest.approx(result["reliability"], abs=0.006)
    assert "life_misfit" in fit(rows_of(**columns), covariates=["load"])["warning_codes"]


def test_modes_of_failures_that_were_found_later():
    lives = np.random.default_rng(3).weibull([[0.8], [3]], (2, 200)) * [[12], [6]]
    time, mode = np.ceil(lives.min(axis=0) / 2) * 2, lives.argmin(axis=0)
    result = fit(rows_of(time=time, last_working=time - 2, mode=np.array(["leak", "wear"])[mode]))
    cells, counts = np.unique([time, mode], axis=1, return_counts=True)

    def plain(*point):
        def density(age, own):
            scale, shape = point[2 * own : 2 * own + 2]
            total = (age / point[0]) ** point[1] + (age / point[2]) ** point[3]
            return shape / scale * (age / scale) ** (shape - 1) * np.exp(-total)

        return counts @ np.log([integrate.quad(density, end - 2, end, (int(own),))[0] for end, own in cells.T])

    assert list(result["parameters"]) == ["leak_scale", "leak_shape", "wear_scale", "wear_shape"]
    assert highest(plain, list(result["parameters"].values())) == pytest.approx(result["log_likelihood"], abs=1e-3)
    assert reliability(result["fitted_model"], [result["life"]["quantiles"]["0.5"]]) == pytest.approx([0.5], abs=0.006)


def test_a_gamma_prior_on_a_rate_is_conjugate():
    rows = [{"time": 100, "failed": 1}, {"time": 900, "failed": 0, "count": 3}]
    result = fit(rows, distribution="exponential", priors={"rate": {"kind": "gamma", "shape": 0.5, "scale": 1e-3}})
    posterior = stats.gamma(1.5, scale=1 / 3800)
    assert result["parameters"]["rate"] == pytest.approx(posterior.mean(), rel=2e-3)
    assert list(result["intervals"]["rate"].values()) == pytest.approx(posterior.interval(0.95), rel=0.01)
    survival = reliability(result["uncertain_model_spec"], [1000], parameters={"error_1": 1.5})
    assert survival == pytest.approx([np.exp(-1000 * posterior.ppf(stats.norm.cdf(1.5)))], abs=0.006)


def test_observed_survival_counts_units_only_after_their_entry():
    rows = rows_of(time=[2, 4, 5, 6], failed=[1, 1, 0, 1], entry=[0, 0, 3, 3])
    assert fit(rows, times=[1, 2, 4.5, 7])["observed"] == pytest.approx([1, 1 / 2, 1 / 3, 0])


def test_turnbull_on_one_inspection_of_each_unit_is_the_share_that_worked():
    rows = rows_of(time=[1, 1, 2, 2], failed=[1, 0, 1, 0], last_working=[0, 1, 0, 2], count=[2, 8, 7, 3])
    assert fit(rows, times=[1, 2])["observed"] == pytest.approx([0.8, 0.3], abs=1e-6)


def test_a_request_sets_a_category_by_its_name():
    site = np.where(COLUMNS["load"] > 1, "Wet", "dry")
    result = fit(rows_of(**COLUMNS, **{"Site type": site}), covariates=["Site type"], times=[6])
    expected = result["reliability"][0] ** np.exp(result["effects"]["Site type=Wet"]["value"])
    assert reliability(result["fitted_model"], [6], parameters={"Site_type": "wet"}) == pytest.approx(
        [expected], abs=0.006
    )
    with pytest.raises(wearline.InvalidRequest, match="Unknown level 'wte'"):
        reliability(result["fitted_model"], [6], parameters={"Site_type": "wte"})


def test_a_small_level_is_spelt_as_in_other_results():
    assert list(fit(rows_of(time=[1, 2, 4]), quantiles=[1e-5])["life"]["quantiles"]) == ["0.00001"]
