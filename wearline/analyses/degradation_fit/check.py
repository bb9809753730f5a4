"""What can be checked of a `degradation_fit` request at submission, and which models it allows."""

from itertools import product

from wearline.analyses.degradation_fit.records import OPTIONAL_ROLES, REQUIRED_ROLES, read_records
from wearline.errors import InvalidRequest, pointer_to
from wearline.fitting.lives.fields import check_names
from wearline.fitting.wear.form import SIGNED, WearForm
from wearline.formats.tables.records import check_table
from wearline.job import Job
from wearline.spec.fits import DegradationFitRequest


def check(job: Job[DegradationFitRequest]) -> None:
    """Inline rows are checked whole. A stored table may be huge, so its cells wait for the worker."""
    allowed_forms(job.request)
    if isinstance(job.request.data, str):
        check_table(job.request, "data", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES)
    else:
        read_records(job)


def allowed_forms(request: DegradationFitRequest) -> list[WearForm]:
    """The one that is asked for, or those among which `auto` chooses, the simplest first."""
    exponent = None if request.exponent == "fit" else request.exponent
    effects, noise = request.random_effects, request.noise
    if request.process == "path":
        forms = [WearForm("path", True, True, exponent)]
    elif request.process != "auto":
        forms = [WearForm(request.process, bool(effects), bool(noise), exponent)]
    else:
        options = product(*((False, True) if given is None else (given,) for given in (effects, noise)))
        forms = [WearForm("wiener", varies, is_noisy, exponent) for varies, is_noisy in options]
        forms += [WearForm("gamma", False, bool(noise), exponent)] * (not effects)
        forms += [WearForm("path", True, True, exponent)] * (False not in (effects, noise))
    check_names(dict(request.fixed), list(dict.fromkeys(name for form in forms for name in form.names)), "/fixed")
    if not (forms := [form for form in forms if request.fixed.keys() <= set(form.names)]):
        raise InvalidRequest.at(
            "/fixed", "No one process has all these parameters. Name the 'process', and hold only its own."
        )
    for name, value in request.fixed.items():
        may_vanish = all(form.may_vanish(name) for form in forms)
        if name not in SIGNED and (value < 0 or (value == 0 and not may_vanish)):
            detail = f"The {name} is {value:g}, but must be {'at least' if may_vanish else 'above'} 0."
            raise InvalidRequest.at(pointer_to("/fixed", name), detail)
    return forms
