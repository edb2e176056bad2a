"""Reported effects attached to a registry, with the checks that multi-arm studies need."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.contrasts import Contrasts
from netmetabin.errors import SHOWN, DataError
from netmetabin.network.graph import centred_inverse, helmert
from netmetabin.network.registry import Registry, Reported


class Tolerances(NamedTuple):
    """How far the effects of a multi-arm study, and their errors, may be from adding up."""

    TE: float
    seTE: float
    details: bool  # an error then lists the first studies' gaps


USUAL = Tolerances(0.001, np.inf, details=False)


def blank(registry: Registry, arms: int) -> Reported:
    """With places for the levels of so many arms, and for the variances of each study."""
    sizes = np.bincount(registry.study)[registry.study]
    start, position = np.zeros((2, arms), dtype=np.intp)
    start[registry.arm] = sizes.cumsum() - sizes
    position[registry.arm] = np.arange(len(sizes)) - registry.study.searchsorted(registry.study)
    return Reported(np.zeros(arms), np.zeros(sizes.sum()), start, position)


def attach(arms: Arms, contrasts: Contrasts, tolerances: Tolerances) -> tuple[Registry, list[str]]:
    """The registry, and warnings."""
    registry = Registry.of(arms)
    _, variances, start, position = blank(registry, len(arms.row))
    effects = np.zeros(len(variances))
    first, second = contrasts.first, contrasts.second
    forward, back = start[first] + position[second], start[second] + position[first]
    effects[forward], effects[back] = contrasts.TE, -contrasts.TE
    variances[forward] = variances[back] = contrasts.variance

    def refuse(bad: Mask, members: Ints, problem: str, gaps: Floats | None = None) -> None:
        if not bad.any():
            return
        lines = [problem.format(arms.name_studies(members[bad, 0]))]
        if tolerances.details and gaps is not None:
            lines += _details(arms, members[bad], gaps[bad])
        raise DataError("\n".join(lines))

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
        gaps = effect - mean[:, :, None] + mean[:, None, :]
        refuse(np.abs(gaps).max(axis=(1, 2)) > tolerances.TE, members, _INCONSISTENT, gaps)
        gaps = _gaps_of_errors(variances[cells])
        refuse(np.abs(gaps).max(axis=(1, 2)) > tolerances.seTE, members, _ERRORS_APART, gaps)
        # Rounding leaves small gaps; close them with the weights that the fit will use.
        information = centred_inverse(cov)
        score = -(information * effect).sum(axis=2, keepdims=True)
        level[members] = (centred_inverse(information) @ score)[:, :, 0]
    return replace(registry, reported=Reported(level, variances, start, position)), notes


def _arm_variances(variances: Floats) -> Floats:
    """From (studies, arms, arms) variances of contrasts, each the sum of two arms' variances."""
    size, sums = variances.shape[1], variances.sum(axis=2)
    if size == 2:
        return sums / 2
    return (sums - sums.sum(axis=1, keepdims=True) / (2 * size - 2)) / (size - 2)


def _negative_arm_variance(variances: Floats) -> Mask:
    own = _arm_variances(variances)
    return own.min(axis=1) < -1e-8 * own.max(axis=1)


def _gaps_of_errors(variances: Floats) -> Floats:
    own = _arm_variances(variances)
    implied = (own[:, :, None] + own[:, None, :]) * (1 - np.eye(own.shape[1]))
    return np.sqrt(variances) - np.sqrt(implied.clip(0))


def _details(arms: Arms, members: Ints, gaps: Floats) -> list[str]:
    return [
        f"{arms.studies[arms.study[own[i]]]}: {arms.treatments[arms.treat[own[i]]]} vs "
        f"{arms.treatments[arms.treat[own[j]]]} is off by {gap[i, j]:.4f}"
        for own, gap in zip(members[:SHOWN], gaps, strict=False)
        for i, j in combinations(range(len(own)), 2)
    ]


_IMPOSSIBLE = (
    "The standard errors in {} are impossible together: one is at least the sum of two others. "
    "Check them against the source."
)
_NEGATIVE = (
    "The standard errors in {} imply a negative variance for one arm, so the study's weight is "
    "doubtful. Check them against the source; rounding can be the cause."
)
_ERRORS_APART = (
    "The variances in {} are not those of independent arms. Check them against the source; if "
    "rounding or an adjusted analysis is the cause, raise tol_multiarm_se or leave it out."
)
_INCONSISTENT = (
    "The effects in {} do not add up (A vs B plus B vs C must be A vs C). Check their signs and "
    "that ratios are on the log scale; if rounding is the cause, raise tol_multiarm."
)
