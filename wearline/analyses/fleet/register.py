"""The table of assets: their ages, costs, deadlines and own parameters. Imports no numba."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wearline.analyses.fleet.calendar import Calendar, read_dates
from wearline.arrays import Floats, Ints
from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.formats.tables.cells.labels import Labels, fold, read_labels
from wearline.formats.tables.findings import FINDING_ROLES
from wearline.formats.tables.records import Records, find_column
from wearline.model import Model
from wearline.model.parameters import InvalidParameterSet
from wearline.model.validity import check_constants
from wearline.spec.fleet import MAX_ASSETS, FleetSettings
from wearline.spec.limits import NAME_LENGTH
from wearline.warnings import JobWarning

COSTS = ("preventive_cost", "failure_cost")
ROLES = {
    "assets": (("asset",), ("age", "installed", *COSTS, "replace_by")),
    "observations": (("asset", "time"), FINDING_ROLES),
}


@dataclass(frozen=True)
class Register:
    names: list[str]
    age: Floats
    # As [asset, (preventive, failure)].
    costs: Floats
    # From now; infinite if there is none.
    deadline: Floats
    # The parameters that assets set, and their values as [asset, parameter], NaN where an asset leaves one alone.
    columns: Ints
    values: Floats
    # What is taken from a time in the tables to make it an age.
    origin: Floats

    def sets(self, usual: Floats, assets: Ints) -> Floats:
        sets, own = np.tile(usual, (len(assets), 1)), self.values[assets]
        sets[:, self.columns] = np.where(np.isnan(own), usual[self.columns], own)
        return sets


def for_table(settings: FleetSettings, field: str, model: Model) -> FleetSettings:
    """With only that table's entries of `columns`."""
    known = [role for required, optional in ROLES.values() for role in (*required, *optional)]
    for role in settings.columns:
        if role not in known and role not in model.parameters.names:
            raise InvalidRequest.at(pointer_to("/columns", role), f"Unknown role {quote(role)}. {suggest(role, known)}")
    own = {role: name for role, name in settings.columns.items() if role in (*ROLES[field][0], *ROLES[field][1])}
    return settings.model_copy(update={"columns": own})


def read_tags(records: Records) -> Labels:
    tags = records.labels("asset")
    complaint = f"is longer than {NAME_LENGTH} characters. Shorten it."
    records.refuse_names(tags, "asset", lambda name: complaint if len(name) > NAME_LENGTH else None)
    return tags


def read_distinct_tags(records: Records) -> list[str]:
    if records.table.row_count > MAX_ASSETS:
        detail = f"There are {records.table.row_count:,} assets, and the limit is {MAX_ASSETS:,}. Split the fleet."
        raise InvalidRequest.at("/assets", detail)
    tags = read_tags(records)
    is_repeat = np.ones(len(tags.codes), bool)
    is_repeat[np.unique(tags.codes, return_index=True)[1]] = False
    records.refuse(is_repeat, "asset", "is in an earlier row too. Give each asset one row.")
    return [tags.names[code] for code in tags.codes.tolist()]


def read_cost(records: Records, role: str, usual: float | None) -> Floats:
    """NaN where an asset has none of its own, and so has the `usual` one."""
    if not records.has(role):
        if usual is None:
            raise InvalidRequest.at(f"/{role}", f"The field '{role}' is missing. Give it, or a column of that name.")
        return np.full(records.table.row_count, np.nan)
    costs = records.numbers(role, missing=True)
    records.refuse((costs < 0) | (costs > 1e100), role, "is no cost. Give 0 or more.")
    records.refuse(np.isnan(costs) & (usual is None), role, f"is no cost. Fill it in, or give all assets a '{role}'.")
    return costs


def parameter_columns(records: Records, settings: FleetSettings, model: Model) -> dict[str, str]:
    """The column for each parameter that has one. A fit writes a covariate such as 'Load (kW)' as Load_kW."""
    taken = {records.roles.get(role) for role in ("asset", "age", "installed", "replace_by")}
    free, found = [column for column in records.table.columns if column not in taken], {}
    plain = {fold(re.sub(r"\W+", "_", column).strip("_")): column for column in free}
    for name in model.parameters.names:
        column = find_column(settings.columns.get(name, name), free, "/assets")
        if column is None and name in settings.columns:
            detail = (
                f"The table in 'assets' has no column {quote(settings.columns[name])}. "
                f"{suggest(settings.columns[name], free)}"
            )
            raise InvalidRequest.at(pointer_to("/columns", name), detail)
        # Of two parameters that differ only in letter case, a column sets the one that it spells.
        if (column := column or plain.get(fold(name))) and (column == name or column not in model.parameters.names):
            found[name] = column
    return found


def read_parameter(records: Records, column: str, levels: Sequence[str] | None) -> Floats:
    if not levels:
        return records.numbers(column, missing=True)
    labels, numbers = (
        read_labels(records.column(column), records.check),
        {fold(name): float(code) for code, name in enumerate(levels)},
    )
    complaint = f"is no level of this covariate. {suggest('', levels)}"
    records.refuse_names(labels, column, lambda name: complaint if name and fold(name) not in numbers else None)
    return np.array([numbers.get(fold(name), np.nan) for name in labels.names])[labels.codes]


def read_register(records: Records, settings: FleetSettings, model: Model, calendar: Calendar) -> Register:
    columns, categories = parameter_columns(records, settings, model), model.scope.spec.categories
    with records.gathering():
        names, dates = read_distinct_tags(records), read_dates(records, ("installed", "replace_by"))
        age, origin = _ages(records, settings, calendar, dates)
        deadline = np.full(len(names), np.nan)
        if "replace_by" in dates:
            deadline = -calendar.before_now(dates["replace_by"])
        elif records.has("replace_by"):
            deadline = records.numbers("replace_by", missing=True) - origin - age
        usual = {role: getattr(settings, role) for role in COSTS}
        costs = np.column_stack(
            [np.nan_to_num(read_cost(records, role, each), nan=each or 0.0) for role, each in usual.items()]
        )
        values = [read_parameter(records, column, categories.get(name)) for name, column in columns.items()]
    places = np.array([model.parameters.column[name] for name in columns], np.int64)
    own = np.array(values).reshape(len(places), len(names)).T
    register = Register(names, age, costs, np.nan_to_num(deadline, nan=np.inf, posinf=np.inf), places, own, origin)
    require_valid(records, model, columns, own)
    note_unread(records, columns.values())
    unset = [name for name in model.scope.spec.categories if name not in columns and name not in settings.parameters]
    if unset:
        text = (
            f"No column sets the covariate {quote(unset[0])}, so every asset is taken as "
            f"{quote(categories[unset[0]][0])}."
        )
        records.notes.append(JobWarning("covariate_unset", f"{text} Add the column, or name it in 'columns'."))
    return register


def note_unread(records: Records, read: Collection[str] = ()) -> None:
    if unread := [name for name in records.table.columns if name not in (*records.roles.values(), *read)]:
        text = f"Nothing reads the columns {', '.join(map(quote, unread[:8]))} of '{records.field}'."
        records.notes.append(
            JobWarning("columns_unread", f"{text} If one holds a role or a parameter, name it in 'columns'.")
        )


def _ages(
    records: Records, settings: FleetSettings, calendar: Calendar, dates: dict[str, Floats]
) -> tuple[Floats, Floats]:
    count = records.table.row_count
    age = records.numbers("age", missing=True) if records.has("age") else np.full(count, np.nan)
    since, origin = np.full(count, np.nan), np.zeros(count)
    if "installed" in dates:
        since = calendar.before_now(dates["installed"])
    elif records.has("installed") and not records.column("installed").is_empty():
        if calendar.number is None:
            raise records.error(0, "installed", "is no date. If it is a year, give 'now' as one too; or give 'age'.")
        origin = records.numbers("installed", missing=True)
        since, origin = calendar.number - origin, np.nan_to_num(origin)
    if records.has("installed"):
        records.refuse(since < 0, "installed", "is after 'now'. Correct one of the two.")
        records.refuse(
            np.abs(age - since) > 0.05 * since + settings.period, "installed", "disagrees with 'age'. Give one."
        )
    role, age = "age" if records.has("age") else "installed", np.where(np.isnan(since), age, since)
    records.refuse(np.isnan(age), role, "gives the asset no age. Fill it in.")
    records.refuse((age < 0) | (age > 1e100), role, "is no age. Give 0 or more.")
    return age, origin


def require_valid(records: Records, model: Model, columns: dict[str, str], values: Floats) -> None:
    """`values` is as in `Register`, for the parameters that have `columns`."""
    places, nominal = [model.parameters.column[name] for name in columns], model.parameters.nominal
    for first in range(0, len(values) if columns else 0, 10_000):
        own = values[first : first + 10_000]
        sets = np.tile(nominal, (len(own), 1))
        sets[:, places] = np.where(np.isnan(own), nominal[places], own)
        try:
            check_constants(model, sets)
        except InvalidParameterSet as error:
            row = first + int((sets == error.values).all(axis=1).argmax())
            column = list(columns.values())[int(np.isnan(values[row]).argmin())]
            raise records.error(row, column, f"and the rest of its row do not suit the model. {error.detail}") from None
