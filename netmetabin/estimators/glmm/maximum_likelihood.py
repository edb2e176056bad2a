"""Common effects on ordered categories or competing causes, by maximum likelihood.

References
----------
Dias et al. (2013a). Medical Decision Making 33:607-617.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from netmetabin.estimators.estimate import Effects, Estimate, Separate
from netmetabin.estimators.glmm.method import Joint, OfArms
from netmetabin.estimators.glmm.scoring import maximum
from netmetabin.estimators.glmm.studies import Studies, ranks
from netmetabin.estimators.method import COMMON_ONLY
from netmetabin.estimators.star import Star
from netmetabin.network.registry import Registry


@dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(OfArms):
    name = "ML"
    sources = ("Dias et al. 2013a",)
    always = COMMON_ONLY

    def fit_jointly(self, registry: Registry) -> dict[str, Joint]:
        studies = Studies.of(registry, self.sm, ranks(registry, None))
        found = maximum(studies)
        return {"common": Joint(studies, found.beta, found.cov, found.deviances)}

    def effects_of(self, registry: Registry, joint: Mapping[str, Joint]) -> Estimate:
        fitted = joint["common"]
        own = Studies.of(registry, self.sm, fitted.studies.rank)
        L, part = fitted.levels[:, own.observed.cause], own.bounded_parts()
        return Estimate({"common": Effects(L @ fitted.beta, L @ fitted.cov @ L.T, part)})

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        star = Star.of(registry)
        fitted = self.effects_of(star.registry, self.fit_jointly(star.registry))
        return {"common": star.read(fitted.models["common"])}

    def details(self, fit: Estimate) -> list[str]:
        likelihood = fit.joint["common"].describe_likelihood()
        return [
            "Maximum likelihood",
            f"{likelihood.capitalize()}, with a baseline for each study",
            *self.shared_details(fit),
        ]

    def why_not_estimable(self) -> str:
        return 'Zero cells leave no finite estimate; the priors of method="Bayes" give one.'
