"""What the rows of a table say was found on a unit of a model: a state or a reading, and perhaps a renewal."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.errors import InvalidRequest, quote, suggest
from wearline.expressions import Op, evaluate, leaf
from wearline.formats.tables.cells.labels import fold, read_labels
from wearline.formats.tables.records import Records
from wearline.model import DiscreteProcess, Model
from wearline.spec.tables import TableRequest

FINDING_ROLES = ("state", "value", "sd", "process", "renewed")
NOTHING = -1
AnyTableRequest = TypeVar("AnyTableRequest", bound=TableRequest)


@dataclass(frozen=True)
class Findings:
    """One entry for each row. `process` is a place among the model's processes, and `state` among its states."""

    process: Ints
    state: Ints
    # NaN where nothing was read. So is `sd` where the table gives none.
    value: Floats
    sd: Floats
    renewed: Bools


def in_model_time(request: AnyTableRequest, model: Model) -> AnyTableRequest:
    return request.model_copy(update={"time_unit": request.time_unit or model.time_unit})


def require_time_unit(request: TableRequest, has_dates: bool) -> None:
    if has_dates and not request.time_unit:
        detail = "The times are dates, but neither the request nor the model says what its time is counted in."
        raise InvalidRequest.at("/time_unit", f"{detail} Give a 'time_unit', such as 'days'.")


def usual_sd(model: Model, values: Floats) -> Floats:
    """Of readings that state none: the model's `noise`, as a fit leaves it, and else 0."""
    node = leaf(Op.PARAMETER, "noise") if "noise" in model.parameters.names else model.scope.defined.get("noise")
    if node is None or not node.is_constant:
        return np.zeros(())
    return np.abs(evaluate(node, model.parameters.reader(values)))


def read_findings(records: Records, model: Model) -> Findings:
    count = records.table.row_count
    value, sd = (
        records.numbers(role, True) if records.has(role) else np.full(count, np.nan) for role in ("value", "sd")
    )
    if records.has("sd"):
        records.refuse(sd < 0, "sd", "is negative, but it is the standard deviation of the reading. Correct it.")
    renewed = records.flags("renewed") if records.has("renewed") else np.zeros(count, bool)
    named, state = _named_processes(records, model), np.full(count, NOTHING)
    process = _with_default(records, model, named, ~np.isnan(value), "value")
    if records.has("state"):
        labels = read_labels(records.column("state"), records.check)
        is_seen = np.array([bool(name) for name in labels.names])[labels.codes]
        records.refuse(is_seen & ~np.isnan(value), "state", "stands beside a 'value'. Give each its own row.")
        process = np.where(is_seen, _with_default(records, model, named, is_seen, "state"), process)
        for place, each in enumerate(model.processes.values()):
            if isinstance(each, DiscreteProcess) and (rows := is_seen & (process == place)).any():
                known = {fold(name): code for code, name in enumerate(each.states)}
                known |= {name: code for code, name in enumerate(each.states)}
                codes = np.array([known.get(name, known.get(fold(name), NOTHING)) for name in labels.names])
                state[rows] = codes[labels.codes[rows]]
                complaint = f"is no state of {each.path}. {suggest('', each.states)}"
                records.refuse(rows & (state == NOTHING), "state", complaint)
    return Findings(process, state, value, sd, renewed)


def _named_processes(records: Records, model: Model) -> Ints:
    if not records.has("process"):
        return np.full(records.table.row_count, NOTHING)
    paths, labels = list(model.processes), read_labels(records.column("process"), records.check)

    def place_of(name: str) -> int:
        found = [place for place, path in enumerate(paths) if fold(name) in map(fold, (path, *path.split(".")))]
        return paths.index(name) if name in paths else found[0] if len(found) == 1 else NOTHING

    def complaint(name: str) -> str | None:
        return f"is no process of the model. {suggest(name, paths)}" if name and place_of(name) == NOTHING else None

    records.refuse_names(labels, "process", complaint)
    return np.array([place_of(name) for name in labels.names])[labels.codes]


def _with_default(records: Records, model: Model, named: Ints, rows: Bools, role: str) -> Ints:
    """The process of each of `rows`: the one that it names, or else the only one that has such findings."""
    if not rows.any():
        return named
    sort = "multi-state" if role == "state" else "continuous"
    fitting = [
        place
        for place, each in enumerate(model.processes.values())
        if isinstance(each, DiscreteProcess) == (role == "state") and each.path != each.component
    ]
    process = np.where(rows & (named == NOTHING) & (len(fitting) == 1), fitting[0] if fitting else NOTHING, named)
    names = ", ".join(quote(list(model.processes)[place]) for place in fitting[:8])
    cure = f"Name one of {names} in the column 'process'." if fitting else "The model has none: remove the column."
    records.refuse(rows & ~np.isin(process, fitting), role, f"needs a {sort} process. {cure}")
    return process
