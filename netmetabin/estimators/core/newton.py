"""Newton's method for a concave function of the treatments' levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.predictor import DesignMatrix

Pair = tuple[int, int]
MAX_STEPS = 100
LONGEST_STEP, SHORTEST_HALVED = 4.0, 0.02  # on the log scale


class Derivatives(NamedTuple):
    """A log likelihood with its first derivative and the negative of its second."""

    value: Floats
    score: Floats
    information: Floats


def along(cov: Floats, pair: Pair) -> Floats:
    """How the levels are expected to move when the pair's contrast is raised by 1."""
    direction = cov[pair[0]] - cov[pair[1]]
    return direction / (direction[pair[0]] - direction[pair[1]])


def holding(step: Floats, cov: Floats, pair: Pair | None) -> Floats:
    """A Newton step, made to leave the pair's contrast as it is."""
    return step if pair is None else step - along(cov, pair) * (step[pair[0]] - step[pair[1]])


def maximise(
    likelihood: Callable[[Floats], Derivatives],
    design_matrix: DesignMatrix,
    theta: Floats,
    held: Pair | None = None,
    tolerance: float = 1e-10,
) -> tuple[Floats, Derivatives]:
    """Newton's method from ``theta``. A ``held`` contrast stays as it is."""
    here = likelihood(theta)
    for _ in range(MAX_STEPS):
        cov = design_matrix.covariance(here.information)
        step = holding(cov @ here.score, cov, held)
        if (longest := np.ptp(step)) < tolerance:
            return theta, here
        step *= min(1.0, LONGEST_STEP / longest)
        there = likelihood(theta + step)
        # Near the maximum, a fall of the likelihood is only rounding.
        while not there.value >= here.value and np.ptp(step) > SHORTEST_HALVED:
            step /= 2
            there = likelihood(theta + step)
        theta, here = theta + step, there
    raise EstimationError('The likelihood did not converge. Try method="MH" or method="LRP".')
