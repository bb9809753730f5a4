"""The number by which the kernels know each law."""

FIXED, EXPONENTIAL, WEIBULL, LOGNORMAL, GAMMA, NORMAL, FOLDED_NORMAL, UNIFORM = range(8)


def code_of(kind: str) -> int:
    return int(globals()[kind.upper()])
