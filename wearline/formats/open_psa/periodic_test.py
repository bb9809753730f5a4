"""The `periodic-test` of eleven arguments: a unit that works, has failed unseen, or is being repaired."""

from collections.abc import Callable

# Names a part of a formula that is needed more than once.
Share = Callable[[str, str], str]
# The probabilities of having failed unseen, and of being in repair.
Pair = tuple[str, str]

# The number of past tests is taken in binary, up to about a million.
_DIGITS = 20


def fully_tested(share: Share, *arguments: str) -> str:
    """A test's start may fail the unit. Its end finds a share of failures, and may restart a working unit badly.

    From test to test the pair changes by an affine map, whose powers are found by squaring.
    """
    roles = "rate rate_in_test repair_rate period first_test harm duration availability coverage bad_restart time"
    rate, test_rate, repair, period, first, harm, duration, is_available, coverage, bad, time = map(
        share, arguments, roles.split()
    )

    def named(hidden: str, mending: str) -> Pair:
        return share(hidden, "hidden"), share(mending, "in_repair")

    def after(pair: Pair, failing: str, span: str) -> Pair:
        (hidden, mending), span = pair, share(span, "span")
        lost, kept = f"exp(-{failing} * {span})", f"exp(-{repair} * {span})"
        back = f"({lost} - {kept}) / ({repair} - {failing}) if {repair} != {failing} else {span} * {lost}"
        again = f"1 - {kept} - (1 - {bad}) * {repair} * ({back})"
        return named(
            f"{hidden} + (1 - {hidden} - {mending}) * (1 - {lost}) + {mending} * ({again})", f"{mending} * {kept}"
        )

    def into(pair: Pair, span: str) -> tuple[Pair, Pair]:
        """So long after a test's start: if it still lasts, and if it has ended."""
        hidden, mending = pair
        started = named(f"{hidden} + {harm} * (1 - {hidden} - {mending})", mending)
        hidden, mending = during = after(started, test_rate, f"min({span}, {duration})")
        ended = named(
            f"(1 - {coverage}) * {hidden} + {bad} * (1 - {hidden} - {mending})", f"{mending} + {coverage} * {hidden}"
        )
        return during, after(ended, rate, f"max({span} - {duration}, 0)")

    def mapped(images: list[Pair], pair: Pair) -> Pair:
        """The map is known by what it makes of a working unit, a failed one and one in repair."""
        shares = (f"(1 - {pair[0]} - {pair[1]})", *pair)
        return named(
            *(" + ".join(f"{s} * {image[k]}" for s, image in zip(shares, images, strict=True)) for k in (0, 1))
        )

    since = share(f"mod({time} - {first}, {period})", "since_test")
    tests = share(f"min(floor(({time} - {first} - {since}) / {period} + 0.5), {2**_DIGITS - 1})", "tests")
    images = [into(pair, period)[1] for pair in (("0", "0"), ("1", "0"), ("0", "1"))]
    pair = named(f"1 - exp(-{rate} * {first})", "0")
    for digit in range(_DIGITS):
        is_set = f"mod(floor({tests} / {2**digit}), 2) == 1"
        pair = named(*(f"{new} if {is_set} else {old}" for new, old in zip(mapped(images, pair), pair, strict=True)))
        images = [mapped(images, image) for image in images] if digit < _DIGITS - 1 else images
    during, later = (f"min(1, max(0, {hidden} + {mending}))" for hidden, mending in into(pair, since))
    tested = f"({during} if {is_available} else 1) if {since} < {duration} else {later}"
    return f"1 - exp(-{rate} * {time}) if {time} <= {first} else {tested}"
