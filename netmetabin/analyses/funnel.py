"""The comparison-adjusted funnel plot (Chaimani and Salanti 2012), and its test."""

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.columns import decimals, p_values
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.numbers import MISSING, pvalues
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, GREY, Canvas, palette
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.effects.tails import critical, two_sided
from netmetabin.errors import DataError
from netmetabin.estimators.regression import Regression
from netmetabin.estimators.two_treatments.edges import study_effects
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 24  # comparisons in the legend
STYLES = [(f"C{colour}", marker) for marker, colour in product("os^Dv", range(10))]


@dataclass(frozen=True, repr=False, eq=False)
class FunnelTest(Tabulated):
    """What `funnel_test` returns."""

    bias: float  #: The slope of the centred effects on their standard errors.
    se: float  #: Its standard error.
    statistic: float  #: Their ratio, which has a t distribution.
    df: int  #: Its degrees of freedom.
    pval: float  #: Its p-value.
    _points: pd.DataFrame

    @property
    def points(self) -> pd.DataFrame:
        """Each comparison within a study, as the plot draws it."""
        return self._points.copy()


class Asymmetry(NamedTuple):
    bias: float
    se: float
    statistic: float
    df: int
    pval: float


def egger(TE: Floats, seTE: Floats) -> Asymmetry:
    """Egger et al. (1997): weighted regression of the effects on their standard errors."""
    if len(TE) < 3 or np.ptp(seTE) < 1e-9 * seTE.max():
        return Asymmetry(np.nan, np.nan, np.nan, max(len(TE) - 2, 0), np.nan)
    regression = Regression(np.column_stack([np.ones_like(seTE), seTE]), TE, seTE**2)
    fit = regression.solve()
    se = np.sqrt(fit.cov[1, 1] * fit.Q / regression.df) if fit.Q > 1e-20 else np.nan
    t = fit.beta[1] / se
    return Asymmetry(fit.beta[1], se, t, regression.df, two_sided(t, regression.df))


def _points(view: FitView, order: Order | None, pooled: str | None) -> pd.DataFrame:
    registry = view.registry
    if order is None:
        # The most studied treatments are usually the older ones, and so the comparators.
        patients = np.bincount(registry.treat, np.nan_to_num(registry.exposure))
        is_reference = np.arange(view.size) == view.reference
        rank = np.lexsort((patients, np.bincount(registry.treat), is_reference)).argsort()
    else:
        rank = view.reordered(order).order.argsort()
    one, other = registry.pairs
    swap = rank[registry.treat[one]] > rank[registry.treat[other]]
    first, second = np.where(swap, registry.treat[[other, one]], registry.treat[[one, other]])
    y, v = study_effects(view.method, registry)
    points = pd.DataFrame(
        {
            "studlab": view.study_names(one),
            "treat1": view.labels[first],
            "treat2": view.labels[second],
            "TE": np.where(swap, -y, y),
            "TE_direct": view.direct(view.plotted_model(pooled)).TE[first, second],
            "seTE": np.sqrt(v),
        }
    )
    return points.assign(TE_adj=points["TE"] - points["TE_direct"])


@analysis
def funnel_test(
    fit: Fit, order: Order | None = None, *, pooled: ModelName | None = None
) -> FunnelTest:
    """Egger's test on the comparison-adjusted funnel plot. The parameters are those of `funnel`.

    Returns
    -------
    FunnelTest
        ``to_frame()`` has ``bias``, ``se``, ``statistic``, ``df`` and ``pval``; ``points`` has
        what the plot draws.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> len(netmetabin(load_dataset("Dong2013")).funnel_test().points)
    73
    """
    points = _points(view_of(fit), order, pooled)
    used = points.dropna()
    test = egger(used["TE_adj"].to_numpy(), used["seTE"].to_numpy())
    columns: dict[str, Column] = {"bias": decimals([test.bias]), "se": decimals([test.se])}
    columns |= {
        "t": decimals([test.statistic], 2),
        "d.f.": [test.df],
        "p-value": p_values([test.pval]),
    }
    table = Table.of(columns, labels=0)
    notes = [
        f"{len(used)} of {len(points)} comparisons within studies have an effect and a "
        "direct estimate.",
        "Each is the earlier treatment in the order versus the later; all count as independent.",
    ]
    if len(used) < 10:
        notes.append("With fewer than 10 the test is unreliable, and it needs at least 3.")
    document: Document = [Heading("Egger's test of funnel plot asymmetry"), table, Text(notes)]
    return FunnelTest(pd.DataFrame([test._asdict()]), document, *test, points)


@analysis
def funnel(
    fit: Fit, order: Order | None = None, *, pooled: ModelName | None = None, ax: Canvas = None
) -> "Axes":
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
    view, test = view_of(fit), funnel_test(fit, order, pooled=pooled)
    points = test.points.dropna()
    groups = {f"{a} vs {b}": own for (a, b), own in points.groupby(["treat1", "treat2"])}
    if not groups:
        raise DataError('No comparison has a finite direct estimate. Use method="LRP".')
    named = len(groups) <= MOST_NAMED
    panel = canvas.axes(ax, (6.8 + canvas.width(groups, FONT - 1) / 72 if named else 6.2, 5))
    handles = []
    for index, own in enumerate(groups.values()):
        colour, marker = STYLES[index] if named else (palette(panel).accent, "o")
        x = natural(view.sm, own["TE_adj"].to_numpy())
        handles.append(panel.scatter(x, own["seTE"], 22, colour, marker=marker, alpha=0.75))
    depth = 1.05 * points["seTE"].max()
    edges = natural(view.sm, critical(view.shown.level) * depth * np.array([-1, 0, 1]))
    panel.plot(edges, [depth, 0, depth], ":", color=GREY)
    panel.axvline(edges[1], color=GREY, linewidth=0.8, zorder=0)
    panel.set(xscale="log" if view.is_ratio else "linear", ylim=(depth, 0))
    if view.is_ratio:
        canvas.ratio_ticks(panel.xaxis, *panel.get_xlim())
    [p] = pvalues([test.pval])
    result = "not available" if p == MISSING else f"p {p}" if p.startswith("<") else f"p = {p}"
    canvas.label(
        panel,
        f"{capitalised_title(view.sm)}, centred on the direct estimate of its comparison",
        "Standard error",
        f"Comparison-adjusted funnel plot (Egger's test: {result})",
    )
    if named:
        canvas.legend(panel, handles, list(groups))
    return panel
