"""Joint draws of every treatment's absolute risk, for a decision model (Daly et al. 2021, 3.4)."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd
import scipy

from netmetabin.analyses.decision.reference_level import Baseline, ReferenceLevel, reference_level
from netmetabin.analyses.tables.baseline import OF_RISKS
from netmetabin.arrays import Floats
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import with_limits
from netmetabin.effects.measures import risk_after
from netmetabin.errors import DataError, listing
from netmetabin.estimators.engines.glmm.links import Hazards
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, amount, whole
from netmetabin.public import analysis

PARTS = {"ordered": "category", "competing": "cause"}


class DrawArguments(TypedDict, total=False):
    followup: float | None
    draws: int
    seed: int
    model: ModelName | None


class RiskDraws(Tabulated):
    """What `risk_draws` returns."""


@analysis
def risk_draws(
    fit: Fit, baseline_risk: Baseline = "predictive", **options: Unpack[DrawArguments]
) -> RiskDraws:
    """Draws of the risk under every treatment. One draw has all treatments, categories and causes,
    so that their correlations reach the decision model.

    Parameters
    ----------
    fit : NetworkFit
        By any method. The mean effects are drawn from its posterior or its normal approximation.
    baseline_risk : "predictive", "pooled", a number or a distribution
        The reference's risk. The first two come from its own arms: that of a new trial, or the
        typical one. A number is taken as known; for ordered categories it is the risk of being
        above the lowest, and for rate ratios a rate. "normal(-2.2, 0.55)" is on the scale of the
        link. Competing causes take a mapping of numbers or of distributions.
    followup : float, optional
        For hazard and rate ratios: the time by which the risks are wanted, in the data's units.
    draws, seed : int
        By default 10,000 and 0.
    model : {"common", "random"}, optional
        By default random effects, if the fit has them.

    Returns
    -------
    RiskDraws
        ``to_frame()`` has ``draw``, ``treatment`` and ``risk``, or ``rate`` for rates without a
        ``followup``. Competing risks add ``cause``; ordered ones ``category`` and ``at_least``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> draws = netmetabin(load_dataset("Dong2013")).risk_draws("normal(-3, 0.2)").to_frame()
    >>> draws.pivot(index="draw", columns="treatment", values="risk").shape
    (10000, 6)
    """
    view = view_of(fit)
    if view.sm not in (*OF_RISKS, "IRR", "probit"):
        raise DataError(f"sm={view.sm!r} gives no risks. Use {listing([*OF_RISKS, 'IRR'])}.")
    model, size = (
        view.plotted_model(options.get("model")),
        whole("draws", options.get("draws", 10_000), 2),
    )
    rng = np.random.default_rng(whole("seed", options.get("seed", 0)))
    effects, cutpoints, doubts = _effects(view, model, rng, size)
    level = reference_level(view, baseline_risk, np.median(cutpoints, axis=0), rng, size)
    followup = _followup(view, level, options.get("followup"))
    names, risks = _risks(view, level.draws[:, None], effects, cutpoints, followup)
    quantity = "rate" if view.sm == "IRR" and followup is None else "risk"
    if quantity == "risk" and (beyond := ((risks < 0) | (risks > 1)).mean()):
        doubts.append(f"{100 * beyond:.2g}% of the risks lay beyond 0 or 1, and were cut there.")
        risks = risks.clip(0, 1)
    frame = _tidy(view, names, quantity, risks[:, view.order])
    by_then = "" if followup is None else f" by the time {followup:g}"
    lines = [
        f"Against {view.reference_name!r}, with the mean effects of the {model} effects model.",
        level.source,
        f"to_frame() has the {size:,} draws. Keep each draw's rows together.",
    ]
    document: Document = [
        Heading(f"Absolute {quantity}s{by_then}"),
        risk_table(frame, view.level),
        Text(lines),
        view.warned([*level.doubts, *doubts]),
    ]
    return RiskDraws(frame, document)


def _effects(
    view: FitView, model: str, rng: np.random.Generator, size: int
) -> tuple[Floats, Floats, list[str]]:
    """(draws, treatments, causes) against the reference, (draws, cut-points), and warnings."""
    known = np.isfinite(view.effects(model).seTE[view.reference])[:, None]
    if view.registry.kind == "events":
        levels, cutpoints = view.effects(model).sample(rng, size)[..., None], np.zeros((size, 1))
    else:
        joint = view.estimate.joint[model]
        beta = joint.draws(rng, size)
        levels, cutpoints = np.tensordot(beta, joint.levels, (1, 2)), beta @ joint.cutpoints.T
        if not joint.studies.links_cutpoints():
            raise DataError(
                "No chain of studies with several cut-points links them all, so the risks of the "
                "categories are not known. Leave out the categories that stand alone."
            )
        if not joint.sample:
            parts = np.array([own.bounded_parts() for own in joint.studies.each_cause()]).T
            known = parts == parts[view.reference]
    effects = np.where(known, levels - levels[:, [view.reference]], np.nan)
    unknown = listing(view.labels[~known.all(axis=1)])
    doubts = [f"No risks for {unknown}, for want of an estimate with a standard error."]
    return effects, cutpoints, doubts if unknown else []


def _followup(view: FitView, level: ReferenceLevel, given: float | None) -> float | None:
    if given is None:
        if view.sm == "HR" and level.per_time and "followup" in view.origin.arguments:
            raise DataError("The risks depend on the time. Give followup=, in the data's units.")
        return None
    if view.sm not in ("HR", "IRR"):
        raise DataError("followup= is for hazard and rate ratios. Leave it out.")
    if not level.per_time:
        raise DataError(
            "This baseline is a risk over a whole follow-up, so followup= cannot rescale it. Leave "
            "it out, or fit the data with their followup= column and pool the baseline."
        )
    if not amount("followup", given):
        raise DataError("followup must be above 0.")
    return float(given)


def _risks(
    view: FitView, level: Floats, effects: Floats, cutpoints: Floats, followup: float | None
) -> tuple[list[str], Floats]:
    """The categories or causes, if any, and (draws, treatments, those) risks."""
    observed, eta = view.registry.observed, level + effects
    if observed and observed.kind == "ordered":
        F = scipy.special.ndtr if view.sm == "probit" else scipy.special.expit
        # Normal draws can put two close cut-points out of order.
        at_least = F(eta - np.maximum.accumulate(cutpoints, axis=1)[:, None])
        names = [f"below {observed.names[0]}", *observed.names]
        return names, -np.diff(at_least, prepend=1, append=0)
    if view.sm == "IRR" and followup is None:
        return [], np.exp(eta)
    if view.sm in ("HR", "IRR"):
        risks = np.exp(Hazards(np.empty(0), np.array(followup or 1.0)).log_p(eta))
        if observed and observed.kind == "competing":
            return ["no event", *observed.names], risks
        return [], risks[..., 1:]
    return [], risk_after(view.sm, scipy.special.expit(level), effects)


def _tidy(view: FitView, names: list[str], quantity: str, risks: Floats) -> pd.DataFrame:
    axes: dict[str, Sequence[object]] = {"draw": range(1, len(risks) + 1), "treatment": view.trts}
    axes |= {PARTS[view.registry.kind]: names} if names else {}
    frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    frame[quantity] = risks.ravel()
    if view.registry.kind == "ordered":
        frame["at_least"] = risks[..., ::-1].cumsum(axis=-1)[..., ::-1].ravel()
    return frame


def risk_table(frame: pd.DataFrame, level: float, lead: str = "") -> Table:
    quantity = "rate" if "rate" in frame else "risk"
    part = next((name for name in PARTS.values() if name in frame), None)
    columns: dict[str, Column] = {"Treatment": frame["treatment"].unique()}
    for name, own in frame.groupby(part, sort=False) if part else [(quantity.capitalize(), frame)]:
        values = (1000 * own[quantity]).groupby(own["treatment"], sort=False)
        ends = values.quantile((1 - level) / 2), values.quantile((1 + level) / 2)
        columns[str(name)] = with_limits(values.mean(), *ends, 1)
    unit = "units of person-time" if quantity == "rate" else "patients"
    return Table.of(columns, f"{lead}Mean and {100 * level:g}% interval per 1,000 {unit}:")
