"""What can be checked of a `fleet` request at submission. Imports no numba."""

from wearline.analyses.fleet.calendar import Calendar
from wearline.analyses.fleet.records import read_fleet
from wearline.analyses.fleet.register import COSTS, ROLES, for_table
from wearline.errors import InvalidRequest
from wearline.formats.tables.records import check_table
from wearline.job import Job
from wearline.model import Model
from wearline.model.validity import require_constant_events
from wearline.spec.fleet import FleetRequest, FleetSettings


def check(job: Job[FleetRequest]) -> None:
    """Inline rows are checked whole. A stored table may be huge, so its cells wait for the worker."""
    request = job.request
    check_settings(request, job.model)
    Calendar(request, request.now)
    fields = ["assets", *["observations"] * (request.observations is not None)]
    roles = {
        field: check_table(for_table(request, field, job.model), field, job.sources, *ROLES[field]) for field in fields
    }
    if not roles["assets"].keys() & {"age", "installed"}:
        raise InvalidRequest.at(
            "/assets", "The table in 'assets' has no column 'age' or 'installed'. Name one in 'columns'."
        )
    require_findings(roles.get("observations"))
    for role in COSTS:
        if getattr(request, role) is None and role not in roles["assets"]:
            raise InvalidRequest.at(
                f"/{role}", f"The field '{role}' is missing. Give it, or a column of that name in 'assets'."
            )
    if not any(isinstance(getattr(request, field), str) for field in fields):
        read_fleet(job)


def require_findings(roles: dict[str, str] | None) -> None:
    if roles is not None and not roles.keys() & {"state", "value", "renewed"}:
        detail = "The table in 'observations' has no column 'state', 'value' or 'renewed'. Name one in 'columns'."
        raise InvalidRequest.at("/observations", detail)


def check_settings(settings: FleetSettings, model: Model) -> None:
    require_constant_events(model)
    for_table(settings, "assets", model)
    if isinstance(settings.budget, list) and len(settings.budget) != settings.periods:
        detail = (
            f"There are {settings.periods} periods, but {len(settings.budget)} budgets. "
            "Give one for each, or one number."
        )
        raise InvalidRequest.at("/budget", detail)
    if settings.installed is not None:
        raise InvalidRequest.at("/installed", "A fleet takes 'installed' as a column of 'assets'. Move it there.")
    if settings.solver.asked == "finite_volume":
        raise InvalidRequest.at("/solver", "A mesh does not take observations. Leave the choice of method to 'auto'.")
