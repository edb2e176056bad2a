"""Scenarios: those that users describe, and those made from a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.labels import clean, match
from netmetabin.effects.measures import known_measure, risk_after
from netmetabin.errors import DataError, listing
from netmetabin.fits.coding import covariance_matrix
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import labels
from netmetabin.network.graph import contrast_variance, square_root
from netmetabin.network.registry import Registry
from netmetabin.options import amount, choose, proportion, whole
from netmetabin.public import public
from netmetabin.simulation.world import SCALES, World


@dataclass(frozen=True)
class Scenario:
    """A network to draw data from.

    Parameters
    ----------
    effects : dict
        Each treatment's true effect, as a logarithm for ratios. The first is the reference.
    designs : dict
        The number of studies of each set of treatments, as in ``{("A", "B"): 4}``.
    n : int or (low, high)
        Patients in each arm; a range is drawn uniformly for each study.
    baseline_risk : float or (low, high)
        The risk at an effect of 0, likewise.
    tau : float
        The standard deviation of the effects between studies.
    covariance : DataFrame, optional
        In place of tau: the covariance of the arms' log odds between studies.
    targets : list of str, optional
        The treatments whose effects against the reference are scored; by default all.
    sm : {"OR", "RR", "RD", "IRR"}
        The measure. For "IRR", ``n`` is person-time and ``baseline_risk`` a rate.
    n_distribution : {"uniform", "log-uniform"}
        "log-uniform" gives many small studies and a few large ones.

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
    sm: Literal["OR", "RR", "RD", "IRR"] = "OR"
    n_distribution: Literal["uniform", "log-uniform"] = "uniform"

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
        sm = known_measure(self.sm, SCALES)
        limits = _range("baseline_risk", self.baseline_risk, _rate if sm == "IRR" else proportion)
        risks = np.outer(limits, np.ones(registry.k))
        chosen = names[1:] if self.targets is None else self.targets
        targets = np.array([match(name, names, "targets") for name in chosen], dtype=int)
        if not len(targets) or 0 in targets:
            raise DataError(f"targets must be among the treatments other than {names[0]!r}.")
        world = World(registry, names, _finite(self.effects.values()), 0, targets, risks, sizes)
        spread = choose("n_distribution", self.n_distribution, ["uniform", "log-uniform"])
        world = replace(world, sm=sm, log_uniform=spread == "log-uniform")
        extremes = risk_after(sm, np.array(limits)[:, None], world.effects)
        if sm != "IRR" and not (extremes.min() >= 0 and extremes.max() <= 1):
            raise DataError(
                f"With sm={sm!r}, these effects take the risks to between {extremes.min():.3g} and "
                f"{extremes.max():.3g}. Choose smaller effects, or another baseline_risk."
            )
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
        raise DataError("effects must be finite numbers, and logarithms for ratios.")
    return np.array(values, dtype=float)


def _rate(name: str, value: object) -> float:
    if not amount(name, value):
        raise DataError(f"{name} must be a rate above 0.")
    return amount(name, value)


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
    if view.sm not in SCALES or view.registry.reported:
        raise DataError(f"Simulation draws counts. Fit counts with one of sm={listing(SCALES)}.")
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
    if registry.time is None and (registry.n % 1 != 0).any():
        notes.append("Arm sizes were rounded.")
    values, at = np.nan_to_num(values), names.index(fit.reference_group)
    tau = _fitted_tau(fit, notes) if tau is None else amount("tau", tau)
    risks = np.tile(_baseline_risks(registry, values, view.sm, notes), (2, 1))
    sized = replace(registry, n=registry.n.round().clip(1), treatments=np.arange(registry.size))
    targets = np.delete(np.arange(len(names)), at)
    notes.append(f"tau = {tau:.4g}.")
    return World(sized, names, values, at, targets, risks, tau=tau, notes=(*notes,), sm=view.sm)


def _fitted_tau(fit: Fit, notes: list[str]) -> float:
    view = view_of(fit)
    if fit.random and np.isnan(fit.tau2) and view.estimate.arm_covariance:
        notes.append("tau is from the mean variance of the direct comparisons.")
        variances = contrast_variance(view.estimate.arm_covariance.S)[view.registry.edges]
        return float(variances.mean() ** 0.5)
    return float(np.nan_to_num(fit.tau)) if fit.random else 0.0


def _baseline_risks(registry: Registry, effects: Floats, sm: str, notes: list[str]) -> Floats:
    """Under which each study expects its own events; half an event if it had none."""
    study, effect, risk = registry.study, effects[registry.treat], SCALES[sm].risk
    most = np.inf if sm == "IRR" else np.bincount(study, registry.n) - 0.5
    events = np.bincount(study, registry.event).clip(0.5, most)
    low, high = np.full((2, registry.k), [[-60.0], [60.0]])
    for _ in range(50):
        middle = (low + high) / 2
        above = np.bincount(study, registry.exposure * risk(middle[study] + effect)) > events
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    if sm in ("OR", "IRR"):
        return risk(low)
    # On these scales the baseline must leave room for every arm's risk between 0 and 1.
    starts = study.searchsorted(np.arange(registry.k))
    least, greatest = np.minimum.reduceat(effect, starts), np.maximum.reduceat(effect, starts)
    if sm == "RD" and (greatest - least > 1).any():
        raise DataError("effects must be risk differences, which lie between -1 and 1.")
    possible = low.clip(-least, 1 - greatest) if sm == "RD" else np.minimum(low, -greatest)
    if moved := int((possible != low).sum()):
        notes.append(f"Baseline risks were moved in {moved} studies, to keep all within 0 and 1.")
    return risk(possible)
