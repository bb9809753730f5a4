"""What can be checked of a `life_fit` request at submission."""

from typing import get_args

from wearline.analyses.life_fit.register import open_register, read_register
from wearline.distributions.laws import Law, law
from wearline.errors import InvalidRequest, pointer_to
from wearline.fitting.lives.fields import PROPORTIONAL, SIGNED, check_fixed, check_names, fields_of
from wearline.job import Job
from wearline.spec.fits import LifeFitRequest, LifeLaw


def check(job: Job[LifeFitRequest]) -> None:
    """Inline rows are checked whole. A stored table may be huge, so its cells wait for the worker."""
    request = job.request
    if not (laws := candidates(request)) and request.distribution != "auto":
        cure = f"Set it to 'life', or fit one of {', '.join(PROPORTIONAL)}."
        raise InvalidRequest.at("/effect", f"A {request.distribution} life takes no effect on its hazard. {cure}")
    known = list(dict.fromkeys(name for each in laws for name in fields_of(each))) + ["share"] * request.susceptible
    check_fixed(request.fixed, known)
    check_names(dict(request.priors), [name for name in known if name not in request.fixed], "/priors")
    priors_of(request)
    if isinstance(request.data, str):
        open_register(job)
    else:
        read_register(job)


def candidates(request: LifeFitRequest) -> list[str]:
    named: tuple[str, ...] = get_args(LifeLaw) if request.distribution == "auto" else (request.distribution,)
    return [each for each in named if request.effect != "hazard" or each in PROPORTIONAL]


def priors_of(request: LifeFitRequest) -> dict[str, Law]:
    priors = {}
    for name, spec in request.priors.items():
        pointer, given = pointer_to("/priors", name), spec.model_dump(exclude={"kind"})
        kind = "shifted_weibull" if given.get("location") else spec.kind
        if kind == "fixed":
            raise InvalidRequest.at(pointer, "A prior with one value holds the parameter. Put it in 'fixed'.")
        if any(isinstance(value, str) for value in given.values()):
            raise InvalidRequest.at(pointer, "The fields of a prior are numbers. Write out the expression's value.")
        prior = priors[name] = law(kind, [given[field] for field in fields_of(kind)])
        lower, middle, upper = prior.quantile([1e-4, 0.5, 1 - 1e-4])
        if not lower <= middle < upper or not all(each.holds(given[field]) for field, each in prior.domains.items()):
            raise InvalidRequest.at(
                pointer, f"These fields give no {spec.kind} distribution. Check their signs and order."
            )
        if (name not in SIGNED and lower < 0) or (name == "share" and upper > 1):
            cure = "'beta'" if name == "share" else "'gamma' or 'lognormal'"
            raise InvalidRequest.at(pointer, f"This prior allows values that the {name} cannot have. Use {cure}.")
    return priors
