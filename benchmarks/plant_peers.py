"""The best replacement age by the peers that are installed. Any Python that has them can run this file."""

import time
import warnings


def with_relife() -> float:
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    return float(AgeReplacementPolicy(Weibull(2.5, 1e-3)).compute_optimal_ar(cf=5, cp=1))


def with_repyability() -> float:
    import surpyval
    from repyability import NonRepairable

    unit = NonRepairable(surpyval.Weibull.from_params([1000, 2.5]))
    unit.set_costs_planned_and_unplanned(1, 5)
    return float(unit.find_optimal_replacement())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for peer in (with_relife, with_repyability):
        name = peer.__name__.removeprefix("with_")
        try:
            for _ in range(2):
                start, age = time.process_time(), peer()
            print(f"{name} {time.process_time() - start:.3f} s, age {age:.2f}", flush=True)
        except ImportError as error:
            print(f"{name} was not run: {error}")
