"""The states of an estimation request, and the transitions between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.fitting.lives.fields import check_names, fields_of
from wearline.formats.tables import clean_label, fold
from wearline.spec.estimation import EstimationRequest


class StateNames:
    """Finds a state by its name, or else by its name but for letter case, blanks and the form of accents."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._exact: dict[str, int] = {}
        for index, name in enumerate(names):
            if self._exact.setdefault(clean_label(name), index) != index:
                raise InvalidRequest.at(f"/states/{index}", f"The state {quote(name)} is listed twice. Remove one.")
        folded = [fold(name) for name in names]
        self._folded = {name: index for index, name in enumerate(folded) if folded.count(name) == 1}

    def find(self, name: str) -> int | None:
        return self._exact.get(clean_label(name), self._folded.get(fold(name)))

    def require(self, name: str, pointer: str) -> int:
        if (index := self.find(name)) is None:
            raise InvalidRequest.at(pointer, f"Unknown state {quote(name)}. {suggest(name, self.names)}")
        return index

    def mask(self, names: Sequence[str], pointer: str) -> Bools:
        listed = [self.require(name, pointer_to(pointer, index)) for index, name in enumerate(names)]
        return np.isin(np.arange(len(self.names)), listed)


@dataclass(frozen=True)
class Graph:
    states: StateNames
    # Pairs of states, in the request's order.
    edges: list[tuple[int, int]]
    exact: Bools
    failed: Bools

    @property
    def size(self) -> int:
        return len(self.states.names)

    @property
    def is_chain(self) -> bool:
        return sorted(self.edges) == list(pairwise(range(self.size)))

    @cached_property
    def distance(self) -> Floats:
        """The fewest transitions that lead from each state to each; infinite if none do."""
        distance = np.where(np.eye(self.size, dtype=bool), 0.0, np.inf)
        distance[tuple(np.transpose(self.edges))] = 1
        for via in range(self.size):
            distance = np.minimum(distance, distance[:, via, None] + distance[via])
        return distance

    @property
    def reaches(self) -> Bools:
        return np.isfinite(self.distance)

    def quoted(self, state: int) -> str:
        return quote(self.states.names[state])

    def describe(self, edge: int) -> str:
        source, target = self.edges[edge]
        return f"{self.quoted(source)} to {self.quoted(target)}"


def graph_of(request: EstimationRequest) -> Graph:
    """The request's graph, checked against the methods that it asks for."""
    states = StateNames(request.states)
    size = len(request.states)
    edges = _edges(states, request.transitions) if request.transitions else list(pairwise(range(size)))
    final = ~np.isin(np.arange(size), [source for source, _ in edges])
    if request.failed is not None:
        failed = states.mask(request.failed, "/failed")
    else:
        failed = final if final.any() else np.arange(size) == size - 1
    graph = Graph(states, edges, states.mask(request.exact_states, "/exact_states"), failed)
    _check_methods(request, graph)
    held_fields(request, graph)
    return graph


def held_fields(request: EstimationRequest, graph: Graph) -> dict[tuple[int, str], float]:
    """By transition and field. `shape_2` is that of the second transition, and `shape` that of all others."""
    fields, edges = fields_of(request.distribution), range(len(graph.edges))
    places = {f"{field}_{edge + 1}": (edge, field) for edge in edges for field in fields}
    check_names(dict(request.fixed), [*fields, *places], "/fixed")
    for name, value in request.fixed.items():
        if value <= 0 and not name.startswith("mu"):
            raise InvalidRequest.at(pointer_to("/fixed", name), f"The {name} is {value:g}, but must be above 0.")
    held = {place: request.fixed.get(name, request.fixed.get(place[1])) for name, place in places.items()}
    return {place: value for place, value in held.items() if value is not None}


def _edges(states: StateNames, pairs: list[list[str]]) -> list[tuple[int, int]]:
    edges: list[tuple[int, int]] = []
    for index, (first, second) in enumerate(pairs):
        place = pointer_to("/transitions", index)
        edge = states.require(first, f"{place}/0"), states.require(second, f"{place}/1")
        if edge[0] == edge[1] or edge in edges:
            fault = "is listed twice" if edge in edges else "changes nothing"
            raise InvalidRequest.at(place, f"The transition {quote(first)} to {quote(second)} {fault}. Remove it.")
        edges.append(edge)
    for state, name in enumerate(states.names):
        if not any(state in edge for edge in edges):
            detail = f"No transition leads into or out of {quote(name)}. Add one to 'transitions', or remove the state."
            raise InvalidRequest.at(f"/states/{state}", detail)
    return edges


def _check_methods(request: EstimationRequest, graph: Graph) -> None:
    chain = "a chain, in which each state leads to the next alone"
    if request.distribution != "exponential":
        cure = "Set 'distribution' to 'exponential'."
        if not graph.is_chain:
            raise InvalidRequest.at("/transitions", f"The distribution '{request.distribution}' needs {chain}. {cure}")
    if request.covariates and request.distribution == "lognormal":
        detail = "Covariates multiply the hazard, and a lognormal sojourn would then be none. Fit 'weibull'."
        raise InvalidRequest.at("/covariates", detail)
    extras = {"covariates": request.covariates, "fixed": request.fixed, "start": request.enters_late}
    for field, given in extras.items():
        if given and (request.experts or request.likelihood == "stagewise"):
            detail = f"This '{field}' needs the likelihood 'joint' and no 'experts'. Remove one or the other."
            raise InvalidRequest.at(f"/{field}", detail)
    if not graph.is_chain and request.likelihood == "stagewise":
        raise InvalidRequest.at("/likelihood", f"The likelihood 'stagewise' needs {chain}. Use 'joint'.")
    if not graph.is_chain and request.experts:
        raise InvalidRequest.at("/experts", f"Experts' entry times need {chain}. Remove them, or the 'transitions'.")
