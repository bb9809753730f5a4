"""Numbers, units and values as a reader wants them."""

import json
import math
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, SupportsFloat

from wearline.errors import shorten

MISSING = "–"
_DIGITS, _MOST_DIGITS = 4, 12
# Beside a figure that is exactly 0 or 1, a margin below this is the rounding of the arithmetic.
_ROUNDING = 2e-12
_COUNTED = ("second", "minute", "hour", "day", "week", "month", "year", "cycle", "demand", "shift", "flight")
# Control characters, and those that reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that it can do nothing to a terminal or a page."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def number(given: SupportsFloat | None, digits: int = _DIGITS) -> str:
    """To `digits` significant figures, or more for a probability that would otherwise read as certain."""
    if given is None or not math.isfinite(value := float(given)):
        return MISSING
    if 0.9 < value < 1:
        digits = max(digits, min(math.floor(-math.log10(1 - value)) + 2, _MOST_DIGITS))
    if value and not 1e-4 <= abs(value) < 1e9:
        return _scientific(value, digits - 1, keep_zeros=False)
    decimals = max(digits - 1 - _exponent(value), 0)
    text = f"{value + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def exact(value: SupportsFloat | None) -> str:
    """An input, which should read as it was given."""
    return number(value, _MOST_DIGITS)


def rounded_down(value: float, digits: int = _DIGITS) -> str:
    """A lower bound, which rounding must not raise."""
    return _rounded(value, digits, ROUND_FLOOR) if math.isfinite(value) else MISSING


def rounded_up(value: float, digits: int = _DIGITS) -> str:
    return _rounded(value, digits, ROUND_CEILING)


def _rounded(value: float, digits: int, direction: str) -> str:
    return number(Context(max(digits, _exponent(value) + 1), direction).create_decimal(f"{value:.12g}"), digits)


def with_margin(value: float, margin: float) -> str:
    """The value to the last place that its margin leaves meaningful, and the margin rounded up."""
    if not (math.isfinite(value) and math.isfinite(margin) and margin > _ROUNDING * (value in (0, 1))):
        return number(value)
    # A margin that starts with 1 or 2 keeps a second digit, and none is shown finer than the sixth digit of the value.
    place = _exponent(margin) - (margin < 3 * 10.0 ** _exponent(margin))
    if 0.9 < value < 1:
        place = max(place, min(_exponent(1 - value) - 2, -6), -_MOST_DIGITS)
    else:
        place = max(place, _exponent(value) - 5 if value else -300, -300)
    margin = math.ceil(margin / 10.0**place * (1 - 1e-12)) * 10.0**place
    if -7 <= place < 7:
        return f"{round(value, -place) + 0.0:,.{max(-place, 0)}f} ± {margin:,.{max(-place, 0)}f}"
    if 0.9 < value <= 1:
        return f"{value:.{-place}f} ± {number(margin, 2)}"
    shown = _scientific(value, max(_exponent(value) - place, 0), keep_zeros=True) if value else "0"
    return f"{shown} ± {number(margin, 2)}"


def percent(share: SupportsFloat | None, digits: int = 3) -> str:
    if share is None or not math.isfinite(value := float(share)):
        return MISSING
    if 0.99 < value < 1:
        digits = max(digits, min(math.floor(-math.log10(1 - value)) + 2, _MOST_DIGITS))
    return f"{number(100 * value, digits)}%"


def level(key: str | float) -> str:
    """The level of a quantile, or a confidence."""
    return percent(float(key), _MOST_DIGITS)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listing(names: Iterable[str], most: int = 4) -> str:
    listed = list(names)
    if len(listed) > most:
        listed[most - 1 :] = [f"{len(listed) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


class TimeUnit:
    def __init__(self, name: str | None) -> None:
        name = shorten(name or "time unit", 30)
        stem = name.removesuffix("s")
        is_word = stem in _COUNTED or stem == "time unit"
        self.one, self.many = (stem, f"{stem}s") if is_word else (name, name)

    def of(self, amount: str) -> str:
        return f"{amount} {self.one if amount == '1' else self.many}"

    def label(self, what: str = "Time") -> str:
        return f"{what} ({self.many})"

    def rate_label(self, what: str) -> str:
        return f"{what} (per {self.one})"


def described(value: Any) -> str:
    """A value of a request: a number, an expression, an imprecise value, a distribution, or a collection of them."""
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    if isinstance(value, str):
        return shorten(value, 300)
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return exact(value)
    if isinstance(value, list):
        return "; ".join([*map(_enclosed, value[:12]), *([f"… ({len(value):,} in all)"] if len(value) > 12 else [])])
    fields = dict(value)
    kind = fields.pop("kind", "")
    if fields.keys() == {"lower", "upper"} and kind in ("", "interval"):
        return f"{described(fields['lower'])} to {described(fields['upper'])}"
    if kind == "fuzzy" and fields.keys() == {"points"}:
        return f"fuzzy ({described(fields['points'])})"
    if kind == "experts" and fields.keys() == {"intervals"}:
        return f"experts ({described(fields['intervals'])})"
    text = described([f"{name} {_enclosed(entry)}" for name, entry in list(fields.items())[:100]])
    return f"{kind} ({text})" if kind else text


def _enclosed(value: Any) -> str:
    text = described(value)
    return f"({text})" if isinstance(value, dict | list) and ";" in text else text


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _scientific(value: float, decimals: int, keep_zeros: bool) -> str:
    mantissa, _, exponent = f"{value:.{decimals}e}".partition("e")
    if decimals and not keep_zeros:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return f"{mantissa}e{int(exponent)}"
