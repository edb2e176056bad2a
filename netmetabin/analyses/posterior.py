"""What Bayesian fits add: draws, diagnostics, and the weight of the priors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netmetabin.analyses.comparison import Comparison, netbind
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals
from netmetabin.errors import DataError, require
from netmetabin.estimators.engines.glmm.convergence import ESS, RHAT, Run
from netmetabin.fits.fit import AnyFit, Fit, refit, view_of, view_of_any
from netmetabin.fits.result import Tabulated
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName
from netmetabin.public import analysis, public

if TYPE_CHECKING:
    from arviz import InferenceData


def _runs(view: FitView) -> Mapping[str, Run]:
    if not view.estimate.runs:
        raise DataError(f'method={view.method.name!r} draws no samples. Use method="Bayes".')
    return view.estimate.runs


@analysis
def between_study_covariance(fit: Fit) -> pd.DataFrame:
    """The covariance of the arms' log odds between studies, for CD and for Bayes' HOM and HET.

    An element that the data cannot identify is NaN.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Stettler2007"), method="CD").between_study_covariance().shape
    (3, 3)
    """
    return view_of(fit).arm_covariance()


class Diagnostics(Tabulated):
    """What `diagnostics` returns."""


@analysis
def diagnostics(fit: Fit) -> Diagnostics:
    """Rank-normalised and folded R-hat, effective sample sizes and divergences of a Bayesian fit.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes", chains=1, draws=200)
    >>> list(fit.diagnostics().to_frame())
    ['parameter', 'model', 'rhat', 'ess', 'divergences', 'ess_tail']
    """
    view, frames = view_of_any(fit), []
    for model, run in _runs(view).items():
        names = [f"{a} vs {b}" for a, b in view.labels[run.compared].T]
        several = run.further.count("tau") > 1
        names += [f"tau of {name}" for name in names] if several else run.further
        columns = {"rhat": run.rhat, "ess": run.ess, "divergences": run.divergences}
        columns["ess_tail"] = run.ess_tail
        frames.append(pd.DataFrame({"parameter": names, "model": model, **columns}))
    frame = pd.concat(frames, ignore_index=True)
    table: dict[str, Column] = {name: frame[name] for name in ("parameter", "model")}
    table |= {"R-hat": decimals(frame["rhat"], 3), "ESS": decimals(frame["ess"], 0)}
    table["Tail ESS"] = decimals(frame["ess_tail"], 0)
    document: Document = [
        Heading("Sampler diagnostics"),
        Table.of(table | {"divergences": frame["divergences"]}, labels=2),
        Text([f"Aim for R-hat up to {RHAT}, both ESS at least {ESS}, and no divergence."]),
    ]
    return Diagnostics(frame, document)


@public
def posterior(fit: Fit, model: ModelName | None = None) -> dict[str, NDArray[np.float64]]:
    """A Bayesian fit's draws, each (chains, draws, ...).

    ``TE`` has each of ``trts`` versus the reference; random effects add ``tau``, for HET one for
    each other treatment in the order of `diagnostics`. Ordered categories add each ``cutpoint``
    after the first.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes", chains=1, draws=200)
    >>> fit.posterior()["TE"].shape
    (1, 200, 4)
    """
    view = view_of(fit)
    draws = _runs(view)[view.model_name(model)].draws
    effect = draws["effect"][..., view.order] - draws["effect"][..., [view.reference]]
    return {"TE": effect} | {name: x.copy() for name, x in draws.items() if name != "effect"}


@analysis
def to_arviz(fit: Fit, model: ModelName | None = None) -> "InferenceData":
    """A Bayesian fit's draws for ArviZ, with ``TE`` for each treatment but the reference.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes", chains=1, draws=200)
    >>> fit.to_arviz().posterior["TE"].dims
    ('chain', 'draw', 'treatment')
    """
    arviz, draws = require("arviz", "bayes"), posterior(fit, model)
    others = [name != fit.reference_group for name in fit.trts]
    draws["TE"] = draws["TE"][..., others]
    groups = {"sample_stats": {"diverging": draws.pop("diverging")}, "posterior": draws}
    axes = {"coords": {"treatment": np.array(fit.trts)[others]}, "dims": {"TE": ["treatment"]}}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **axes)
    return arviz.from_dict(groups, **axes)


@public
def prior_sensitivity(
    fit: AnyFit, priors: Mapping[str, Mapping[str, object]] | None = None
) -> Comparison[AnyFit]:
    """A fit that has priors, by Bayes or averaged over tau, beside the same fit under others.

    Parameters
    ----------
    fit : NetworkFit
    priors : dict, optional
        Arguments for ``update()`` by name, as ``{"tight": {"prior_tau": "halfnormal(0.5)"}}``.
        By default a narrow normal and a uniform prior for the effects, and with random effects
        a narrow and a wide one for tau.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes", chains=1, draws=200)
    >>> list(fit.prior_sensitivity({"tight": {"prior_effect": "normal(0, 1)"}}).fits)
    ['as fitted', 'tight']
    """
    view = view_of(fit)
    if not view.method.alternative_priors:
        raise DataError(
            'This fit has no prior. Use method="Bayes", or method="NCH" with method_ci="averaged".'
        )
    if priors is None:
        choices = view.method.alternative_priors
        priors = {f"{what} ~ {prior}": {f"prior_{what}": prior} for what, prior in choices}
    others = [refit(fit, dict(changes)) for changes in priors.values()]
    return netbind(fit, *others, name=["as fitted", *priors])
