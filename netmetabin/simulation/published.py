"""The scenarios of Efthimiou et al. (2019), Table 4, of Yang et al. (2014), section 4, and ours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd

from netmetabin.errors import DataError
from netmetabin.options import choose
from netmetabin.public import public
from netmetabin.simulation.scenario import Scenario
from netmetabin.simulation.world import World

RARE_EFFECTS = {"A": 0.0, "B": -0.5, "C": -1.0}
YANG_COVARIANCE = {
    1: np.eye(3),
    2: [[2.5736, -1.2868, 1.7132], [-1.2868, 4.8528, -0.5660], [1.7132, -0.5660, 1.8528]],
    3: [[3.1070, 0.4314, 1.2358], [0.4314, 0.7557, 0.4693], [1.2358, 0.4693, 0.8645]],
    4: np.eye(3),
}


def _efthimiou(
    size: int,
    studies: int,
    risk: tuple[float, float],
    tau: float,
    n: tuple[int, int] = (30, 60),
    arms: int = 2,
) -> Scenario:
    effects = {str(number): effect for number, effect in enumerate(np.linspace(0, 1, size), 1)}
    return Scenario(effects, dict.fromkeys(combinations(effects, arms), studies), n, risk, tau)


@dataclass(frozen=True)
class _Inconsistent(Scenario):
    """Equation 19: in 40% of the trials against C, the other arm is shifted."""

    def _world(self) -> World:
        world = super()._world()
        registry = world.registry
        indirect = ~(registry.has(0) & registry.has(1)) & (registry.treat != 2)
        # The paper fixes the shifts at draws from N(2, 4), but does not print them.
        shifts = np.random.default_rng(0).normal(2, 2, len(indirect))
        shifts = np.where(indirect, shifts, 0)
        # As the equation stands, those of A and B cancel. Opposite signs give its Table 9.
        return replace(world, shifts=np.where(registry.treat == 1, -shifts, shifts), biased=0.4)


def _yang(case: int, times: int, kind: type[Scenario] = Scenario) -> Scenario:
    risks = np.array([0.14, 0.23, 0.31])
    odds = np.log(risks / (1 - risks))
    counts = np.array([3, 10, 10, 10] if case == 4 else [1, 3, 10, 10]) * times
    designs = dict(zip(map(tuple, ["ABC", "AB", "AC", "BC"]), counts.tolist(), strict=True))
    S = pd.DataFrame(np.array(YANG_COVARIANCE[case]), list("ABC"), list("ABC"))
    return kind(dict(zip("ABC", odds - odds[0], strict=True)), designs, 100, 0.14, 0.0, S, ["B"])


def _heterogeneous() -> Iterator[Scenario]:
    """Rare events with and without heterogeneity, in 20 trials and then in 8."""
    for counts in ((8, 8, 4), (3, 3, 2)):
        designs = dict(zip(map(tuple, ["AB", "AC", "BC"]), counts, strict=True))
        for tau in (0.0, 0.5):
            yield Scenario(RARE_EFFECTS, designs, (100, 400), (0.005, 0.02), tau)
        for tau in (0.0, 0.5, 0.8):
            yield Scenario(RARE_EFFECTS, designs, (200, 1000), (0.02, 0.05), tau)
        uneven = Scenario(RARE_EFFECTS, designs, (30, 3000), (0.002, 0.05), 0.5)
        yield replace(uneven, n_distribution="log-uniform")


@cache
def _published() -> dict[str, Scenario]:
    grid = product((5, 8), (2, 4), ((0.03, 0.05), (0.05, 0.10)), (0.0, 0.1))
    table = [_efthimiou(*setting) for setting in grid]
    table.append(_efthimiou(3, 8, (0.01, 0.10), 0.0, arms=3))
    table += [_efthimiou(5, 2, (0.30, 0.50), tau, (100, 200)) for tau in (0.0, 0.1)]
    table.append(_efthimiou(3, 8, (0.01, 0.02), 0.0))
    found = {f"efthimiou2019-{number}": each for number, each in enumerate(table, 1)}
    for case, times in product((1, 2, 3), (1, 4)):
        found[f"yang2014-{case}-{24 * times}"] = _yang(case, times)
    for times in (1, 4):
        found[f"yang2014-4-{33 * times}"] = _yang(4, times, _Inconsistent)
        found[f"yang2014-4-{33 * times}-consistent"] = _yang(4, times)
    found |= {f"heterogeneity-{number}": each for number, each in enumerate(_heterogeneous(), 1)}
    designs = {("A", "B"): 3, ("C", "D"): 2, ("A", "B", "C"): 3, ("A", "B", "C", "D"): 2}
    effects = RARE_EFFECTS | {"D": 0.3}
    found["heterogeneity-multiarm"] = Scenario(effects, designs, (200, 1000), (0.005, 0.03), 0.5)
    return found


@public
def list_scenarios() -> list[str]:
    """The names of the bundled scenarios.

    Yang's have the case, then the number of trials. Those named "heterogeneity" are ours.

    Examples
    --------
    >>> list_scenarios()[19:22]
    ['efthimiou2019-20', 'yang2014-1-24', 'yang2014-1-96']
    """
    return list(_published())


@public
def load_scenario(name: str) -> Scenario:
    """A bundled scenario, to look at or to vary with `dataclasses.replace`.

    Examples
    --------
    >>> load_scenario("efthimiou2019-20").baseline_risk
    (0.01, 0.02)
    """
    try:
        return _published()[choose("scenario", name, _published())]
    except DataError:
        raise DataError(
            f"There is no scenario {name!r}. Give a fit, a Scenario, or a name from "
            "list_scenarios(), such as 'efthimiou2019-1' or 'yang2014-1-24'."
        ) from None
