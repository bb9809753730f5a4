"""Which uncertain parameter matters, which option to choose, and what knowing more would save."""

import math
from collections.abc import Mapping

from app.reports.content import BLUE, GREY, Bar, Block, Ranking, Table
from app.reports.subject import Figure
from app.reports.wording import listing, number, percent
from wearline.results.common import Decision

_MOST_BARS = 15
# Shares of a variance or a range, and of the figure itself, below which a parameter hardly matters.
_SLIGHT_SHARE, _SLIGHT_GAIN = 0.03, 0.005


def _shares(figure: Figure) -> dict[str, dict[str, float]]:
    """By what is measured, each parameter's share, the greatest first."""
    found = (figure.bounds and figure.bounds.sensitivity) or {}
    listed = {
        "variance": {name: each.first for name, each in found.items() if each.first is not None},
        "range": {name: each.narrowing for name, each in found.items() if each.narrowing is not None},
    }
    return {what: _ranked(own) for what, own in listed.items() if own and not any(map(math.isnan, own.values()))}


def _ranked(values: Mapping[str, float]) -> dict[str, float]:
    return dict(sorted(values.items(), key=lambda entry: -entry[1]))


def _hardly(names: list[str]) -> str:
    return f"; {listing(names)} hardly {'matters' if len(names) == 1 else 'matter'}." if names else "."


def sensitivity_remark(name: str, figure: Figure) -> str:
    sentences = []
    for what, shares in _shares(figure).items():
        (most, share), totals = next(iter(shares.items())), (figure.bounds and figure.bounds.sensitivity) or {}
        slight = [
            each for each, own in shares.items() if each != most and max(own, totals[each].total or 0) < _SLIGHT_SHARE
        ]
        subject = f"the {name[0].lower()}{name[1:]}"
        sentences.append(
            f"Knowing {most} would remove about {percent(share, 2)} of the {what} of {subject}{_hardly(slight)}"
        )
    return " ".join(sentences)


def sensitivity_charts(name: str, figure: Figure) -> list[Block]:
    charts: list[Block] = []
    for what, shares in _shares(figure).items():
        found = (figure.bounds and figure.bounds.sensitivity) or {}
        bars = [
            Bar(each, share, None if (total := found[each].total) is None else (min(share, total), max(share, total)))
            for each, share in shares.items()
        ]
        note = "A line runs to the total index, which counts what it does together with others." * (what == "variance")
        charts.append(
            Ranking(f"{name}: what matters", f"Share of the {what} that knowing it removes", bars[:_MOST_BARS], note)
        )
    return charts


def decision_remark(decision: Decision) -> str:
    what = "cost" if decision.figure.startswith("/cost") else "figure"
    if decision.regret is not None:
        return (
            f"Choose “{decision.best}”: at worst its {what} is {number(decision.regret[decision.best], 3)} "
            "from the best option's."
        )
    assert decision.expected and decision.chance_best and decision.value_of_information
    expected, worth = decision.expected[decision.best], _ranked(decision.value_of_information.parameters)
    text = f"Choose “{decision.best}”, whose expected {what} is {number(expected)}."
    if not worth:
        return text
    text += f" It is the best with a probability of {percent(decision.chance_best[decision.best], 2)}."
    (most, gain), size = next(iter(worth.items())), abs(expected) or 1.0
    if gain < _SLIGHT_GAIN * size / 10:
        return f"{text} No one parameter is worth measuring first."
    slight = [name for name, own in worth.items() if own < min(_SLIGHT_GAIN * size, gain / 4)]
    verb = "save" if decision.aim == "minimise" else "gain"
    return f"{text} Knowing {most} first would {verb} about {percent(gain / size, 2)} of the {what}{_hardly(slight)}"


def decision_blocks(decision: Decision) -> list[Block]:
    if decision.regret is not None:
        bars = [
            Bar(name, value, None, BLUE if name == decision.best else GREY)
            for name, value in reversed(_ranked(decision.regret).items())
        ]
        return [
            Ranking("Greatest regret", f"Most by which {decision.figure} can miss the best option's", bars[:_MOST_BARS])
        ]
    assert decision.expected and decision.chance_best and decision.value_of_information
    worth = decision.value_of_information
    rows = [(name, number(value), percent(decision.chance_best[name], 2)) for name, value in decision.expected.items()]
    bars = [Bar("All parameters", worth.all, None, GREY), *(Bar(*each) for each in _ranked(worth.parameters).items())]
    chart = Ranking("What knowing a parameter first is worth", f"Expected gain in {decision.figure}", bars[:_MOST_BARS])
    return [
        Table("The options", ("Option", "Expected", "Chance of being best"), rows),
        *[chart] * bool(worth.parameters),
    ]
