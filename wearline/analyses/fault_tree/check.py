"""What can be checked of a fault tree without solving it."""

import numpy as np

from wearline.analyses.fault_tree.importance import MEASURES
from wearline.analyses.fault_tree.tree import Tree
from wearline.analyses.study_check import check_study
from wearline.errors import InvalidRequest
from wearline.figures import Path
from wearline.job import Job
from wearline.model import Model
from wearline.model.groups import components_read
from wearline.model.validity import require_short_schedule
from wearline.solvers.questions import JointQuestion
from wearline.solvers.registry import require_solvable
from wearline.spec import limits
from wearline.spec.fault_tree import FaultTreeRequest
from wearline.spec.request import listed_times


def check(job: Job[FaultTreeRequest]) -> None:
    request, model = job.request, job.model
    figures: list[Path] = [("probability",), *((output,) for output in request.outputs)]
    if request.importance:
        figures += [("importance", "*", measure) for measure in MEASURES]
    check_study(job, tuple(figures))
    times = np.unique(listed_times(request.times))
    _require_room(request, len(model.components))
    _require_probabilities(request, model)
    require_short_schedule(model, float(times[-1]))
    if not all(component.probability for component in model.components.values()):
        tree = Tree(model, request)
        for cluster in tree.clusters:
            question = JointQuestion(times, tuple(map(tree.event, cluster.vertices)))
            require_solvable(cluster.model, question, request.solver)


def _require_probabilities(request: FaultTreeRequest, model: Model) -> None:
    unknown = [name for name in components_read(model.failure.node) if model.components[name].has_unknown_probability]
    if unknown and (request.cut_sets is None or request.point_count or model.parameters.imprecise):
        raise InvalidRequest.at(
            "/cut_sets",
            f"The probability of {unknown[0]} is unknown, so the tree gives only its cut sets, for precise parameters "
            "and no variants. Ask for 'cut_sets' alone, or give every event a probability.",
        )


def _require_room(request: FaultTreeRequest, components: int) -> None:
    results = 1 + request.point_count
    measures = len(MEASURES) * components * len(listed_times(request.times)) * results
    if request.importance and measures > limits.RESULT_FIGURES:
        raise InvalidRequest.at(
            "/times",
            f"The importance of {components:,} components at these times makes {measures:,} figures in all; the limit "
            f"is {limits.RESULT_FIGURES:,}. Ask for fewer times, or set 'importance' to false.",
        )
    if request.cut_sets and request.cut_sets.limit * results > limits.RESULT_FIGURES // 10:
        raise InvalidRequest.at(
            "/cut_sets/limit",
            f"{request.cut_sets.limit:,} cut sets in each of {results:,} results pass the limit of "
            f"{limits.RESULT_FIGURES // 10:,} in all. List fewer.",
        )
