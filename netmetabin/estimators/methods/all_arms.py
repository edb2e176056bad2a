"""What the conditional likelihood of all the arms says, whichever method was fitted.

It gives the one-sided limits, and the tests of inconsistency that a method lacks.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from netmetabin.arrays import Ints, Mask
from netmetabin.data.validate import fractional
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Effects, Limit, Pair, Test
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import arrows
from netmetabin.estimators.core.star import Star
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.conditional.one_sided import lower_limits
from netmetabin.estimators.methods.estimate import Estimate, nested_test
from netmetabin.estimators.methods.method import Method, WithTauPrior
from netmetabin.estimators.methods.nch import NoncentralHypergeometric
from netmetabin.network.graph import reachable
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class AllArms:
    registry: Registry
    method: NoncentralHypergeometric

    @classmethod
    def of(cls, registry: Registry, fitted: Method) -> Self:
        """Odds ratios stay so. Other ratios take Breslow's likelihood, and differences its RR."""
        sm = fitted.sm if fitted.sm in ("OR", "IRR", "HR") else "RR"
        exact = sm == "OR" and not fractional(registry.event, registry.n).any()
        method = NoncentralHypergeometric(sm=sm, exact=exact, allstudies=True)
        if isinstance(fitted, WithTauPrior):
            method = replace(method, prior_tau=fitted.prior_tau)
        if sm == "HR" and registry.observed:
            registry = replace(registry, time=registry.n * registry.observed.followup[registry.arm])
        return cls(registry, method)

    @cached_property
    def limits(self) -> dict[Pair, Limit]:
        if self.registry.event.all() and self.registry.nonevent.all():
            return {}
        return lower_limits(self.registry, self.method.study_likelihood)

    @cached_property
    def says_nothing(self) -> Mask:
        """For every two treatments, whether the counts bound their ratio from neither side."""
        capped = self.method.study_likelihood.capped(self.registry)
        reaches = reachable(arrows(self.registry, capped))
        return ~(reaches | reaches.T)

    @cached_property
    def effects(self) -> Effects:
        """Common ones, with the one-sided limits."""
        usual = Predictor.of_treatments(self.registry)
        best = Conditional.of(self.registry, usual, self.method.study_likelihood).maximum()
        return replace(best.combine(usual.C), one_sided=self.limits)

    def among(self, treatments: Ints) -> dict[Pair, Limit]:
        """The limits by the places of these treatments, which are given by their original codes."""
        own = self.registry.treatments.searchsorted(treatments)
        place = {code: at for at, code in enumerate(own.tolist())}
        return {
            (place[a], place[b]): limit
            for (a, b), limit in self.limits.items()
            if a in place and b in place
        }

    def direct_limits(self, fitted: Registry) -> dict[Pair, Limit]:
        """Of each direct comparison of the fitted studies by itself."""
        if fitted.event.all() and fitted.nonevent.all():
            return {}
        star, study = Star.of(fitted), self.method.study_likelihood
        return star.by_pair(lower_limits(star.registry, study))

    def split_test(self, ends: Ints, tau: float) -> float:
        """The p-value for a direct effect of these two treatments that differs from the network's.

        It is for evidence that is one-sided, and so is the likelihood ratio itself, as in
        `one_sided`. The two arms of each direct study move apart by half the difference each.
        """
        registry, (a, b) = self.registry, self.registry.treatments.searchsorted(ends)
        apart = ((registry.treat == a) - 1.0 * (registry.treat == b)) / 2
        Z = (apart * (registry.has(a) & registry.has(b)))[:, None]
        try:
            split = self.method.fit(registry, Predictor(np.eye(registry.size), Z)).misfit
        except EstimationError:  # nothing is finite
            return np.nan
        usual = self._usual.misfit if self._usual.coefficients["common"].separation.rank else None
        if not (usual and split and (test := usual(tau).less(split(tau))).df):
            return np.nan
        return math.exp(-test.Q / 2)

    @cached_property
    def _usual(self) -> Estimate:
        return self.method.estimate(self.registry)

    def design_test(self, fit: Estimate) -> Test:
        """Whether the designs share their effects, allowing for heterogeneity within them.

        The likelihood ratio against effects of their own for each design (Higgins et al. 2012),
        with its p-value averaged over that model's tau. A ``fit`` of these arms saves work.
        """
        registry = self.registry
        codes, treat = np.unique(
            registry.design * registry.size + registry.treat, return_inverse=True
        )
        by_design = replace(registry, treat=treat, treatments=np.arange(len(codes)))
        method = replace(self.method, random=True, method_ci="averaged")
        if (
            reused := fit.averaged
            and fit.averaged.marginal.conditional.study is method.study_likelihood
        ):
            method = method.starting_from(fit)
        narrow, wide = fit if reused else self._usual, method.estimate(by_design)
        has_estimates = wide.coefficients["random"].separation.rank
        return nested_test(narrow, wide, "random") if has_estimates else Test(0.0, 0)
