"""The built-in reliability laws, as expressions that keep the digits of tiny probabilities."""

from collections.abc import Callable

from wearline.expressions import Op
from wearline.formats.open_psa.document import Element
from wearline.formats.open_psa.draft import Draft, bracketed
from wearline.formats.open_psa.periodic_test import Share, fully_tested
from wearline.model import Domain


def _exponential(share: Share, rate: str, time: str) -> str:
    return f"1 - exp(-{rate} * {time})"


def _repairable(share: Share, on_demand: str, rate: str, repair: str, time: str) -> str:
    """γ e^(−rt) + (λ/r)(1 − e^(−rt)), with r = λ + μ."""
    rate, time = share(rate, "rate"), share(time, "time")
    total = share(f"{rate} + {repair}", "total_rate")
    settled = f"{rate} / {total} * (1 - exp(-{total} * {time})) if {total} > 0 else 0"
    return f"{on_demand} * exp(-{total} * {time}) + ({settled})"


def _weibull(share: Share, scale: str, shape: str, shift: str, time: str) -> str:
    age = time if shift == "0" else f"max({time} - {shift}, 0)"
    return f"1 - exp(-({age} / {scale}) ** {shape})"


def _tested(share: Share, rate: str, period: str, first: str, time: str) -> str:
    """Repair takes no time. At the instant of a test, the value is that just before it."""
    period, first, time = share(period, "period"), share(first, "first_test"), share(time, "time")
    return f"1 - exp(-{rate} * ({time} if {time} <= {first} else {period} - mod({first} - {time}, {period})))"


def _tested_and_repaired(share: Share, rate: str, repair: str, period: str, first: str, time: str) -> str:
    """A test sends a failed unit to repair at rate μ.

    With u the unavailability at a test, it is p(s) + u·c(s) at s later, where p(s) = 1 − e^(−λs) and
    c(s) = (μ e^(−μs) − λ e^(−λs)) / (μ − λ). From test to test, that is a geometric series.
    """
    rate, repair, period = share(rate, "rate"), share(repair, "repair_rate"), share(period, "period")
    first, time = share(first, "first_test"), share(time, "time")

    def failing(span: str) -> str:
        return f"(1 - exp(-{rate} * {span}))"

    def carried(span: str) -> str:
        general = f"({repair} * exp(-{repair} * {span}) - {rate} * exp(-{rate} * {span})) / ({repair} - {rate})"
        return f"({general} if {repair} != {rate} else (1 - {rate} * {span}) * exp(-{rate} * {span}))"

    since = share(f"mod({time} - {first}, {period})", "since_test")
    ratio = share(carried(period), "carried")
    left = share(f"{ratio} ** floor(({time} - {first} - {since}) / {period} + 0.5)", "left")
    at_test = f"{failing(first)} * {left} + {failing(period)} * (1 - {left}) / (1 - {ratio})"
    later = f"{failing(since)} + ({at_test}) * {carried(since)}"
    return f"{failing(time)} if {time} <= {first} or {rate} == 0 else {later}"


_RATE = ("failure rate", Domain.NON_NEGATIVE)
_REPAIR = ("repair rate", Domain.NON_NEGATIVE)
_TIME = ("time", Domain.NON_NEGATIVE)
_TESTS = (("time between tests", Domain.POSITIVE), ("time of the first test", Domain.NON_NEGATIVE))
_FULLY_TESTED = (
    _RATE,
    ("failure rate in a test", Domain.NON_NEGATIVE),
    _REPAIR,
    *_TESTS,
    ("probability of failing by a test", Domain.PROBABILITY),
    ("duration of a test", Domain.NON_NEGATIVE),
    ("availability in a test", Domain.PROBABILITY),
    ("coverage of a test", Domain.PROBABILITY),
    ("probability of a bad restart", Domain.PROBABILITY),
    _TIME,
)
_WEIBULL = (("scale", Domain.POSITIVE), ("shape", Domain.POSITIVE), ("time shift", Domain.NON_NEGATIVE))

# Each law's forms: the function that writes it, and its arguments.
LAWS: dict[str, list[tuple[Callable[..., str], tuple[tuple[str, Domain], ...]]]] = {
    "exponential": [(_exponential, (_RATE, _TIME))],
    "GLM": [(_repairable, (("probability on demand", Domain.PROBABILITY), _RATE, _REPAIR, _TIME))],
    "Weibull": [(_weibull, (*_WEIBULL, _TIME))],
    "periodic-test": [
        (_tested, (_RATE, *_TESTS, _TIME)),
        (_tested_and_repaired, (_RATE, _REPAIR, *_TESTS, _TIME)),
        (fully_tested, _FULLY_TESTED),
    ],
}


def write_law(element: Element, arguments: list[str], draft: Draft, owner: str) -> str:
    for write, roles in LAWS[element.tag]:
        if len(roles) == len(arguments):
            for text, (role, domain) in zip(arguments, roles, strict=True):
                require_domain(element, text, role, domain, draft)
            if write is fully_tested:
                require_domain(
                    element,
                    f"({arguments[3]}) - ({arguments[6]})",
                    "time left after a test",
                    Domain.NON_NEGATIVE,
                    draft,
                )
            return write(lambda text, role: draft.shared(text, f"{owner}_{role}"), *map(bracketed, arguments))
    forms = "; or ".join(", ".join(role for role, _ in roles) for _, roles in LAWS[element.tag])
    raise element.refusal(f"has {len(arguments)} arguments, a form that Wearline cannot represent. Give it: {forms}.")


def require_domain(element: Element, text: str, role: str, domain: Domain, draft: Draft) -> None:
    """Refuse a nominal value that is out of range. One that changes with time is checked by the job."""
    node = draft.nominal(text)
    if node.op is Op.NUMBER and not domain.least <= node.value <= domain.most:
        raise element.refusal(f"has the {role} {node.value:g}, but it must be {domain.words}. Correct it.")
