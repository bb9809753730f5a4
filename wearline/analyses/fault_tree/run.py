"""Runs a `fault_tree` job."""

from wearline.analyses.fault_tree.analysis import FaultTree
from wearline.analyses.fault_tree.tree import Tree
from wearline.analyses.study import run_study
from wearline.diagrams.build import build_diagram
from wearline.job import Job, Sources
from wearline.model import build_model
from wearline.results.fault_tree import FaultTreeResult
from wearline.runtime import Runtime
from wearline.spec.base import parse
from wearline.spec.fault_tree import FaultTreeRequest
from wearline.spec.model import ModelSpec


def run(job: Job[FaultTreeRequest], runtime: Runtime) -> FaultTreeResult:
    request, tree = job.request, Tree(job.model, job.request)
    # A tree of formulas alone spends most of its time on the diagram.
    share = 0.2 if tree.clusters or job.model.parameters.imprecise else 0.7
    dependent = [cluster.vertices for cluster in tree.clusters]
    diagram = build_diagram(
        tree.network, tree.root, request.max_nodes, runtime.span(0, share), dependent, tree.switches
    )
    return FaultTreeResult.of(run_study(FaultTree(tree, diagram, request), request, runtime.span(share, 1)))


def warm_up() -> None:
    """The kernels of the groups' solvers are warmed with the `reliability` kind."""
    model = {"name": "warm-up", "components": {"first": {"probability": 0.1}, "second": {"probability": 0.2}}}
    request = parse(FaultTreeRequest, {"kind": "fault_tree", "model": model, "times": [1], "cut_sets": {}})
    run(Job(request, Sources(), build_model(parse(ModelSpec, model))), Runtime(1))
