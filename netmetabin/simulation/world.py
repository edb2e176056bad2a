"""A network whose effects are known, as arrays that events are drawn from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.network.registry import Registry


class Scale(NamedTuple):
    name: str
    link: Callable[[Floats], Floats]
    risk: Callable[[Floats], Floats]  # its inverse


def _log_odds(risk: Floats) -> Floats:
    return scipy.special.logit(risk)


def _from_log_odds(eta: Floats) -> Floats:
    return scipy.special.expit(eta)


SCALES = {
    "OR": Scale("log odds ratio", _log_odds, _from_log_odds),
    "RR": Scale("log risk ratio", np.log, np.exp),
    "RD": Scale("risk difference", np.asarray, np.asarray),
    "IRR": Scale("log rate ratio", np.log, np.exp),
}


@dataclass(frozen=True)
class World:
    """On the scale of the measure, an arm is its study's baseline, plus its treatment's effect,
    plus noise. For rate ratios, sizes are person-time and risks are rates."""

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
    sm: str = "OR"
    log_uniform: bool = False  # of the sizes

    def draw(self, rng: np.random.Generator) -> Registry:
        registry = self.registry
        study, treat, n = registry.study, registry.treat, registry.exposure
        if self.sizes and self.log_uniform:
            low, high = np.log(self.sizes)
            n = np.exp(rng.uniform(low, high, registry.k)).round()[study]
        elif self.sizes:
            n = rng.uniform(*self.sizes, registry.k).round()[study]
        eta = (
            SCALES[self.sm].link(rng.uniform(self.risks[0], self.risks[1]))[study]
            + self.effects[treat]
        )
        if self.tau:
            eta += rng.normal(0, self.tau / 2**0.5, len(eta))
        if self.root is not None:
            eta += (rng.standard_normal((registry.k, registry.size)) @ self.root)[study, treat]
        if self.shifts is not None:
            eta -= self.shifts * (rng.random(registry.k) < self.biased)[study]
        risk = SCALES[self.sm].risk(eta)
        if self.sm == "IRR":
            event = rng.poisson(n * risk)
            return replace(registry, event=event.astype(float), n=np.full(len(n), np.nan), time=n)
        event = rng.binomial(n.astype(int), risk.clip(0, 1))
        return replace(registry, event=event.astype(float), n=n)

    def frame(self, seed: int) -> pd.DataFrame:
        """The data of the first run."""
        data = self.draw(np.random.default_rng([seed, 0]))
        arms = {"studlab": data.study + 1, "treat": np.array(self.treatments)[data.treat]}
        size = {"n": data.n.astype(int)} if data.time is None else {"time": data.time}
        return pd.DataFrame(arms | {"event": data.event.astype(int)} | size)

    @property
    def remarks(self) -> tuple[str, ...]:
        if self.sm in ("RR", "RD") and (self.tau or self.root is not None):
            return (*self.notes, "Risks that heterogeneity takes beyond 0 or 1 are cut there.")
        return self.notes
