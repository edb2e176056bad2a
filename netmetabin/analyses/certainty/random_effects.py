"""What the ratings need of a random effects model, also for a fit that has none."""

from typing import NamedTuple

import numpy as np

from netmetabin.analyses.contributions.weights import has_study_weights
from netmetabin.arrays import Floats
from netmetabin.data.validate import fractional
from netmetabin.estimators.core.effects import Effects, Test
from netmetabin.estimators.engines.homogeneity import consistency_test
from netmetabin.estimators.methods.catalogue import method_named
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.fits.cautions import ALPHA
from netmetabin.fits.model import Model, fit_parts
from netmetabin.fits.sparsity import RARE, Arguments, has_few_zeros
from netmetabin.fits.view import FitView

BY_MOMENTS: Arguments = {"method": "IV"}  # as CINeMA fits it


class Prediction(NamedTuple):
    lower: Floats
    upper: Floats
    source: str  # empty if it is the fit's own


def _refitted(model: Model, arguments: Arguments) -> list[Model]:
    if model.registry.reported:  # of whatever measure
        return fit_parts(InverseVariance(), model.available)
    method = method_named(arguments["method"], arguments | {"sm": model.method.sm})
    return fit_parts(method, model.available)


def _for_predictions(model: Model) -> Arguments:
    """CINeMA's own model, unless zero cells or rare events would bias it."""
    registry, sm = model.available, model.method.sm
    if registry.reported or sm not in ("OR", "IRR") or fractional(registry.event, registry.n).any():
        return BY_MOMENTS
    if has_few_zeros(registry) and not registry.event.sum() < RARE * registry.n.sum():
        return BY_MOMENTS
    return {"method": "NCH", "exact": True, "random": True, "method_ci": "averaged"}


def prediction(view: FitView) -> Prediction:
    """For every two treatments; NaN where too few studies show how they vary."""
    model, size = view.model.usual, view.size
    parts, source = [model], ""
    if not (model.method.predicts and "random" in model.estimate.models):
        parts = _refitted(model, _for_predictions(model))
        source = parts[0].description.title if parts else ""
    limits = np.full((2, size, size), np.nan)
    for part in (each for each in parts if each.registry.residual_df > 1):
        _, mine, theirs = np.intersect1d(
            view.registry.treatments, part.registry.treatments, return_indices=True
        )
        own = part.effects("random").prediction(
            part.estimate.tau2, part.registry.residual_df, view.shown.level_predict
        )
        limits[:, mine[:, None], mine] = np.array(own)[:, theirs[:, None], theirs]
    if view.method.borrows_from:  # the same spread between trials, about the borrowed estimates
        part = max(parts, key=lambda each: each.registry.k, default=model)
        spread = part.estimate.tau2, part.registry.residual_df, view.shown.level_predict
        effects = view.effects(view.models[-1])
        limits = np.array(Effects(effects.theta, effects.cov, effects.part).prediction(*spread))
    return Prediction(limits[0], limits[1], source)


def design_by_treatment(model: Model) -> Test:
    """The test of inconsistency that allows for heterogeneity within designs.

    Sparse counts that show no heterogeneity take the test that needs no continuity correction.
    """
    if not (has_study_weights(model) or model.method.random):
        sparse = not model.registry.reported and not has_few_zeros(model.available)
        if sparse and not model.homogeneity.pval < ALPHA:
            return consistency_test(model.expected)
        parts = _refitted(model, BY_MOMENTS)
        if not parts:
            return Test()
        model = max(parts, key=lambda part: part.registry.k)
    return model.consistency_random
