"""What Bayesian fits add: draws, diagnostics, and the weight of the priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import fixed
from netmetabin.errors import DataError, require
from netmetabin.estimators.bayes import ESS, RHAT, Run
from netmetabin.results.base import Printout
from netmetabin.results.comparison import Comparison, netbind
from netmetabin.results.fit import Fit, analysis


def _runs(fit: Fit) -> dict[str, Run]:
    if "runs" not in fit._model.estimate.facts:
        raise DataError(f'method={fit.method!r} draws no samples. Use method="Bayes".')
    return fit._model.estimate.facts["runs"]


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
    if "covariance" not in fit._model.estimate.facts:
        raise DataError(
            'This fit has no between-study covariance of arms. Use method="CD", or '
            'method="Bayes" with heterogeneity="HOM" or "HET".'
        )
    return fit._square(fit._model.estimate.facts["covariance"])


@analysis
def diagnostics(fit: Fit) -> Printout:
    """Rank-normalised split R-hat, effective sample size and divergences of a Bayesian fit.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes", chains=1, draws=200)
    >>> list(fit.diagnostics().to_frame())
    ['parameter', 'model', 'rhat', 'ess', 'divergences']
    """
    frames = []
    for model, run in _runs(fit).items():
        names = [
            f"{name} vs {fit._labels[run.anchor]}" for name in np.delete(fit._labels, run.anchor)
        ]
        taus = len(run.rhat) - len(names)
        names += ["tau"] * taus if taus < 2 else [f"tau of {name}" for name in names]
        columns = {"rhat": run.rhat, "ess": run.ess, "divergences": run.divergences}
        frames.append(pd.DataFrame({"parameter": names, "model": model, **columns}))
    frame = pd.concat(frames, ignore_index=True)
    table = {name: frame[name].tolist() for name in ("parameter", "model")}
    table |= {"R-hat": fixed(frame["rhat"], 3), "ESS": fixed(frame["ess"], 0)}
    document: Document = [
        Heading("Sampler diagnostics"),
        Table.of(table | {"divergences": frame["divergences"].tolist()}, labels=2),
        Text([f"Aim for R-hat up to {RHAT}, an ESS of at least {ESS}, and no divergence."]),
    ]
    return Printout(frame, document)


@analysis
def posterior(fit: Fit, model: str | None = None) -> dict[str, Any]:
    """A Bayesian fit's draws, each (chains, draws, ...).

    ``TE`` has each of ``trts`` versus the reference; random effects add ``tau``, for HET one for
    each other treatment in the order of `diagnostics`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes", chains=1, draws=200)
    >>> fit.posterior()["TE"].shape
    (1, 200, 4)
    """
    draws = _runs(fit)[fit._model_name(model)].draws
    effect = draws["effect"][..., fit._view.order] - draws["effect"][..., [fit._reference]]
    return {"TE": effect} | {name: x.copy() for name, x in draws.items() if name != "effect"}


@analysis
def to_arviz(fit: Fit, model: str | None = None) -> Any:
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
    labels = {"coords": {"treatment": np.array(fit.trts)[others]}, "dims": {"TE": ["treatment"]}}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **labels)
    return arviz.from_dict(groups, **labels)


@analysis
def prior_sensitivity(
    fit: Fit, priors: Mapping[str, Mapping[str, Any]] | None = None
) -> Comparison:
    """A Bayesian fit beside the same fit under other priors.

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
    _runs(fit)
    if priors is None:
        choices = [("effect", "normal(0, 2)"), ("effect", "uniform(-5, 5)")]
        if fit.random and not fit._model.options.heterogeneity:
            choices += [("tau", "halfnormal(0.5)"), ("tau", "uniform(0, 5)")]
        priors = {f"{what} ~ {prior}": {f"prior_{what}": prior} for what, prior in choices}
    others = [fit.update(**changes) for changes in priors.values()]
    return netbind(fit, *others, name=["as fitted", *priors])
