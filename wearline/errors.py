"""The one hierarchy of errors, and the helpers that word their messages."""

import difflib
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple


class Flaw(NamedTuple):
    """One thing wrong with a request: a JSON Pointer to the place, and what to do about it."""

    pointer: str
    detail: str


class WearlineError(Exception):
    """An error whose message is meant for the user. `code` is the stable last part of its problem type."""

    code = "error"
    title = "Wearline could not do this"

    def __init__(self, detail: str, flaws: Iterable[Flaw] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.flaws = tuple(flaws)


class InvalidRequest(WearlineError):
    """The request is wrong in a way that shows before solving."""

    code = "invalid-request"
    title = "The request is not valid"

    @classmethod
    def at(cls, pointer: str, detail: str) -> "InvalidRequest":
        return cls.of([Flaw(pointer, detail)])

    @classmethod
    def of(cls, flaws: Iterable[Flaw]) -> "InvalidRequest":
        first, *others = listed = list(flaws)
        place = f"At {first.pointer}: " if first.pointer else ""
        more = f" ({len(others)} more in 'errors'.)" if others else ""
        return cls(place + first.detail + more, listed)


class SolveError(WearlineError):
    """A fault of the model or data that shows only while solving. Trying again cannot help."""

    code = "solve-failed"
    title = "The job could not be solved"

    @classmethod
    def at(cls, pointer: str, detail: str) -> "SolveError":
        return cls(detail, [Flaw(pointer, detail)])


class Stopped(WearlineError):
    """The host asked the work to stop."""

    code = "stopped"
    title = "The job was stopped"


def pointer_to(base: str, *steps: str | int) -> str:
    """Extend a JSON Pointer, escaping each step."""
    return base + "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in steps)


def shorten(text: str, limit: int = 80) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."


def quote(value: object) -> str:
    """A user's value as it should appear in a message: quoted, escaped and short."""
    return repr(shorten(value)) if isinstance(value, str) else shorten(repr(value))


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the first few."""
    names = list(known)
    # Matching is quadratic in length, so it sees only the start of each name.
    folded = {candidate[:64].casefold(): candidate for candidate in names}
    if nearest := difflib.get_close_matches(name[:64].casefold(), folded, n=1):
        return f"Did you mean {quote(folded[nearest[0]])}?"
    if not names:
        return "None is defined."
    return f"Choose from {', '.join(map(quote, islice(names, 12)))}{', ...' if len(names) > 12 else '.'}"
