"""The base of every spec class, the field types they share, and pydantic's errors in our own words."""

import math
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.spec import limits


def refuse(detail: str, *steps: str | int) -> PydanticCustomError:
    """The error for a validator to raise. `steps` lead from the value being checked to the place at fault."""
    return PydanticCustomError("refused", "{detail}", {"detail": detail, "below": pointer_to("", *steps)})


class Spec(BaseModel):
    """Strict about types, and refuses unknown fields with a suggestion."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.__pydantic_fields__.items()]
            for key in data:
                if key not in known:
                    step = str(key).encode(errors="replace").decode()
                    raise refuse(f"Unknown field {quote(key)}. {suggest(step, known)}", step)
        return data


AnySpec = TypeVar("AnySpec", bound=BaseModel)


def parse(shape: type[AnySpec], data: Any, pointer: str = "") -> AnySpec:
    """Validate `data`, which stands at `pointer` in what the user sent, or raise `InvalidRequest`."""
    try:
        return shape.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False)[: limits.REPORTED_FLAWS]
        raise InvalidRequest.of(_flaw(details, data, pointer) for details in found) from None


def _flaw(error: ErrorDetails, data: Any, pointer: str) -> Flaw:
    # Pydantic's location also holds the tags of unions; keep the steps that exist in the data.
    field = "the body"
    for step in error["loc"]:
        if (isinstance(data, dict) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            data, pointer = cast(Any, data)[step], pointer_to(pointer, step)
            field = quote(step) if isinstance(step, str) else f"entry {step} of {field}"
    context, kind = error.get("ctx", {}), error["type"]
    if kind == "refused":
        detail = context["detail"]
        return Flaw(pointer + context["below"], detail if detail[0].isupper() else f"The value of {field} {detail}")
    if kind == "missing":
        return Flaw(pointer_to(pointer, error["loc"][-1]), f"The field {quote(error['loc'][-1])} is missing. Add it.")
    if kind == "union_tag_not_found":
        return Flaw(pointer_to(pointer, "kind"), f"The field 'kind' is missing from {field}. Add it.")
    if kind in ("union_tag_invalid", "literal_error"):
        tagged = kind == "union_tag_invalid"
        given, listed = (context["tag"], context["expected_tags"]) if tagged else (error["input"], context["expected"])
        choices = [choice.strip("' ") for choice in listed.replace(" or ", ", ").split(", ")]
        place, field = (pointer_to(pointer, "kind"), "'kind'") if tagged else (pointer, field)
        return Flaw(place, f"Unknown value {quote(given)} for {field}. {suggest(str(given), choices)}")
    if kind in ("too_long", "too_short"):
        bound = f"at most {context['max_length']:,}" if kind == "too_long" else f"at least {context['min_length']:,}"
        return Flaw(pointer, f"The number of entries in {field} is {len(error['input']):,}. Give {bound}.")
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return Flaw(pointer, f"The value of {field} should be an object, but is {quote(error['input'])}.")
    wish = error["msg"].removeprefix("Input ").removeprefix("String ").removeprefix("Value error, ")
    return Flaw(pointer, f"The value of {field} {wish}, but is {quote(error['input'])}.")


class _HashableDiscriminator(Discriminator):
    # `X | None` hashes X's annotations, and the base class would hash the context, which is a dict.
    __hash__ = object.__hash__


def by_shape(choose: Callable[[Any], str | None], wanted: str) -> Discriminator:
    """Picks the member of a union by its `Tag`, so that errors speak of that member only."""
    return _HashableDiscriminator(choose, "refused", "{detail}", {"detail": f"should be {wanted}.", "below": ""})


def list_or_one(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<one>"


def object_or_one(value: Any) -> str:
    return "<object>" if isinstance(value, dict | Spec) else "<one>"


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_text(value: Any) -> Any:
    whole = _whole(value)
    return str(whole) if type(whole) in (int, float) else value


def _quantity(value: Any) -> float | str:
    if isinstance(value, str):
        if len(value) > limits.EXPRESSION_LENGTH:
            raise refuse(f"is longer than {limits.EXPRESSION_LENGTH:,} characters. Split it into definitions.")
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308 and math.isfinite(value):
        return float(value)
    raise refuse(f"should be a finite number or an expression in text, but is {quote(value)}.")


def _condition(value: Any) -> float | str:
    return float(value) if isinstance(value, bool) else _quantity(value)


def _distinct(levels: list[float]) -> list[float]:
    return list(dict.fromkeys(levels))


# JSON writers often spell a million as 1e6.
Count = Annotated[int, BeforeValidator(_whole)]
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH)]
Text = Annotated[str, Field(max_length=limits.TEXT_LENGTH)]
# The name of a state or unit. A whole number reads as "1", never "1.0".
Label = Annotated[Name, BeforeValidator(_as_text, json_schema_input_type=str | float)]
Quantity = Annotated[
    float | str,
    PlainValidator(_quantity),
    WithJsonSchema({"type": ["number", "string"], "description": "A number or an expression."}),
]
Condition = Annotated[
    float | str,
    PlainValidator(_condition),
    WithJsonSchema({"type": ["number", "string", "boolean"], "description": "An expression; true counts as 1."}),
]
ProcessPath = Annotated[str, Field(max_length=2 * limits.NAME_LENGTH + 1, description="component.process")]
States = Annotated[list[Label], Field(max_length=limits.STATES)]
StateOrStates = Annotated[
    Annotated[Label, Tag("<one>")] | Annotated[States, Field(min_length=1), Tag("<list>")],
    by_shape(list_or_one, "a state or a list of states"),
]
Level = Annotated[float, Field(gt=0, lt=1)]
Levels = Annotated[list[Level], Field(min_length=1, max_length=limits.QUANTILES), AfterValidator(_distinct)]

DEFAULT_LEVELS = (0.05, 0.5, 0.95)
