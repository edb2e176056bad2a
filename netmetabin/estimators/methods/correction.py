"""The continuity correction of the methods that need an effect from each study."""

from collections.abc import Set
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.measures import arm_effects
from netmetabin.errors import DataError
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.methods.method import Method
from netmetabin.network.registry import Registry
from netmetabin.options import option

IncrementMethod = Literal["only0", "if0all", "all"]


@dataclass(frozen=True, kw_only=True)
class WithIncrement(Method):
    incr: float = option(0.5, "the continuity correction", without=0)


@dataclass(frozen=True, kw_only=True)
class CorrectingStudies(WithIncrement):
    pools_study_effects = True

    method_incr: IncrementMethod = option(
        "only0", "correct the studies with a zero cell, all if any has one, or all"
    )
    allstudies: bool = option(False, "keep studies without events", without=False)

    def prepare(self, registry: Registry) -> Registry:
        """Drop uninformative studies unless told to keep them, and record the increments."""
        if registry.reported:
            return registry
        if not self.allstudies:
            registry = drop_uninformative(registry)
        if not self.incr and self.sm != "ASD":
            zero = (registry.event == 0) | ((registry.nonevent == 0) & (self.sm != "RR"))
            if self.sm == "RD":  # one arm without variance does no harm
                zero &= registry.study_total(zero) > 1
            return registry.drop(zero, "a zero cell, and incr is 0")
        why = "for a zero cell" if self.method_incr == "only0" else "as method_incr asks"
        corrected = self.increments(registry) > 0
        return registry.record(corrected, "corrected", f"{self.incr:g} added {why}")

    def increments(self, registry: Registry) -> Floats:
        """What is added to the cells of each arm."""
        zero = (registry.event == 0) | (registry.nonevent == 0)
        if self.sm == "ASD":
            return np.zeros(len(zero))
        if self.method_incr == "only0":
            return np.where(registry.study_total(zero) > 0, self.incr, 0.0)
        return np.full(len(zero), self.incr if self.method_incr == "all" or zero.any() else 0.0)

    def levels(self, registry: Registry) -> tuple[Floats, Floats]:
        """Each arm's level on the scale of the measure, and its variance."""
        incr = self.increments(registry)
        level, variance = arm_effects(self.sm, registry.event, registry.exposure, incr)
        if self.sm == "RR":
            # Two arms with nothing but events would differ with no variance: add a non-event.
            full = registry.nonevent == 0
            full &= registry.study_total(full) > 1
            variance[full] = (1 / (registry.n + incr) - 1 / (registry.n + 2 * incr))[full]
        return level, variance

    def study_effects(self, registry: Registry) -> tuple[Floats, Floats]:
        first, second = registry.pairs
        if (reported := registry.reported) is None:
            level, variance = self.levels(registry)
            return level[first] - level[second], variance[first] + variance[second]
        first, second = registry.arm[first], registry.arm[second]
        return reported.level[first] - reported.level[second], reported.variance(first, second)

    def checked(self, given: Set[str]) -> Self:
        if self.sm == "ASD" and self.incr and given & {"incr", "method_incr"}:
            raise DataError(
                'sm="ASD" needs no continuity correction. Leave out incr and method_incr.'
            )
        if self.sm in ("RD", "ASD") and "allstudies" not in given:
            return replace(self, allstudies=True)  # differences are defined without any event
        return self

    def keeping_more_arms(self) -> dict[str, Self]:
        return {} if self.allstudies else {"allstudies=True": replace(self, allstudies=True)}
