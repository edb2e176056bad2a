"""How well a model fits each arm (Spiegelhalter et al. 2002; Dias et al. 2013a).

An arm's residual deviance is the posterior mean of its deviance. Its leverage is that, less the
deviance at the posterior mean of the fitted counts. The leverages add up to pD.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.engines.glmm.equations import StudyBlock


class Deviances(NamedTuple):
    """One entry for each observation that has data points."""

    row: Ints  # among the original arms
    deviance: Floats
    leverage: Floats
    excess: Floats  # of the observed over the fitted
    points: Ints

    @property
    def resdev(self) -> float:
        return float(self.deviance.sum())

    @property
    def pD(self) -> float:
        return float(self.leverage.sum())

    @classmethod
    def of(
        cls,
        blocks: Sequence[StudyBlock],
        row: Ints,
        deviance: Sequence[Floats],
        leverage: Sequence[Floats],
        fitted: Sequence[Floats],
    ) -> Self:
        """From values by block, and the ``row`` of each observation."""
        arms = np.concatenate([block.arms.ravel() for block in blocks])
        excess = [x.likelihood.excess(own) for x, own in zip(blocks, fitted, strict=True)]
        points = [np.broadcast_to(x.likelihood.points, x.arms.shape) for x in blocks]
        real = np.flatnonzero(arms >= 0)
        order = real[row[arms[real]].argsort()]

        def joined(parts: Sequence[Floats]) -> Floats:
            return np.concatenate([part.ravel() for part in parts])[order]

        return cls(row[arms[order]], *map(joined, (deviance, leverage, excess, points)))
