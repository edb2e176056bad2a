"""Confidence distributions of one contrast or of several (Yang et al. 2014)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from netmetabin.arguments import whole
from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import level_name, number, pvalues
from netmetabin.display.plots import panels
from netmetabin.effects.measures import RATIOS, natural
from netmetabin.effects.tails import chi2_tail, critical, two_sided
from netmetabin.errors import DataError
from netmetabin.estimators import traditional as pairwise
from netmetabin.estimators.estimate import Effects
from netmetabin.results.base import Printout, Result
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.plots import axis_name
from netmetabin.results.tables import effect_table


def _weights(fit: Fit, contrast: Any) -> tuple[str, Floats]:
    """A contrast's name and its weight for each treatment."""
    if not isinstance(contrast, Mapping) and np.shape(contrast) != (2,):
        raise DataError('A contrast is two treatments, ("A", "B"), or weights, {"A": 1, "B": -1}.')
    terms = (
        contrast.items() if isinstance(contrast, Mapping) else zip(contrast, (1, -1), strict=True)
    )
    weights = np.zeros(fit.n)
    for name, weight in terms:
        weights[fit._find(name, "contrast")] += weight
    if not (weights.any() and abs(weights.sum()) < 1e-9):
        raise DataError("A contrast needs different treatments, with weights that add up to 0.")
    used = np.argsort(-weights, kind="stable")[np.sort(-weights) != 0]
    if weights[used].tolist() == [1, -1]:
        return " vs ".join(fit._labels[used]), weights
    return " ".join(f"{weights[i]:+g} {fit._labels[i]}" for i in used), weights


def _moments(
    fit: Fit, contrasts: Sequence[Any], model: str | None
) -> tuple[list[str], Floats, Floats]:
    effects = fit._model.effects(fit._model_name(model))
    if type(effects) is not Effects:
        raise DataError(
            "This fit's intervals are not those of a normal distribution. Use posterior() for "
            'method="Bayes", or method_ci="Wald".'
        )
    if not len(contrasts):
        raise DataError('Give at least one contrast, as in [("A", "B")].')
    names, rows = zip(*(_weights(fit, contrast) for contrast in contrasts), strict=True)
    Q = np.array(rows)
    if np.isnan(effects.seTE[np.ix_(Q.any(axis=0), Q.any(axis=0))]).any():
        raise DataError("A contrast has no standard error in this fit. Leave that treatment out.")
    return list(names), Q @ effects.theta, Q @ effects.cov @ Q.T


def _frame(fit: Fit, names: list[str], TE: Floats, seTE: Floats, z: float) -> pd.DataFrame:
    shown = {"estimate": TE, "lower": TE - z * seTE, "upper": TE + z * seTE}
    columns = {"contrast": names, "TE": TE, "seTE": seTE}
    columns |= {key: natural(fit.sm, values) for key, values in shown.items()}
    return pd.DataFrame(columns | {"statistic": TE / seTE, "pval": two_sided(TE / seTE)})


@analysis
def distribution(
    fit: Fit, treat1: Any, treat2: Any = None, *, model: str | None = None
) -> "Distribution":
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
    if isinstance(treat1, Mapping) and treat2 is not None:
        raise DataError("Weights name all treatments of the contrast. Leave out treat2.")
    other = fit.reference_group if treat2 is None else treat2
    [name], TE, cov = _moments(
        fit, [treat1 if isinstance(treat1, Mapping) else (treat1, other)], model
    )
    return Distribution(fit, name, float(TE[0]), float(cov[0, 0] ** 0.5))


@dataclass(frozen=True, repr=False, eq=False)
class Distribution(Result):
    """What `distribution` returns: normal, with mean ``TE`` and standard deviation ``seTE``."""

    _fit: Fit
    contrast: str
    TE: float
    seTE: float

    def cdf(self, x: Any) -> Any:
        """The confidence that the effect is at most x."""
        return scipy.stats.norm.cdf(x, self.TE, self.seTE)

    def density(self, x: Any) -> Any:
        """The confidence density at x."""
        return scipy.stats.norm.pdf(x, self.TE, self.seTE)

    def quantile(self, p: Any) -> Any:
        """The one-sided confidence limit at level p."""
        if not np.all((np.asarray(p) >= 0) & (np.asarray(p) <= 1)):
            raise DataError("p must lie between 0 and 1, as 0.975 does.")
        return scipy.stats.norm.ppf(p, self.TE, self.seTE)

    def draws(self, size: int = 10_000, *, seed: int = 0) -> Floats:
        """Seeded random draws."""
        return np.random.default_rng(whole("seed", seed)).normal(
            self.TE, self.seTE, whole("size", size)
        )

    def plot(self, *, ax: Any = None) -> Any:
        """The density, with the confidence interval shaded."""
        fit, x = self._fit, self.TE + self.seTE * np.linspace(-4, 4, 401)
        inside = self.TE + self.seTE * critical(fit.level_ma) * np.linspace(-1, 1, 201)
        curves = [(natural(fit.sm, each), self.density(each)) for each in (x, inside)]
        title = f"{self.contrast}; {level_name(fit.level_ma)} shaded"
        return panels.density(curves[0], curves[1], fit.sm in RATIOS, axis_name(fit.sm), title, ax)

    def to_frame(self) -> pd.DataFrame:
        """One row, with the columns of a fit's frame."""
        values = np.array([self.TE]), np.array([self.seTE])
        return _frame(self._fit, [self.contrast], *values, critical(self._fit.level_ma))

    def _document(self) -> Document:
        table = effect_table(self.to_frame(), ["contrast"], self._fit.sm, self._fit.level_ma)
        shape = f"Normal, with mean {number(self.TE)} and standard deviation {number(self.seTE)}"
        scale = " on the log scale." if self._fit.sm in RATIOS else "."
        return [Heading("Confidence distribution"), table, Text([shape + scale])]


@analysis
def joint(
    fit: Fit, contrasts: Sequence[Any], *, null: Any = 0, model: str | None = None
) -> Printout:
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
    Result
        ``Q``, ``df`` and ``pval`` test all contrasts together, and ``cov`` is their covariance.
        The limits and p-values of ``to_frame()`` hold simultaneously (Scheffé).

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Stettler2007"), method="CD")
    >>> fit.joint([("SES", "BMS"), ("PES", "BMS")]).df
    2
    """
    names, TE, cov = _moments(fit, contrasts, model)
    if np.shape(null) not in ((), TE.shape):
        raise DataError(f"null must be one number, or one for each of the {len(TE)} contrasts.")
    gap, inverse = TE - null, np.linalg.pinv(cov, 1e-10, hermitian=True)
    if not np.allclose(cov @ inverse @ gap, gap, atol=1e-6):
        raise DataError("The contrasts depend on each other, and null contradicts that. Drop one.")
    Q, df, seTE = float(gap @ inverse @ gap), round((cov @ inverse).trace()), cov.diagonal() ** 0.5
    frame = _frame(fit, names, TE, seTE, scipy.special.chdtri(df, 1 - fit.level_ma) ** 0.5)
    frame = frame.assign(statistic=gap / seTE, pval=scipy.special.chdtrc(df, (gap / seTE) ** 2))
    parts = {"Q": Q, "df": df, "pval": chi2_tail(Q, df), "cov": pd.DataFrame(cov, names, names)}
    test = f"All at once: Q = {number(Q, 2)}, d.f. = {df}, p-value {pvalues([parts['pval']])[0]}"
    table = effect_table(frame, ["contrast"], fit.sm, fit.level_ma)
    return Printout(
        frame, [Heading("Simultaneous intervals (Scheffe)"), table, Text([test])], parts
    )


@analysis
def traditional(fit: Fit) -> Printout:
    """Pairwise random-effects estimates, direct and through common comparators.

    Each comparison has its own REML tau. Indirect estimates use the two-arm studies only.

    Returns
    -------
    Result
        ``to_frame()`` has ``treat1``, ``treat2``, ``evidence`` and the columns of a fit's frame.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> table = netmetabin(load_dataset("Stettler2007"), method="CD").traditional().to_frame()
    >>> table.query("treat1 == 'BMS' and treat2 == 'SES'")["TE"].round(4).tolist()
    [1.3757, 1.3001]
    """
    model, (first, second) = fit._model, fit._pairs()
    if "allstudies" not in model.method.options:
        raise DataError(
            'Traditional estimates weight by inverse variance. Use method="CD" or "IV".'
        )
    about = {"treat1": fit._labels[first], "treat2": fit._labels[second]}
    frames = [
        pd.DataFrame(
            about
            | {"evidence": name}
            | fit._contrasts(pool(model.registry, model.options), first, second)
        )
        for name, pool in (("direct", pairwise.direct), ("indirect", pairwise.indirect))
    ]
    frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    table = effect_table(frame, [*about, "evidence"], fit.sm, fit.level_ma)
    key = Text(["Each is treat1 versus treat2. A dot: no such evidence."])
    return Printout(frame, [Heading("Traditional pairwise estimates (random effects)"), table, key])
