"""Every method and fast path, with the features that it implements and its limits. Imports no numba.

A method declines whatever it does not list. List a feature only once the method agrees with the event loop on it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

from wearline.model import Model
from wearline.model.features import features, features_of
from wearline.solvers import limits
from wearline.solvers.questions import Question
from wearline.solvers.wear.form import wear_obstacles


@dataclass(frozen=True)
class Method:
    name: str
    features: frozenset[str]
    # Reasons against it that lie in sizes, or in the form of expressions.
    limits: Callable[[Model, Question], Iterable[str]] = lambda *_: ()

    def declined(self, model: Model, question: Question | None = None) -> Iterable[str]:
        used = chain(features_of(question).items(), model.features.items())
        return (reason for feature, reason in used if feature not in self.features)

    def takes(self, model: Model) -> bool:
        return model.features.keys() <= self.features

    def obstacle(self, model: Model, question: Question) -> str | None:
        """Why it cannot answer, as a clause, or None if it can."""
        return next(chain(self.declined(model, question), self.limits(model, question)), None)


_STATES = features(
    Model="components failure performance system_failure_cost",
    Component="processes preventive probability",
    Work="cost",
    DiscreteProcess="states failed initial initial_total transitions",
    Transition="source target rate after",
    Distribution="kind fields width",
    law="fixed exponential weibull lognormal gamma normal folded_normal uniform",
    reads="parameter time state failed",
    ReliabilityQuestion="times outputs quantiles watch",
    ImportanceQuestion="times",
    JointQuestion="times events",
    MaintenanceQuestion="edges",
)
_LEVELS = features(ContinuousProcess="initial derivative fails_above fails_below", reads="level")
_CLOCKS = features(reads="age sojourn shocks since_shock")
_JUMPS = features(
    Model="shocks",
    Transition="when",
    Shock="rate effects beta",
    Effect="process extreme load strength moves move_totals damage",
    Move="source target probability",
)
_RENEWALS = features(
    Model="inspections",
    Component="corrective hidden",
    Inspection="process every first work renew_in renew_above renew_below",
)
_RESTARTS, _DURATIONS = features(Inspection="restarts"), features(Work="duration")
_TWO_FIELD_LAWS = features(law="loglogistic gompertz")
_ALL_LAWS = _TWO_FIELD_LAWS | features(law="shifted_weibull beta triangular")
_COST_RATES = features(Model="downtime_cost running_cost")
_LONG_RUN = features(MaintenanceQuestion="discount_rate long_run")
# What a Markov chain can hold only by listing its states one by one.
LISTED_STATES = (
    _DURATIONS
    | _COST_RATES
    | features(
        Model="crews spares",
        Component="standby",
        Standby="runs_when idle_factor fails_to_start",
        Work="random_duration crew spare",
        Inspection="detects false_alarm misses",
        Crew="count priority",
        Spare="stock lead_time cost holding_cost",
        reads="busy",
    )
)
_PLANT = (
    _RENEWALS
    | _RESTARTS
    | LISTED_STATES
    | features(
        Model="planned",
        Planned="work every first by_age when",
        Work="age_kept moves move_totals only_when",
        WorkMove="process source target probability",
        Inspection="noise",
    )
)
_RANDOM_WEAR = features(
    ContinuousProcess="volatility shape_rate scale", Component="random_effects", RandomEffect="law", reads="effect"
)
_HISTORIES = features(ReliabilityQuestion="traces", MaintenanceQuestion="quantiles traces")
_UNMAINTAINED = _STATES | _LEVELS | _CLOCKS | _JUMPS


def _of_exact(model: Model, question: Question) -> Iterable[str]:
    listed = limits.of_listed_states(model) if model.features.keys() & LISTED_STATES else ()
    return chain(limits.of_chain(model, question, searches=True), listed)


# The event loop defines what a model means, so it takes everything.
MONTE_CARLO = Method("monte_carlo", _UNMAINTAINED | _ALL_LAWS | _PLANT | _RANDOM_WEAR | _LONG_RUN | _HISTORIES)
EXACT = Method("exact", _STATES | _JUMPS | _RENEWALS | LISTED_STATES | _LONG_RUN, _of_exact)
FINITE_VOLUME = Method("finite_volume", _UNMAINTAINED | _TWO_FIELD_LAWS | _RENEWALS | _RESTARTS, limits.of_mesh)
RENEWAL_REWARD = Method(
    "renewal_reward",
    _STATES
    | _ALL_LAWS
    | _DURATIONS
    | _COST_RATES
    | _LONG_RUN
    | features(
        Model="planned", Planned="work every first by_age", Component="corrective", Work="random_duration age_kept"
    ),
    limits.of_renewal_reward,
)
CLOSED_FORM = Method("formula", _STATES | features(Component="has_unknown_probability"))
SPLIT = Method("split", _UNMAINTAINED | _TWO_FIELD_LAWS)
# These update a model on observations.
MARKOV_UPDATE = Method("markov_chain", _STATES | _JUMPS | _RENEWALS, limits.of_chain)
SEMI_MARKOV = Method("semi_markov", _STATES, limits.of_semi_markov)
LONE_WEAR = Method(
    "lone_wear",
    _LEVELS
    | _RANDOM_WEAR
    | _ALL_LAWS
    | features(
        Model="components failure",
        Component="processes preventive",
        Distribution="kind fields width",
        law="fixed exponential weibull lognormal gamma normal folded_normal uniform",
        reads="parameter time age failed",
        ReliabilityQuestion="times outputs quantiles",
    ),
    lambda model, _: wear_obstacles(model),
)
PLAIN_LIVES = Method("plain_lives", _STATES | _ALL_LAWS)
PARTICLE_FILTER = Method("particle_filter", _UNMAINTAINED | _ALL_LAWS | _PLANT | _RANDOM_WEAR)
# These run the histories of `MONTE_CARLO` more quickly.
FAST_PATH = Method("fast_path", _UNMAINTAINED | _RENEWALS | _RESTARTS | _DURATIONS)
GROUPWISE = Method("groupwise", _UNMAINTAINED | _ALL_LAWS)
