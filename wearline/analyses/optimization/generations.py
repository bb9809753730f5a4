"""Non-dominated sorting differential evolution (NSDE) over policies, guided by cheap bounds."""

from collections.abc import Iterator

import numpy as np
from pymoo.algorithms.moo.nsde import NSDE
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from wearline.analyses.optimization.approximate_bounds import ApproximateBounds
from wearline.analyses.optimization.fronts import relative_regrets
from wearline.arrays import Floats, Ints
from wearline.imprecision.boxes import first_of_each

# The published crossover; the published scale of 1 is the top of the range from which each trial draws its own.
_CROSSOVER, _SCALE = 0.8, (0.4, 1.0)
# Genes overshoot a little, so that the ends of a range are tried too.
_OVERSHOOT = 0.02
# Generations between thorough searches of the picks, and between tries of their neighbours.
_LEARNING_GAP, _NEIGHBOUR_GAP = 15, 5
_LESSONS_AT_ONCE = 3
# One offspring in so many is a pick with part of it drawn afresh, which can leave a local optimum.
_LEAP_GAP = 4
# Scores within this ratio of each other share a niche.
_NICHE = 5e-4


def evolve(approximate: ApproximateBounds, population: int, generations: int, seed: int) -> Iterator[Ints]:
    """Yield the front of the first population, and then that of each generation, as numbers of `approximate`."""
    policies, aims = approximate.bounder.policies, approximate.bounder.aims
    random = np.random.default_rng([seed, *b"policies"])
    problem = Problem(n_var=len(policies.choices), n_obj=2 * len(aims.objectives), xl=-_OVERSHOOT, xu=1 + _OVERSHOOT)
    algorithm = NSDE(pop_size=population, CR=_CROSSOVER, F=_SCALE)
    algorithm.setup(problem, termination=NoTermination(), seed=int(random.integers(2**32)))
    parents = front = np.zeros(0, np.int64)
    for generation in range(generations + 1):
        offspring = algorithm.ask()
        genes = offspring.get("X")
        if generation:
            picks = policies.encode(approximate.policies[picks_of(approximate, front)])
            leaps = random.choice(picks, max(population // _LEAP_GAP, 1))
            genes[-len(leaps) :] = [policies.redrawn(pick, random) for pick in leaps]
        if generation and (generation % _NEIGHBOUR_GAP == 0 or generation == generations):
            near = np.vstack([policies.neighbours(approximate.policies[pick]) for pick in picks_of(approximate, front)])
            near = near[random.permutation(len(near))[: population // 2]]
            genes[: len(near)] = policies.encode(near)
        numbers = approximate.enrol(policies.decode(genes))
        if not generation:
            approximate.learn(int(numbers[0]))
        contenders = np.concatenate([parents, numbers])
        front = approximate.settle(contenders)
        if generation % _LEARNING_GAP == 0:
            front = settle_thoroughly(approximate, contenders)
        fitness = _fitness(approximate, contenders)
        if generation:
            algorithm.pop.set("F", fitness[: len(parents)])
        offspring.set("X", genes, "F", fitness[len(parents) :], "number", numbers)
        algorithm.tell(infills=offspring)
        parents = algorithm.pop.get("number")
        yield front


def picks_of(approximate: ApproximateBounds, front: Ints) -> list[int]:
    return list(dict.fromkeys(front[approximate.bounder.aims.picks(approximate.bounds[front])].tolist()))


def settle_thoroughly(approximate: ApproximateBounds, numbers: Ints) -> Ints:
    """The front of these policies, once thorough searches of its picks teach the approximate bounds nothing more."""
    front = approximate.settle(numbers)
    for _ in range(_LESSONS_AT_ONCE):
        lessons = [approximate.learn(pick) for pick in picks_of(approximate, front)]
        front = approximate.settle(numbers)
        if not any(lessons):
            break
    return front


def _fitness(approximate: ApproximateBounds, numbers: Ints) -> Floats:
    """Policies over the budget rank below all within it, and among themselves by their excess.

    Of policies with nearly equal scores, all but the best rank lower too. Otherwise differences of no account would let
    one plateau fill the population.
    """
    aims, bounds = approximate.bounder.aims, approximate.bounds[numbers]
    scores, excess = aims.scores(bounds), aims.excess(bounds)[:, None]
    worst = scores.max(axis=0)
    order = np.lexsort((relative_regrets(scores).sum(axis=1), excess[:, 0]))
    cells = np.floor(np.log(np.maximum(scores[order], 1e-300)) / _NICHE)
    is_repeat = np.ones((len(numbers), 1), bool)
    is_repeat[order[first_of_each(cells)]] = False
    return np.asarray(np.where(excess > 0, 3 * worst + excess, scores + is_repeat * worst))
