"""Columns of numbers or categories as the columns of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.errors import InvalidRequest, quote
from wearline.formats.tables.cells.labels import fold
from wearline.formats.tables.cells.numbers import MISSING, first_cells, looks_like_number
from wearline.formats.tables.records import Records, require_column

MAX_EFFECTS = 100


class Term(NamedTuple):
    """One coefficient: of a column of numbers, or of one level of a category."""

    covariate: str
    level: str | None = None

    @property
    def key(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate}={self.level}"


@dataclass(frozen=True)
class Covariates:
    terms: list[Term]
    # A row for each of the table's, and a column for each term.
    values: Floats
    # Of each category, in alphabetical order. The first is the reference.
    levels: dict[str, list[str]]


def covariate_columns(names: Sequence[str], columns: Sequence[str]) -> list[str]:
    return [require_column(name, columns, f"/covariates/{index}") for index, name in enumerate(names)]


def read_covariates(records: Records, names: Sequence[str]) -> Covariates:
    terms, values, levels = list[Term](), list[Floats](), {}
    for index, (name, column) in enumerate(zip(names, covariate_columns(names, records.table.columns), strict=True)):
        cells = [cell for cell in first_cells(records.column(column)) if fold(cell) not in MISSING]
        # A stray word among numbers is a bad cell, and does not make them a category.
        if 2 * sum(map(looks_like_number, cells)) > len(cells):
            terms.append(Term(name))
            values.append(records.numbers(column))
            continue
        labels = records.labels(column)
        spelling = {fold(each): each for each in reversed(labels.names)}
        levels[name] = [spelling[key] for key in sorted(spelling)]
        if len(terms) + len(spelling) > MAX_EFFECTS:
            detail = f"The column {quote(name)} has {len(spelling):,} levels, and a fit takes {MAX_EFFECTS} effects."
            raise InvalidRequest.at(f"/covariates/{index}", f"{detail} Group them.")
        if len(spelling) == 1:
            raise _constant(name, index)
        folded = np.array([fold(each) for each in labels.names])
        terms += [Term(name, level) for level in levels[name][1:]]
        values += [(folded == fold(level))[labels.codes].astype(float) for level in levels[name][1:]]
    return Covariates(terms, np.array(values).reshape(len(terms), records.table.row_count).T, levels)


def check_identified(covariates: Covariates, values: Floats, failed: Bools, names: Sequence[str], what: str) -> None:
    """Refuse terms whose effect these rows cannot show. `what` names the failures, as in "no failures"."""
    terms = covariates.terms
    for name, levels in covariates.levels.items():
        own = values[failed][:, [term.covariate == name for term in terms]]
        for level, count in zip(levels, [len(own) - own.sum(), *own.sum(axis=0)], strict=True):
            if len(own) and not count:
                detail = f"The level {quote(level)} of {quote(name)} has no {what}, so its effect has no estimate."
                cure = "Merge it with another level, or leave its rows out with 'where'."
                raise InvalidRequest.at(f"/covariates/{names.index(name)}", f"{detail} {cure}")
    for term, spread in zip(terms, np.ptp(values, axis=0), strict=True):
        if not spread:
            raise _constant(term.covariate, names.index(term.covariate))
    correlation = np.atleast_2d(np.corrcoef(values, rowvar=False)) if terms else np.eye(0)
    for count in range(2, len(terms) + 1):
        sizes, axes = np.linalg.eigh(correlation[:count, :count])
        if sizes[0] < 1e-9:
            others = " and ".join(quote(terms[at].key) for at in np.flatnonzero(np.abs(axes[:-1, 0]) > 1e-4))
            term = terms[count - 1]
            detail = f"The covariate {quote(term.key)} only repeats {others}. Remove one of them."
            raise InvalidRequest.at(f"/covariates/{names.index(term.covariate)}", detail)


def _constant(name: str, index: int) -> InvalidRequest:
    detail = f"The covariate {quote(name)} is the same in every row, so it can explain nothing. Remove it."
    return InvalidRequest.at(f"/covariates/{index}", detail)
