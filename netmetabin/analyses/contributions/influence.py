"""Which studies sway the estimates most, to first order and without a refit.

Let study s have the information I_s on its arms' levels y_s, which belong to the treatments t. The
network's levels are b = C sum_s I_s y_s, where C is the inverse of the summed information. Without
study s they move by

    -C[:, t] (1 - I_s C[t, t])^-1 I_s (y_s - b[t]).

The bracket is singular if the study is a treatment's only link, and then nothing is left to move.
"""

import numpy as np

from netmetabin.analyses.contributions import weights
from netmetabin.arrays import Floats
from netmetabin.effects.measures import arm_effects
from netmetabin.fits.model import Model

ONLY_LINK = 1e-6


def sway(model: Model, name: str, reference: int) -> Floats:
    """For each study: the most that it moves an effect against the reference, in its errors."""
    registry = model.registry
    if registry.reported:
        y = registry.reported.level[registry.arm]
    else:
        y = arm_effects(
            model.method.sm, registry.event, registry.exposure, np.full(len(registry.arm), 0.5)
        )[0]
    studies = weights.study_information(model, weights.tau2_of(model, name))
    information, score = np.zeros((registry.size,) * 2), np.zeros(registry.size)
    for arms, I in studies:
        t = registry.treat[arms]
        np.add.at(information, (t[:, :, None], t[:, None]), I)
        np.add.at(score, t, np.einsum("sab,sb->sa", I, y[arms]))
    C = np.linalg.pinv(information, hermitian=True)
    b, against = C @ score, C - C[reference]
    se = np.sqrt(np.maximum(np.diag(against) - against[:, reference], 1e-12))
    found = np.zeros(registry.k)
    for arms, I in studies:
        t = registry.treat[arms]
        bracket = np.eye(t.shape[1]) - I @ C[t[:, :, None], t[:, None]]
        linked = np.abs(np.linalg.det(bracket)) > ONLY_LINK
        residual = I[linked] @ (y[arms] - b[t])[linked][..., None]
        pull = np.linalg.solve(bracket[linked], residual)[..., 0]
        moves = np.einsum("jsa,sa->js", against[:, t[linked]], pull) / se[:, None]
        found[registry.study[arms[linked, 0]]] = np.abs(moves).max(axis=0, initial=0)
    return found
