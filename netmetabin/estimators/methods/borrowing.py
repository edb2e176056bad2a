"""What the models of components, classes and doses share: another method fits them.

Each has fewer coefficients than treatments, and is tested against the usual model, which has a
level for each: by the fall in Q, or by the likelihood ratio. Penalties and priors differ between
the two models, so there it is Wald's test that the usual model's levels lie in the span of C.
Heterogeneity alone inflates all of these, so random effects take the usual model's tau.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Separate, Test
from netmetabin.estimators.core.levels import OfLevels
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.engines.conditional.one_sided import LowerLimit, UnderPredictor
from netmetabin.estimators.engines.least_squares import IntervalMethod, TauMethod
from netmetabin.estimators.methods import edges
from netmetabin.estimators.methods.all_arms import AllArms
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.estimate import Description, Estimate, nested_test
from netmetabin.estimators.methods.iv import InverseVariance, LeastSquares
from netmetabin.estimators.methods.method import Method, OfAnyPredictor
from netmetabin.estimators.methods.nch import NoncentralHypergeometric
from netmetabin.network.registry import Registry


@dataclass(frozen=True, kw_only=True)
class Borrowing(Method):
    """Its estimates have the ``usual`` model beside them, and the ``tests`` against that."""

    title: ClassVar[str]
    splits = ()
    links_parts = True
    pools_study_effects = True

    base: Method

    def like_its_base(self) -> Self:
        return replace(self, sm=self.base.sm, common=self.base.common, random=self.base.random)

    def prepare(self, registry: Registry) -> Registry:
        base = self.base
        return (base.informative if isinstance(base, OfAnyPredictor) else base.prepare)(registry)

    def direct(self, registry: Registry, fit: Estimate) -> Mapping[str, Separate]:
        return self.base.direct(registry, fit)

    def study_effects(self, registry: Registry) -> tuple[Floats, Floats]:
        return edges.study_effects(self.base, registry)

    def describe(self, fit: Estimate) -> Description:
        own = self.base.describe(fit)
        if self.in_two_stages:
            how = f"In two stages, by least squares on the estimates of: {own.title}"
        else:
            how = f"Fitted in one stage by: {own.title}"
        heterogeneity = own.heterogeneity if self.random else []
        return Description(self.title, [how, *own.model], [], heterogeneity, own.inference)

    def as_reported(self, fit: Estimate) -> Estimate:
        """With only the models that were asked for."""
        fit = replace(fit, models={name: fit.models[name] for name in self.models}, evidence=None)
        return fit if self.random else replace(fit, tau2=np.nan, tau2_limits=None)

    @property
    def borrows_from(self) -> Method:
        return self.base

    @property
    def in_two_stages(self) -> bool:
        return not isinstance(self.base, OfAnyPredictor)

    @property
    def needs_whole_counts(self) -> bool:
        return self.base.needs_whole_counts

    @property
    def interval_method(self) -> IntervalMethod:
        return self.base.interval_method

    @property
    def tau_estimator(self) -> tuple[TauMethod, float | None]:
        return self.base.tau_estimator


def refuse_other_models(base: Method, what: str) -> None:
    if isinstance(base, Bayes) and (base.heterogeneity or base.inconsistency):
        raise DataError(
            f"HOM, HET and unrelated mean effects have no {what}.",
            "Leave out heterogeneity= and inconsistency=.",
        )


def against_usual(
    registry: Registry, predictor: Predictor, fit: Estimate, usual: Estimate
) -> dict[str, Test]:
    """By model: whether the treatments' own levels add anything to the predictor."""
    own = Predictor.of_treatments(registry)
    if Separation.of_design(registry, own).rank == Separation.of_design(registry, predictor).rank:
        return dict.fromkeys(["common", "random"], Test(0.0, 0))
    if usual.misfit and fit.misfit:
        return {name: nested_test(fit, usual, name) for name in usual.coefficients}
    parts = registry.parts()[:, None] == np.unique(registry.parts())
    L = scipy.linalg.null_space(np.hstack([predictor.C, parts]).T).T
    return {name: each.wald_test(L) for name, each in usual.coefficients.items()}


def with_limits(base: Method, registry: Registry, predictor: Predictor, fit: Estimate) -> Estimate:
    """With a limit for each combination that the conditional likelihood bounds on one side only.

    Coefficients beyond the predictor's, such as the deviations from a class, have no part in it.
    """
    design = Separation.of_design(registry, predictor)
    found, size = next(iter(fit.coefficients.values())), predictor.C.shape[1]
    if (
        not isinstance(base, NoncentralHypergeometric)
        or found.separation.free.shape[1] == (design.free.shape[1])
    ):
        return fit
    basis = np.pad(design.basis, [(0, len(found.separation.scale) - size), (0, 0)])
    C = np.pad(predictor.C, [(0, 0), (0, len(basis) - size)])
    limit = partial(LowerLimit, UnderPredictor(likelihood_of(base, registry).at(0.0), C, basis))
    limited = {name: replace(each, lower_limit=limit) for name, each in fit.coefficients.items()}
    return replace(fit, coefficients=limited)


def likelihood_of(base: Method, registry: Registry, corrected: bool = False) -> OfLevels:
    """Of the levels: the method's own, unless it has none. Corrected zero cells hide much, so that
    the conditional likelihood also stands in for them, unless they are wanted."""
    whole = Predictor(np.ones((registry.size, 1)))
    if isinstance(base, NoncentralHypergeometric):
        return base.of_levels(registry, whole)
    has_zeros = not (registry.event.all() and registry.nonevent.all())
    if isinstance(base, LeastSquares):
        if corrected or registry.reported or base.sm not in ("OR", "RR", "IRR") or not has_zeros:
            return base.of_levels(registry, whole)
    elif registry.reported:
        return InverseVariance().of_levels(registry, whole)
    counts = AllArms.of(registry, base)
    return counts.method.of_levels(counts.registry, whole)
