"""Writes out `life` and `common_causes` as the processes and shocks that they stand for."""

import copy


def written_out(model):
    model = copy.deepcopy(model)
    for component in model["components"].values():
        if life := component.pop("life", None):
            process = {
                "kind": "multi_state",
                "states": ["working", "failed"],
                "failed": ["failed"],
                "transitions": [{"from": "working", "to": "failed", "after": life}],
            }
            component["processes"] = {"life": process, **component.get("processes", {})}
    for name, cause in model.pop("common_causes", {}).items():
        for path in cause["processes"]:
            component, process = path.split(".")
            (way,) = model["components"][component]["processes"][process]["transitions"]
            rate = way.pop("after")["rate"] if "after" in way else way["rate"]
            way["rate"] = f"(1 - {cause['beta']}) * {rate}"
        effects = {path: {"extreme": 1} for path in cause["processes"]}
        model.setdefault("shocks", {})[name] = {"rate": f"{cause['beta']} * {rate}", "effects": effects}
    return model
