"""The end of every report: what went in, and how to get the same figures again."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from app.reports.content import Section, Table
from app.reports.subject import Subject
from app.reports.wording import counted, described, listing, number
from wearline.analyses.kinds import table_fields
from wearline.formats.json_text import as_json
from wearline.results.common import Result

_LONGEST_REQUEST = 300_000
_MOST_ROWS = 500
_SHOWN_ELSEWHERE = ("kind", "model", "parameters", "labels", "seed", "observations", "maintenance")
_TEXT = (0, 1, 2, 3)


class WholeRequest(NamedTuple):
    advice: str
    lines: list[str]


def input_sections(subject: Subject[Result]) -> list[Section]:
    model, request = subject.model, subject.request
    elsewhere = (*_SHOWN_ELSEWHERE, *table_fields(request))
    settings = [(name, described(value)) for name, value in request.items() if name not in elsewhere]
    facts = [*_model_facts(model), *_table_facts(subject), *settings, *request.get("labels", {}).items()]
    run = [("job", subject.job["id"])] if subject.job else []
    run += islice(_flattened(subject.result.provenance, ""), _MOST_ROWS)
    inputs = [
        Table("", ("Input", "Value"), facts, text_columns=_TEXT),
        _parameters(subject),
        _listed("Components", ("Component or process", "Behaviour"), _components(model)),
        _listed("Definitions", ("Name", "Expression"), _pairs(model.get("definitions"))),
        _listed("Shocks", ("Shock", "Rate and effects"), _pairs(model.get("shocks"))),
        _listed("Common causes", ("Cause", "Processes and share"), _pairs(model.get("common_causes"))),
        _listed("Maintenance", ("Action", "Rule"), _maintenance(subject.maintenance)),
    ]
    return [Section("Inputs", inputs), Section("To repeat this run", [Table("", ("Setting", "Value"), run, "", _TEXT)])]


def whole_request(subject: Subject[Result]) -> WholeRequest:
    version = subject.result.provenance["version"]
    advice = f"With Wearline {version}, the same request gives the same figures."
    if subject.job:
        advice += f" GET /v1/jobs/{subject.job['id']}/request gives it, fit to submit again."
    request = dict(subject.request)
    for name, table in subject.tables.items():
        if not subject.job:
            request[name] = {"file": table["name"], **table["options"]}
    if len(json.dumps(request)) > _LONGEST_REQUEST:
        return WholeRequest(f"{advice} It is too long to print here.", [])
    needs = " on the same service" if subject.job else " beside its tables"
    advice += (
        f" Save the text below as request.json, and run 'wearline run request.json'{needs * bool(subject.tables)}."
    )
    return WholeRequest(advice, as_json(request).split("\n"))


def _listed(title: str, header: tuple[str, str], rows: Iterator[tuple[str, str]]) -> Table:
    shown = list(islice(rows, _MOST_ROWS))
    note = "There are more in the request." if next(rows, None) else ""
    return Table(title, header, shown, note, _TEXT)


def _pairs(entries: dict[str, Any] | None) -> Iterator[tuple[str, str]]:
    return ((name, described(value)) for name, value in (entries or {}).items())


def _model_facts(model: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if model:
        yield "model", f"{model['name']} ({counted(len(model['components']), 'component')})"
        yield from ((name, " ".join(model[name].split())) for name in ("description", "time_unit") if model.get(name))
        yield "system", described(model.get("system") or "fails when any component does")


def _table_facts(subject: Subject[Result]) -> Iterator[tuple[str, str]]:
    for name in table_fields(subject.request):
        if table := subject.tables.get(name):
            options = f", read with {described(table['options'])}" if table["options"] else ""
            rows = counted(table["row_count"], "row")
            yield name, f"{table['name'] or subject.request[name]}: {rows}{options}. SHA-256 {table['sha256']}"
        elif isinstance(rows_given := subject.request.get(name), list):
            yield name, f"{counted(len(rows_given), 'row')} in the request"


def _parameters(subject: Subject[Result]) -> Table:
    replaced = subject.request.get("parameters") or {}
    values = {**replaced, **(subject.model.get("parameters") or {}), **replaced}
    rows = [
        (name, described(value), "request" if name in replaced else "model")
        for name, value in islice(values.items(), _MOST_ROWS)
    ]
    return Table("Parameters", ("Parameter", "Value", "Set by"), rows, "", _TEXT, len(values))


def _components(model: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, component in model.get("components", {}).items():
        for field in ("probability", "life", "like", "with", "standby"):
            if component.get(field) is not None:
                yield name, f"{field} {described(component[field])}"
        for process_name, process in (component.get("processes") or {}).items():
            yield f"{name}.{process_name}", _behaviour(process)


def _behaviour(process: dict[str, Any]) -> str:
    plain = {name: value for name, value in process.items() if name not in ("kind", "states", "transitions")}
    if failed := plain.pop("failed", None):
        plain["failed in"] = ", ".join(map(described, failed))
    transitions = [
        f"{described(each['from'])} → {each['to']} {how} {described(each[trigger])}"
        for each in process.get("transitions", ())
        for trigger, how in (("rate", "at the rate"), ("after", "after"), ("when", "when"))
        if each.get(trigger) is not None
    ]
    return "; ".join(filter(None, [described(transitions), described(plain)]))


def _maintenance(maintenance: dict[str, Any]) -> Iterator[tuple[str, str]]:
    titles = {"inspections": "inspection", "preventive": "preventive renewal of", "corrective": "corrective renewal of"}
    titles |= {"planned": "planned work", "crews": "crew", "spares": "spare"}
    for part, title in titles.items():
        yield from ((f"{title} {name}", rule or "at no cost") for name, rule in _pairs(maintenance.get(part)))
    for cause in ("system_failure", "downtime", "running"):
        if cost := maintenance.get(f"{cause}_cost"):
            yield cause.replace("_", " "), f"cost {described(cost)}"


def _flattened(entries: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in entries.items():
        if isinstance(value, dict) and not prefix:
            yield from _flattened(value, f"{name}.")
        elif name == "seed":
            yield name, str(value)
        elif value and isinstance(value, list) and isinstance(value[0], str):
            yield prefix + name, listing(value, 12)
        elif value not in (None, [], {}):
            yield prefix + name, value if isinstance(value, str) else described(_rounded(value))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return number(value, 6) if isinstance(value, float) else value
