"""The weights of single studies, for every method.

Methods that pool each study's effect have their own. Any other gets the weights of its counts: an
arm's is the information on its level under common effects, with tau^2 / 2 added to its variance.
"""

from typing import NamedTuple

import numpy as np

from netmetabin.analyses.contributions.flow import conductance
from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.methods.estimate import tau2_under
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.fits.model import Model
from netmetabin.network.graph import invert, laplacian
from netmetabin.network.registry import Registry


class StudyInformation(NamedTuple):
    """S studies with T arms each."""

    arms: Ints  # (S, T) positions in the registry
    information: Floats  # (S, T, T)


class Circuit(NamedTuple):
    """The weight of each direct comparison, and the covariance of the levels that they imply."""

    weights: Floats
    cov: Floats
    is_own: bool  # whether these are the method's own weights


def tau2_of(model: Model, name: str) -> float:
    return tau2_under(model.estimate, name)


def has_study_weights(model: Model) -> bool:
    return model.estimate.evidence is not None and model.estimate.evidence.unit == "study"


def study_information(model: Model, tau2: float) -> list[StudyInformation]:
    evidence = model.estimate.evidence if has_study_weights(model) else None
    if evidence is None and model.registry.reported:
        evidence = InverseVariance().evidence(model.registry)
    if evidence is not None:
        return [StudyInformation(x.arms, x.information(1 / (x.v + tau2))) for x in evidence.blocks]
    weight = 1 / (1 / arm_weights(model.registry, model.method.sm) + tau2 / 2)
    found = []
    for arms in model.registry.groups:
        w = weight[arms]
        pairs = w[:, :, None] * w[:, None, :] / w.sum(axis=1)[:, None, None]
        found.append(StudyInformation(arms, laplacian(pairs)))
    return found


def arm_weights(registry: Registry, sm: str) -> Floats:
    """At the fitted risks; where zero cells leave none, at the study's plus half an event."""
    events, size = (
        registry.study_total(registry.event) + 0.5,
        registry.study_total(registry.exposure),
    )
    p = events / (size + 1)
    if registry.time is not None:
        weight = registry.time * events / size
    else:
        weight = registry.n * {"RR": p / (1 - p), "RD": 1 / (p * (1 - p))}.get(sm, p * (1 - p))
    if (fitted := expected_events(registry, sm)) is not None:
        _, mine, theirs = np.intersect1d(registry.arm, fitted.registry.arm, return_indices=True)
        weight[mine] = np.maximum(fitted.weight[theirs], 1e-9)
    return weight


def pair_weights(studies: list[StudyInformation]) -> tuple[Ints, Ints, Floats]:
    """The two arms of every comparison within a study, and its weight among the study's others."""
    found = []
    for arms, information in studies:
        i, j = np.triu_indices(arms.shape[1], 1)
        found.append((arms[:, i].ravel(), arms[:, j].ravel(), -information[:, i, j].ravel()))
    first, second, weight = map(np.concatenate, zip(*found, strict=True))
    return first, second, np.maximum(weight, 1e-12 * weight.max())


def circuit(model: Model, name: str) -> Circuit:
    try:
        return Circuit(conductance(model, name), model.effects(name).as_weighted().cov, True)
    except DataError:  # the method has no weights, or a negative one
        return circuit_of_studies(model, name)


def circuit_of_studies(model: Model, name: str) -> Circuit:
    treat, weights = model.registry.treat, np.zeros((model.registry.size,) * 2)
    first, second, weight = pair_weights(study_information(model, tau2_of(model, name)))
    np.add.at(weights, (treat[first], treat[second]), weight)
    return Circuit(weights + weights.T, invert(laplacian(weights + weights.T)), False)


def influence(model: Model, name: str) -> Floats:
    """(treatments, arms): how far each level moves when an arm's own level is raised by 1."""
    registry, cov = model.registry, circuit_of_studies(model, name).cov
    if has_study_weights(model):
        cov = model.effects(name).as_weighted().cov
    H = np.zeros((registry.size, len(registry.arm)))
    for arms, information in study_information(model, tau2_of(model, name)):
        H[:, arms] = np.einsum("dst,sta->dsa", cov[:, registry.treat[arms]], information)
    return H
