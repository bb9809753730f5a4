"""What can be checked of an estimation request at submission."""

from wearline.analyses.estimation.records.experts import advised_windows
from wearline.analyses.estimation.records.graph import graph_of
from wearline.analyses.estimation.records.lives import OPTIONAL_ROLES, REQUIRED_ROLES, read_inspections
from wearline.formats.tables import check_table
from wearline.job import Job
from wearline.spec.estimation import EstimationRequest


def check(job: Job[EstimationRequest]) -> None:
    """Inline rows are checked whole. A stored table may be huge, so its cells wait for the worker."""
    request = job.request
    graph = graph_of(request)
    for place, entry in enumerate(request.experts):
        graph.states.require(entry.state, f"/experts/{place}/state")
    if isinstance(request.data, str):
        check_table(request, "data", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES)
        return
    inspections = read_inspections(job, graph)
    if request.experts:
        advised_windows(inspections, graph, request.experts)
