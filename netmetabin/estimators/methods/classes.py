"""Models of classes: the treatments of a class share an effect, or vary about one.

Under common class effects, a row of C marks its treatment's class. That is a predictor like any
other. Exchangeable effects add a deviation for each treatment that has others in its class; see
`exchangeable`, and `bayes.classes` for the sampler. Two spare deviations, of which the data say
nothing, follow those. They give the effect of a further treatment.

A class can hide the one treatment that differs. So each is also set free of its class, under
common class effects for the others, and the likelihood ratio tests what that gains.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Self

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError, EstimationError, Message
from netmetabin.estimators.core.effects import Note, Test
from netmetabin.estimators.core.levels import summit
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.priors import HALF_NORMAL, Prior
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.engines.exchangeable import exchangeable
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.bayes.classes import by_sampling
from netmetabin.estimators.methods.borrowing import (
    Borrowing,
    against_usual,
    likelihood_of,
    refuse_other_models,
    with_limits,
)
from netmetabin.estimators.methods.estimate import Description, Estimate, tau_of
from netmetabin.estimators.methods.iv import LeastSquares
from netmetabin.estimators.methods.method import Method, OfAnyPredictor, WithTauPrior
from netmetabin.estimators.methods.nch import NoncentralHypergeometric
from netmetabin.network.registry import Registry

USUAL_SIGMA = Prior("halfnormal", (0.5,))
SPARE = 2


@dataclass(frozen=True, kw_only=True)
class ClassEstimate(Estimate):
    """Its coefficients are the classes' means, and then any deviations."""

    classes: Ints  # the codes of those that have a fitted treatment
    levels: Floats  # (treatments, coefficients)
    means: Floats  # (classes, coefficients)
    further: Floats  # likewise, the level of a further treatment
    sigma: dict[str, Callable[[Floats], Floats]]  # by model, its quantiles; empty if it is 0
    differs: Callable[[str, int], float]  # the p-value, from the model and the treatment


@dataclass(frozen=True, kw_only=True)
class OfClasses(Borrowing):
    name = "classes"
    sources = ()
    title = "Model of classes"

    base: OfAnyPredictor
    group: Ints  # the class of each of the data's treatments
    prior_sigma: Prior | None  # None for common class effects
    # A fit of the usual model to these arms, which need not be made again.
    known: tuple[Ints, Estimate] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, method: Method, group: Ints, prior_sigma: Prior | None, counts: Registry) -> Self:
        refuse_other_models(method, "classes")
        if counts.kind != "events":
            raise DataError("Classes are for one count of events an arm, or for reported effects.")
        if isinstance(method, OfAnyPredictor):
            base = method
        elif method.regresses_conditionally and method.sm != "RD":
            base = NoncentralHypergeometric.in_place_of(method)
        else:
            remedy = 'method="NCH", exact=True' if method.sm == "OR" else 'method="IV"'
            raise DataError(f"method={method.name!r} has no model of classes.", f"Use {remedy}.")
        if prior_sigma and not isinstance(base, NoncentralHypergeometric | LeastSquares | Bayes):
            raise DataError(
                f"method={method.name!r} has common class effects only.",
                'For exchangeable ones, fit method="NCH", exact=True.',
            )
        return cls(base=base, group=group, prior_sigma=prior_sigma).like_its_base()

    def prepare(self, registry: Registry) -> Registry:
        """A treatment whose trials have no events stays, to get the effect of its class."""
        kept = self.base.informative(registry)
        if kept.size == registry.size or not isinstance(self.base, NoncentralHypergeometric):
            return kept
        return registry

    def estimate(self, registry: Registry) -> ClassEstimate:
        group = self.group[registry.treatments]
        common = Predictor.of_groups(group)
        if not common.differences(registry).any():
            raise EstimationError("No study compares treatments of different classes.")
        C, alone = common.C, common.C.sum(axis=0) == 1
        D = np.eye(registry.size)[:, ~alone[common.groups]]
        D = np.pad(D, [(0, 0), (0, SPARE)]) if self.prior_sigma else D[:, :0]
        usual, sigma = self._usual(registry), dict[str, Callable[[Floats], Floats]]()
        if isinstance(self.base, Bayes):
            fit, sigma = by_sampling(self.base, registry, C, D, self.prior_sigma)
        elif self.prior_sigma:
            fit, sigma = self._exchangeable(registry, C, D, usual)
        else:
            fit = self.base.fit(registry, common)
        tests = self._tests(registry, fit, usual)
        fit = with_limits(self.base, registry, common, fit)
        levels = np.hstack([C, D])
        if not fit.runs:
            fit = replace(fit, models={x: y.combine(levels) for x, y in fit.coefficients.items()})
        means = np.eye(len(alone), len(alone) + D.shape[1])
        further = means.copy()
        if self.prior_sigma:  # a class of one has its treatment's deviation in its mean
            further[:, -1], further[:, -2] = 1, -1.0 * alone
        return ClassEstimate(
            **vars(self.as_reported(replace(fit, usual=usual, tests=tests))),
            classes=np.unique(group),
            levels=levels,
            means=means,
            further=further,
            sigma=sigma,
            differs=_tests_of_each(self.base, registry, C, usual),
        )

    def _usual(self, registry: Registry) -> Estimate:
        if self.known and np.array_equal(self.known[0], registry.arm):
            return self.known[1]
        return self.base.fit(registry, Predictor.of_treatments(registry))

    def _tests(self, registry: Registry, fit: Estimate, usual: Estimate) -> dict[str, Test]:
        """Of common class effects. Trials without events must not add degrees of freedom."""
        telling = registry
        if isinstance(self.base, NoncentralHypergeometric):
            telling = drop_uninformative(registry)
        if not telling.k:
            return dict.fromkeys(self.models, Test(0.0, 0))
        common = Predictor.of_groups(self.group[telling.treatments])
        if telling.size < registry.size:
            usual = self._usual(telling)
        if usual.misfit and (self.prior_sigma or telling.size < registry.size):
            fit = replace(self.base, random=False).fit(telling, common)
        return against_usual(telling, common, fit, usual)

    def _exchangeable(
        self, registry: Registry, C: Floats, D: Floats, usual: Estimate
    ) -> tuple[Estimate, dict[str, Callable[[Floats], Floats]]]:
        assert isinstance(self.base, NoncentralHypergeometric | LeastSquares) and self.prior_sigma
        over_sigma = partial(
            exchangeable, self.base.of_levels(registry, Predictor(C)), C, D, self.prior_sigma
        )
        tau = self._prior_tau or tau_of(usual, "random")
        found = {name: over_sigma(tau if name == "random" else 0.0) for name in self.models}
        fit = Estimate({}, {name: each.coefficients for name, each in found.items()})
        fit = replace(fit, tau2=usual.tau2, notes=usual.notes)
        if self.random and (posterior := found["random"].tau):
            tau2 = float(posterior.quantile(0.5)) ** 2
            fit = replace(fit, tau2=tau2, tau2_limits=posterior.variance_limits, notes=())
            fit = fit.noting(*(() if registry.residual_df else (TAU_OR_SIGMA,)))
        return fit, {name: each.sigma for name, each in found.items()}

    @property
    def shrinks(self) -> bool:
        return self.prior_sigma is not None

    @property
    def _prior_tau(self) -> Prior | None:
        """Where the fit's intervals allow for not knowing tau, so must these."""
        if self.base.interval_method in ("Wald", "profile"):
            return None
        return self.base.prior_tau if isinstance(self.base, WithTauPrior) else HALF_NORMAL

    def describe(self, fit: Estimate) -> Description:
        own = super().describe(fit)
        if not self.prior_sigma:
            return own._replace(title="Common class effects")
        model = [*own.model, f"Prior for sigma, the spread within classes: {self.prior_sigma}"]
        own = own._replace(title="Exchangeable effects within classes", model=model)
        if self.base.samples:
            return own
        tau = "tau is held at its estimate for separate treatments"
        if self._prior_tau:
            tau = f"Averaged over tau too, with the prior {self._prior_tau}"
        averaged = "Medians and intervals are averaged over sigma by Laplace's method (unpublished)"
        return own._replace(heterogeneity=[tau] if self.random else [], inference=[averaged])

    def why_not_estimable(self) -> str:
        return "Zero cells leave their class no finite estimate."


TAU_OR_SIGMA = Note(
    Message(
        "No comparison is made twice, so only the priors tell the variation between trials from "
        "that between the treatments of a class."
    )
)


def _tests_of_each(
    base: Method, registry: Registry, C: Floats, usual: Estimate
) -> Callable[[str, int], float]:
    """NaN for a treatment that the studies cannot tell from the rest of its class."""

    @cache
    def shared(
        model: str,
    ) -> tuple[Callable[[Floats, Floats], tuple[Floats, float]], Floats, float]:
        likelihood = likelihood_of(base, registry).at(tau_of(usual, model))
        return partial(summit, likelihood), *summit(likelihood, C)

    @cache
    def pvalue(model: str, treat: int) -> float:
        if C[treat] @ C.sum(axis=0) == 1:
            return np.nan
        best, b, height = shared(model)
        freed = np.column_stack([C, np.arange(len(C)) == treat])
        phi = np.fmax(usual.phi, 1) if model == "random" else 1
        return Test(max(2 * (best(freed, np.append(b, 0))[1] - height) / phi, 0), 1).pval

    return pvalue
