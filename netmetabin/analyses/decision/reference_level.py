"""Draws of the reference treatment's level: its log odds, log hazard, log rate or probit."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import DataError, counted, listing
from netmetabin.estimators.core.priors import Prior, read_prior
from netmetabin.estimators.engines.glmm.observations import Observations, ranks
from netmetabin.estimators.methods.bayes.bayes import BASELINES, Bayes
from netmetabin.estimators.methods.bayes.reference_arms import sample_baseline
from netmetabin.fits.view import FitView
from netmetabin.options import amount, proportion

Baseline: TypeAlias = float | str | Mapping[str, float] | Mapping[str, str]
FROM_ARMS = ("predictive", "pooled")


class ReferenceLevel(NamedTuple):
    draws: Floats  # (draws, causes)
    source: str
    per_time: bool  # whether a hazard is for one unit of time, and not for a whole follow-up
    doubts: tuple[str, ...] = ()


def scale_of(view: FitView) -> str:
    """Risk ratios and differences are applied to a risk that is modelled by its log odds."""
    return view.sm if view.sm in BASELINES else "OR"


def reference_level(
    view: FitView, given: object, cutpoints: Floats, rng: np.random.Generator, size: int
) -> ReferenceLevel:
    if isinstance(given, str) and given.casefold() in FROM_ARMS:
        return _from_arms(view, given.casefold() == "predictive", cutpoints, rng, size)
    values = _by_cause(view, given)
    if all(isinstance(value, str) for value in values):
        priors = [_distribution(value) for value in values]
        draws = np.column_stack([prior.value(rng.standard_normal(size)) for prior in priors])
        source = f"The reference's {BASELINES[scale_of(view)]} are drawn from {listing(priors)}."
        return ReferenceLevel(draws, source, per_time=True)
    check = amount if view.sm == "IRR" else proportion
    known = np.array([check("baseline_risk", value) for value in values])
    source = f"Under the reference, {listing(f'{x:g}' for x in known)} is taken as known."
    return ReferenceLevel(np.tile(_linked(view, known), (size, 1)), source, view.sm == "IRR")


def _by_cause(view: FitView, given: object) -> list[object]:
    observed = view.registry.observed
    if not (observed and observed.kind == "competing"):
        return [given]
    if not isinstance(given, Mapping) or set(given) != set(observed.names):
        raise DataError(
            f"baseline_risk must map each of {listing(map(repr, observed.names))} to its risk or "
            'its distribution, or be "predictive" or "pooled".'
        )
    return [given[name] for name in observed.names]


def _distribution(text: object) -> Prior:
    try:
        return read_prior("prior_baseline", text)
    except DataError:
        raise DataError(
            f'baseline_risk={text!r} is not known. Give "predictive", "pooled", a number, or a '
            'distribution on the scale of the link, as "normal(-2.2, 0.55)".'
        ) from None


def _linked(view: FitView, risk: Floats) -> Floats:
    scale = scale_of(view)
    if scale == "HR":
        if risk.sum() >= 1:
            raise DataError("The causes' risks add up to 1 or more. Give smaller ones.")
        return np.log(-np.log1p(-risk.sum()) * risk / risk.sum())
    return {"OR": scipy.special.logit, "probit": scipy.special.ndtri, "IRR": np.log}[scale](risk)


def _from_arms(
    view: FitView, predictive: bool, cutpoints: Floats, rng: np.random.Generator, size: int
) -> ReferenceLevel:
    """Of all the reference's arms, also those that the method dropped for having no events."""
    source = view.model.source
    studies = Observations.of(source, scale_of(view), ranks(source, None))
    is_reference = source.treatments[studies.treat] == view.registry.treatments[view.reference]
    counts = ~studies.is_reported & np.isfinite(studies.observed.size[studies.row])
    if not len(own := np.flatnonzero(is_reference & counts)):
        raise DataError("The reference's arms have no counts. Give baseline_risk yourself.")
    sampler = Bayes(seed=int(rng.integers(2**32)))
    sample = sample_baseline(sampler, studies, own, cutpoints)
    chosen = rng.integers(sampler.chains * sampler.draws, size=size)
    m, s = (np.concatenate(x)[chosen] for x in (sample.beta, sample.named["tau"]))
    what = "that of a new trial" if predictive else "the typical one"
    arms = counted(len(own), "arm")
    text = f"The baseline is {what}, by a random effects model of the reference's {arms}."
    doubts = []
    if not (run := sample.run({}, np.empty((2, 0), int), {"effect": sample.beta})).converged:
        doubts.append(f"The model of the baseline may not have converged ({run}).")
    if (
        not np.nansum(studies.observed.counts[studies.row[own]], axis=0).all()
        and not cutpoints.any()
    ):
        doubts.append(
            "The reference's arms lack events, so only a vague prior bounds its risk from below. "
            "Give baseline_risk yourself."
        )
    draws = m + s * rng.standard_normal(m.shape) if predictive else m
    per_time = view.sm == "IRR" or "followup" in view.origin.arguments
    return ReferenceLevel(draws, text, per_time, tuple(doubts))
