"""Whether chains have mixed: rank-normalised split R-hat and the bulk effective sample size.

References
----------
Vehtari et al. (2021). Bayesian Analysis 16:667-718, section 3.
"""

import numpy as np
import scipy

from netmetabin.arrays import Floats


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """For each quantity of (chains, draws, quantities)."""
    N = draws.shape[1] // 2
    z = _normal_scores(np.concatenate([draws[:, :N], draws[:, -N:]]))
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
