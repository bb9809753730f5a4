"""The parameters of each life distribution, and how covariates act on them. Loads no SciPy, for checks."""

from wearline.distributions.laws import LAWS
from wearline.errors import InvalidRequest, pointer_to, quote, suggest

# Their hazard times a constant is again of their kind, so a model can hold a hazard effect.
PROPORTIONAL = ("weibull", "exponential", "gompertz")
# The parameters that may have either sign, and those that lie between 0 and 1. All others are positive.
SIGNED, SHARES = ("mu", "mean", "growth"), ("share", "age_kept")
# The power of exp(η) by which each is multiplied when the life is. `mu` has η added.
LIFE_POWERS = {"scale": 1, "mean": 1, "sd": 1, "rate": -1, "growth": -1}


def fields_of(law: str) -> list[str]:
    return list(LAWS[law].domains)


def check_names(given: dict[str, object], known: list[str], pointer: str) -> None:
    for name in given:
        if name not in known:
            raise InvalidRequest.at(
                pointer_to(pointer, name), f"Unknown parameter {quote(name)}. {suggest(name, known)}"
            )


def check_fixed(fixed: dict[str, float], known: list[str]) -> None:
    check_names(dict(fixed), known, "/fixed")
    for name, value in fixed.items():
        if name == "age_kept":
            is_valid, domain = 0 <= value <= 1, "from 0 to 1"
        elif name == "share":
            is_valid, domain = 0 < value < 1, "between 0 and 1"
        else:
            is_valid, domain = name in SIGNED or value > 0, "above 0"
        if not is_valid:
            raise InvalidRequest.at(pointer_to("/fixed", name), f"The {name} is {value:g}, but must be {domain}.")
