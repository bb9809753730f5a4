"""What can be checked of a `repair_fit` request at submission."""

from wearline.analyses.repair_fit.histories import OPTIONAL_ROLES, REQUIRED_ROLES, read_histories
from wearline.fitting.lives.fields import check_fixed
from wearline.formats.tables import check_table
from wearline.job import Job
from wearline.spec.fits import RepairFitRequest

PARAMETERS = {"power_law": ["scale", "shape"], "virtual_age": ["scale", "shape", "age_kept"], "constant": ["rate"]}


def check(job: Job[RepairFitRequest]) -> None:
    """Inline rows are checked whole. A stored table may be huge, so its cells wait for the worker."""
    check_fixed(job.request.fixed, PARAMETERS[job.request.process])
    if isinstance(job.request.data, str):
        check_table(job.request, "data", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES)
    else:
        read_histories(job)
