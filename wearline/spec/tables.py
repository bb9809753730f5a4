"""How a request names a table, and the options for reading one."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Tag, field_validator

from wearline.errors import quote
from wearline.spec.base import Label, Name, by_shape, refuse
from wearline.spec.request import Request

# The sizes past which a table is refused.
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
MAX_WORKBOOK_CELLS = 20_000_000
MAX_WORKBOOK_BYTES = 2**30
MAX_LINE_LENGTH = 2**20

BLANK = " "
DELIMITER_NAMES = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "blank": BLANK}
DAY = 86_400.0
SECONDS_IN = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3_600.0,
    "day": DAY,
    "week": 7 * DAY,
    "month": 365.25 * DAY / 12,
    "year": 365.25 * DAY,
}

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd", "serial"]


class ReadOptions(BaseModel):
    """What an upload may say about its file. Whatever is left out is detected."""

    # Not strict, since these arrive as the text of a query string.
    model_config = ConfigDict(extra="forbid", frozen=True)

    encoding: str | None = Field(None, max_length=40, description="Such as utf-8, cp1252 or cp1251.")
    delimiter: str | None = Field(None, description="One character, or tab, semicolon, comma, bar or blank.")
    decimal: DecimalMark | None = Field(None, description="The decimal mark.")
    date_order: DateOrder | None = Field(None, description="The order of day, month and year in 03/04/2021.")
    sheet: str | None = Field(None, max_length=200, description="A worksheet's name, or its number from 1.")
    header_row: int | None = Field(None, ge=0, le=10_000, description="The row of column names, from 1; 0 for none.")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                b"text".decode(name, "replace")
        except (LookupError, ValueError):
            raise refuse(f"Unknown encoding {quote(name)}. Give one such as 'utf-8' or 'cp1252'.") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        delimiter = {**DELIMITER_NAMES, "space": BLANK, "\\t": "\t"}.get(given.lower(), given)
        if len(delimiter) != 1 or delimiter in '"\r\n\0':
            raise refuse(f"The delimiter {quote(given)} should be one character, or {', '.join(DELIMITER_NAMES)}.")
        return delimiter


def _id_or_rows(value: Any) -> str | None:
    return "<id>" if isinstance(value, str) else "<rows>" if isinstance(value, list) else None


def _one_or_each(value: Any) -> str:
    return "<each>" if isinstance(value, dict) else "<one>"


TableSource = Annotated[
    Annotated[str, Field(max_length=1000), Tag("<id>")]
    | Annotated[list[dict[str, Any]], Field(min_length=1, max_length=MAX_ROWS), Tag("<rows>")],
    by_shape(_id_or_rows, "the id of a dataset, or a list of row objects"),
]
# A number, or a date as text.
Moment = Annotated[
    Annotated[str, Field(max_length=100), Tag("<date>")] | Annotated[float, Tag("<number>")],
    by_shape(lambda value: "<date>" if isinstance(value, str) else "<number>", "a number or a date"),
]
ColumnName = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class TableRequest(Request):
    """A request that reads units' histories from tables."""

    columns: dict[Name, ColumnName] = Field({}, max_length=MAX_COLUMNS, description="Maps roles to column names.")
    decimal: DecimalMark | None = Field(None, description="The decimal mark, where the table leaves it open.")
    date_order: DateOrder | None = Field(
        None, description="The order of day, month and year; 'serial' reads numbers as a spreadsheet's dates."
    )
    time_unit: Name | None = Field(None, description="What dates are counted in (default days), or what numbers mean.")
    installed: (
        Annotated[
            Annotated[Moment, Tag("<one>")] | Annotated[dict[Label, Moment], Tag("<each>")],
            by_shape(_one_or_each, "a date, or an object that gives each unit its date"),
        ]
        | None
    ) = Field(None, description="When the units were new: one date for all, or one for each unit.")


class RecordsRequest(TableRequest):
    """A request that fits a model to one table."""

    where: dict[Name, Annotated[list[Label], Field(min_length=1, max_length=10_000)]] = Field(
        {}, max_length=100, description="Keeps only the rows that hold one of these values in each of these columns."
    )
