"""Likelihoods that are built on those of plain lives: with late entry, and with covariates."""

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.log_scale import Family
from wearline.fitting.lives.hazards import HAZARDS
from wearline.fitting.maximise import Likelihood


class LateEntry(Likelihood):
    """Divides each life's likelihood by the probability that it was still in the first state at its entry."""

    def __init__(self, from_new: Likelihood, family: Family, entry: Floats, count: Floats) -> None:
        self.from_new, self.family = from_new, family
        self._logs, self._count = np.log(entry[entry > 0]), count[entry > 0]

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.from_new(point)
        sign = self.family.fields[1].sign
        total = HAZARDS[self.family.name](point[0], sign * point[1], self._logs, 0)[0]
        gradient[:2] += self._count @ total.by_a, sign * self._count @ total.by_b
        return value + float(self._count @ total.value), gradient

    def refine(self, point: Floats, rough: bool = False) -> bool:
        changed = self.from_new.refine(point, rough)
        self.error = self.from_new.error
        return changed


class Grouped(Likelihood):
    """Groups of lives with equal covariates. A point lists the sojourns' fields, and then each sojourn's effects."""

    def __init__(self, groups: list[Likelihood], covariates: Floats, family: Family, sojourns: int) -> None:
        self.groups, self.covariates, self.family, self.sojourns = groups, covariates, family, sojourns
        self.size = sojourns * len(family.fields)

    def _shifted(self, point: Floats, covariates: Floats) -> tuple[Floats, Floats, Floats]:
        """The group's own fields; each sojourn's spread; and how far its location has moved."""
        own, spreads = point[: self.size].copy(), np.exp(self.family.split(point[: self.size])[1])
        shifts = -spreads * (point[self.size :].reshape(self.sojourns, len(covariates)) @ covariates)
        own[:: len(self.family.fields)] += shifts
        return own, spreads, shifts

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        total, gradient = 0.0, np.zeros(len(point))
        for group, covariates in zip(self.groups, self.covariates, strict=True):
            own, spreads, shifts = self._shifted(point, covariates)
            value, slopes = group(own)
            by_location = slopes[:: len(self.family.fields)]
            total += value
            gradient += np.append(slopes, np.outer(-spreads * by_location, covariates))
            if len(self.family.fields) > 1:
                gradient[1 : self.size : 2] += by_location * shifts
        return total, gradient

    def refine(self, point: Floats, rough: bool = False) -> bool:
        pairs = zip(self.groups, self.covariates, strict=True)
        changes = [group.refine(self._shifted(point, covariates)[0], rough) for group, covariates in pairs]
        self.error = sum(group.error for group in self.groups)
        return any(changes)
