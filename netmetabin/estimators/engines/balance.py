"""Mantel-Haenszel equations that balance at each treatment, for every measure.

The network form and its variances are ours. Arm X of a study has a_X events and b_X non-events
among n_X patients; for rates, n_X is person-time. The study's arms have N in all.

**Ratios.** Let theta_X = exp(level_X), and c = b for odds ratios and c = n for the others. With

    W_XY = sum over the studies of a_X c_Y / N,                                                 (1)

Rücker (2025) has the equation theta_Y W_XY - theta_X W_YX = 0 for each comparison. In a loop these
cannot all hold, so we ask that they balance at each treatment:

    U_X = sum_Y (theta_Y W_XY - theta_X W_YX) / (theta_X + theta_Y) = 0.                        (2)

U is the score of sum W_XY log(theta_X / (theta_X + theta_Y)). That is Bradley and Terry's (1952)
likelihood, and the pairwise composite likelihood of Liang (1987). It is concave, and its negative
second derivative H is the Laplacian with the weights

    h_XY = (W_XY + W_YX) theta_X theta_Y / (theta_X + theta_Y)^2.                               (3)

Two treatments are a finite distance apart exactly if W > 0 leads from each to the other. Each such
part is fitted on its own arms.

**Differences.** The levels delta solve the linear equations

    U_X = sum (a_X n_Y - a_Y n_X - (delta_X - delta_Y) n_X n_Y) / N = 0,                        (4)

summed over the studies and Y. Their H has the weights h_XY = sum n_X n_Y / N.

**Variances.** H is no information, so the covariance is H+ Cov(U) H+. For odds ratios,
U_X = -sum_Y u_XY / (theta_X + theta_Y), with the u of `covariance` and the divisor N. Otherwise U
is linear in the events, and with G = dU/da,

    Cov(U) = sum over the studies of G diag(V) G'.                                              (5)

For differences, V_X = a_X b_X / (n_X - 1). For risk ratios V_X = p_X b_X, and for rate ratios
p_X n_X, where the study's other arms estimate the risk or rate:

    p_X = theta_X sum_Y a_Y / sum_Y theta_Y n_Y,    both sums without X.                        (6)

With two treatments the estimates are Mantel and Haenszel's (1959), and the ratios' variances those
of Robins et al. (1986) and of Greenland and Robins (1985). Arrays are (studies, X) or
(studies, X, Y).

References
----------
Bradley and Terry (1952). Biometrika 39:324-345.
Greenland and Robins (1985). Biometrics 41:55-68.
Liang (1987). Biometrics 43:289-299.
Mantel and Haenszel (1959). Journal of the National Cancer Institute 22:719-748.
Robins et al. (1986). Biometrics 42:311-323.
Rücker (2025). A new Mantel-Haenszel estimator for network meta-analysis? Talk in Dortmund.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, batches
from netmetabin.estimators.core.effects import Effects, Information
from netmetabin.estimators.core.newton import Derivatives, maximise
from netmetabin.estimators.core.separation import Separation, bounded_parts, within_parts
from netmetabin.estimators.engines.greenland import covariance_of_sums, covariance_of_u
from netmetabin.network.graph import (
    components,
    contrast_variance,
    diagonal,
    invert,
    laplacian,
    scatter,
)
from netmetabin.network.registry import Registry


class StudyCounts(NamedTuple):
    """Some studies with the same number of arms."""

    arms: Ints
    treat: Ints
    a: Floats
    n: Floats
    N: Floats  # (studies, 1, 1)


def _studies(registry: Registry) -> Iterator[StudyCounts]:
    for group in registry.groups:
        for arms in (group[i] for i in batches(len(group), cells=group.shape[1] ** 3)):
            a, n = registry.event[arms], registry.exposure[arms]
            yield StudyCounts(arms, registry.treat[arms], a, n, n.sum(axis=1)[:, None, None])


@dataclass(frozen=True, kw_only=True)
class Sandwich(Effects):
    """``filled`` is the covariance if arms whose V is 0 have the variance of their study's risk."""

    filled: Floats

    @cached_property
    def seTE(self) -> Floats:  # type: ignore[override]
        """Two such arms of one study can differ with a variance of 0, which is no estimate."""
        seTE = Effects(self.theta, self.cov, self.part, self.interval_part).seTE
        return np.where(seTE**2 < 1e-10 * contrast_variance(self.filled), np.nan, seTE)


@dataclass(frozen=True)
class Balance:
    """The solution of the equations, on the arms that bear on it."""

    sm: str
    registry: Registry
    part: Ints
    level: Floats

    def effects(self) -> "Sandwich":
        size = self.registry.size
        H = np.sum([scatter(self._H(x), x.treat, size) for x in _studies(self.registry)], axis=0)
        H_plus = invert(H, self.part)
        cov = self.sandwich(H_plus, fill=False)
        # Only these measures take an arm without events, or with nothing else, as certain.
        filled = self.sandwich(H_plus, fill=True) if self.sm in ("RR", "RD") else cov
        parts = self.part, self._varying_parts()
        return Sandwich(self.level, cov, *parts, self._weights, H_plus, filled=filled)

    def sandwich(self, H_plus: Floats, fill: bool, tau2: float = 0.0) -> Floats:
        cov_U = np.zeros_like(H_plus)
        for studies in _studies(self.registry):
            cov_U += scatter(self._cov_U(studies, fill, tau2), studies.treat, len(cov_U))
        cov = H_plus @ cov_U @ H_plus
        return (cov + cov.T) / 2

    def _weights(self) -> list[Information]:
        design = self.registry.design
        return [
            Information(studies.treat, design[studies.arms[:, 0]], self._H(studies))
            for studies in _studies(self.registry)
        ]

    def _H(self, studies: StudyCounts) -> Floats:
        """Each study's term."""
        if self.sm == "RD":
            return laplacian(studies.n[:, :, None] * studies.n[:, None, :] / studies.N)
        W, share = _W(self.sm, studies), _share(self.level[studies.treat])
        return laplacian((W + W.swapaxes(1, 2)) * share * share.swapaxes(1, 2))  # equation 3

    def _cov_U(self, studies: StudyCounts, fill: bool, tau2: float) -> Floats:
        """Each study's term."""
        _, treat, a, n, N = studies
        level, b = self.level[treat], n - a
        if self.sm == "OR":
            theta = np.exp(level)
            sums = theta[:, :, None] + theta[:, None, :]
            cov_u = covariance_of_u(a, n, theta, N)
            return covariance_of_sums(cov_u / (sums[:, :, :, None] * sums[:, :, None, :]))
        if self.sm == "RD":
            G = np.eye(a.shape[1]) - n[:, :, None] / N
            V, certain = a * b / np.maximum(n - 1, 1), a * b == 0
        else:
            # An event in arm Y lowers U_X by n_X theta_X / (theta_X + theta_Y) / N; the U add to 0.
            G = laplacian(n[:, None, :] * _share(level).swapaxes(1, 2) / N).swapaxes(1, 2)
            theta, others = np.exp(level), 1 - np.eye(a.shape[1])
            p = theta * (a @ others) / ((theta * n) @ others)  # equation 6
            V, certain = p * (b if self.sm == "RR" else n), b == 0
        if fill:
            risk = a.sum(axis=1, keepdims=True) / N[:, 0]
            V = np.where(certain, n * risk * (1 - risk), V)
        V = V + n**2 * tau2 / 2  # for differences that vary between studies
        return (G * V[:, None, :]) @ G.swapaxes(1, 2)  # equation 5

    def _varying_parts(self) -> Ints | None:
        """Studies whose variance is estimated as 0 give a difference no standard error."""
        if self.sm not in ("RR", "RD"):
            return None
        registry, (first, _) = self.registry, self.registry.pairs
        a, b = registry.event, registry.n - registry.event
        varies = registry.study_total(a * b if self.sm == "RD" else b) > 0
        linked = registry.by_comparison(varies[first])
        return components(linked + linked.T)


def _W(sm: str, studies: StudyCounts) -> Floats:
    """Each study's term of equation 1."""
    c = studies.n - studies.a if sm == "OR" else studies.n
    W = studies.a[:, :, None] * c[:, None, :] / studies.N
    diagonal(W)[...] = 0
    return W


def _share(level: Floats) -> Floats:
    """theta_X / (theta_X + theta_Y)."""
    return scipy.special.expit(level[..., :, None] - level[..., None, :])


def _bradley_terry(W: Floats, C: Floats, b: Floats) -> Derivatives:
    level = C @ b
    share, compared = _share(level), W + W.T
    value = (W * scipy.special.log_expit(level[:, None] - level)).sum()
    U = (W - compared * share).sum(axis=1)  # equation 2
    return Derivatives(value, U @ C, C.T @ laplacian(compared * share * share.T) @ C)


def _differences(registry: Registry, part: Ints) -> Floats:
    """Solves equation 4."""
    (X, Y), a, n = registry.pairs, registry.event, registry.n
    N = registry.study_total(n)
    h = registry.by_comparison(n[X] * n[Y] / N[X])
    U_at_0 = np.bincount(registry.treat, a - n * registry.study_total(a) / N)
    return invert(laplacian(h + h.T), part) @ U_at_0


def balance(registry: Registry, sm: str) -> Balance | None:
    """None if no two treatments are a finite distance apart."""
    if sm == "RD":
        part = registry.parts()
        return Balance(sm, registry, part, _differences(registry, part))
    if sm == "RR":  # c = n never runs out, just as person-time does not
        registry = replace(registry, time=registry.n)
    part = registry.parts()
    if not (registry.event.all() and registry.nonevent.all()):
        part = bounded_parts(registry)
        registry = within_parts(registry, part)
    if not registry.k:
        return None
    W = np.zeros((registry.size, registry.size))
    for studies in _studies(registry):
        W += scatter(_W(sm, studies), studies.treat, registry.size)
    C = Separation.of_parts(part, W.sum(axis=1)).basis
    level = C @ maximise(partial(_bradley_terry, W, C), np.zeros(C.shape[1]))[0]
    return Balance(sm, replace(registry, time=None) if sm == "RR" else registry, part, level)
