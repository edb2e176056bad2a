"""A fitted model of the arms, whether by maximum likelihood or by sampling."""

from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.draws import DrawnCoefficients
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.engines.glmm.deviance import Deviances
from netmetabin.estimators.engines.glmm.observations import Observations
from netmetabin.estimators.engines.glmm.sample import Sample
from netmetabin.network.graph import square_root


class ArmsFit(NamedTuple):
    """One model's beta: the effects on every cause, or the effects with the cut-points."""

    studies: Observations
    predictor: Predictor
    separation: Separation  # beta is in its basis
    beta: Floats
    cov: Floats
    deviances: Deviances
    sample: Sample | None = None

    @classmethod
    def of_sample(
        cls, studies: Observations, predictor: Predictor, separation: Separation, sample: Sample
    ) -> "ArmsFit":
        beta = np.concatenate(sample.beta)
        fitted = np.median(beta, axis=0), np.atleast_2d(np.cov(beta.T))
        return cls(studies, predictor, separation, *fitted, sample.deviances, sample)

    @property
    def levels(self) -> Floats:
        """(treatments, an arm's levels, parameters): each from beta."""
        rows, levels = self.predictor.rows @ self.separation.basis, self.studies.spread.shape[1]
        found = np.kron(rows, np.eye(levels)) @ np.eye(rows.shape[1] * levels, len(self.beta))
        return found.reshape(len(rows), levels, -1)

    def coefficients(self, studies: Observations) -> Coefficients:
        """The predictor's, for the cause of these observations."""
        own = studies.of_cause(np.arange(len(self.beta)), self.separation.rank)
        if self.sample:
            return DrawnCoefficients.of(np.concatenate(self.sample.beta)[:, own], self.separation)
        return Coefficients(self.beta[own], self.cov[np.ix_(own, own)], self.separation)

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
