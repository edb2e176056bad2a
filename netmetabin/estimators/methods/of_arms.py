"""What the methods that fit a `Glmm` share, and the one that does so by maximum likelihood.

References
----------
Dias et al. (2013a). Medical Decision Making 33:607-617.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.star import Star
from netmetabin.estimators.engines.glmm.fitted import ArmsFit
from netmetabin.estimators.engines.glmm.observations import Observations, ranks
from netmetabin.estimators.engines.glmm.scoring import doubts_about_one_effect, maximum
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import COMMON_ONLY, Method
from netmetabin.network.registry import Registry


@dataclass(frozen=True, kw_only=True)
class OfArms(Method):
    takes_observations = True

    @abstractmethod
    def fit_jointly(self, registry: Registry) -> dict[str, ArmsFit]:
        """By model."""

    @abstractmethod
    def effects_of(self, registry: Registry, joint: Mapping[str, ArmsFit]) -> Estimate:
        """For the registry's cause, if there are several."""

    def estimate(self, registry: Registry) -> Estimate:
        return self.estimate_from(registry, self.fit_jointly(registry))

    def estimate_from(self, registry: Registry, joint: Mapping[str, ArmsFit]) -> Estimate:
        fit = replace(self.effects_of(registry, joint), joint=joint)
        if registry.kind == "ordered":
            fit = fit.noting(*doubts_about_one_effect(next(iter(joint.values())).studies))
        if not registry.reported:
            return fit
        tests = InverseVariance().estimate(registry)
        return replace(fit, total=tests.total, within=tests.within, between=tests.between)

    def shared_details(self, fit: Estimate) -> list[str]:
        lines, studies = [], next(iter(fit.joint.values())).studies
        if studies.observed.kind == "ordered":
            lines.append(
                "One effect holds at every cut-point; the larger it is, the more patients reach "
                "the higher categories"
            )
        if studies.observed.kind == "competing":
            lines.append(
                "The hazard ratios are cause-specific, and constant over time; a cause's risk also "
                "depends on the other causes"
            )
        if studies.registry.reported:
            lines.append(
                "Q and single studies' effects are normal approximations, with 0.5 added for a "
                "zero cell"
            )
        return lines


@dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(OfArms):
    name = "ML"
    sources = ("Dias et al. 2013a",)
    always = COMMON_ONLY

    def fit_jointly(self, registry: Registry) -> dict[str, ArmsFit]:
        studies = Observations.of(registry, self.sm, ranks(registry, None))
        found, usual = maximum(studies), Predictor.of_treatments(registry)
        fitted = found.beta, found.cov, found.deviances
        return {"common": ArmsFit(studies, usual, studies.separation(usual), *fitted)}

    def effects_of(self, registry: Registry, joint: Mapping[str, ArmsFit]) -> Estimate:
        fitted = joint["common"]
        own = Observations.of(registry, self.sm, fitted.studies.rank)
        effects = fitted.coefficients(own).combine(fitted.predictor.rows)
        return Estimate({"common": replace(effects, part=own.bounded_parts())})

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        star = Star.of(registry)
        fitted = self.effects_of(star.registry, self.fit_jointly(star.registry))
        return {"common": star.read(fitted.models["common"])}

    def describe(self, fit: Estimate) -> Description:
        likelihood = fit.joint["common"].describe_likelihood()
        model = f"{likelihood.capitalize()}, with a baseline for each study"
        return Description("Maximum likelihood", [model, *self.shared_details(fit)])

    def why_not_estimable(self) -> str:
        return 'Zero cells leave no finite estimate; the priors of method="Bayes" give one.'
