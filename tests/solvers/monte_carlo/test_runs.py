"""How many histories run, and what must not change their figures."""

import numpy as np
import pytest

import wearline
from tests.support.models import model_of, part, reference, two_state
from tests.support.simulation import at, simulate
from wearline.runtime import Runtime

COIN = model_of({"a": part(p=two_state(rate=0.7))})


@pytest.mark.parametrize("name", ["pump-valve-shocks", "check-valve"])
def test_threads_change_nothing(name):
    request = {"kind": "maintenance", "model": reference(name), "horizon": 5000, "solver": {"histories": 30_000}}
    first, second = (wearline.solve(request, runtime=Runtime(threads)) for threads in (1, 3))
    assert first == second
    assert wearline.solve({**request, "seed": 1})["unavailability"] != first["unavailability"]


@pytest.mark.parametrize("name", ["three-trains", "water-piping"])
def test_remembered_modes_give_the_histories_of_the_event_loop(name):
    times = [0.5, 2, 600, 1100]
    walked = simulate(reference(name), times=times, histories=30_000)
    # Watching anything takes the event loop.
    looped = simulate(reference(name), times=times, histories=30_000, watch={"one": 1})
    assert walked["states"] == looped["states"] and walked["components"] == looped["components"]
    assert np.allclose(list(walked["causes"].values()), list(looped["causes"].values()), rtol=0, atol=1e-12)


def test_it_stops_at_the_tolerance():
    solver = {"method": "monte_carlo", "tolerance": 0.002}
    result = wearline.solve({"kind": "reliability", "model": COIN, "times": [1], "solver": solver})
    assert 0.0018 < 1.96 * at(result, "accuracy/reliability/0") <= 0.002
    assert result["warnings"] == []


def test_given_histories_the_tolerance_only_warns():
    result = simulate(COIN, times=[1], histories=1234)
    assert result["provenance"]["histories"] == 1234
    assert "tolerance" in result["warnings"][0]


def test_an_event_never_seen_has_an_upper_bound():
    result = simulate(model_of({"a": part(p=two_state(rate=1e-12))}), times=[1], histories=1000)
    assert result["reliability"] == [1]
    assert 1.96 * at(result, "accuracy/reliability/0") == pytest.approx(3 / 1000, rel=0.05)


def test_a_huge_run_can_be_stopped():
    class Impatient(wearline.runtime.Host):
        def parts(self, key, count, work):
            runtime.stop()
            return super().parts(key, count, work)

    runtime = Runtime(host=Impatient())
    request = {"kind": "reliability", "model": COIN, "times": [1], "solver": {"histories": 10**11}}
    with pytest.raises(wearline.Stopped):
        wearline.solve(request, runtime=runtime)
