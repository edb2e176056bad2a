"""Confidence distributions of one contrast or of several (Yang et al. 2014)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike, NDArray

from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import level_name, number, pvalues
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, GREY, Canvas, palette
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.effects.tails import chi2_tail, critical, two_sided
from netmetabin.errors import DataError
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result, Tabulated
from netmetabin.fits.tables import effect_table
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, whole
from netmetabin.public import analysis, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Contrast = Sequence[Treatment] | Mapping[Treatment, float] | Mapping[str, float]
Values = float | NDArray[np.float64]


def _weights(view: FitView, contrast: Contrast) -> tuple[str, Floats]:
    """A contrast's name and its weight for each treatment."""
    if not isinstance(contrast, Mapping) and np.shape(contrast) != (2,):
        raise DataError('A contrast is two treatments, ("A", "B"), or weights, {"A": 1, "B": -1}.')
    terms = (
        contrast.items() if isinstance(contrast, Mapping) else zip(contrast, (1, -1), strict=True)
    )
    weights = np.zeros(view.size)
    for name, weight in terms:
        weights[view.find(name, "contrast")] += weight
    if not (weights.any() and abs(weights.sum()) < 1e-9):
        raise DataError("A contrast needs different treatments, with weights that add up to 0.")
    used = np.argsort(-weights, kind="stable")[np.sort(-weights) != 0]
    if weights[used].tolist() == [1, -1]:
        return " vs ".join(view.labels[used]), weights
    return " ".join(f"{weights[i]:+g} {view.labels[i]}" for i in used), weights


def _moments(
    view: FitView, contrasts: Sequence[Contrast], model: str | None
) -> tuple[list[str], Floats, Floats]:
    effects = view.effects(view.model_name(model))
    if not effects.wald:
        raise DataError(
            "This fit's intervals are not those of a normal distribution. Use posterior() for "
            'method="Bayes", or method_ci="Wald".'
        )
    if not len(contrasts):
        raise DataError('Give at least one contrast, as in [("A", "B")].')
    names, rows = zip(*(_weights(view, contrast) for contrast in contrasts), strict=True)
    Q = np.array(rows)
    if np.isnan(effects.seTE[np.ix_(Q.any(axis=0), Q.any(axis=0))]).any():
        raise DataError("A contrast has no standard error in this fit. Leave that treatment out.")
    return list(names), Q @ effects.theta, Q @ effects.cov @ Q.T


def _frame(view: FitView, names: list[str], TE: Floats, seTE: Floats, z: float) -> pd.DataFrame:
    shown = {"estimate": TE, "lower": TE - z * seTE, "upper": TE + z * seTE}
    columns: dict[str, Any] = {"contrast": names, "TE": TE, "seTE": seTE}
    columns |= {key: natural(view.sm, values) for key, values in shown.items()}
    return pd.DataFrame(columns | {"statistic": TE / seTE, "pval": two_sided(TE / seTE)})


@dataclass(frozen=True, repr=False, eq=False)
class Distribution(Result):
    """What `distribution` returns: normal, with mean ``TE`` and standard deviation ``seTE``."""

    _view: FitView
    contrast: str  #: Which treatments are compared, and which way round.
    TE: float
    seTE: float

    def cdf(self, x: ArrayLike) -> Values:
        """The confidence that the effect is at most x."""
        return scipy.stats.norm.cdf(x, self.TE, self.seTE)

    def density(self, x: ArrayLike) -> Values:
        """The confidence density at x."""
        return scipy.stats.norm.pdf(x, self.TE, self.seTE)

    def quantile(self, p: ArrayLike) -> Values:
        """The one-sided confidence limit at level p."""
        if not np.all((np.asarray(p) >= 0) & (np.asarray(p) <= 1)):
            raise DataError("p must lie between 0 and 1, as 0.975 does.")
        return scipy.stats.norm.ppf(p, self.TE, self.seTE)

    @public
    def draws(self, size: int = 10_000, *, seed: int = 0) -> NDArray[np.float64]:
        """Seeded random draws."""
        return np.random.default_rng(whole("seed", seed)).normal(
            self.TE, self.seTE, whole("size", size)
        )

    @analysis
    def plot(self, *, ax: Canvas = None) -> "Axes":
        """The density, with the confidence interval shaded."""
        view, x = self._view, self.TE + self.seTE * np.linspace(-4, 4, 401)
        inside = self.TE + self.seTE * critical(view.level) * np.linspace(-1, 1, 201)
        title = f"{self.contrast}; {level_name(view.level)} shaded"
        panel = canvas.axes(ax, (max(5.5, canvas.width([title], FONT + 1) / 72 + 1), 3.4))
        colours, shown = palette(panel), natural(view.sm, x)
        panel.plot(shown, self.density(x), color=colours.ink, linewidth=1.2)
        shaded = natural(view.sm, inside), self.density(inside)
        panel.fill_between(*shaded, color=colours.accent, alpha=0.3, linewidth=0)
        panel.axvline(1 if view.is_ratio else 0, color=GREY, linewidth=0.8)
        panel.set(xscale="log" if view.is_ratio else "linear", xlim=shown[[0, -1]], ylim=(0, None))
        if view.is_ratio:
            canvas.ratio_ticks(panel.xaxis, *panel.get_xlim())
        canvas.label(panel, capitalised_title(view.sm), "Confidence density", title)
        return panel

    def to_frame(self) -> pd.DataFrame:
        """One row, with the columns of a fit's frame."""
        values = np.array([self.TE]), np.array([self.seTE])
        return _frame(self._view, [self.contrast], *values, critical(self._view.level))

    def _document(self) -> Document:
        table = effect_table(self.to_frame(), ["contrast"], self._view.sm, self._view.level)
        shape = f"Normal, with mean {number(self.TE)} and standard deviation {number(self.seTE)}"
        scale = " on the log scale." if self._view.is_ratio else "."
        return [Heading("Confidence distribution"), table, Text([shape + scale])]


@analysis
def distribution(
    fit: Fit,
    treat1: Treatment | Mapping[str, float],
    treat2: Treatment | None = None,
    *,
    model: ModelName | None = None,
) -> Distribution:
    """The confidence distribution of treat1 versus treat2, on the log scale for ratios.

    Parameters
    ----------
    fit : NetworkFit
    treat1, treat2 : str
        treat2 is by default the reference. Or treat1 alone holds weights that add up to 0, as in
        ``{"SES": 0.5, "PES": 0.5, "BMS": -1}``.
    model : {"common", "random"}, optional

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Stettler2007"), method="CD")
    >>> print(fit.distribution("SES", "BMS").quantile([0.025, 0.975]).round(4))
    [-1.5104 -1.0809]
    """
    view = view_of(fit)
    if isinstance(treat1, Mapping) and treat2 is not None:
        raise DataError("Weights name all treatments of the contrast. Leave out treat2.")
    other = view.reference_name if treat2 is None else treat2
    [name], TE, cov = _moments(
        view, [treat1 if isinstance(treat1, Mapping) else (treat1, other)], model
    )
    return Distribution(view, name, float(TE[0]), float(cov[0, 0] ** 0.5))


@dataclass(frozen=True, repr=False, eq=False)
class Joint(Tabulated):
    """What `joint` returns."""

    Q: float  #: The statistic that tests all contrasts together.
    df: int  #: Its degrees of freedom.
    pval: float  #: Its p-value.
    _cov: pd.DataFrame

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the contrasts."""
        return self._cov.copy()


@analysis
def joint(
    fit: Fit,
    contrasts: Sequence[Contrast],
    *,
    null: float | Sequence[float] = 0,
    model: ModelName | None = None,
) -> Joint:
    """Inference on several contrasts at once, from their joint confidence distribution.

    Parameters
    ----------
    fit : NetworkFit
    contrasts : list
        Pairs of treatments, or weights as in `distribution`.
    null : float or list
        The values to test, on the log scale for ratios.
    model : {"common", "random"}, optional

    Returns
    -------
    Joint
        ``Q``, ``df`` and ``pval`` test all contrasts together, and ``cov`` is their covariance.
        The limits and p-values of ``to_frame()`` hold simultaneously (Scheffé).

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Stettler2007"), method="CD")
    >>> fit.joint([("SES", "BMS"), ("PES", "BMS")]).df
    2
    """
    view = view_of(fit)
    names, TE, cov = _moments(view, contrasts, model)
    if np.shape(null) not in ((), TE.shape):
        raise DataError(f"null must be one number, or one for each of the {len(TE)} contrasts.")
    gap, inverse = TE - null, np.linalg.pinv(cov, 1e-10, hermitian=True)
    if not np.allclose(cov @ inverse @ gap, gap, atol=1e-6):
        raise DataError("The contrasts depend on each other, and null contradicts that. Drop one.")
    Q, df, seTE = float(gap @ inverse @ gap), round((cov @ inverse).trace()), cov.diagonal() ** 0.5
    frame = _frame(view, names, TE, seTE, scipy.special.chdtri(df, 1 - view.level) ** 0.5)
    frame = frame.assign(statistic=gap / seTE, pval=scipy.special.chdtrc(df, (gap / seTE) ** 2))
    pval, table = chi2_tail(Q, df), effect_table(frame, ["contrast"], view.sm, view.level)
    test = f"All at once: Q = {number(Q, 2)}, d.f. = {df}, p-value {pvalues([pval])[0]}"
    document: Document = [Heading("Simultaneous intervals (Scheffe)"), table, Text([test])]
    return Joint(frame, document, Q, df, pval, pd.DataFrame(cov, names, names))
