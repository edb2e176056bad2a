"""Rankings of the treatments."""

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.effects import Effects


def pscores(effects: Effects, among: Ints, small_is_best: bool) -> Floats:
    """The mean certainty of beating each rival (Rücker and Schwarzer 2015)."""
    own, rival = np.meshgrid(among, among, indexing="ij")
    better = effects.below_zero(own, rival) if small_is_best else effects.below_zero(rival, own)
    better = np.nan_to_num(better, nan=0.5)  # without a standard error, either may be
    np.fill_diagonal(better, 0)
    return better.sum(axis=1) / (len(among) - 1)


def rank_probabilities(
    effects: Effects, among: Ints, small_is_best: bool, nsim: int, seed: int
) -> Floats:
    """(treatments, ranks), best rank first."""
    rng, size = np.random.default_rng(seed), len(among)
    sign = 1 if small_is_best else -1
    counts = np.zeros(size * size)
    for start in range(0, nsim, 20_000):
        ranked = np.argsort(sign * effects.sample(rng, min(20_000, nsim - start))[:, among], axis=1)
        counts += np.bincount((ranked * size + np.arange(size)).ravel(), minlength=size * size)
    return counts.reshape(size, size) / nsim


def sucra(probabilities: Floats) -> Floats:
    """The surface under the cumulative ranking curve (Salanti et al. 2011)."""
    return probabilities.cumsum(axis=1)[:, :-1].mean(axis=1)
