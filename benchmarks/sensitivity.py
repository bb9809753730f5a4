"""Time and memory of Sobol indices, on an exactly solved model and on a simulated one."""

import resource
import time

import numpy as np

import wearline
from tests.support.models import model_of, reference


def ten_rates() -> tuple[dict, dict[str, float]]:
    """Components in series, and the first-order indices of their product."""
    highest = np.geomspace(1, 0.1, 10)
    rates = {
        f"rate_{place}": {"kind": "uniform", "lower": 0, "upper": upper} for place, upper in enumerate(highest.tolist())
    }
    components = {f"part_{place}": {"life": {"kind": "exponential", "rate": name}} for place, name in enumerate(rates)}
    ratios = (-np.expm1(-2 * highest) / (2 * highest)) / (np.expm1(-highest) / highest) ** 2
    request = {"kind": "reliability", "model": model_of(components, parameters=rates), "times": [1]}
    return request, dict(zip(rates, ((ratios - 1) / (ratios.prod() - 1)).tolist(), strict=True))


def check_valve() -> tuple[dict, dict[str, float]]:
    model = reference("check-valve")
    sojourns = [name for name in model["parameters"] if name.startswith(("eta", "beta", "lambda2", "lambda3"))]
    nominal = {name: model["parameters"][name] for name in sojourns}
    parameters = {
        name: {"kind": "uniform", "lower": 0.9 * value, "upper": 1.1 * value} for name, value in nominal.items()
    }
    return {"kind": "maintenance", "model": model, "parameters": parameters, "horizon": 10_000}, {}


def main() -> None:
    for make in (ten_rates, check_valve):
        request, truth = make()
        wearline.solve(request | {"uncertainty": {"method": "none"}})
        began = time.perf_counter()
        result = wearline.solve(request | {"uncertainty": {"sensitivity": True}})
        seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        found, errors = (
            tree.get("reliability") or tree["cost"]["total"]
            for tree in (result["uncertainty"], result["accuracy"]["uncertainty"])
        )
        worst = max(max(each.values()) for each in errors["sensitivity"].values())
        miss = max((abs(found["sensitivity"][name]["first"] - first) for name, first in truth.items()), default=np.nan)
        print(
            f"{make.__name__}: {len(found['sensitivity'])} parameters in {seconds:.1f} s, {peak:.0f} MB; "
            f"errors up to {worst:.4f}, miss {miss:.4f}"
        )


if __name__ == "__main__":
    main()
