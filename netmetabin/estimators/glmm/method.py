"""What the methods that fit a `Glmm` share."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.estimate import Estimate, Test
from netmetabin.estimators.glmm.deviance import Deviances
from netmetabin.estimators.glmm.scoring import doubts_about_one_effect
from netmetabin.estimators.glmm.studies import Studies
from netmetabin.estimators.inverse_variance.iv import InverseVariance
from netmetabin.estimators.method import Method
from netmetabin.network.graph import square_root
from netmetabin.network.registry import Registry

if TYPE_CHECKING:
    from netmetabin.estimators.bayes.draws import Sample


class Joint(NamedTuple):
    """One model's beta: the effects on every cause, or the effects with the cut-points."""

    studies: Studies
    beta: Floats
    cov: Floats
    deviances: Deviances
    sample: "Sample | None" = None

    @property
    def levels(self) -> Floats:
        return self.studies.levels(len(self.beta))

    @property
    def cutpoints(self) -> Floats:
        return self.studies.cutpoints(len(self.beta))

    @property
    def criterion(self) -> float:
        """DIC; at a maximum of the likelihood AIC, which is on the same scale."""
        return self.deviances.resdev + self.deviances.pD * (1 if self.sample else 2)

    @property
    def fits_poorly(self) -> bool:
        """Under a right model, the deviance at the estimates is about chi-squared."""
        found = self.deviances
        at_estimates = found.resdev - (found.pD if self.sample else 0)
        df = found.points.sum() - found.pD
        return bool(df >= 1 and Test(at_estimates, df).pval < 0.05)

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        """(size, parameters)."""
        if self.sample:
            return rng.choice(np.concatenate(self.sample.beta), size)
        return self.beta + rng.standard_normal((size, len(self.beta))) @ square_root(self.cov)

    def describe_likelihood(self) -> str:
        studies = self.studies
        if studies.observed.kind == "ordered":
            link = "probit" if studies.sm == "probit" else "logit"
            return f"multinomial likelihood for ordered categories, {link} link"
        if studies.observed.kind == "competing":
            return "multinomial likelihood for competing risks"
        text = {
            "OR": "binomial likelihood",
            "HR": "binomial likelihood, complementary log-log link",
            "IRR": "Poisson likelihood",
        }[studies.sm]
        return f"{text}, and normal for reported effects" if studies.is_reported.any() else text


@dataclass(frozen=True, kw_only=True)
class OfArms(Method):
    takes_observations = True

    @abstractmethod
    def fit_jointly(self, registry: Registry) -> dict[str, Joint]:
        """By model."""

    @abstractmethod
    def effects_of(self, registry: Registry, joint: Mapping[str, Joint]) -> Estimate:
        """For the registry's cause, if there are several."""

    def estimate(self, registry: Registry) -> Estimate:
        return self.estimate_from(registry, self.fit_jointly(registry))

    def estimate_from(self, registry: Registry, joint: Mapping[str, Joint]) -> Estimate:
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
