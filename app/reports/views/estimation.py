"""The view of an `estimation` job."""

import numpy as np

from app.reports.content import (
    COLOURS,
    Band,
    Bar,
    Chart,
    Findings,
    Line,
    Mark,
    Marker,
    Points,
    Ranking,
    Section,
    Table,
    styled,
)
from app.reports.subject import Subject, span
from app.reports.views.courses import MOST_LINES
from app.reports.views.phrases import MOST_BARS
from app.reports.wording import counted, level, listing, number
from wearline.results.computed import Sides
from wearline.results.estimation import EstimationResult, FittedTransition

_MARKERS: tuple[Marker, ...] = ("o", "s", "^", "D", "v")
_MOST_HAZARDS = 6
_LAWS = {"weibull": "Weibull", "exponential": "Exponential", "lognormal": "Lognormal"}
_FROM_NEW = (
    "The fit assumes that the records hold every unit since it was new. If units that failed before the records began "
    "are missing, the stays are too long."
)


def findings(subject: Subject[EstimationResult]) -> Findings:
    result, sample = subject.result, subject.result.sample
    confidence, transitions = level(result.confidence), result.transitions
    stays = [
        f"{subject.unit.of(number(mean, 3))} in “{state}” ({span(result.mean_sojourn_intervals[state], 3)})"
        for state, mean in result.mean_sojourns.items()
    ]
    parameters = Table(
        "Parameters",
        ("Transition", "Parameter", "Estimate", f"{confidence} interval", "Times seen"),
        [
            (_name(each), name, number(value), span(each.intervals[name]), f"{each.events:,}")
            for each in transitions
            for name, value in each.parameters.items()
        ]
        + [
            (_name(each), f"effect of {key}", number(own.value), span(Sides(lower=own.lower, upper=own.upper)), "")
            for each in transitions
            for key, own in (each.effects or {}).items()
        ],
        f"Times are in {subject.unit.many}. Log-likelihood {number(result.log_likelihood, 6)}; "
        f"AIC {number(result.aic, 6)} (of two fits to the same records, the lower is better).",
        (0, 1),
    )
    stored = f"The fitted model is stored as {result.model}, ready for other jobs." if result.model else ""
    hazards = [_hazard(subject, each, confidence) for each in transitions[:_MOST_HAZARDS]]
    return Findings(
        f"On average, a unit stays {listing(stays, 5)}, with {confidence} intervals in brackets.",
        [
            _least_certain(transitions, confidence),
            f"{_LAWS[result.distribution]} stays were fitted to {counted(sample.rows, 'record')} of "
            f"{counted(sample.units, 'unit')} by the {result.likelihood} likelihood.",
            _FROM_NEW * (result.provenance.get("start") == "new"),
            "Stays and hazards are for a unit whose covariates are 0." * bool(transitions[0].effects),
            stored,
        ],
        parameters,
        [
            Section("The fit", [_shares(subject), _stays(subject), parameters, _durations(subject)]),
            Section(
                "Hazards",
                # A constant hazard is its rate, which the plot above shows.
                hazards * (result.distribution != "exponential"),
                f"The first {_MOST_HAZARDS} of {len(transitions)} transitions." * (len(transitions) > _MOST_HAZARDS),
            ),
        ],
    )


def _name(transition: FittedTransition) -> str:
    return f"{transition.source} → {transition.to}"


def _least_certain(transitions: list[FittedTransition], confidence: str) -> str:
    def vagueness(entry: tuple[FittedTransition, str]) -> float:
        interval = entry[0].intervals[entry[1]]
        lower, upper = interval.lower, interval.upper
        # The interval of mu is already one of logarithms.
        return float(
            np.nan_to_num(upper - lower if entry[1] == "mu" else np.log(upper / max(lower, 1e-300)), nan=np.inf)
        )

    each, name = max(((each, name) for each in transitions for name in each.parameters), key=vagueness)
    return (
        f"The least certain parameter is the {name} of {_name(each)}: {number(each.parameters[name])}, with a "
        f"{confidence} interval of {span(each.intervals[name])}."
    )


def _shares(subject: Subject[EstimationResult]) -> Chart | None:
    shares = subject.result.shares
    if not len(shares.times):
        return None
    states = list(shares.fitted)
    marks: list[Mark] = []
    for index, state in enumerate(states[:MOST_LINES]):
        marks.append(styled(index, state, shares.times, shares.fitted[state]))
        marker = _MARKERS[index % len(_MARKERS)]
        marks.append(Points("", shares.times, shares.observed[state], COLOURS[index], marker, 4, hollow=True))
    note = "Lines are fitted, and points observed. Points that stray from their line speak against the model."
    note += f" The first {MOST_LINES} of {len(states)} states." * (len(states) > MOST_LINES)
    return Chart("Fitted against observed", subject.unit.label("Age"), "Share of units", marks, note, from_zero=True)


def _stays(subject: Subject[EstimationResult]) -> Ranking:
    transitions, confidence = subject.result.transitions, level(subject.result.confidence)
    name = next(iter(transitions[0].parameters))
    bars = [
        Bar(_name(each), each.parameters[name], (each.intervals[name].lower, each.intervals[name].upper))
        for each in transitions[:MOST_BARS]
    ]
    labels = {"rate": subject.unit.rate_label("Rate"), "scale": subject.unit.label("Scale")}
    note = f"Black lines give the {confidence} intervals."
    note += f" The first {MOST_BARS} of {len(transitions)} transitions." * (len(transitions) > MOST_BARS)
    return Ranking(f"The {name} of each transition", labels.get(name, "Mean of the logarithm of the stay"), bars, note)


def _durations(subject: Subject[EstimationResult]) -> Table:
    transitions = subject.result.transitions
    header = ["Transition", "Mean", *(f"{level(key)} quantile" for key in transitions[0].quantiles)]
    rows = [[_name(each), *map(number, (each.mean, *each.quantiles.values()))] for each in transitions]
    compete = len(subject.result.mean_sojourns) < len(transitions)
    note = "Each as if it were the only way out of its state." * compete
    return Table(subject.unit.label("Time until each transition"), header, rows, note)


def _hazard(subject: Subject[EstimationResult], transition: FittedTransition, confidence: str) -> Chart:
    hazard = transition.hazard
    marks: list[Mark] = [
        Line("Fitted", hazard.times, hazard.rate),
        Band(f"{confidence} interval", hazard.times, hazard.lower, hazard.upper),
    ]
    x_label, y_label = subject.unit.label(f"Time in {transition.source}"), subject.unit.rate_label("Hazard")
    return Chart(_name(transition), x_label, y_label, marks, from_zero=True)
