"""Parameters that stand for categories. A request may give a level by its name, and the model reads its number."""

from collections.abc import Callable
from typing import Any

from wearline.errors import InvalidRequest, pointer_to, quote, suggest


def with_levels_numbered(request: dict[str, Any], stored: Callable[[str], dict[str, Any] | None]) -> dict[str, Any]:
    """The request has not been checked, so whatever has the wrong shape is left for that check."""
    variants = request["variants"] if isinstance(request.get("variants"), dict) else {}
    if not any(map(_has_text, [request.get("parameters"), *variants.values()])):
        return request
    model = stored(given) if isinstance(given := request.get("model"), str) else given
    categories = model.get("categories") if isinstance(model, dict) else None
    if not isinstance(categories, dict):
        return request

    def numbered(values: Any, pointer: str) -> Any:
        if not _has_text(values):
            return values
        return values | {
            name: _number(value, list(map(str, categories[name])), pointer_to(pointer, name))
            for name, value in values.items()
            if isinstance(value, str) and isinstance(categories.get(name), list)
        }

    changed = {"parameters": numbered(request.get("parameters", {}), "/parameters")}
    if variants:
        changed["variants"] = {name: numbered(own, pointer_to("/variants", name)) for name, own in variants.items()}
    return request | changed


def _has_text(values: Any) -> bool:
    return isinstance(values, dict) and any(isinstance(value, str) for value in values.values())


def _number(level: str, levels: list[str], pointer: str) -> int:
    folded = [each.casefold() for each in levels]
    if level.strip().casefold() not in folded:
        raise InvalidRequest.at(pointer, f"Unknown level {quote(level)}. {suggest(level, levels)}")
    return folded.index(level.strip().casefold())
