"""Prior distributions, as users write them: "normal(0, 10)"."""

import math
import re
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import DataError

LOCATION = {"normal": "normal(mean, sd)", "uniform": "uniform(low, high)"}
SCALE = {
    "halfnormal": "halfnormal(sd)",
    "lognormal": "lognormal(mean, sd)",
    "uniform": "uniform(low, high)",
}
FAMILIES = {"prior_effect": LOCATION, "prior_baseline": LOCATION, "prior_tau": SCALE}
FAMILIES["prior_sigma"] = SCALE


class Prior(NamedTuple):
    family: str
    parameters: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in self.parameters)})"

    def value(self, z: Floats) -> Floats:
        """The value that has the same quantile as the standard normal z."""
        if self.family == "halfnormal":
            return -self.parameters[0] * scipy.special.ndtri(scipy.special.ndtr(-z) / 2)
        if self.family == "uniform":
            low, high = self.parameters
            return low + (high - low) * scipy.special.ndtr(z)
        mean, sd = self.parameters
        return mean + sd * z if self.family == "normal" else np.exp(mean + sd * z)

    def slope(self, z: Floats) -> Floats | float:
        """The derivative of `value`, for a normal or a uniform prior."""
        if self.family == "normal":
            return self.parameters[1]
        low, high = self.parameters
        return (high - low) * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)

    def above(self, tau: Floats) -> Floats:
        """The probability of a larger value, under a prior for tau."""
        if self.family == "halfnormal":
            return 2 * scipy.special.ndtr(-tau / self.parameters[0])
        if self.family == "uniform":
            low, high = self.parameters
            return ((high - tau) / (high - low)).clip(0, 1)
        mean, sd = self.parameters
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr((mean - np.log(tau)) / sd)


def read_prior(argument: str, value: object) -> Prior:
    forms = FAMILIES[argument]
    name, _, inside = re.sub(r"\s", "", str(value)).casefold().removesuffix(")").partition("(")
    family = re.sub("[-_]", "", name)
    try:
        numbers = tuple(map(float, inside.split(",")))
    except ValueError:
        numbers = ()
    complete = family in forms and len(numbers) == forms[family].count(",") + 1
    if complete and all(map(math.isfinite, numbers)):
        floor = 0 if forms is SCALE else -math.inf
        proper = floor <= numbers[0] < numbers[1] if family == "uniform" else numbers[-1] > 0
        if proper:
            return Prior(family, numbers)
    raise DataError(
        f"{argument}={value!r} is not a prior.",
        f"Write it as text with numbers, as {' or '.join(forms.values())}, with sd above 0 and "
        "low below high.",
    )


HALF_NORMAL = Prior("halfnormal", (1.0,))
