"""Warnings about a result. Programs go by the code, and people read the sentence."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict


class JobWarning(NamedTuple):
    """Write the code as a literal where the warning is raised, and give it a line in docs/warnings.md.

    A code that starts with "null_" says why figures are null, which spares the result the general warning of that.
    """

    code: str
    text: str

    def within(self, before: str, after: str = "") -> "JobWarning":
        """The same warning, with words that say which part of the job it is about."""
        return self._replace(text=f"{before}{self.text}{after}")


def coded(warnings: Iterable[Sequence[str]]) -> list[JobWarning]:
    """From the pairs that JSON makes of them, or from the bare sentences that a user's own analysis may give."""
    return [JobWarning("other", each) if isinstance(each, str) else JobWarning._make(each) for each in warnings]


class WarningFields(TypedDict):
    warnings: list[str]
    warning_codes: list[str]


def warning_fields(warnings: Iterable[JobWarning]) -> WarningFields:
    """The warnings as a result lists them, without repeats."""
    codes = {text: code for code, text in coded(warnings)}
    return {"warnings": list(codes), "warning_codes": list(codes.values())}


def warnings_in(result: Mapping[str, Any]) -> list[JobWarning]:
    """The reverse of `warning_fields`."""
    codes = result.get("warning_codes", [])
    return coded([*zip(codes, result["warnings"], strict=False), *result["warnings"][len(codes) :]])


def explains_nulls(codes: Iterable[str]) -> bool:
    return any(code.startswith("null_") for code in codes)
