"""Finds the columns that a prognosis request names, without reading any cell."""

import re
from typing import NamedTuple

from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import Columns, ExpressionError, Node, Op, leaf, leaves, parse_expression
from wearline.formats.tables import check_table
from wearline.formats.tables.records import find_column, inline_names
from wearline.job import Job
from wearline.spec.prognosis import PrognosisRequest

ROLES = ("unit", "time")


class Layout(NamedTuple):
    """Where one table keeps what the request needs."""

    signals: list[str]
    indicator: Node | None
    # The column for each name in the indicator.
    inputs: dict[str, str]


def check(job: Job[PrognosisRequest]) -> None:
    layout_of(job, "history")
    if job.request.current is not None:
        layout_of(job, "current")


def extra_roles(request: PrognosisRequest) -> list[str]:
    """`columns` may also give a signal, or a name in the indicator, its column."""
    names = {*request.signals, *re.findall(r"\w+", request.indicator or "")}
    return [role for role in request.columns if role in names]


def layout_of(job: Job[PrognosisRequest], field: str) -> Layout:
    request = job.request
    roles = check_table(request, field, job.sources, ROLES, extra_roles(request))
    source = getattr(request, field)
    columns = (job.sources.columns(source) or []) if isinstance(source, str) else inline_names(source, f"/{field}")[0]
    signals: list[str] = []
    for index, name in enumerate(request.signals):
        pointer = pointer_to("/signals", index)
        column = roles.get(name) or find_column(name, columns, pointer)
        if column is None:
            detail = f"The table in '{field}' has no column {quote(name)}. {suggest(name, columns)}"
            raise InvalidRequest.at(pointer, detail)
        if column == roles["unit"]:
            raise InvalidRequest.at(pointer, f"The column {quote(column)} names the units. Remove it from 'signals'.")
        if column in signals:
            raise InvalidRequest.at(pointer, f"The column {quote(column)} is a signal already. Remove one of the two.")
        signals.append(column)
    if request.indicator is None:
        return Layout(signals, None, {})
    known = {column: column for column in columns} | dict(zip(request.signals, signals, strict=True)) | roles
    indicator = _parse_indicator(request.indicator, known, field)
    return Layout(signals, indicator, {node.name: known[node.name] for node in leaves(indicator)})


def _parse_indicator(text: str, known: dict[str, str], field: str) -> Node:
    # A column's name alone will do, even if it is no identifier.
    if text in known:
        return leaf(Op.PARAMETER, text)
    try:
        indicator = parse_expression(text, Columns(known))
    except ExpressionError as error:
        raise InvalidRequest.at("/indicator", f"{error} The names are the columns of '{field}'.") from None
    read = leaves(indicator)
    if not read or any(node.op is not Op.PARAMETER for node in read):
        detail = f"The indicator {quote(text)} should be made of columns. {suggest('', known)}"
        raise InvalidRequest.at("/indicator", detail)
    return indicator
