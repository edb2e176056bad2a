"""Whether chains have mixed: rank-normalised split R-hat, and the effective sample sizes.

R-hat is the larger of that of the draws and that of their distances from the median, which sees
chains that differ in spread. The tail's size is the lesser of those of the 5% and 95% quantiles.

References
----------
Vehtari et al. (2021). Bayesian Analysis 16:667-718, sections 3 and 4.
"""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints


def convergence(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """R-hat, the bulk's size and the tail's, for each quantity of (chains, draws, quantities)."""
    N = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :N], draws[:, -N:]])
    rhat, ess = _mixing(_normal_scores(halves))
    folded, _ = _mixing(_normal_scores(np.abs(halves - np.median(halves, axis=(0, 1)))))
    tails = [_mixing(1.0 * (halves <= x))[1] for x in np.quantile(draws, [0.05, 0.95], axis=(0, 1))]
    return np.maximum(rhat, folded), ess, np.minimum(*tails)


def _mixing(z: Floats) -> tuple[Floats, Floats]:
    N = z.shape[1]
    with np.errstate(all="ignore"):
        W = z.var(axis=1, ddof=1).mean(axis=0)
        variance = (N - 1) / N * W + z.mean(axis=1).var(axis=0, ddof=1)  # equation 3
        spectrum = np.abs(np.fft.rfft(z - z.mean(axis=1, keepdims=True), 2 * N, axis=1)) ** 2
        autocovariance = np.fft.irfft(spectrum.mean(axis=0), axis=0)[: N - N % 2] / N
        rho = 1 - (W - autocovariance) / variance  # equation 10
        rho[0] = 1
        # Geyer's sums of two successive lags, which are made to fall, and cut off at 0.
        sums = np.minimum.accumulate(rho[::2] + rho[1::2]).clip(0)
        time = np.maximum(2 * sums.sum(axis=0) - 1, 1 / np.log10(len(z) * N))
        return np.nan_to_num(np.sqrt(variance / W), nan=np.inf), np.nan_to_num(len(z) * N / time)


def _normal_scores(draws: Floats) -> Floats:
    """Equation 14. A rejected move repeats a value, so ties get their mean rank."""
    scores = []
    for values in np.concatenate(draws).T:
        _, place, count = np.unique(values, return_inverse=True, return_counts=True)
        rank = count.cumsum() - (count - 1) / 2
        scores.append(scipy.special.ndtri((rank - 3 / 8) / (len(values) + 1 / 4))[place])
    return np.transpose(scores).reshape(draws.shape)


RHAT, ESS = 1.01, 400  # the limits for a sampler's diagnostics (Vehtari et al. 2021)


class Run(NamedTuple):
    """One model's draws from a sampler, each (chains, draws, ...), and how well they mixed."""

    draws: dict[str, Floats]
    compared: Ints  # (2, effects): the treatments of each effect that has a prior
    further: list[str]  # the other quantities that were monitored, such as tau
    rhat: Floats  # for those effects, then those quantities
    ess: Floats
    ess_tail: Floats

    @property
    def divergences(self) -> int:
        return int(self.draws["diverging"].sum())

    @property
    def least_ess(self) -> float:
        return min(self.ess.min(), self.ess_tail.min())

    @property
    def converged(self) -> bool:
        return bool(not self.divergences and self.rhat.max() <= RHAT and self.least_ess >= ESS)

    def __str__(self) -> str:
        return (
            f"largest R-hat {self.rhat.max():.3f}, least effective sample size "
            f"{self.least_ess:.0f}, {self.divergences} divergences"
        )
