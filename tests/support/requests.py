"""Requests for the tests of the service."""

from tests.support.models import model_of, part, reference, two_state

INSPECTIONS = b"""unit,time,state
a,10,new
a,20,worn
a,30,failed
b,10,worn
b,20,worn
b,30,failed
c,10,new
c,20,new
c,30,worn
d,10,worn
d,20,failed
"""


def one_part(rate=0.01):
    return model_of({"pump": part(seal=two_state(rate=rate))})


def simulation(histories=1000, **changes):
    """The pump and valve, by Monte Carlo."""
    solver = {"method": "monte_carlo", "histories": histories}
    return {"kind": "reliability", "model": reference("pump-valve"), "times": [500, 900], "solver": solver, **changes}


def endless(**changes):
    """A job that runs until it is stopped."""
    return simulation(10**11, **changes)


def estimation(data):
    return {"kind": "estimation", "data": data, "states": ["new", "worn", "failed"], "distribution": "exponential"}
