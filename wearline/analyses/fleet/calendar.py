"""Moments in a fleet's tables, which may be dates or numbers, and dates for its result. Imports no numba."""

import datetime
from collections.abc import Sequence

import numpy as np

from wearline.arrays import Floats
from wearline.errors import InvalidRequest, quote
from wearline.formats.tables.cells.dates import SERIAL_ORIGIN, DateReader
from wearline.formats.tables.findings import require_time_unit
from wearline.formats.tables.records import Records
from wearline.formats.tables.table import Column
from wearline.formats.tables.times import holds_dates, seconds_at, seconds_in
from wearline.spec.fleet import FleetSettings, today
from wearline.spec.tables import DAY

_EPOCH = datetime.datetime(1970, 1, 1)
_LAST_SECOND = (datetime.datetime(9999, 12, 31) - _EPOCH).total_seconds()


def read_dates(records: Records, roles: Sequence[str]) -> dict[str, Floats]:
    """Seconds since 1970 for each of the roles whose column holds dates, with NaN for an empty cell."""
    order = records.request.date_order or records.table.options.date_order
    present = [role for role in roles if records.has(role)]
    dated = [role for role in present if holds_dates(records.column(role))]
    reader = DateReader(map(records.column, dated), None if order == "serial" else order, records.check)
    found = {role: records.read(role, reader.read) for role in dated}
    serial = [role for role in present if role not in dated and order == "serial"]
    return found | {role: SERIAL_ORIGIN + DAY * records.numbers(role, missing=True) for role in serial}


def as_date(seconds: float, with_time: bool = False) -> str:
    moment = _EPOCH + datetime.timedelta(seconds=round(min(seconds, _LAST_SECOND), 6))
    return moment.isoformat(" ") if with_time and seconds % DAY else moment.date().isoformat()


class Calendar:
    """Turns moments into times before now. It notes whether any was a date."""

    def __init__(self, settings: FleetSettings, now: float | str | None) -> None:
        self.settings, self.has_dates = settings, False
        self.number = None if now is None or isinstance(now, str) else now
        text = now if isinstance(now, str) else today()
        order = None if settings.date_order == "serial" else settings.date_order
        self.seconds = seconds_at(DateReader([Column.of([text])], order, lambda: None), text, "/now")

    def before_now(self, seconds: Floats) -> Floats:
        """A `now` with no time of day takes in the whole of its day."""
        if self.number is not None:
            raise InvalidRequest.at("/now", f"The tables have dates, but 'now' is {quote(self.number)}. Give a date.")
        require_time_unit(self.settings, True)
        self.has_dates, lapse = True, self.seconds - seconds
        is_today = (lapse < 0) & (lapse > -DAY) & (self.seconds % DAY == 0)
        return np.where(is_today, 0.0, lapse) / seconds_in(self.settings.time_unit or "")

    def date_in(self, lapse: float | None) -> str | None:
        if lapse is None or not self.has_dates:
            return None
        return as_date(self.seconds + lapse * seconds_in(self.settings.time_unit or "") + 1e-3)
