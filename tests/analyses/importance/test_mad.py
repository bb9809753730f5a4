import numpy as np

from tests.support.models import continuous, model_of, part, two_state
from tests.support.simulation import assert_within_errors, simulate

T = np.array([0.5, 2.0])


def test_two_parts_in_series():
    model = model_of({"a": part(p=two_state(rate=0.3)), "b": part(p=two_state(rate=0.8))})
    result = simulate(model, "importance", times=T.tolist())
    reliability = np.exp(-1.1 * T)
    assert_within_errors(result, "components/a/mad", 2 * reliability * (1 - np.exp(-0.3 * T)))
    assert_within_errors(result, "components/b/mad", 2 * reliability * (1 - np.exp(-0.8 * T)))


def test_thin_cells_give_no_importance_to_a_bystander_and_full_importance_to_a_witness():
    noise = {"noise": {"rate": 5, "effects": {"bystander.x": {"damage": {"kind": "normal", "mean": 0, "sd": 1}}}}}
    components = {
        "a": part(p=two_state(rate=0.5)),
        "bystander": part(x=continuous(0)),
        "meter": part(hours=continuous("0 if failed(a) else 1")),
    }
    result = simulate(model_of(components, shocks=noise), "importance", 50_000, times=T.tolist())
    reliability = np.exp(-0.5 * T)
    assert_within_errors(result, "components/bystander/mad", 0)
    assert max(result["components"]["bystander"]["mad"]) < 0.01
    assert_within_errors(result, "components/meter/mad", 2 * reliability * (1 - reliability))
