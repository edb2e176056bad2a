"""Stage 1 of Efthimiou et al. (2019), which MH shares with Breslow's NCH.

Unlike the paper, we treat non-events like events, so that it does not matter which is counted.
"""

from collections.abc import Set
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.methods.correction import WithIncrement
from netmetabin.estimators.two_treatments.twoarm import odds_ratio
from netmetabin.network.graph import diagonal
from netmetabin.network.registry import Registry
from netmetabin.options import option


@dataclass(frozen=True, kw_only=True)
class ByDesign(WithIncrement):
    cc_pooled: bool = option(False, "correct the designs that would lose an arm", without=False)

    def prepare(self, registry: Registry) -> Registry:
        """Steps i to iv. A design keeps its label when it loses an arm."""
        if registry.event.all() and registry.nonevent.all():
            return registry
        registry = drop_uninformative(registry).labelled()
        if self.cc_pooled:
            reason = f"{self.incr:g} added to each cell, as an arm of the design has only zeros"
            return registry.record(_would_lose_an_arm(registry), "corrected", reason)
        no_events = _design_total(registry, registry.event) == 0
        only_events = _design_total(registry, registry.nonevent) == 0
        if (lost := no_events | only_events).any():
            alone = ~lost & (registry.study_total(~lost) == 1)
            registry = (
                registry.record(no_events, "dropped", "no events in this arm of the design")
                .record(only_events, "dropped", "only events in this arm of the design")
                .record(alone, "dropped", "no other arm of the design is left")
                .keep(~lost)
            )
        return registry.drop(_infinite(registry), "an odds ratio of the design is zero or infinite")

    def corrected(self, registry: Registry) -> Registry:
        """The counts with the increments of ``cc_pooled``, if it is set."""
        if not self.cc_pooled:
            return registry
        incr = np.where(_would_lose_an_arm(registry), self.incr, 0)
        return replace(registry, event=registry.event + incr, n=registry.n + 2 * incr)

    def mantel_haenszel_direct(self, registry: Registry) -> Separate:
        return direct_odds_ratios(registry, self.incr if self.cc_pooled else 0)

    def checked(self, given: Set[str]) -> Self:
        if "incr" in given and self.incr and not self.cc_pooled:
            raise DataError(
                "This method needs no continuity correction, so incr= has no effect by itself.",
                "Add cc_pooled=True to correct the designs that would be dropped, or use "
                'method="IV".',
            )
        if self.cc_pooled and not self.incr:
            raise DataError("cc_pooled=True needs an incr above 0, such as incr=0.5.")
        return self

    @classmethod
    def applicable(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        if arguments.get("cc_pooled"):
            return arguments
        return {name: value for name, value in arguments.items() if name != "incr"}

    def keeping_more_arms(self) -> dict[str, Self]:
        return {} if self.cc_pooled else {"cc_pooled=True": replace(self, cc_pooled=True)}


def direct_odds_ratios(registry: Registry, incr: float = 0) -> Separate:
    """Each comparison's own Mantel-Haenszel estimate; ``incr`` goes to each table with a zero."""
    (first, second), a, b = registry.pairs, registry.event, registry.nonevent
    cells = np.array([a[first], b[first], a[second], b[second]])
    a_X, b_X, a_Y, b_Y = cells + np.where((cells == 0).any(axis=0), incr, 0)
    return Separate.of_edges(registry, *odds_ratio(a_X, b_X, a_Y, b_Y, registry.by_edge))


def _design_total(registry: Registry, values: Floats) -> Floats:
    """For each arm, the sum over that arm in all studies of its design."""
    position = np.arange(len(values)) - np.searchsorted(registry.study, registry.study)
    cell = registry.design * (position.max(initial=0) + 1) + position
    return np.bincount(cell, values)[cell]


def _infinite(registry: Registry) -> Mask:
    """Arms with events only where another arm has nothing but events, and those others."""
    marked = np.zeros(len(registry.arm), dtype=bool)
    if registry.nonevent.all():
        return marked
    for group, sums in zip(registry.groups, registry.designs, strict=True):
        empty = sums(registry.event[group][:, :, None] * registry.nonevent[group][:, None, :]) == 0
        diagonal(empty)[...] = False
        marked[group] = (empty.any(axis=1) | empty.any(axis=2))[sums.member]
    return marked


def _would_lose_an_arm(registry: Registry) -> Mask:
    """All arms of such designs."""
    lost = (_design_total(registry, registry.event) == 0) | _infinite(registry)
    lost |= _design_total(registry, registry.nonevent) == 0
    return np.bincount(registry.design, lost)[registry.design] > 0
