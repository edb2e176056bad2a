"""One run of the sampler: its options, and what is kept of its draws."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators.bayes.convergence import convergence
from netmetabin.estimators.bayes.sampler import Chains, Draw
from netmetabin.estimators.estimate import Run
from netmetabin.estimators.glmm.deviance import Deviances
from netmetabin.estimators.glmm.model import Glmm
from netmetabin.estimators.method import Method, Treatments
from netmetabin.options import declared, option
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
        rhat, ess = convergence(np.dstack(list(monitored.values())))
        return Run(kept | {"diverging": self.diverging}, compared, further, rhat, ess)


@dataclass(frozen=True, kw_only=True)
class WithSampler(Method):
    seed: int = option(0, "of the sampler, and of --simulate")
    draws: int = option(2_000, "in each chain", least=10)
    warmup: int = option(1_000, "in each chain", least=10)
    chains: int = option(4, "of the sampler", least=1)
    progress: bool | None = option(None, "show the sampler's progress at once, or never")
    reference: int | None = None  # the priors of the effects are against this treatment

    def for_treatments(self, treatments: Treatments) -> Self:
        return replace(self, reference=treatments.reference())

    def sampler_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*SAMPLING, "reference")}

    def sample(self, model: Glmm, row: Ints) -> Sample:
        """``row`` leads from the model's observations to the original arms."""
        v, phi, diverged, batch = [], [], [], []
        means = _Means(model, self.chains * self.draws)
        # Far out in the tails, a proposal can overflow. It is then rejected.
        with np.errstate(all="ignore"):
            chains = Chains(model, self.chains, np.random.default_rng(self.seed))
            steps = chain(chains.warm_up(self.warmup), chains.sample(self.draws))
            total = self.warmup + self.draws
            for draw in filter(None, track(steps, total, "Sampling chains", self.progress)):
                v.append(draw.state.point.v)
                phi.append(draw.state.phi)
                diverged.append(draw.diverged)
                batch.append(draw)
                if len(batch) == BATCH or len(v) == self.draws:
                    means.add(batch)
                    batch = []
            beta, named = model.beta(np.stack(v, 1)), model.variation.named(np.stack(phi, 1))
        if not all(np.isfinite(values).all() for values in (beta, *named.values())):
            raise EstimationError(
                "The sampler gave values that are not finite. Use narrower priors."
            )
        return Sample(beta, named, np.stack(diverged, 1), means.deviances(row))


SAMPLING = declared(WithSampler).keys() - declared(Method).keys()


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
