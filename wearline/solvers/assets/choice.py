"""Chooses how the assets of a model are assessed."""

from dataclasses import replace

import numpy as np

from wearline.expressions import FALSE
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.assets.chain import SmallChain
from wearline.solvers.assets.engine import Engine
from wearline.solvers.assets.histories import Histories
from wearline.solvers.assets.lives import Lives, fails_with_any_component, is_plain_lives
from wearline.solvers.assets.one_by_one import OneByOne
from wearline.solvers.assets.stages import Stages
from wearline.solvers.assets.wear import Levels, suits_pieces
from wearline.solvers.failures import BeyondReach
from wearline.solvers.limits import joint_states
from wearline.solvers.methods import LONE_WEAR, MARKOV_UPDATE, PLAIN_LIVES, SEMI_MARKOV
from wearline.solvers.questions import ReliabilityQuestion
from wearline.spec.request import SolverSettings

_LIFE = ReliabilityQuestion(np.zeros(1))
_MOST_STATES = 128
# Particles for each asset where the request gives no number, and in all before each gets the fewest instead.
_PARTICLES, _PARTICLES_IN_ALL = 40_000, 20_000_000


def one_life(model: Model) -> Model:
    """Without what cannot bear on the first failure: costs that run with time, and repairs that only follow it."""
    components = dict(model.components)
    if fails_with_any_component(model):
        components = {name: replace(each, corrective=None, hidden=False) for name, each in components.items()}
        if not model.inspections and not model.planned:
            model = replace(model, crews=(), spares=())
    free = replace(model.system_failure_cost, node=FALSE)
    return replace(model, components=components, running_cost=None, downtime_cost=None, system_failure_cost=free)


def choose_engine(model: Model, settings: SolverSettings, solves: int, period: float, seed: int) -> Engine:
    """`solves` is how many assets there are, counting each once for each draw of the parameters."""
    model = one_life(model)
    if settings.asked != "monte_carlo" and (engine := _batched(model)):
        return engine
    particles = settings.histories or _PARTICLES * (solves * _PARTICLES <= _PARTICLES_IN_ALL)
    return OneByOne(model, settings, particles, period, seed)


def _batched(model: Model) -> Engine | None:
    if PLAIN_LIVES.takes(model) and is_plain_lives(model):
        return Lives(model)
    is_steady = not model.triggers and "reads.time" not in model.features
    if is_steady and not MARKOV_UPDATE.obstacle(model, _LIFE) and joint_states(model) <= _MOST_STATES:
        return SmallChain(model)
    if not SEMI_MARKOV.obstacle(model, _LIFE):
        return Stages(model)
    if not LONE_WEAR.obstacle(model, _LIFE) and suits_pieces(model):
        try:
            (engine := Levels(model)).outlooks(Histories.new(1), model.parameters.nominal[None], Runtime(1))
        except BeyondReach:
            return None
        return engine
    return None
