"""Reads a model's maintenance, as it was written for the components that are not copies."""

from collections import defaultdict
from dataclasses import dataclass, replace

from wearline.domains import Domain
from wearline.errors import InvalidRequest, quote
from wearline.expressions import FALSE, number
from wearline.model.building.reader import Reader, each_built
from wearline.model.maintenance import Crew, Inspection, Planned, Spare, Work, WorkMove
from wearline.model.parts import Component
from wearline.model.quantities import Distribution, Quantity
from wearline.spec import policy as shapes
from wearline.spec.base import Spec
from wearline.spec.model import MultiState


@dataclass(frozen=True)
class MaintenanceReader:
    # It stands at the maintenance, which may be the model's or the request's.
    root: Reader
    spec: shapes.Maintenance

    def __post_init__(self) -> None:
        for field in ("preventive", "corrective"):
            for name in getattr(self.spec, field):
                self.root.known(name, self.root.scope.written, "component", field, name)

    def applied_to(self, component: Component) -> Component:
        """With the preventive and corrective work that is written for it."""
        name = component.name

        def work(field: str, given: shapes.Work | shapes.Corrective) -> Work:
            return self._work(self._reader(name, f"of {field} work on {name}", field, name), given, [name])

        if preventive := self.spec.preventive.get(name):
            component = replace(component, preventive=work("preventive", preventive))
        if corrective := self.spec.corrective.get(name):
            self._require_processes(name, "corrective", name)
            component = replace(component, corrective=work("corrective", corrective), hidden=corrective.hidden)
        return component

    def inspections(self) -> list[Inspection]:
        return each_built(self.spec.inspections, lambda name: self._inspection(name, self.spec.inspections[name]))

    def planned(self) -> list[Planned]:
        return each_built(self.spec.planned, lambda name: self._planned(name, self.spec.planned[name]))

    def crews(self) -> list[Crew]:
        return each_built(self.spec.crews, lambda name: self._crew(name, self.spec.crews[name]))

    def spares(self) -> list[Spare]:
        return each_built(self.spec.spares, lambda name: self._spare(name, self.spec.spares[name]))

    def cost(self, field: str) -> Quantity:
        return self.root.quantity(field, getattr(self.spec, field), Domain.NON_NEGATIVE)

    def _reader(self, within: str | None, owner: str, *steps: str) -> Reader:
        return Reader(self.root.scope, self.root.at(*steps), owner, within)

    def _require_processes(self, name: str, *steps: str | int) -> None:
        if self.root.scope.written[name].probability is not None:
            detail = f"{name} is a bare event, with no process to renew. Give it processes, or remove this entry."
            raise InvalidRequest.at(self.root.at(*steps), detail)

    def _visit(self, reader: Reader, spec: shapes.Work | shapes.Corrective | shapes.Inspection) -> Work:
        law = reader.distribution("duration", spec.duration) if isinstance(spec.duration, Spec) else None
        duration = reader.quantity(
            "duration", 0.0 if isinstance(spec.duration, Spec) else spec.duration, Domain.NON_NEGATIVE
        )
        if law and law.kind == "fixed":
            duration, law = law.fields[0], None
        crew = spec.crew and reader.known(spec.crew, self.spec.crews, "crew", "crew")
        return Work(reader.quantity("cost", spec.cost, Domain.NON_NEGATIVE), duration, _finite(law), crew=crew)

    def _work(self, reader: Reader, spec: shapes.Work | shapes.Corrective, components: list[str]) -> Work:
        moves: list[WorkMove] = []
        for index, move in enumerate(spec.moves):
            inner, path = (
                reader.below("moves", index, owner=f"of a move {reader.owner}"),
                self._path(reader, move.process),
            )
            self._require_own(inner, path, components, "process")
            reader.scope.multi_state(path, inner.at("process"))
            (target,), chance = (
                inner.states(path, "to", move.to),
                inner.quantity("probability", move.probability, Domain.PROBABILITY),
            )
            moves += [WorkMove(path, source, target, chance) for source in inner.states(path, "from", move.source)]
        by_source = defaultdict(list)
        for each in moves:
            by_source[each.process, each.source].append(each.probability)
        totals = reader.below("moves", owner=f"of the 'moves' from one state {reader.owner}")
        kept = reader.optional(
            "age_kept", 1.0 if moves and spec.age_kept is None else spec.age_kept, Domain.PROBABILITY
        )
        return replace(
            self._visit(reader, spec),
            age_kept=kept if moves or (kept and kept.node is not FALSE) else None,
            moves=tuple(moves),
            move_totals=tuple(totals.total(terms, Domain.PROBABILITY) for terms in by_source.values()),
            only_when=reader.optional("only_when", getattr(spec, "only_when", None)),
            spare=spec.spare and reader.known(spec.spare, self.spec.spares, "spare", "spare"),
        )

    def _path(self, reader: Reader, process: str) -> str:
        """Within a component, its processes need no prefix."""
        return own if (own := f"{reader.within}.{process}") in reader.scope.processes else process

    def _require_own(self, reader: Reader, path: str, components: list[str], *steps: str | int) -> None:
        reader.scope.process(path, reader.at(*steps))
        if path.partition(".")[0] not in components:
            detail = f"{path} is no process of {' or '.join(components[:5])}. Name one that is."
            raise InvalidRequest.at(reader.at(*steps), detail)

    def _inspection(self, name: str, spec: shapes.Inspection) -> Inspection:
        process = self.root.scope.process(spec.process, self.root.at("inspections", name, "process"))
        component = spec.process.split(".")[0]
        reader = self._reader(component, f"of the inspection {quote(name)}", "inspections", name)
        if isinstance(process, MultiState):
            misfits, cure = ["renew_above", "renew_below"], "is multi-state. Use 'renew_in'"
            misfits += ["noise"] * (spec.noise != 0)
        else:
            misfits, cure = ["renew_in"], "is continuous. Use 'renew_above' or 'renew_below'"
        for field in misfits:
            if getattr(spec, field) is not None:
                cure = "is multi-state. Use 'detects' and 'false_alarm'" if field == "noise" else cure
                raise InvalidRequest.at(reader.at(field), f"The '{field}' does not fit {spec.process}, which {cure}.")
        paths = [f"{component}.{local}" for local in reader.scope.written[component].all_processes]
        revealed = paths if spec.reveals is None else [self._path(reader, each) for each in spec.reveals]
        for index, path in enumerate(revealed):
            self._require_own(reader, path, [component], "reveals", index)
        renewed = set(reader.states(spec.process, "renew_in", spec.renew_in or []))
        state_count = len(process.states) if isinstance(process, MultiState) else 0
        every = reader.quantity("every", spec.every, Domain.POSITIVE)
        return Inspection(
            name,
            spec.process,
            component,
            every,
            reader.optional("first", spec.first, Domain.NON_NEGATIVE) or every,
            spec.clock == "restart",
            self._visit(reader, spec),
            tuple(number(state in renewed) for state in range(state_count)),
            reader.optional("renew_above", spec.renew_above),
            reader.optional("renew_below", spec.renew_below),
            reader.optional("detects", None if spec.detects == 1 else spec.detects, Domain.PROBABILITY),
            reader.optional("false_alarm", spec.false_alarm or None, Domain.PROBABILITY),
            reader.optional("noise", spec.noise or None, Domain.NON_NEGATIVE),
            tuple(path for path in paths if path not in revealed),
            name,
        )

    def _planned(self, name: str, spec: shapes.Planned) -> Planned:
        for index, component in enumerate(spec.components):
            self.root.known(component, self.root.scope.written, "component", "planned", name, "components", index)
            self._require_processes(component, "planned", name, "components", index)
        components = list(dict.fromkeys(spec.components))
        within = components[0] if len(components) == 1 else None
        reader = self._reader(within, f"of the planned work {quote(name)}", "planned", name)
        every = reader.optional("every", spec.every, Domain.POSITIVE)
        first = reader.optional("first", spec.first, Domain.NON_NEGATIVE) or every
        work, when = self._work(reader, spec, components), reader.optional("when", spec.when)
        return Planned(name, tuple(components), work, every, first, spec.clock == "age", when)

    def _crew(self, name: str, spec: shapes.Crew) -> Crew:
        reader = self._reader(None, f"of the crew {quote(name)}", "crews", name)
        for index, component in enumerate(spec.priority):
            reader.known(component, reader.scope.written, "component", "priority", index)
        return Crew(name, reader.constant("count", spec.count, Domain.COUNT), tuple(spec.priority))

    def _spare(self, name: str, spec: shapes.Spare) -> Spare:
        reader = self._reader(None, f"of the spare {quote(name)}", "spares", name)
        if isinstance(spec.lead_time, Spec):
            lead_time = _finite(reader.distribution("lead_time", spec.lead_time))
        else:
            lead_time = Distribution("fixed", (reader.quantity("lead_time", spec.lead_time, Domain.NON_NEGATIVE),))
        assert lead_time
        return Spare(
            name,
            reader.constant("stock", spec.stock, Domain.COUNT),
            lead_time,
            reader.quantity("cost", spec.cost, Domain.NON_NEGATIVE),
            reader.constant("holding_cost", spec.holding_cost, Domain.NON_NEGATIVE),
        )


def _finite(law: Distribution | None) -> Distribution | None:
    """A sojourn may never end, but work and deliveries must."""
    if law and law.kind == "exponential":
        return replace(law, fields=(replace(law.fields[0], domain=Domain.POSITIVE),))
    return law
