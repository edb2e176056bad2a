"""Cochran's Q by design, and what detaching a design does to it (Krahn et al. 2013)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError
from netmetabin.estimators.engines.summaries import Evidence
from netmetabin.fits.model import Model
from netmetabin.fits.view import FitView
from netmetabin.network.registry import run_codes


def evidence_of(model: Model) -> Evidence:
    if model.estimate.evidence is None:
        raise DataError(
            f"method={model.method.name!r} does not pool design by design, so it has no Q to "
            "decompose. Use netsplit() on this fit. " + model.offering('method="MH" has such a Q.')
        )
    return model.estimate.evidence


@dataclass(frozen=True)
class Designs:
    """The designs' own summaries, and their residuals under consistency."""

    pooled: Evidence

    @classmethod
    def of(cls, model: Model, tau2: float = 0.0) -> "Designs":
        return cls(evidence_of(model).by_design(model.registry.design, tau2))

    @cached_property
    def member(self) -> Ints:
        """The design of each contrast, counted from 0."""
        return run_codes(self.pooled.owner)

    @cached_property
    def first_arms(self) -> Ints:
        return np.concatenate([block.arms[:, 0] for block in self.pooled.blocks])

    @cached_property
    def _standardised(self) -> tuple[Floats, Floats]:
        """The residuals, and a root of the hat matrix."""
        regression = self.pooled.regression
        fit = regression.solve()
        scale = np.sqrt(fit.weights)
        return scale * fit.residuals, scale[:, None] * (regression.X @ np.linalg.cholesky(fit.cov))

    @cached_property
    def inconsistency(self) -> Floats:
        """Each design's share of Q between designs."""
        return np.bincount(self.member, self._standardised[0] ** 2)

    def hat(self, design: int) -> Floats:
        root = self._standardised[1]
        return root @ root[self.member == design].T

    def detach(self, design: int) -> tuple[Floats, int]:
        """The shares of Q once the design has effects of its own, and the degrees it takes."""
        residuals, own, hat = self._standardised[0], self.member == design, self.hat(design)
        values, vectors = np.linalg.eigh(np.eye(own.sum()) - hat[own])
        # A direction with leverage 1 has no indirect evidence to disagree with.
        tested = values > 1e-9
        shift = vectors[:, tested] @ (vectors[:, tested].T @ residuals[own] / values[tested])
        after = np.where(own, 0, residuals + hat @ shift)
        return np.bincount(self.member, after**2), int(tested.sum())


def design_names(view: FitView, designs: Designs) -> list[str]:
    """A design keeps the name of all its treatments, also after losing an arm."""
    registry, source = view.registry, view.model.source
    if registry.label is None:
        rows = (row for block in designs.pooled.blocks for row in block.treat)
        return [view.design_name(registry.treatments[row]) for row in rows]
    study, treat = view.arms.study[source.arm], source.treatments[source.treat]
    examples = view.arms.study[registry.arm[designs.first_arms]]
    spans = zip(study.searchsorted(examples), study.searchsorted(examples, "right"), strict=True)
    return [view.design_name(treat[start:end]) for start, end in spans]
