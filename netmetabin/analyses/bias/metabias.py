"""Tests of funnel plot asymmetry, for a network or for two treatments."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, p_values
from netmetabin.errors import DataError, warn
from netmetabin.estimators.methods.edges import study_effects
from netmetabin.estimators.two_treatments import asymmetry
from netmetabin.estimators.two_treatments.asymmetry import Asymmetry
from netmetabin.estimators.two_treatments.twoarm import Tables
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.order import listed
from netmetabin.fits.result import Tabulated
from netmetabin.fits.two_treatments.meta import MetaFit, parts_of
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, choose, whole
from netmetabin.public import analysis

BiasMethod = Literal["Egger", "Harbord", "Peters", "Begg", "Thompson"]
OLDER_NAMES = {"linreg": "Egger", "score": "Harbord", "rank": "Begg", "mm": "Thompson"}
OF_EFFECTS = {"Egger": asymmetry.egger, "Begg": asymmetry.begg, "Thompson": asymmetry.thompson}
RELIABLE = 10  # studies


@dataclass(frozen=True, repr=False, eq=False)
class FunnelTest(Tabulated):
    """What `metabias` and `funnel_test` return."""

    bias: float  #: The slope of the effects on their imprecision; for Begg's test, Kendall's score.
    se: float  #: Its standard error.
    statistic: float  #: Their ratio, which has a t distribution, or for Begg's test a normal one.
    df: float  #: Its degrees of freedom.
    pval: float  #: Its p-value.
    method_bias: BiasMethod  #: The test.
    _points: pd.DataFrame

    @property
    def p_value(self) -> float:
        """R's older name of ``pval``."""
        return self.pval

    @property
    def points(self) -> pd.DataFrame:
        """Each comparison within a study, as the plot draws it."""
        return self._points.copy()


class Comparators(list[str]):
    """In place of an order of all treatments: only the comparisons with these count."""


def centred_points(view: FitView, order: Order | None, pooled: str | None) -> pd.DataFrame:
    registry, comparators = view.registry, view.trts
    if isinstance(order, Comparators):
        comparators = listed(order, view.trts)
        order = [*(name for name in view.trts if name not in comparators), *comparators]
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
    points = points[points["treat2"].isin(comparators)].reset_index(drop=True)
    return points.assign(TE_adj=points["TE"] - points["TE_direct"])


@analysis
def metabias(
    fit: Fit | MetaFit,
    order: Order | None = None,
    *,
    method_bias: BiasMethod | None = None,
    pooled: ModelName | None = None,
    k_min: int = RELIABLE,
) -> FunnelTest:
    """Test whether small studies show other effects than large ones, as under publication bias.

    Parameters
    ----------
    fit : NetworkFit or MetaFit
    order, pooled : optional
        For a network, as in `funnel`.
    method_bias : {"Egger", "Harbord", "Peters", "Begg", "Thompson"}, optional
        By default Harbord's test for the odds ratios of `metabin`, and else Egger's. An odds ratio
        and its standard error are correlated, which Egger's test takes for asymmetry. Harbord's and
        Peters' avoid that; they are for the odds and risk ratios of two treatments.
    k_min : int
        With fewer studies there is no test, and a warning.

    Returns
    -------
    FunnelTest
        ``to_frame()`` has ``bias``, ``se``, ``statistic``, ``df`` and ``pval``; ``points`` has
        what the plot draws.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> two = netmetabin(load_dataset("Pagliaro1992")).netpairwise()["sclerotherapy:control"]
    >>> metabias(two).method_bias
    'Harbord'
    """
    method = None if method_bias is None else named_test(method_bias)
    if isinstance(fit, MetaFit):
        if order is not None or pooled is not None:
            raise DataError("order and pooled are for networks. Leave them out.")
        method, test, points, notes = _of_two_treatments(fit, method)
    else:
        method, test, points, notes = _of_network(view_of(fit), method or "Egger", order, pooled)
    if (k := len(points.dropna())) < whole("k_min", k_min):
        test = Asymmetry()
        notes.append(
            f"There is no test, as {k} effects are too few. Set k_min=3 to have it even so."
        )
        warn(notes[-1])
    elif k < RELIABLE:
        notes.append(f"With fewer than {RELIABLE} the test is unreliable, and it needs at least 3.")
    columns: dict[str, Column] = {"bias": decimals([test.bias]), "se": decimals([test.se])}
    columns["z" if method == "Begg" else "t"] = decimals([test.statistic], 2)
    columns |= {"d.f.": decimals([test.df], 0), "p-value": p_values([test.pval])}
    heading = Heading(f"{title_of(method)} of funnel plot asymmetry")
    document: Document = [heading, Table.of(columns, labels=0), Text(notes)]
    return FunnelTest(pd.DataFrame([test._asdict()]), document, *test, method, points)


def named_test(name: str) -> BiasMethod:
    return choose("method_bias", OLDER_NAMES.get(name, name), get_args(BiasMethod))


def title_of(method: BiasMethod) -> str:
    return "Peters' test" if method == "Peters" else f"{method}'s test"


Tested = tuple[BiasMethod, Asymmetry, pd.DataFrame, list[str]]


def _of_network(
    view: FitView, method: BiasMethod, order: Order | None, pooled: str | None
) -> Tested:
    if method not in OF_EFFECTS:
        raise DataError(
            f"{title_of(method)} is for two treatments. Use it on netpairwise()[...], or use "
            'method_bias="Egger".'
        )
    points = centred_points(view, order, pooled)
    used = points.dropna()
    notes = [
        f"{len(used)} of {len(points)} comparisons within studies have an effect and a "
        "direct estimate.",
        "Each is the earlier treatment in the order versus the later; all count as independent.",
    ]
    test = OF_EFFECTS[method](used["TE_adj"].to_numpy(), used["seTE"].to_numpy())
    return method, test, points, notes


def _of_two_treatments(fit: MetaFit, method: BiasMethod | None) -> Tested:
    points, tables = fit.studies()[["studlab", "TE", "seTE"]], parts_of(fit).tables
    TE, seTE, notes = points["TE"].to_numpy(), points["seTE"].to_numpy(), []
    known, binary = np.isfinite(seTE), tables is not None and fit.sm in ("OR", "RR")
    method = method or ("Harbord" if binary and fit.sm == "OR" else "Egger")
    if method in OF_EFFECTS:
        test = OF_EFFECTS[method](TE[known], seTE[known])
        if binary:
            notes.append("For counts this test finds asymmetry too often; Harbord's does not.")
    elif tables is not None and binary:
        known &= ~tables.uninformative
        tables = Tables(tables.a[known], tables.n1[known], tables.c[known], tables.n2[known])
        harbord = method == "Harbord"
        test = asymmetry.harbord(fit.sm, tables) if harbord else asymmetry.peters(TE[known], tables)
    else:
        raise DataError(
            f"{title_of(method)} needs the odds or risk ratios of metabin(). Use "
            'method_bias="Egger".'
        )
    return method, test, points, [f"{known.sum()} of {len(known)} studies take part.", *notes]


@analysis
def funnel_test(
    fit: Fit, order: Order | None = None, *, pooled: ModelName | None = None
) -> FunnelTest:
    """Egger's test on the comparison-adjusted funnel plot, however few its points; see `metabias`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> len(netmetabin(load_dataset("Dong2013")).funnel_test().points)
    73
    """
    view_of(fit)
    return metabias(fit, order, pooled=pooled, k_min=0)
