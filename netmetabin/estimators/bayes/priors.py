"""Prior distributions, as users write them: "normal(0, 10)"."""

import math
import re
from typing import NamedTuple

from netmetabin.errors import DataError

LOCATION = {"normal": "normal(mean, sd)", "uniform": "uniform(low, high)"}
SCALE = {
    "halfnormal": "halfnormal(sd)",
    "lognormal": "lognormal(mean, sd)",
    "uniform": "uniform(low, high)",
}
FAMILIES = {"prior_effect": LOCATION, "prior_baseline": LOCATION, "prior_tau": SCALE}


class Prior(NamedTuple):
    family: str
    parameters: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in self.parameters)})"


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
        f"{argument}={value!r} is not a prior. Write it as text with numbers, as "
        f"{' or '.join(forms.values())}, with sd above 0 and low below high."
    )
