"""Reported effects attached to a registry, with the checks that multi-arm studies need."""

from dataclasses import replace

import numpy as np

from netmetabin.arrays import Mask
from netmetabin.data.arms import Arms
from netmetabin.data.contrasts import Contrasts
from netmetabin.errors import DataError
from netmetabin.estimators.evidence import centred_inverse, helmert
from netmetabin.network.registry import Registry, Reported


def attach(arms: Arms, contrasts: Contrasts, tolerance: float) -> Registry:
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

    def refuse(bad: Mask, members: np.ndarray, problem: str) -> None:
        if bad.any():
            raise DataError(problem.format(arms.name_studies(members[bad, 0])))

    level = np.zeros(len(arms.row))
    for group in registry.groups:
        members = registry.arm[group]
        cells = start[members][:, :, None] + position[members][:, None, :]
        effect, cov, basis = effects[cells], -variances[cells] / 2, helmert(group.shape[1])
        spectrum = np.linalg.eigvalsh(basis @ cov @ basis.T)
        refuse(spectrum[:, 0] <= 1e-12 * spectrum[:, -1], members, _IMPOSSIBLE)
        mean = effect.mean(axis=2)
        gap = np.abs(effect - mean[:, :, None] + mean[:, None, :]).max(axis=(1, 2))
        refuse(gap > tolerance, members, _INCONSISTENT)
        # Rounding leaves small gaps; close them with the weights that the fit will use.
        information = centred_inverse(cov)
        pull = -(information * effect).sum(axis=2, keepdims=True)
        level[members] = (centred_inverse(information) @ pull)[:, :, 0]
    return replace(registry, reported=Reported(level, variances, start, position))


_IMPOSSIBLE = (
    "The standard errors in {} are impossible together: one is at least the sum of two others. "
    "Check them against the source."
)
_INCONSISTENT = (
    "The effects in {} do not add up (A vs B plus B vs C must be A vs C). Check their signs and "
    "that ratios are on the log scale; if rounding is the cause, raise tol_multiarm."
)
