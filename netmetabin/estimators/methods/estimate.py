"""What a method returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from netmetabin.arrays import Floats
from netmetabin.data.arms import Change
from netmetabin.estimators.core.effects import Effects, Note, Test
from netmetabin.estimators.engines.glmm.convergence import Run
from netmetabin.estimators.engines.glmm.fitted import ArmsFit
from netmetabin.estimators.engines.summaries import Evidence


class ArmCovariance(NamedTuple):
    """How the arms' log odds vary between studies, in a model of arms."""

    S: Floats  # (treatments, treatments); NaN where the data cannot identify it
    structure: str


@dataclass(frozen=True)
class Estimate:
    """The effects under each model, and the statistics that the method has."""

    models: Mapping[str, Effects]
    total: Test = field(default_factory=Test)
    within: Test = field(default_factory=Test)
    between: Test = field(default_factory=Test)
    tau2: float = math.nan
    tau2_limits: Callable[[float], tuple[float, float]] | None = None  # from the level
    phi: float = math.nan
    evidence: Evidence | None = None  # the normal summaries that the method pooled
    arm_covariance: ArmCovariance | None = None
    runs: Mapping[str, Run] = field(default_factory=dict)  # by model, if the method samples
    joint: Mapping[str, ArmsFit] = field(default_factory=dict)  # likewise, of a model of arms
    notes: tuple[Note, ...] = ()
    converged: bool = True  # a sampler can only doubt it; an optimiser raises an error
    changes: tuple[Change, ...] = ()  # arms that the estimation itself set aside

    def noting(self, *notes: Note) -> "Estimate":
        return replace(self, notes=(*self.notes, *notes))
