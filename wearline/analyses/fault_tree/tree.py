"""A model as a fault tree: its gates, and where the probability of each input comes from. Imports no numba."""

from collections import defaultdict
from dataclasses import dataclass, replace

from wearline.analyses.fault_tree.logic import Logic
from wearline.errors import InvalidRequest
from wearline.expressions import Node, Op, apply
from wearline.model import Model, Quantity
from wearline.model.groups import Group, components_read, independent_groups, joined, submodel
from wearline.solvers.analytic.closed_forms import Formula, failure_formula, undisturbed
from wearline.spec.fault_tree import FaultTreeRequest


@dataclass(frozen=True)
class Cluster:
    """Components that one solver takes: a group, or several that one condition reads and that cannot be split."""

    model: Model
    # The vertices whose joint distribution is needed.
    vertices: list[int]


class Tree:
    def __init__(self, model: Model, request: FaultTreeRequest) -> None:
        self.model = model
        self.groups = independent_groups(model)
        logic = Logic(model, self.groups, _settled_parameters(model, request), request.names_events)
        self.network, self.root, self.atoms = logic.network, logic.root, logic.atoms
        self.formulas: dict[int, Formula] = {}
        self.clusters: list[Cluster] = []
        reads = {vertex: _read_by(atom) for vertex, atom in self.atoms.items()}
        # Atoms that read no component, such as house events, are simply true or false at each time.
        self.switches = [vertex for vertex, names in reads.items() if not names]
        for vertex in self.switches:
            is_off = apply(Op.NOT, self.atoms[vertex])
            self.formulas[vertex] = Formula(apply(Op.NOT, is_off), is_off)
        # A method that is asked for by name is used wherever there are processes.
        takes_formulas = request.solver.asked in ("auto", "exact")
        simple = {name for name in undisturbed(model) if takes_formulas or model.components[name].probability}
        for members, vertices in _clustered(model, self.groups, reads).items():
            is_alone = len(members) == len(vertices) == 1 and self.atoms[vertices[0]].op is Op.FAILED
            if is_alone and members[0] in simple and (formula := failure_formula(model.components[members[0]])):
                self.formulas[vertices[0]] = formula
            else:
                _require_processes(model, members)
                self.clusters.append(Cluster(submodel(model, members), vertices))

    def event(self, vertex: int) -> Quantity:
        """An atom, with the place to name if it is ever undefined."""
        return replace(self.model.failure, node=self.atoms[vertex])


def _read_by(atom: Node) -> list[str]:
    return [atom.name] if atom.op is Op.FAILED else components_read(atom)


def _settled_parameters(model: Model, request: FaultTreeRequest) -> dict[str, float]:
    varied = {*model.parameters.imprecise, *(request.sweep or ())}
    varied.update(*(request.variants or {}).values())
    nominal = zip(model.parameters.names, model.parameters.nominal.tolist(), strict=True)
    return {name: value for name, value in nominal if name not in varied}


def _clustered(model: Model, groups: list[Group], reads: dict[int, list[str]]) -> dict[Group, list[int]]:
    cluster_of = {name: members for members in joined(model.components, [*groups, *reads.values()]) for name in members}
    vertices = defaultdict(list)
    for vertex, names in reads.items():
        if names:
            vertices[cluster_of[names[0]]].append(vertex)
    return vertices


def _require_processes(model: Model, members: Group) -> None:
    for name in members:
        probability = model.components[name].probability
        if probability and not probability.node.is_constant:
            raise InvalidRequest.at(
                probability.pointer,
                f"The {probability.place} changes with 't', which does not say when {name} fails, yet a process or a "
                f"condition depends on its history. Give {name} a process with a 'rate' or 'after' instead.",
            )
