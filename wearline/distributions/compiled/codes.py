"""The number by which the kernels know each law."""

FIXED, EXPONENTIAL, WEIBULL, LOGNORMAL, GAMMA, NORMAL, FOLDED_NORMAL, UNIFORM = range(8)
SHIFTED_WEIBULL, LOGLOGISTIC, GOMPERTZ, BETA, TRIANGULAR = range(8, 13)


def code_of(kind: str) -> int:
    return int(globals()[kind.upper()])
