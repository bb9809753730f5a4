"""A JSON model with its expressions turned into functions. It shares no code with Wearline."""

import ast
from types import SimpleNamespace

from tests.support.plain.expressions import ROUNDING, Language, function_of
from tests.support.plain.shorthand import written_out

STANDBY = ["runs_when", "idle_factor", "fails_to_start"]


class Plant:
    def __init__(self, model):
        model = written_out(model)
        self.language = language = Language(model)
        self.components = list(model["components"])
        self.bare = {
            name: language.function(spec["probability"])
            for name, spec in model["components"].items()
            if "probability" in spec
        }
        self.processes = {
            f"{component}.{name}": self._process(f"{component}.{name}", component, spec)
            for component, parts in model["components"].items()
            for name, spec in parts.get("processes", {}).items()
        }
        self.effects = {
            component: {name: language.law(law, component) for name, law in spec.get("random_effects", {}).items()}
            for component, spec in model["components"].items()
        }
        self.parts = {name: [p for p in self.processes.values() if p.component == name] for name in self.components}
        self.standby = {
            name: self._fields({"idle_factor": 0, "fails_to_start": 0, **spec["standby"]}, name, STANDBY)
            for name, spec in model["components"].items()
            if "standby" in spec
        }
        self.shocks = [self._shock(spec) for spec in model.get("shocks", {}).values()]
        self._read_system(model.get("system") or {"fails_when": " or ".join(f"failed({c})" for c in self.components)})
        self._read_maintenance(model.get("maintenance", {}))
        self.switches = function_of(f"[{', '.join(sorted(language.switches))}]")

    def _fields(self, spec, component, quantities, laws=()):
        functions = {name: self.language.function(spec[name], component) for name in quantities if name in spec}
        draws = {name: self.language.law(spec[name], component) for name in laws if name in spec}
        return SimpleNamespace(**{**dict.fromkeys([*quantities, *laws]), **spec, **functions, **draws})

    def _process(self, path, component, spec):
        if spec["kind"] != "multi_state":
            quantities = ["derivative", "volatility", "shape_rate", "scale", "fails_above", "fails_below"]
            process = self._fields({"initial": 0, **spec}, component, quantities, ["initial"])
            process.is_random = bool(process.volatility or process.shape_rate)
            process.states, process.threshold = None, process.fails_above or process.fails_below
        else:
            process = SimpleNamespace(is_random=False, states=spec["states"], failed=spec.get("failed", []))
            initial = spec.get("initial", spec["states"][0])
            initial = {initial: 1} if isinstance(initial, str) else initial
            process.initial = {state: self.language.function(share) for state, share in initial.items()}
            values = spec.get("values", [0] * len(process.states))
            process.values = dict(zip(process.states, map(self.language.function, values), strict=True))
            process.leaving = {state: [] for state in process.states}
            for transition in spec["transitions"]:
                for state in listed(transition["from"]):
                    process.leaving[state].append(self._fields(transition, component, ["rate", "when"], ["after"]))
        process.path, process.component = path, component
        return process

    def _shock(self, spec):
        effects = {}
        for path, effect in spec["effects"].items():
            component = self.processes[path].component
            effects[path] = self._fields(effect, component, ["extreme", "strength"], ["load", "damage"])
            effects[path].moves = [
                (listed(move["from"]), move["to"], self.language.function(move["probability"], component))
                for move in effect.get("moves", [])
            ]
        return SimpleNamespace(rate=self.language.function(spec["rate"]), effects=effects)

    def _read_system(self, system):
        self.demands = [(0, 1)]
        if "fails_when" in system:
            self.top = self._gate(self.language.parse(system["fails_when"]))
            return
        performance, demand = system["performance"], system["demand"]
        if isinstance(performance, dict):
            levels = {tuple(row[:-1]): self.language.function(row[-1]) for row in performance["rows"]}
            reads = set(performance["of"])

            def level(world):
                return levels[tuple(world[path] for path in performance["of"])](world)
        else:
            level = self.language.function(performance)
            reads = self.language.keys_read(self.language.parse(performance))
        if isinstance(demand, list):
            self.demands = [(entry["level"], entry["probability"]) for entry in demand]
            needed = function_of("world['demand']")
        else:
            needed = self.language.function(demand)
            reads |= self.language.keys_read(self.language.parse(demand))
        self.top = SimpleNamespace(holds=lambda world: level(world) < needed(world) - ROUNDING, inputs=[], reads=reads)

    def _gate(self, node):
        match node := self.language.unfold(node):
            case ast.BoolOp(_, inputs) | ast.Call(ast.Name("atleast"), [_, *inputs]):
                pass
            case ast.UnaryOp(ast.Not(), operand):
                inputs = [operand]
            case _:
                inputs = []
        holds = function_of(f"bool({self.language.source(node)})")
        return SimpleNamespace(holds=holds, inputs=list(map(self._gate, inputs)), reads=self.language.keys_read(node))

    def _read_maintenance(self, maintenance):
        def work(spec, component, *more):
            spec = {"cost": 0, "duration": 0, "crew": None, "spare": None, **spec}
            moves = [{"probability": 1, **move} for move in spec.get("moves", [])]
            spec["moves"] = [
                self._fields(move | {"sources": listed(move["from"])}, component, ["probability"]) for move in moves
            ]
            return self._fields(spec, component, ["cost", "age_kept", "only_when", *more], ["duration"])

        self.inspections = {}
        for name, spec in sorted(maintenance.get("inspections", {}).items()):
            component = self.processes[spec["process"]].component
            spec = {"first": spec["every"], "clock": "calendar", "renew_in": [], **spec, "component": component}
            spec.setdefault("reveals", [process.path for process in self.parts[component]])
            errors = "detects", "false_alarm", "noise"
            self.inspections[name] = work(spec, component, "every", "first", "renew_above", "renew_below", *errors)
        self.planned = {}
        for name, spec in sorted(maintenance.get("planned", {}).items()):
            spec = {"clock": "calendar", **({"first": spec["every"]} if "every" in spec else {}), **spec}
            self.planned[name] = work(spec, None, "every", "first", "when")
        self.crews = {
            name: self._fields({"priority": [], **spec}, None, ["count"])
            for name, spec in maintenance.get("crews", {}).items()
        }
        self.spares = {
            name: self._fields(
                {"cost": 0, "holding_cost": 0, **spec}, None, ["stock", "cost", "holding_cost"], ["lead_time"]
            )
            for name, spec in maintenance.get("spares", {}).items()
        }
        self.cost_rates = {
            name: self.language.function(maintenance.get(f"{name}_cost", 0)) for name in ("downtime", "running")
        }
        preventive, corrective = maintenance.get("preventive", {}), maintenance.get("corrective", {})
        self.preventive = {name: work(preventive.get(name, {}), name) for name in self.components}
        self.corrective = {name: work({"hidden": False, **spec}, name) for name, spec in corrective.items()}
        self.system_failure_cost = self.language.function(maintenance.get("system_failure_cost", 0))


def listed(states):
    return states if isinstance(states, list) else [states]
