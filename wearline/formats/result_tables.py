"""The main table of each kind of result.

A column is named by the path of its figure in the result, joined with "/". A figure that has an entry under
`accuracy` or `uncertainty` is followed by the columns "NAME/error", or "NAME/lower" and "NAME/upper".
"""

import json
from collections.abc import Callable, Iterator
from typing import Any

Row = dict[str, Any]
Path = tuple[str | int, ...]

_SIDES = ("lower", "upper")


def dig(data: Any, *path: str | int) -> Any:
    """What stands at the path, or None."""
    for step in path:
        if isinstance(data, dict):
            data = data.get(step)
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            data = data[step]
        else:
            return None
    return data


def main_table(result: dict[str, Any]) -> list[Row]:
    """Rows may differ in their columns. With a study, the rows of the request itself come first, with no variant."""
    rows_of = _TABLES[result["kind"]]
    if "variants" not in result:
        return list(rows_of(result))
    names = dict.fromkeys(name for variant in result["variants"] for name in variant["parameters"])
    rows: list[Row] = []
    base: dict[str, Any] = {"name": None, "parameters": {}, "result": result}
    for variant in [base, *result["variants"]]:
        values = {f"parameters/{name}": _cell(variant["parameters"].get(name)) for name in names}
        rows += ({"variant": variant["name"], **values, **row} for row in rows_of(variant["result"]))
    return rows


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def _leaves(data: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if isinstance(data, dict):
        for name, entry in data.items():
            yield from _leaves(entry, (*path, name))
    elif path:
        yield path, data


def _name(path: Path) -> str:
    return "/".join(map(str, path))


def _flat(data: dict[str, Any]) -> Row:
    return {_name(path): _cell(value) for path, value in _leaves(data)}


def _companions(result: dict[str, Any], path: Path) -> Row:
    found = {"error": dig(result, "accuracy", *path)}
    found |= {side: dig(result, "uncertainty", *path, side) for side in _SIDES}
    return {name: value for name, value in found.items() if value is not None}


def _over_time(clock: str, heading: str, *fields: str) -> Callable[[dict[str, Any]], Iterator[Row]]:
    """A row for each entry of `clock`, with every list under `fields`."""

    def rows(result: dict[str, Any]) -> Iterator[Row]:
        paths = {_name(path): path for field in fields for path, _ in _leaves(result.get(field, {}), (field,))}
        for index, entry in enumerate(result.get("performance") or ()):
            paths[f"performance/{entry['level']!r}"] = ("performance", index, "probability")
        columns = {heading: result[clock]}
        for name, path in paths.items():
            if isinstance(values := dig(result, *path), list):
                columns[name] = values
                columns |= {f"{name}/{part}": more for part, more in _companions(result, path).items()}
        return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))

    return rows


def _maintenance(result: dict[str, Any]) -> Iterator[Row]:
    """A row for each figure: first over the whole horizon, and then in each bin."""
    figures = list(_leaves({name: result[name] for name in ("cost", "counts", "unavailability")}))
    edges = result["unavailability"]["bins"]["edges"]
    for path, value in sorted(figures, key=lambda figure: isinstance(figure[1], list)):
        columns = {"value": value, **_companions(result, path)}
        if not isinstance(value, list):
            yield {"figure": _name(path), "start": edges[0], "end": edges[-1], **columns}
        elif value is not edges:
            for index in range(len(value)):
                cells = {name: column[index] for name, column in columns.items()}
                yield {"figure": _name(path), "start": edges[index], "end": edges[index + 1], **cells}


def _optimization(result: dict[str, Any]) -> Iterator[Row]:
    for index, entry in enumerate(result["front"]):
        row = {"picks": " ".join(name for name, pick in result["picks"].items() if pick == entry)}
        row |= _flat({"policy": entry["policy"]})
        for figure in ("cost", "unavailability"):
            if figure in entry:
                row |= {f"{figure}/{part}": entry[figure][part] for part in (*_SIDES, "nominal")}
                errors = dig(result, "accuracy", "front", index, figure) or {}
                row |= {f"{figure}/{side}/error": error for side, error in errors.items()}
        yield row


def _estimation(result: dict[str, Any]) -> Iterator[Row]:
    for transition in result["transitions"]:
        row = {"from": transition["from"], "to": transition["to"], "distribution": result["distribution"]}
        for name, value in transition["parameters"].items():
            row |= _flat({name: value}) | _flat({name: transition["intervals"][name]})
        yield row | _flat({name: transition[name] for name in ("mean", "variance", "quantiles", "events")})


def _prognosis(result: dict[str, Any]) -> Iterator[Row]:
    if "validation" in result:
        for method, entries in result["validation"].items():
            yield from ({"method": method, **entry} for entry in entries)
            yield {"method": method, "life_fraction": "all", **result["overall"][method]}
        return
    for name, unit in result["units"].items():
        row = {"unit": name, **{field: unit[field] for field in ("time", "rul", "at_least")}}
        for family in ("methods", "rivals"):
            for method, answers in unit[family].items():
                row |= {f"{family}/{method}/{field}": answers[field] for field in ("rul", "at_least")}
        yield row | {"warnings": " ".join(unit["warnings"])}


_TABLES: dict[str, Callable[[dict[str, Any]], Iterator[Row]]] = {
    "reliability": _over_time(
        "times", "time", "reliability", "density", "watched", "components", "causes", "states", "sources"
    ),
    "maintenance": _maintenance,
    "importance": _over_time("times", "time", "reliability", "components"),
    "optimization": _optimization,
    "fault_tree": _over_time("times", "time", "probability", "density", "importance", "condition_importance"),
    "estimation": _estimation,
    "remaining_life": _over_time("ahead", "ahead", "reliability", "density", "states"),
    "prognosis": _prognosis,
}
