"""One run of the sampler: what is kept of its draws."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators.engines.glmm.convergence import Run, convergence
from netmetabin.estimators.engines.glmm.deviance import Deviances
from netmetabin.estimators.engines.glmm.equations import Glmm
from netmetabin.estimators.engines.glmm.sampler import Chains, Draw
from netmetabin.progress import track

BATCH = 50  # draws whose deviances are computed at once


class Sample(NamedTuple):
    """Each (chains, draws, ...)."""

    beta: Floats
    named: dict[str, Floats]  # what the model's `Variation` reports
    diverging: Mask
    deviances: Deviances

    def run(self, kept: dict[str, Floats], compared: Ints, monitored: dict[str, Floats]) -> Run:
        """``monitored`` has "effect", for the ``compared`` treatments, and further quantities."""
        further = [
            name
            for name, values in monitored.items()
            for _ in range(np.atleast_3d(values).shape[2])
            if name != "effect"
        ]
        mixing = convergence(np.dstack(list(monitored.values())))
        return Run(kept | {"diverging": self.diverging}, compared, further, *mixing)


def sample(
    model: Glmm, row: Ints, lengths: tuple[int, int, int], seed: int, progress: bool | None
) -> Sample:
    """``lengths`` are the number of chains, and the warm-up and the draws of each."""
    count, warmup, draws = lengths
    v, phi, diverged, batch = [], [], [], []
    means = _Means(model, count * draws)
    # Far out in the tails, a proposal can overflow. It is then rejected.
    with np.errstate(all="ignore"):
        chains = Chains(model, count, np.random.default_rng(seed))
        steps = chain(chains.warm_up(warmup), chains.sample(draws))
        total = warmup + draws
        for draw in filter(None, track(steps, total, "Sampling chains", progress)):
            v.append(draw.state.point.v)
            phi.append(draw.state.phi)
            diverged.append(draw.diverged)
            batch.append(draw)
            if len(batch) == BATCH or len(v) == draws:
                means.add(batch)
                batch = []
        beta, named = model.beta(np.stack(v, 1)), model.variation.named(np.stack(phi, 1))
    if not all(np.isfinite(values).all() for values in (beta, *named.values())):
        raise EstimationError("The sampler gave values that are not finite. Use narrower priors.")
    return Sample(beta, named, np.stack(diverged, 1), means.deviances(row))


class _Means:
    """Of each arm's fitted data and deviance, whose draws would take too much memory to keep."""

    def __init__(self, model: Glmm, count: int) -> None:
        self.blocks, self.count = model.blocks, count
        self.fitted = [np.zeros(1) for _ in self.blocks]
        self.deviance = [np.zeros(1) for _ in self.blocks]

    def add(self, draws: list[Draw]) -> None:
        for at, block in enumerate(self.blocks):
            eta = np.concatenate([draw.state.eta[at] for draw in draws])
            fitted = block.likelihood.fitted(block.by_arm(eta))
            deviance = block.likelihood.deviance(fitted)
            self.fitted[at] = self.fitted[at] + fitted.sum(axis=0) / self.count
            self.deviance[at] = self.deviance[at] + deviance.sum(axis=0) / self.count

    def deviances(self, row: Ints) -> Deviances:
        leverage = [
            mean - block.likelihood.deviance(fitted)
            for block, mean, fitted in zip(self.blocks, self.deviance, self.fitted, strict=True)
        ]
        return Deviances.of(self.blocks, row, self.deviance, leverage, self.fitted)
