"""Limits for the comparisons that zero cells bound on one side only. The network form is ours.

With 18 events against none, the ratio's estimate is infinite, but small ratios are ruled out. Let
l(d) be the profile of the conditional log likelihood in the log ratio d, and l_sup its supremum,
which it nears as d grows. The lower limit solves

    exp(l(d) - l_sup) = alpha,        and        p = exp(l(0) - l_sup).                         (1)

For two treatments the observed table is the most extreme one, so its probability exp(l) is twice
the mid-P tail. Equation 1 then gives the exact mid-P limit at the two-sided level. The chi-squared
cut-off of 3.84 does not hold at the boundary: it would call 3 events against none significant.

Holding d ties together the treatments that lie on a path of arrows from the first to the second
(see `separation`). All others stay infinitely far away, add as much to l as to l_sup, and can be
left out. Under any other predictor, a faint prior keeps them finite (see `levels`). The profile is
concave, and its slope is the Lagrange multiplier of the held contrast.

All studies are taken to share one ratio. Trials that all point one way hold nothing on its spread.
"""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Limit, Pair
from netmetabin.estimators.core.levels import Concave, summit, through
from netmetabin.estimators.core.newton import Derivatives, along, maximise
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation, arrows, informative
from netmetabin.estimators.engines.conditional.likelihood import Conditional, StudyLikelihood
from netmetabin.network.graph import inverse, reachable
from netmetabin.network.registry import Registry

LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Between:
    """The studies of the treatments that lie between two parts of a network."""

    network: Registry
    inside: Mask  # of the network's treatments
    study: StudyLikelihood

    @cached_property
    def likelihood(self) -> Conditional:
        """With no regard to the separation, since a held contrast keeps the maximum finite."""
        registry = self.network.keep(self.inside[self.network.treat])
        registry = informative(registry, self.study.capped(registry))
        usual = Predictor.of_treatments(registry)
        separation = Separation.of_design(registry, usual)
        return Conditional(registry, Predictor(separation.basis), separation, self.study)

    @cached_property
    def supremum(self) -> float:
        registry = self.likelihood.registry
        pieces = Conditional.of(registry, Predictor.of_treatments(registry), self.study)
        return float(pieces(pieces.maximum().b).value) if pieces.separation.rank else 0.0

    def contrast(self, c: Floats) -> Floats:
        return c[self.inside] @ self.likelihood.predictor.C


@dataclass(frozen=True)
class UnderPredictor:
    """All the informative studies, with the levels C beta."""

    of_levels: Concave
    C: Floats
    basis: Floats  # of what the studies would determine but for their zero cells

    @cached_property
    def likelihood(self) -> Concave:
        return through(self.of_levels, self.C @ self.basis)

    @cached_property
    def supremum(self) -> float:
        return summit(self.of_levels, self.C @ self.basis)[1]

    def contrast(self, c: Floats) -> Floats:
        return c @ self.basis


@dataclass(frozen=True)
class LowerLimit:
    """Of the contrast c. It is worked out when it is first asked."""

    studies: Between | UnderPredictor
    c: Floats
    found: dict[float, float] = field(default_factory=dict)

    @cached_property
    def _c(self) -> Floats:
        return self.studies.contrast(self.c)

    @cached_property
    def _at_no_effect(self) -> tuple[Floats, Derivatives]:
        return maximise(self.studies.likelihood, np.zeros(len(self._c)), self._c, 1e-5)

    def pvalue(self) -> float:
        return min(1.0, math.exp(self._at_no_effect[1].value - self.studies.supremum))

    def lower(self, level: float) -> float:
        if level not in self.found:
            self.found[level] = self._solve(self.studies.supremum + math.log(1 - level))
        return self.found[level]

    def _solve(self, height: float) -> float:
        """Equation 1, by Newton's method along the profile."""
        c, (b, here) = self._c, self._at_no_effect
        for _ in range(100):
            direction = along(inverse(here.information), c)
            step = (height - here.value) / max(float(direction @ here.score), 1e-12)
            if abs(step) < 1e-4:
                return float(c @ b + step)
            start = b + direction * np.clip(step, -LONGEST_STEP, LONGEST_STEP)
            b, here = maximise(self.studies.likelihood, start, c, 1e-5)
        raise EstimationError("A one-sided limit did not converge. Check the counts.")


def lower_limits(registry: Registry, study: StudyLikelihood) -> dict[Pair, Limit]:
    """For every two treatments of which arrows lead from the first to the second, and not back."""
    reaches = reachable(arrows(registry, study.capped(registry)))
    part = (reaches & reaches.T).argmax(axis=1)

    @cache
    def between(high: int, low: int) -> Between:
        return Between(registry, reaches[high] & reaches[:, low], study)

    pairs = np.argwhere(reaches & ~reaches.T).tolist()
    each = np.eye(registry.size, dtype=np.int8)
    return {(a, b): LowerLimit(between(part[a], part[b]), each[a] - each[b]) for a, b in pairs}
