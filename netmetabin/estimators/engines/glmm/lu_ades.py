"""The models HOM and HET of Lu and Ades (2004), as equations 15 to 17 of Yang et al. (2014).

Study i has a log odds for every treatment: mu_i + delta_ik - mean(delta_i), with mu_i ~ N(m, s^2).
Against the first treatment, delta_ik has the mean d_k, the variance tau_k^2 and the correlation
1 / 2. So the arms' log odds are normal, with the covariance S of `covariance`.

1 / s^2 is Gamma(0.001, 0.001). Under HOM, so is the one 1 / tau^2. Under HET each tau_k^2 is
Gamma(a, b), with a ~ Exponential(0.01) and b ~ Gamma(0.001, 0.001).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.engines.glmm.equations import Glmm, Loadings, StudyBlock
from netmetabin.estimators.engines.glmm.observations import Observations

Heterogeneity = Literal["HOM", "HET"]
VAGUE = 1e-3
LU_ADES = Prior("normal", (0.0, VAGUE**-0.5))


def covariance(tau: Floats, sd: Floats) -> Floats:
    """S, from (..., treatments) taus with 0 for the first treatment, and (...) values of s."""
    size = tau.shape[-1]
    of_contrasts = tau[..., :, None] * tau[..., None, :] * (1 + np.eye(size)) / 2
    centring = np.eye(size) - 1 / size
    return centring @ of_contrasts @ centring + sd[..., None, None] ** 2


@dataclass(frozen=True)
class LuAdes:
    """phi is log s, and for HOM log tau. For HET it goes on with log a, the expected log tau_k^2,
    and each one's standardised deviation from that; these are less dependent than a and b."""

    kind: Heterogeneity
    treat: Ints  # of each observation, by rank
    treatments: int

    @property
    def size(self) -> int:
        return 2 if self.kind == "HOM" else 2 + self.treatments

    def named(self, phi: Floats) -> dict[str, Floats]:
        if self.kind == "HOM":
            return {"tau": np.exp(phi[..., 1:]), "sd_baseline": np.exp(phi[..., :1])}
        log_variance = phi[..., 2:3] + _sd_of_log_gamma(np.exp(phi[..., 1:2])) * phi[..., 3:]
        return {"tau": np.exp(log_variance / 2), "sd_baseline": np.exp(phi[..., :1])}

    def log_prior(self, phi: Floats) -> Floats:
        if self.kind == "HOM":
            return _vague_gamma(-2 * phi).sum(axis=1)
        log_s, log_a, expected = phi[:, :3].T
        a = np.exp(log_a)
        digamma, sd = scipy.special.digamma(a), _sd_of_log_gamma(a)
        log_gamma = digamma + sd * phi[:, 3:].T  # of b tau_k^2, which is Gamma(a, 1)
        of_taus = a * log_gamma - np.exp(log_gamma) - scipy.special.gammaln(a) + np.log(sd)
        of_a, of_b = log_a - a / 100, _vague_gamma(digamma - expected)
        return _vague_gamma(-2 * log_s) + of_a + of_b + of_taus.sum(axis=0)

    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings:
        named, treat = self.named(phi), self.treat[block.arms]
        tau = named["tau"] * np.ones(self.treatments - 1)
        S = covariance(np.insert(tau, 0, 0, axis=1), named["sd_baseline"][:, 0])
        # An empty arm repeats a treatment, and needs a variance of its own to leave S a root.
        own = np.where(block.arms < 0, 1, 1e-12)[..., None] * np.eye(treat.shape[1])
        G = np.linalg.cholesky(S[:, treat[:, :, None], treat[:, None, :]] + own)
        return Loadings(np.zeros(G.shape[:3]), G)


def _vague_gamma(log_x: Floats) -> Floats:
    """The log density of log x, for x ~ Gamma(0.001, 0.001)."""
    return VAGUE * (log_x - np.exp(log_x))


def _sd_of_log_gamma(a: Floats) -> Floats:
    return np.sqrt(scipy.special.zeta(2, a))  # the trigamma function


def lu_ades(studies: Observations, kind: Heterogeneity, prior_effect: Prior) -> Glmm:
    """beta is d, and then m."""
    size, treat = studies.registry.size, studies.rank[studies.treat]
    X = np.column_stack([studies.consistent - 1 / size, np.ones(len(treat))])
    blocks = [
        StudyBlock(studies.likelihood(arms), arms, X[arms], *np.empty((2, *arms.shape, 0)))
        for arms in studies.groups
    ]
    priors = [(slice(size - 1), prior_effect), (slice(size - 1, None), LU_ADES)]
    return Glmm(blocks, priors, LU_ADES, LuAdes(kind, treat, size))
