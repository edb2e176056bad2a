"""How sparse a network is, and which random effects model suits that.

No test of heterogeneity has a say. With rare events it has little power, and the intervals of the
networks that pass it cover too seldom.
"""

from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Mask
from netmetabin.data.validate import fractional
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.network.registry import Registry

FEW = 0.1  # NICE says "a relatively small proportion"; the figure is ours
RARE = 0.05  # of the patients
Arguments = dict[str, str | bool | float]
# A trial's log ratio is biased by about 1 / (2 events), and its weight depends on its errors.
MANY = 15  # events an arm, on average under each treatment, for IV
ENOUGH_DF = 3  # for IV to estimate tau without a prior
INVERSE_VARIANCE: Arguments = {"method": "IV", "method_ci": "KR"}
AVERAGED: Arguments = {"random": True, "method_ci": "averaged"}
BAYES: Arguments = {"method": "Bayes", "random": True}


class Sparsity(NamedTuple):
    studies: int
    events: float
    risk: float  # NaN for rates
    zero: int  # studies with a zero cell
    empty: int  # studies without events, or without non-events
    small: int  # studies with a cell below 3
    fewest: float  # the least, over the treatments, of the mean of an arm's rarer outcome
    imbalance: float  # the largest ratio of two arms' sizes
    zero_weight: float  # the largest share of a treatment's evidence that has a zero cell

    @classmethod
    def of(cls, registry: Registry) -> "Sparsity":
        def studies(mask: Mask) -> int:
            return int(np.count_nonzero(np.bincount(registry.study[mask])))

        event, nonevent, rates = registry.event, registry.nonevent, registry.time is not None
        least = event if rates else np.minimum(event, nonevent)
        # A study's evidence grows with its events, or with its non-events if those are fewer.
        evidence = registry.study_total(event)
        if not rates:
            evidence = np.minimum(evidence, registry.study_total(nonevent))
        in_all = np.bincount(registry.treat, evidence)
        with_zero = np.bincount(registry.treat, evidence * (registry.study_total(least == 0) > 0))
        sizes = registry.exposure[np.array(registry.pairs)]
        return cls(
            studies=registry.k,
            events=event.sum(),
            risk=np.nan if rates else event.sum() / registry.n.sum(),
            zero=studies(least == 0),
            empty=studies(evidence == 0),
            small=studies(least < 3),
            fewest=(np.bincount(registry.treat, least) / np.bincount(registry.treat)).min(),
            imbalance=(sizes.max(axis=0) / sizes.min(axis=0)).max(),
            zero_weight=np.divide(with_zero, in_all, np.ones(len(in_all)), where=in_all > 0).max(),
        )

    @property
    def few_zeros(self) -> bool:
        return self.zero <= FEW * self.studies and self.zero_weight <= FEW


def stays_connected(source: Registry, kept: Registry) -> bool:
    return bool(kept.k) and kept.parts().max() <= source.parts().max()


def has_few_zeros(registry: Registry) -> bool:
    """Daly et al. (2021), section 4: no zero cells, or too few for their correction to matter."""
    if registry.event.all() and registry.nonevent.all():
        return True
    few = Sparsity.of(registry).few_zeros
    return few and stays_connected(registry, drop_uninformative(registry))


def suits_inverse_variance(registry: Registry) -> bool:
    """Whether its bias is negligible. Few zero cells do not show that; small counts bias it too."""
    facts = Sparsity.of(registry)
    large = facts.fewest >= MANY and facts.small <= FEW * facts.studies
    return large and has_few_zeros(registry)


def random_effects_for(registry: Registry, sm: str = "OR") -> Arguments:
    """The arguments of the random effects model that suits these counts or rates."""
    repeated = drop_uninformative(registry).residual_df >= ENOUGH_DF
    if sm == "ASD" or (suits_inverse_variance(registry) and (repeated or sm in ("RD", "HR"))):
        return INVERSE_VARIANCE
    if sm == "RD":
        return {"method": "MH-balanced", "random": True}
    if sm == "HR":
        return BAYES
    if sm != "OR" or registry.time is not None:
        return {"method": "NCH", **AVERAGED}
    if not fractional(registry.event, registry.n).any():
        return {"method": "NCH", "exact": True, **AVERAGED}
    # The exact likelihood needs whole counts, and Breslow's needs rare events.
    if registry.event.sum() < RARE * registry.n.sum():
        return {"method": "NCH", "allstudies": True, **AVERAGED}
    return (
        INVERSE_VARIANCE
        if has_few_zeros(registry) or Sparsity.of(registry).fewest >= MANY / 3
        else BAYES
    )


def spelled(arguments: Arguments) -> str:
    """As the user would type them."""
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items()).replace("'", '"')
