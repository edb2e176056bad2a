"""The likelihoods of one arm's data, given its linear predictors eta (Dias et al. 2013a).

Apart from reported effects and rates, an arm's n patients fall into cells with the probabilities
p_j(eta). With r_j of them in cell j, and D_j = d log p_j / d eta,

    l = sum r_j log p_j,        score = sum r_j D_j,        information = n sum p_j D_j D_j',

and the deviance is 2 sum r_j log(r_j / (n p_j)). A link therefore needs only its log p and its D:

    logit      p_1 = expit(eta)                     D_1 = 1 - p_1,  D_0 = -p_1
    hazards    p_0 = exp(-H)                        D_0 = -h
               p_m = (h_m / H) (1 - exp(-H))        D_m = e_m - h / H + h / (exp(H) - 1)
    ordered    p_j = F(eta_j) - F(eta_j+1)          D_j = (F'(eta_j) e_j - F'(eta_j+1) e_j+1) / p_j

where e_m is the unit vector of predictor m.

An arm has M predictors: one, or one for each cut-point or cause. So eta is (..., studies, arms, M),
where the leading axes are for chains or draws. The data are (studies, arms, cells).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask

Link = Literal["probit", "logit"]
TINY = 1e-300  # stands for a probability that has been rounded to 0


class Likelihood(ABC):
    @abstractmethod
    def log_likelihood(self, eta: Floats) -> Floats:
        """(..., studies, arms), up to a constant."""

    @abstractmethod
    def score(self, eta: Floats) -> Floats:
        """Its derivative in eta."""

    @abstractmethod
    def information(self, eta: Floats) -> Floats:
        """(..., studies, arms, M, M): Fisher's, on eta."""

    @abstractmethod
    def fitted(self, eta: Floats) -> Floats:
        """(..., studies, arms, cells): the data that eta expects."""

    @abstractmethod
    def deviance(self, fitted: Floats) -> Floats:
        """(..., studies, arms): twice the log likelihood ratio of a perfect fit."""

    @abstractmethod
    def excess(self, fitted: Floats) -> Floats:
        """(studies, arms): positive where more was observed than fitted."""

    @property
    def points(self) -> Ints | int:
        """The number of data points in each arm."""
        return 1


@dataclass(frozen=True)
class Normal(Likelihood):
    """Reported effects, after scaling them to independent ones of variance 1."""

    y: Floats

    def log_likelihood(self, eta: Floats) -> Floats:
        return -self.deviance(eta) / 2

    def score(self, eta: Floats) -> Floats:
        return self.y - eta

    def information(self, eta: Floats) -> Floats:
        return np.ones((*eta.shape, 1))

    def fitted(self, eta: Floats) -> Floats:
        return eta

    def deviance(self, fitted: Floats) -> Floats:
        return (self.y - fitted)[..., 0] ** 2

    def excess(self, fitted: Floats) -> Floats:
        return (self.y - fitted)[..., 0]


@dataclass(frozen=True)
class Poisson(Likelihood):
    """r events in the person-time E, with the mean E exp(eta)."""

    r: Floats
    E: Floats

    def log_likelihood(self, eta: Floats) -> Floats:
        return (self.r * eta - self.fitted(eta))[..., 0]

    def score(self, eta: Floats) -> Floats:
        return self.r - self.fitted(eta)

    def information(self, eta: Floats) -> Floats:
        return self.fitted(eta)[..., None]

    def fitted(self, eta: Floats) -> Floats:
        return self.E * np.exp(eta)

    def deviance(self, fitted: Floats) -> Floats:
        return 2 * scipy.special.kl_div(self.r, fitted)[..., 0]

    def excess(self, fitted: Floats) -> Floats:
        return (self.r - fitted)[..., 0]


@dataclass(frozen=True)
class Multinomial(Likelihood):
    """r_j of n patients fall in cell j, with the probability p_j. Cell 0 has those without an
    event."""

    r: Floats

    @abstractmethod
    def log_p(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def D(self, eta: Floats) -> Floats:
        """(..., studies, arms, cells, M)."""

    @cached_property
    def n(self) -> Floats:
        return self.r.sum(axis=-1, keepdims=True)

    def log_likelihood(self, eta: Floats) -> Floats:
        return np.einsum("...j,...j", self.r, self.log_p(eta))

    def score(self, eta: Floats) -> Floats:
        return np.einsum("...j,...jm->...m", self.r, self.D(eta))

    def information(self, eta: Floats) -> Floats:
        root = np.sqrt(self.fitted(eta))[..., None] * self.D(eta)
        return root.swapaxes(-1, -2) @ root

    def fitted(self, eta: Floats) -> Floats:
        return self.n * np.exp(self.log_p(eta))

    def deviance(self, fitted: Floats) -> Floats:
        return 2 * scipy.special.rel_entr(self.r, fitted).sum(axis=-1)

    def excess(self, fitted: Floats) -> Floats:
        return (fitted - self.r)[..., 0]

    @property
    def points(self) -> Ints | int:
        return self.r.shape[-1] - 1


@dataclass(frozen=True)
class Logistic(Multinomial):
    """The binomial likelihood, with logit p = eta. Its short forms save half the sampler's time."""

    def log_p(self, eta: Floats) -> Floats:
        return scipy.special.log_expit(eta * [-1, 1])

    def D(self, eta: Floats) -> Floats:
        return ([0, 1] - scipy.special.expit(eta))[..., None]

    def log_likelihood(self, eta: Floats) -> Floats:
        return (self.r[..., 1:] * eta - self.n * np.logaddexp(0, eta))[..., 0]

    def score(self, eta: Floats) -> Floats:
        return self.r[..., 1:] - self.n * scipy.special.expit(eta)


@dataclass(frozen=True)
class Hazards(Multinomial):
    """Cause m has the hazard exp(eta_m) for the follow-up f. With h_m = f exp(eta_m), H = sum h_m,

        p_0 = exp(-H)    and    p_m = (h_m / H) (1 - exp(-H)).

    For one cause this is the binomial likelihood with the complementary log-log link.
    """

    f: Floats

    def _h(self, eta: Floats) -> tuple[Floats, Floats]:
        h = (self.f * np.exp(eta)).clip(TINY**0.5, TINY**-0.5)
        return h, h.sum(axis=-1, keepdims=True)

    def log_p(self, eta: Floats) -> Floats:
        h, H = self._h(eta)
        return np.concatenate([-H, np.log(h / H * -np.expm1(-H))], axis=-1)

    def D(self, eta: Floats) -> Floats:
        h, H = self._h(eta)
        of_causes = np.eye(h.shape[-1]) + (h / np.expm1(H) - h / H)[..., None, :]
        return np.concatenate([-h[..., None, :], of_causes], axis=-2)


@dataclass(frozen=True)
class Ordered(Multinomial):
    """P(category j or higher) = F(eta_j), where F is the normal or the logistic distribution.

    Where an arm omits cut-point j, the patients of category j are counted in the one below.
    """

    reports: Mask  # (studies, arms, M): the cut-points that each arm has
    link: Link

    @cached_property
    def _signs(self) -> Floats:
        """(studies, arms, cells, M): a cut-point adds F to the cell above it, and takes it from the
        nearest one below that the arm has."""
        cell = np.arange(self.r.shape[-1])
        own = np.insert(self.reports, 0, True, axis=-1)
        below = np.maximum.accumulate(cell * own, axis=-1)[..., None, :-1]
        signs = np.eye(len(cell))[:, 1:] - (cell[:, None] == below)
        return signs * self.reports[..., None, :]

    def _p(self, eta: Floats) -> Floats:
        F = scipy.special.ndtr(eta) if self.link == "probit" else scipy.special.expit(eta)
        p = np.einsum("...jm,...m->...j", self._signs, F)
        p[..., 0] += 1
        return np.maximum(p, TINY)

    def log_p(self, eta: Floats) -> Floats:
        return np.log(self._p(eta))

    def D(self, eta: Floats) -> Floats:
        if self.link == "probit":
            density = np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)
        else:
            density = scipy.special.expit(eta) * scipy.special.expit(-eta)
        p = self._p(eta)[..., None]
        return self._signs * density[..., None, :] * ((p > TINY) / p)

    @property
    def points(self) -> Ints | int:
        return self.reports.sum(axis=-1)
