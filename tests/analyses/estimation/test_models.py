"""The models that come with an estimate."""

import numpy as np
import pytest

import wearline
from tests.support.inspections import chain_request
from wearline.analyses.kinds import check_model

TRUTHS = {"weibull": [(10, 2), (5, 1.5)], "lognormal": [(2, 0.5), (1.5, 0.7)], "exponential": [(0.1,), (0.2,)]}


@pytest.fixture(scope="module", params=TRUTHS)
def result(request):
    return wearline.solve(chain_request(1, 150, TRUTHS[request.param], 4, 5, request.param, time_unit="years"))


def test_the_fitted_model_runs_and_gives_the_fitted_shares(result):
    shares = result["shares"]
    solver = {"tolerance": 2e-3}
    ran = wearline.solve(
        {"kind": "reliability", "model": result["fitted_model"], "times": shares["times"], "solver": solver}
    )
    assert result["fitted_model"]["time_unit"] == "years"
    assert ran["reliability"] == pytest.approx(1 - np.array(shares["fitted"]["failed"]), abs=5e-3)
    assert ran["states"][result["process"]]["worn"] == pytest.approx(shares["fitted"]["worn"], abs=5e-3)


def test_the_uncertain_model_carries_the_estimate_and_its_covariance(result):
    model, fitted = result["uncertain_model_spec"], result["fitted_model"]["parameters"]
    assert list(check_model(model).parameters.imprecise) == list(model["parameters"])

    def on_fitted_scale(errors):
        names = {"exp": np.exp, **dict(zip(model["parameters"], errors, strict=True))}
        values = {name: eval(text, names) for name, text in model["definitions"].items()}
        return np.array([value if name.startswith("mu") else np.log(value) for name, value in values.items()]), values

    centre, nominal = on_fitted_scale(np.zeros(len(fitted)))
    loadings = np.array([on_fitted_scale(errors)[0] - centre for errors in np.eye(len(fitted))])
    assert nominal == pytest.approx(fitted)
    assert loadings.T @ loadings == pytest.approx(np.array(result["covariance"]["matrix"]))
