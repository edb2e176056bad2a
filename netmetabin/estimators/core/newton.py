"""Newton's method for a concave function of a predictor's coefficients."""

from collections.abc import Callable
from typing import NamedTuple

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.network.graph import inverse

MAX_STEPS = 100
LONGEST_STEP, SHORTEST_HALVED = 4.0, 0.02  # on the log scale


class Derivatives(NamedTuple):
    """A log likelihood with its first derivative and the negative of its second."""

    value: Floats
    score: Floats
    information: Floats


def along(cov: Floats, c: Floats) -> Floats:
    """How the coefficients are expected to move when the contrast c is raised by 1."""
    return cov @ c / (c @ cov @ c)


def holding(step: Floats, cov: Floats, c: Floats | None) -> Floats:
    """A Newton step, made to leave the contrast c as it is."""
    return step if c is None else step - along(cov, c) * (c @ step)


def length(step: Floats) -> float:
    """In the usual network, the most that a step moves any comparison."""
    return step.max(initial=0) - step.min(initial=0)


def maximise(
    likelihood: Callable[[Floats], Derivatives],
    b: Floats,
    held: Floats | None = None,
    tolerance: float = 1e-10,
) -> tuple[Floats, Derivatives]:
    """Newton's method from ``b``. A ``held`` contrast stays as it is."""
    here = likelihood(b)
    for _ in range(MAX_STEPS):
        cov = inverse(here.information)
        step = holding(cov @ here.score, cov, held)
        if (longest := length(step)) < tolerance:
            return b, here
        step *= min(1.0, LONGEST_STEP / longest)
        there = likelihood(b + step)
        # Near the maximum, a fall of the likelihood is only rounding.
        while not there.value >= here.value and length(step) > SHORTEST_HALVED:
            step /= 2
            there = likelihood(b + step)
        b, here = b + step, there
    raise EstimationError("The likelihood did not converge.", 'Try method="MH" or method="LRP".')
