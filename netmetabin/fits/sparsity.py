"""How sparse a network is, and which random effects model that leaves."""

from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Mask
from netmetabin.data.validate import fractional
from netmetabin.estimators.core.separation import bounded_parts
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.network.registry import Registry

FEW = 0.1  # NICE says "a relatively small proportion"; the figure is ours
RARE = 0.05  # of the patients
Arguments = dict[str, str | bool | float]
INVERSE_VARIANCE: Arguments = {"method": "IV", "method_tau": "PM"}
BAYES: Arguments = {"method": "Bayes", "random": True}


class Sparsity(NamedTuple):
    studies: int
    events: float
    risk: float  # NaN for rates
    zero: int  # studies with a zero cell
    empty: int  # studies without events, or without non-events
    small: int  # studies with a cell below 3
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
            imbalance=(sizes.max(axis=0) / sizes.min(axis=0)).max(),
            zero_weight=np.divide(with_zero, in_all, np.ones(len(in_all)), where=in_all > 0).max(),
        )

    @property
    def few_zeros(self) -> bool:
        return self.zero <= FEW * self.studies and self.zero_weight <= FEW


def stays_connected(source: Registry, kept: Registry) -> bool:
    return bool(kept.k) and kept.parts().max() <= source.parts().max()


def suits_inverse_variance(registry: Registry) -> bool:
    """Daly et al. (2021), section 4: no zero cells, or too few for their correction to matter."""
    if registry.event.all() and registry.nonevent.all():
        return True
    few = Sparsity.of(registry).few_zeros
    return few and stays_connected(registry, drop_uninformative(registry))


def random_effects_for(registry: Registry, sm: str = "OR") -> Arguments:
    """The arguments of the random effects model that suits these counts or rates."""
    if sm not in ("OR", "IRR"):
        return BAYES if sm == "HR" and not Sparsity.of(registry).few_zeros else INVERSE_VARIANCE
    conditional = conditional_random_effects(registry)
    if suits_inverse_variance(registry) and not (conditional and is_rare(registry)):
        return INVERSE_VARIANCE
    return conditional or BAYES


def is_rare(registry: Registry) -> bool:
    return registry.time is None and bool(registry.event.sum() < RARE * registry.n.sum())


def conditional_random_effects(registry: Registry) -> Arguments | None:
    """The arguments of NCH with random effects averaged over tau, if it can take these data."""
    kept = drop_uninformative(registry)
    if not stays_connected(registry, kept) or len(set(bounded_parts(kept))) == kept.size:
        return None
    averaged: Arguments = {"random": True, "method_ci": "averaged"}
    if registry.time is not None:
        return {"method": "NCH", **averaged}
    if fractional(registry.event, registry.n).any():
        return None
    return {"method": "NCH", "exact": True, **averaged}


def spelled(arguments: Arguments) -> str:
    """As the user would type them."""
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items()).replace("'", '"')
