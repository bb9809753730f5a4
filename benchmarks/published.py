"""Each published case beside Wearline's figure, as the table of docs/validation.md.

python -m benchmarks.published [CASE ...]
"""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import wearline

MODELS = Path(__file__).parents[1] / "examples" / "models"
# The figure, what was published, and ours.
Rows = Iterator[tuple[str, str, str]]


def solve(kind: str, model: str, **fields: Any) -> Any:
    return wearline.solve({"kind": kind, "model": json.loads((MODELS / f"{model}.json").read_text()), **fields})


def simulated(histories: int) -> dict[str, Any]:
    return {"method": "monte_carlo", "histories": histories}


def with_error(result: Any, *path: str | int, digits: int = 4) -> str:
    value, error = result, result["accuracy"]
    for key in path:
        value, error = value[key], error[key]
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def pump_and_valve() -> Rows:
    for model, name, published in (("pump-valve", "", "0.1801"), ("pump-valve-shocks", " with shocks", "0.0335")):
        result = solve("reliability", model, times=[1000], solver=simulated(2_000_000))
        yield f"Pump and valve{name}, R(1000), simulated", published, with_error(result, "reliability", 0)
        result = solve("reliability", model, times=[1000], solver={"method": "finite_volume"})
        ours = with_error(result, "reliability", 0, digits=5)
        yield f"Pump and valve{name}, R(1000), finite volumes", "" if name else "0.1811", ours


def weld() -> Rows:
    result = solve("reliability", "weld", times=[80], solver=simulated(1_000_000))
    ours = with_error(result, "states", "weld.crack", "rupture", 0, digits=5)
    yield "Weld with shocks, rupture by 80 years", "0.0070", ours


def pneumatic_valve() -> Rows:
    calm = {"l32": 0, "wear": 6e-9}
    result = solve(
        "reliability", "pneumatic-valve", parameters=calm, times=[600], outputs=["life"], solver=simulated(2)
    )
    yield "Pneumatic valve, life without vibration", "556.45 s", f"{result['life']['mean']:.2f} s"


def policies() -> Rows:
    middles = {"l32": 0.003, "l21": 0.003, "l10": 0.003, "wear": 1e-8, "b2": 0.1, "b1": 0.2, "leak_max": 1.06e-5}
    ranges = {name: {"kind": "interval", "lower": 0.9 * x, "upper": 1.1 * x} for name, x in middles.items()}
    for name, period, limit, published in (
        ("S", 773.47, 7.28e-6, "[53.74, 74.17]"),
        ("A", 808.55, 7.66e-6, "[53.73, 96.69]"),
        ("B", 563.0, 4.91e-6, "[58.69, 70.46]"),
    ):
        parameters = {**ranges, "pump_period": 66.77, "valve_period": period, "leak_limit": limit}
        cost = solve("maintenance", "pump-valve-maintained", parameters=parameters, horizon=1000)["uncertainty"]["cost"]
        yield f"Policy {name}, bounds on cost", published, "[{lower:.2f}, {upper:.2f}]".format(**cost["total"])


def check_valve() -> Rows:
    sweep = {"period": [500, 750, 1000, 1250, 1500, 2000]}
    result = solve("maintenance", "check-valve", horizon=10_000, sweep=sweep, solver=simulated(100_000))
    costs = {each["parameters"]["period"]: each["result"]["cost"]["total"] for each in result["variants"]}
    ours = "; ".join(f"{period:g} h: {cost:,.0f}" for period, cost in costs.items())
    yield "Check valve, cost by inspection period", "best from 1000 to 1500 h", ours


def pipe_welds() -> Rows:
    # The printed records of 100 welds: the inspections, five years apart, at which each state was first seen.
    first_seen = [(20,), (55,), (55,), (40, 45), (15,), (5, 50, 60)]
    states = ["sound", "flaw", "leak", "rupture"]
    rows = [{"unit": "never flawed", "time": 60, "state": "sound", "count": 94}]
    for unit, times in enumerate(first_seen):
        for time in range(5, 65, 5):
            rows.append({"unit": unit, "time": time, "state": states[sum(t <= time for t in times)], "count": 1})
    result = wearline.solve({"kind": "estimation", "states": states, "likelihood": "stagewise", "data": rows})
    for fit, published in zip(result["transitions"], ("1494, 0.866", "104.41, 0.65", "21.29, 1.44"), strict=True):
        ours = "{scale:.4g}, {shape:.3g}".format(**fit["parameters"])
        yield f"Pipe welds, {fit['from']} to {fit['to']}: scale, shape", published, ours


def water_piping() -> Rows:
    seen = [{"time": 0.8, "performance": 3.5}, {"time": 1.8, "performance": 2.0}]
    for count, name, published in ((1, "one inspection", "0.7778"), (2, "two", "0.6027")):
        states = solve("remaining_life", "water-piping", observations=seen[:count], ahead=[0])["states"]
        yield f"Water piping, unit 3 intact after {name}", published, f"{states['unit3.condition']['full'][0]:.4f}"


def ageing_machine() -> Rows:
    seen = [{"time": time, "performance": grade} for time, grade in ((0.4, 5), (0.8, 4), (1.0, 3), (1.6, 2))]
    result = solve("remaining_life", "ageing-machine", observations=seen, ahead=[0], track=True, failed_at=2.0417)
    ours = ", ".join(f"{update['expected_squared_error']:.2f}" for update in result["updates"])
    yield "Ageing machine, squared errors", "0.92, 0.49, 0.43, 0.40, 0.41", ours


def heat_removal() -> Rows:
    result = solve("fault_tree", "heat-removal-branch", times=[8760, 26280, 52560])
    ours = ", ".join(f"{probability:.4f}" for probability in result["probability"])
    yield "Heat removal branch, failed at 1, 3 and 6 years", "curves only", ours


CASES: dict[str, Callable[[], Rows]] = {
    case.__name__: case
    for case in (
        *(pump_and_valve, weld, pneumatic_valve, policies, check_valve),
        *(pipe_welds, water_piping, ageing_machine, heat_removal),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; the default is all")
    chosen = parser.parse_args().cases or CASES
    if unknown := set(chosen) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    print("| Case | Published | Wearline |\n|---|---|---|")
    for case in chosen:
        for row in CASES[case]():
            print(f"| {' | '.join(row)} |", flush=True)
