"""Reported effects attached to a registry, with the checks that multi-arm studies need."""

from dataclasses import replace

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.contrasts import Contrasts
from netmetabin.errors import DataError
from netmetabin.estimators.evidence import centred_inverse, helmert
from netmetabin.network.registry import Registry, Reported


def attach(arms: Arms, contrasts: Contrasts, tolerance: float) -> tuple[Registry, list[str]]:
    """The registry, and warnings."""
    registry = Registry.of(arms)
    sizes = np.bincount(registry.study)[registry.study]
    start, position = np.zeros((2, len(arms.row)), dtype=np.intp)
    start[registry.arm] = sizes.cumsum() - sizes
    position[registry.arm] = np.arange(len(sizes)) - registry.study.searchsorted(registry.study)
    effects, variances = np.zeros((2, sizes.sum()))
    first, second = contrasts.first, contrasts.second
    forward, back = start[first] + position[second], start[second] + position[first]
    effects[forward], effects[back] = contrasts.TE, -contrasts.TE
    variances[forward] = variances[back] = contrasts.variance

    def refuse(bad: Mask, members: Ints, problem: str) -> None:
        if bad.any():
            raise DataError(problem.format(arms.name_studies(members[bad, 0])))

    level, notes = np.zeros(len(arms.row)), []
    for group in registry.groups:
        members = registry.arm[group]
        cells = start[members][:, :, None] + position[members][:, None, :]
        effect, cov, basis = effects[cells], -variances[cells] / 2, helmert(group.shape[1])
        spectrum = np.linalg.eigvalsh(basis @ cov @ basis.T)
        refuse(spectrum[:, 0] <= 1e-12 * spectrum[:, -1], members, _IMPOSSIBLE)
        if (negative := _negative_arm_variance(variances[cells])).any():
            notes.append(_NEGATIVE.format(arms.name_studies(members[negative, 0])))
        mean = effect.mean(axis=2)
        gap = np.abs(effect - mean[:, :, None] + mean[:, None, :]).max(axis=(1, 2))
        refuse(gap > tolerance, members, _INCONSISTENT)
        # Rounding leaves small gaps; close them with the weights that the fit will use.
        information = centred_inverse(cov)
        score = -(information * effect).sum(axis=2, keepdims=True)
        level[members] = (centred_inverse(information) @ score)[:, :, 0]
    return replace(registry, reported=Reported(level, variances, start, position)), notes


def _negative_arm_variance(variances: Floats) -> Mask:
    """From (studies, arms, arms) variances of contrasts, each the sum of two arms' variances."""
    size = variances.shape[1]
    if size == 2:
        return np.zeros(len(variances), dtype=bool)
    sums = variances.sum(axis=2)
    own = (sums - sums.sum(axis=1, keepdims=True) / (2 * size - 2)) / (size - 2)
    return own.min(axis=1) < -1e-8 * own.max(axis=1)


_IMPOSSIBLE = (
    "The standard errors in {} are impossible together: one is at least the sum of two others. "
    "Check them against the source."
)
_NEGATIVE = (
    "The standard errors in {} imply a negative variance for one arm, so the study's weight is "
    "doubtful. Check them against the source; rounding can be the cause."
)
_INCONSISTENT = (
    "The effects in {} do not add up (A vs B plus B vs C must be A vs C). Check their signs and "
    "that ratios are on the log scale; if rounding is the cause, raise tol_multiarm."
)
