"""Scenarios: those that users describe, and those made from a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from netmetabin.arrays import Floats
from netmetabin.data.labels import clean, match
from netmetabin.errors import DataError, listing
from netmetabin.fits.coding import covariance_matrix
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import labels
from netmetabin.network.graph import contrast_variance, square_root
from netmetabin.network.registry import Registry
from netmetabin.options import amount, proportion, whole
from netmetabin.public import public
from netmetabin.simulation.world import World


@dataclass(frozen=True)
class Scenario:
    """A network to draw data from.

    Parameters
    ----------
    effects : dict
        Each treatment's true log odds ratio. The first treatment is the reference.
    designs : dict
        The number of studies of each set of treatments, as in ``{("A", "B"): 4}``.
    n : int or (low, high)
        Patients in each arm; a range is drawn uniformly for each study.
    baseline_risk : float or (low, high)
        The risk at an effect of 0, likewise.
    tau : float
        The standard deviation of the log odds ratios between studies.
    covariance : DataFrame, optional
        In place of tau: the covariance of the arms' log odds between studies.
    targets : list of str, optional
        The treatments whose effects against the reference are scored; by default all.

    Examples
    --------
    >>> own = Scenario({"A": 0, "B": 0.5}, {("A", "B"): 6}, n=200, baseline_risk=(0.01, 0.03))
    >>> own.draw(seed=1).shape
    (12, 4)
    """

    effects: Mapping[str, float]
    designs: Mapping[tuple[str, ...], int]
    n: int | tuple[int, int]
    baseline_risk: float | tuple[float, float]
    tau: float = 0.0
    covariance: pd.DataFrame | None = None
    targets: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._world()

    @public
    def draw(self, seed: int = 0) -> pd.DataFrame:
        """The data of the first run under this seed, as a long DataFrame."""
        return self._world().frame(whole("seed", seed))

    def _world(self) -> World:
        if not (isinstance(self.effects, Mapping) and isinstance(self.designs, Mapping)):
            raise DataError(
                'effects and designs are dicts, as {"A": 0, "B": 1} and {("A", "B"): 4}.'
            )
        names = clean(self.effects)
        registry = _registry(names, self.designs)
        sizes = _range("n", self.n, lambda name, value: whole(name, value, 1))
        risks = np.outer(
            _range("baseline_risk", self.baseline_risk, proportion), np.ones(registry.k)
        )
        chosen = names[1:] if self.targets is None else self.targets
        targets = np.array([match(name, names, "targets") for name in chosen], dtype=int)
        if not len(targets) or 0 in targets:
            raise DataError(f"targets must be among the treatments other than {names[0]!r}.")
        world = World(registry, names, _finite(self.effects.values()), 0, targets, risks, sizes)
        if self.covariance is None:
            return replace(world, tau=amount("tau", self.tau))
        S = covariance_matrix(self.covariance, names)
        if self.tau or np.isnan(S).any():
            raise DataError("covariance= must cover all treatments, and stands in place of tau.")
        return replace(world, root=square_root(S))


def _finite(effects: Any) -> Floats:
    values = list(effects)
    if not all(
        isinstance(value, int | float | np.number) and np.isfinite(value) for value in values
    ):
        raise DataError("effects must be finite numbers: log odds ratios.")
    return np.array(values, dtype=float)


def _range(name: str, value: Any, check: Any) -> tuple[float, float]:
    low, high = (check(name, each) for each in (value if np.shape(value) == (2,) else [value] * 2))
    if low > high:
        raise DataError(f"{name} must be a number, or (low, high) in that order.")
    return low, high


def _registry(names: list[str], designs: Mapping[tuple[str, ...], int]) -> Registry:
    studies = []
    for design, count in designs.items():
        arms = sorted({match(name, names, "designs") for name in np.ravel(design).tolist()})
        if len(arms) < 2 or len(arms) != len(design):
            raise DataError(f"The design {design!r} must be a tuple of different treatments.")
        studies += [arms] * whole("A design's number of studies", count, 1)
    if not studies:
        raise DataError('designs is empty. Give at least one, as in {("A", "B"): 4}.')
    treat, study = np.concatenate(studies), np.arange(len(studies)).repeat([*map(len, studies)])
    empty = np.zeros(len(treat))
    registry = Registry(np.arange(len(treat)), study, treat, empty, empty, np.arange(len(names)))
    if registry.parts().any():
        raise DataError("The designs do not link all treatments in effects. Add studies that do.")
    return registry


def world_of_scenario(scenario: Scenario) -> World:
    return scenario._world()


def world_of(fit: Fit, effects: Mapping[str, float] | None, tau: float | None) -> World:
    """The fit's own studies and arm sizes, also those that it dropped for their zero cells."""
    view = view_of(fit)
    if view.sm != "OR" or view.registry.reported:
        raise DataError(
            'Simulation draws binomial counts under odds ratios. Fit counts with sm="OR".'
        )
    source, reference = view.model.source, view.registry.treatments[view.reference]
    part = source.parts()
    registry = source.keep(part[source.treat] == part[source.treatments.searchsorted(reference)])
    names, notes = labels(view.arms, registry), []
    fitted = view.effects(view.models[-1])
    TE, seTE = fitted.TE[:, view.reference], fitted.seTE[:, view.reference]
    truth = dict(zip(view.labels, np.where(np.isnan(seTE), np.nan, TE), strict=True))
    if effects is not None:
        chosen = [names[match(name, names, "effects")] for name in dict(effects)]
        truth |= dict(zip(chosen, _finite(dict(effects).values()), strict=True))
    values = np.array([truth.get(name, np.nan) for name in names])
    if (unknown := np.isnan(values)).any():
        notes.append(
            "Without a fitted or given effect, so drawn with none: "
            f"{listing(np.array(names)[unknown])}."
        )
    if (registry.n % 1 != 0).any():
        notes.append("Arm sizes were rounded.")
    values, at = np.nan_to_num(values), names.index(fit.reference_group)
    tau = _fitted_tau(fit, notes) if tau is None else amount("tau", tau)
    risks = np.tile(_baseline_risks(registry, values), (2, 1))
    sized = replace(registry, n=registry.n.round().clip(1), treatments=np.arange(registry.size))
    targets = np.delete(np.arange(len(names)), at)
    return World(
        sized, names, values, at, targets, risks, tau=tau, notes=(*notes, f"tau = {tau:.4g}.")
    )


def _fitted_tau(fit: Fit, notes: list[str]) -> float:
    view = view_of(fit)
    if fit.random and np.isnan(fit.tau2) and view.estimate.arm_covariance:
        notes.append("tau is from the mean variance of the direct comparisons.")
        variances = contrast_variance(view.estimate.arm_covariance.S)[view.registry.edges]
        return float(variances.mean() ** 0.5)
    return float(np.nan_to_num(fit.tau)) if fit.random else 0.0


def _baseline_risks(registry: Registry, effects: Floats) -> Floats:
    """Under which each study expects its own events; half an event if it had none."""
    size = np.bincount(registry.study, registry.n)
    events = np.bincount(registry.study, registry.event).clip(0.5, size - 0.5)
    low, high = np.full((2, registry.k), [[-60.0], [60.0]])
    for _ in range(50):
        middle = (low + high) / 2
        risk = scipy.special.expit(middle[registry.study] + effects[registry.treat])
        above = np.bincount(registry.study, registry.n * risk) > events
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return scipy.special.expit(low)
