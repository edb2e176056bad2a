"""A network whose effects are known, as arrays that events are drawn from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class World:
    """An arm's log odds is its study's baseline, plus its treatment's effect, plus noise."""

    registry: Registry  # its sizes hold unless ``sizes`` is given; its events are not used
    treatments: list[str]
    effects: Floats
    reference: int
    targets: Ints  # the treatments whose effects against the reference are scored
    risks: Floats  # (2, studies): limits of the uniform risk at an effect of 0
    sizes: tuple[float, float] | None = None
    tau: float = 0.0
    root: Floats | None = None  # of the covariance of the arms' log odds
    shifts: Floats | None = None  # for each arm: in a biased study, how much lower its log odds is
    biased: float = 0.0  # the chance that a study is
    notes: tuple[str, ...] = ()

    def draw(self, rng: np.random.Generator) -> Registry:
        registry = self.registry
        study, treat, n = registry.study, registry.treat, registry.n
        if self.sizes:
            n = rng.uniform(*self.sizes, registry.k).round()[study]
        eta = scipy.special.logit(rng.uniform(*self.risks))[study] + self.effects[treat]
        if self.tau:
            eta += rng.normal(0, self.tau / 2**0.5, len(eta))
        if self.root is not None:
            eta += (rng.standard_normal((registry.k, registry.size)) @ self.root)[study, treat]
        if self.shifts is not None:
            eta -= self.shifts * (rng.random(registry.k) < self.biased)[study]
        event = rng.binomial(n.astype(int), scipy.special.expit(eta))
        return replace(registry, event=event.astype(float), n=n)

    def frame(self, seed: int) -> pd.DataFrame:
        """The data of the first run."""
        data = self.draw(np.random.default_rng([seed, 0]))
        arms = {"studlab": data.study + 1, "treat": np.array(self.treatments)[data.treat]}
        return pd.DataFrame(arms | {"event": data.event.astype(int), "n": data.n.astype(int)})
