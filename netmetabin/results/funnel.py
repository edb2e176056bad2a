"""The comparison-adjusted funnel plot (Chaimani and Salanti 2012), and its test."""

from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates import egger
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import number, pvalues
from netmetabin.display.plots import panels
from netmetabin.effects.measures import RATIOS
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError
from netmetabin.estimators.edges import study_effects
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.league import sequence
from netmetabin.results.plots import axis_name, pooled_model


def _points(fit: Fit, order: Any, pooled: str | None) -> pd.DataFrame:
    model, registry = fit._model, fit._model.registry
    if order is None:
        # The most studied treatments are usually the older ones, and so the comparators.
        studies = np.bincount(registry.treat) + registry.k * (np.arange(fit.n) == fit._reference)
        order = np.lexsort((np.bincount(registry.treat, np.nan_to_num(registry.exposure)), studies))
    else:
        order = sequence(order, fit._arms.treatments, fit._labels)
    rank, (one, other) = np.argsort(order), registry.pairs
    swap = rank[registry.treat[one]] > rank[registry.treat[other]]
    first, second = np.where(swap, registry.treat[[other, one]], registry.treat[[one, other]])
    y, v = study_effects(model.method, registry, model.options)
    points = pd.DataFrame(
        {
            "studlab": np.array(fit._arms.studies, dtype=object)[
                fit._arms.study[registry.arm[one]]
            ],
            "treat1": fit._labels[first],
            "treat2": fit._labels[second],
            "TE": np.where(swap, -y, y),
            "TE_direct": model.effects(pooled_model(fit, pooled), direct=True).TE[first, second],
            "seTE": np.sqrt(v),
        }
    )
    return points.assign(TE_adj=points["TE"] - points["TE_direct"])


@analysis
def funnel_test(fit: Fit, order: Any = None, *, pooled: str | None = None) -> Printout:
    """Egger's test on the comparison-adjusted funnel plot. The parameters are those of `funnel`.

    Returns
    -------
    Result
        ``to_frame()`` has ``bias``, ``se``, ``statistic``, ``df`` and ``pval``; ``points`` has
        what the plot draws.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> len(netmetabin(load_dataset("Dong2013")).funnel_test().points)
    73
    """
    points = _points(fit, order, pooled)
    used = points.dropna()
    test = egger(used["TE_adj"].to_numpy(), used["seTE"].to_numpy())
    cells = [number(test.bias), number(test.se), number(test.statistic, 2), str(test.df)]
    table = Table(["bias", "se", "t", "d.f.", "p-value"], [cells + pvalues([test.pval])], labels=0)
    notes = [
        f"{len(used)} of {len(points)} comparisons within studies have an effect and a "
        "direct estimate.",
        "Each is the earlier treatment in the order versus the later; all count as independent.",
    ]
    if len(used) < 10:
        notes.append("With fewer than 10 the test is unreliable, and it needs at least 3.")
    document: Document = [Heading("Egger's test of funnel plot asymmetry"), table, Text(notes)]
    return Printout(pd.DataFrame([test._asdict()]), document, {"points": points, **test._asdict()})


@analysis
def funnel(fit: Fit, order: Any = None, *, pooled: str | None = None, ax: Any = None) -> Any:
    """Each study's effects, centred on their comparison's direct estimate, with Egger's test.

    Parameters
    ----------
    fit : NetworkFit
    order : list of str, optional
        Each effect is the earlier treatment versus the later, so list them from new to old.
        By default from the least to the most studied, with the reference last.
    pooled : {"common", "random"}, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Dong2013")).funnel()
    """
    test = funnel_test(fit, order, pooled=pooled)
    groups = {
        f"{first} vs {second}": (points["TE_adj"].to_numpy(), points["seTE"].to_numpy())
        for (first, second), points in test.points.dropna().groupby(["treat1", "treat2"])
    }
    if not groups:
        raise DataError('No comparison has a finite direct estimate. Use method="LRP".')
    p = (
        "not available"
        if np.isnan(test.pval)
        else f"p = {pvalues([test.pval])[0]}".replace("= <", "<")
    )
    xlab = f"{axis_name(fit.sm)}, centred on the direct estimate of its comparison"
    title = f"Comparison-adjusted funnel plot (Egger's test: {p})"
    return panels.funnel(groups, critical(fit.level), fit.sm in RATIOS, xlab, title, ax)
