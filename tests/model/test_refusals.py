"""A wrong model is refused with a pointer to the place and a cure."""

import pytest

from tests.support.models import reference
from wearline import InvalidRequest
from wearline.analyses.kinds import check_request

SEAL = "/model/components/pump/processes/seal"
LEAK = "/model/components/valve/processes/leak"
CHECK = "/model/maintenance/inspections/pump_check"


def request_with(pointer, value):
    request = {"kind": "reliability", "model": reference("pump-valve-maintained"), "times": [100], "solver": {}}
    *steps, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
    node = request
    for step in steps:
        node = node[step]
    node[last] = value
    return request


@pytest.mark.parametrize(
    ("pointer", "value", "words"),
    [
        ("/kind", "reliabilty", "'reliability'"),
        ("/times", [-1], "greater than or equal to 0"),
        ("/times", {"stop": 1, "count": 10**6}, "20000"),
        ("/solver/historys", 10, "'histories'"),
        ("/solver/histories", 10**15, "histories"),
        ("/parameters", {"l23": 1}, "'l32'"),
        ("/outputs", ["performance"], "'performance' and 'demand'"),
        ("/watch", {"depth": "valve.laek"}, "'valve.leak'"),
        ("/traces", 10**4, "100"),
        ("/model/parameters/t", 1, "shadows a built-in"),
        ("/model/parameters/wear", {"kind": "interval", "lower": 2, "upper": 1}, "Swap"),
        ("/model/definitions/wear", 1, "shadows the parameter"),
        ("/model/definitions/vibration", "vibration + 1", "vibration -> vibration"),
        ("/model/definitions/vibration", "pump.seal == 'smoth'", "'smooth'"),
        ("/model/definitions/vibration", "pump.seal * 2", "value(pump.seal)"),
        ("/model/definitions/vibration", "failed(pmp)", "'pump'"),
        ("/model/system", {"fails_when": "pump"}, "failed(pump)"),
        (f"{SEAL}/states", ["good", "smooth", "rough", "failed", "good"], "twice"),
        (f"{SEAL}/initial", {"good": 0.5, "smooth": 0.2}, "must be 1"),
        (f"{SEAL}/values", [1, 2], "one per state"),
        (f"{SEAL}/transitions/0/to", "smoth", "'smooth'"),
        (f"{SEAL}/transitions/0/rate", -1, "not negative"),
        (f"{SEAL}/transitions/0", {"from": "good", "to": "rough", "rate": 1, "when": "t > 1"}, "'rate'"),
        (f"{LEAK}/derivative", "9 ** 9 ** 9", "finite"),
        (f"{LEAK}/initial", "t", "parameters only"),
        (f"{CHECK}/every", 1e-9, "inspections"),
        (f"{CHECK}/process", "pump.sael", "'pump.seal'"),
        ("/model/shocks", {"jolt": {"rate": 1, "effects": {"pump.seal": {"extreme": 2}}}}, "between 0 and 1"),
    ],
)
def test_the_flaw_is_located(pointer, value, words):
    with pytest.raises(InvalidRequest) as refusal:
        check_request(request_with(pointer, value))
    flaw = refusal.value.flaws[0]
    assert flaw.pointer.startswith(pointer)
    assert words in flaw.detail


def test_definitions_may_stand_thousands_deep():
    chain = {"d0": "wear", **{f"d{depth}": f"d{depth - 1} + 1" for depth in range(1, 3000)}}
    model = check_request(request_with("/model/definitions", {**chain, "vibration": "d2999"})).model
    assert model.processes["valve.leak"].derivative.node.is_constant
