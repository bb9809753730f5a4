"""Weibull fits by the peers that are installed. Any Python that has them can run this file.

python fit_peers.py LIVES.npy prints each one's processor seconds and shape.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np


def with_relife(ages: Any, failed: Any, entry: Any, covariates: Any) -> float:
    from relife.lifetime_models import ParametricProportionalHazard, Weibull

    if not covariates.size:
        return float(Weibull().fit(ages, event=failed, entry=entry).get_params()[0])
    fitted = ParametricProportionalHazard(Weibull()).fit(ages, list(covariates.T), event=failed, entry=entry)
    return float(fitted.baseline.get_params()[0])


def with_surpyval(ages: Any, failed: Any, entry: Any, covariates: Any) -> float:
    import surpyval

    censored, window = (~failed).astype(int), np.column_stack([entry, np.full(len(ages), np.inf)])
    if not covariates.size:
        return float(surpyval.Weibull.fit(x=ages, c=censored, t=window).params[1])
    return float(surpyval.WeibullPH.fit(x=ages, Z=covariates, c=censored, t=window).params[1])


def with_lifelines(ages: Any, failed: Any, entry: Any, covariates: Any) -> float:
    import lifelines
    import pandas

    if not covariates.size:
        return float(lifelines.WeibullFitter().fit(ages, failed, entry=entry).rho_)
    frame = pandas.DataFrame(covariates, columns=["a", "b", "c"]).assign(time=ages, failed=failed, entry=entry)
    fitted = lifelines.WeibullAFTFitter().fit(frame, "time", "failed", entry_col="entry")
    return float(np.exp(fitted.params_["rho_"].iloc[0]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = np.load(sys.argv[1])
    for peer in (with_relife, with_surpyval, with_lifelines):
        name = peer.__name__.removeprefix("with_")
        try:
            # The first fit, of a few rows, pays for the imports.
            for rows in (table[:500], table):
                start = time.process_time()
                shape = peer(rows[:, 0].copy(), rows[:, 1] > 0, rows[:, 2].copy(), rows[:, 3:].copy())
            print(f"{name} {time.process_time() - start:.3f} s, shape {shape:.4f}", flush=True)
        except ImportError as error:
            print(f"{name} was not run: {error}")
