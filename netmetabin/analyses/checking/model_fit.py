"""Residual deviance, leverage and DIC, as NICE's committees expect them (Dias et al. 2013a)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas
from netmetabin.errors import SHOWN, DataError
from netmetabin.estimators.engines.glmm.fitted import ArmsFit
from netmetabin.fits.fit import Fit, refit, view_of_any
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DECISIVE = 5.0  # a smaller difference in DIC does not choose between models
Fitted = Mapping[tuple[str, str], ArmsFit]  # by model, and by what it assumes


@dataclass(frozen=True, repr=False, eq=False)
class ModelFit(Result):
    """What `model_fit` returns."""

    _view: FitView
    _fitted: Fitted
    _counterpart: Callable[[], Fitted] | None = None  # with or without consistency

    def to_frame(self) -> pd.DataFrame:
        """One row for each ``model``, with ``resdev``, ``pD``, ``DIC`` and ``data_points``.

        ``assumption`` is "consistency" or "UME"; for a regression, "regression" or "no covariates".
        Under maximum likelihood ``resdev`` is the deviance at the maximum, ``pD`` the number of
        parameters, and ``DIC`` is AIC.
        """
        return _models(self._fitted)

    @property
    def arms(self) -> pd.DataFrame:
        """Each arm's ``deviance`` and ``leverage``, which add up to ``resdev`` and ``pD``.

        ``residual`` is the root of the deviance for one data point, negative for fewer events than
        fitted. ``flagged`` marks arms whose deviance plus leverage is above 3 a data point.
        """
        return _arms(self._view, self._fitted)

    @analysis
    def plot(self, model: ModelName | None = None, *, ax: Canvas = None) -> "Axes":
        """The leverage plot; by default of random effects, if the fit has them."""
        name = self._view.plotted_model(model)
        key = next(key for key in self._fitted if key[0] == name)
        return draw_leverage(_arms(self._view, {key: self._fitted[key]}), ax)

    @analysis
    def devdev(self, model: ModelName | None = None, *, ax: Canvas = None) -> "Axes":
        """Each arm's deviance under unrelated mean effects, against that under consistency."""
        name = self._view.plotted_model(model)
        keys = [(name, "consistency"), (name, "UME")]
        consistent, unrelated = (_arms(self._view, {key: self._both[key]}) for key in keys)
        return draw_deviances(consistent, unrelated, ax)

    @cached_property
    def _both(self) -> Fitted:
        if {"consistency", "UME"} <= {kind for _, kind in self._fitted}:
            return self._fitted
        if self._counterpart is None:
            raise DataError(
                "A regression has no unrelated mean effects. Use the fit's model_fit()."
            )
        return {**self._fitted, **self._counterpart()}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"models": self.to_frame(), "arms": self.arms}

    def _document(self) -> Document:
        frame, arms = self.to_frame(), self.arms
        heading = Heading(f"Model fit ({self._view.method_title})")
        document: Document = [heading, fit_table(self._fitted), Text(list(verdicts(self._fitted)))]
        if len(flagged := arms[arms["flagged"]]):
            worst = flagged.loc[
                (flagged["deviance"] + flagged["leverage"]).nlargest(SHOWN).index
            ].sort_index()
            columns: dict[str, Column] = {"model": _names(worst, frame)}
            columns |= {"study": worst["studlab"], "treatment": worst["treat"]}
            columns |= {name: decimals(worst[name], 2) for name in ("deviance", "leverage")}
            some = f", the worst {SHOWN} of {len(flagged)}" if len(flagged) > SHOWN else ""
            caption = f"Arms whose deviance plus leverage is above {FLAGGED:g} a data point{some}:"
            document.append(Table.of(columns, caption, labels=3))
        return document


def _names(rows: pd.DataFrame, every: pd.DataFrame) -> list[str]:
    names = rows["model"] + " effects"
    plain = (every["assumption"] == "consistency").all()
    return (names if plain else names + ", " + rows["assumption"]).tolist()


def _models(fitted: Fitted) -> pd.DataFrame:
    rows = [
        (model, x.deviances.resdev, x.deviances.pD, x.criterion, x.deviances.points.sum(), kind)
        for (model, kind), x in fitted.items()
    ]
    return pd.DataFrame(rows, columns=["model", "resdev", "pD", "DIC", "data_points", "assumption"])


def _is_sampled(fitted: Fitted) -> bool:
    return next(iter(fitted.values())).sample is not None


def fit_table(fitted: Fitted, caption: str = "") -> Table:
    frame = _models(fitted)
    headers = [
        "Residual deviance",
        *(["pD", "DIC"] if _is_sampled(fitted) else ["Parameters", "AIC"]),
    ]
    columns: dict[str, Column] = {
        "Model": [name[0].upper() + name[1:] for name in _names(frame, frame)]
    }
    columns["Data points"] = frame["data_points"]
    for header, name in zip(headers, ("resdev", "pD", "DIC"), strict=True):
        columns[header] = decimals(frame[name], 1)
    return Table.of(columns, caption)


def verdicts(fitted: Fitted) -> Iterator[str]:
    frame = _models(fitted)
    names = _names(frame, frame)
    if _is_sampled(fitted):
        yield "A model that fits has a residual deviance near its number of data points."
    else:
        yield "A model that fits has a residual deviance near its data points less its parameters."
    if poor := [x for x, own in zip(names, fitted.values(), strict=True) if own.fits_poorly]:
        yield f"The data depart by more than chance from: {'; '.join(poor)}."
    if len(frame) > 1:
        gaps = frame["DIC"] - frame["DIC"].min()
        close = [name for name, gap in zip(names, gaps, strict=True) if gap < DECISIVE]
        if len(close) == 1:
            yield f"DIC prefers {close[0]}, by {gaps.nsmallest(2).iloc[1]:.1f}."
        else:
            among = "; ".join(close)
            yield f"A difference in DIC below {DECISIVE:g} does not choose among: {among}."
    if "UME" in set(frame["assumption"]):
        yield (
            "DIC can miss inconsistency in one loop, so also compare the arms' deviances and tau, "
            "and split the nodes."
        )


def _arms(view: FitView, fitted: Fitted) -> pd.DataFrame:
    arms, frames = view.arms, []
    for (model, kind), joint in fitted.items():
        row, deviance, leverage, excess, points = joint.deviances
        columns = {
            "model": model,
            "assumption": kind,
            "studlab": np.array(arms.studies, dtype=object)[arms.study[row]],
            "treat": np.array(arms.treatments, dtype=object)[arms.treat[row]],
            "data_points": points,
            "deviance": deviance,
            "leverage": leverage,
            "residual": np.copysign(np.sqrt(deviance.clip(0) / points), excess),
            "flagged": deviance + leverage > FLAGGED * points,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def models_of(view: FitView) -> Fitted:
    if not view.estimate.joint:
        raise DataError(f'method={view.method.name!r} has no deviance or DIC. Use method="Bayes".')
    kind = "consistency" if view.method.assumes_consistency else "UME"
    return {(name, kind): view.estimate.joint[name] for name in view.models}


def with_covariates(view: FitView, joint: Mapping[str, ArmsFit]) -> Fitted:
    """A regression's models, and then the fit's own."""
    own = {(name, "regression"): each for name, each in joint.items()}
    return own | {(name, "no covariates"): view.estimate.joint[name] for name in joint}


def _counterpart(fit: Fit) -> Fitted:
    view = view_of_any(fit)
    other = "UME" if view.method.assumes_consistency else None
    made = view_of_any(refit(fit, {"inconsistency": other, "prediction": None, "warn": False}))
    if not made.estimate.converged:
        view.warned(["The sampler may not have converged for the other model. Raise draws=."])
    return models_of(made)


@analysis
def model_fit(fit: Fit, *, inconsistency: Literal["UME"] | None = None) -> ModelFit:
    """How well each model fits the data, and which arms it fits badly.

    Parameters
    ----------
    fit : NetworkFit
        By "Bayes", or from `netmetaord` or `netmetacomp`.
    inconsistency : {"UME"}, optional
        Also fit unrelated mean effects, and set them beside the consistency model.

    Returns
    -------
    ModelFit
        ``to_frame()`` has the models and ``arms`` the arms. ``plot()`` draws the leverages, and
        ``devdev()`` the deviances with and without consistency.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"), method="Bayes")
    >>> fit.model_fit().to_frame()[["resdev", "data_points"]].round().values.tolist()
    [[7.0, 8.0]]
    """
    view = view_of_any(fit)
    fitted = models_of(view)
    if inconsistency is not None and choose("inconsistency", inconsistency, ["UME"]):
        fitted = dict(
            sorted({**fitted, **_counterpart(fit)}.items(), key=lambda x: x[0][1] == "UME")
        )
    return ModelFit(view, fitted, partial(_counterpart, fit))


FLAGGED = 3.0
APART = 1.0  # a smaller gain in an arm's deviance is not worth a name
LETTERS = "abcdef"


def draw_leverage(arms: pd.DataFrame, target: Canvas) -> "Axes":
    ax = canvas.axes(target, (7.2, 4.4))
    x, y = arms["residual"].to_numpy(), (arms["leverage"] / arms["data_points"]).to_numpy()
    faint = canvas.palette(ax).faint
    for c in (1, 2, 3, 4):
        across = np.linspace(-(c**0.5), c**0.5, 101)
        ax.plot(across, c - across**2, color=faint, lw=1.1 if c == FLAGGED else 0.5)
        ax.annotate(str(c), (0, c), (0, 2), textcoords="offset points", color=faint, size=FONT - 1)
    _points(ax, x, y, arms, x**2 + y - FLAGGED)
    widest = max(2.3, 1.1 * np.abs(x).max())
    ax.set(xlim=(-widest, widest), ylim=(min(0, y.min()), max(4.3, 1.1 * y.max())))
    each = ", for one data point" if (arms["data_points"] > 1).any() else ""
    title = (
        f"Leverage, {arms['model'].iloc[0]} effects\n"
        f"An arm outside curve {FLAGGED:g} fits poorly or has much influence"
    )
    canvas.label(ax, f"Signed root of the residual deviance{each}", f"Leverage{each}", title)
    return ax


def draw_deviances(consistent: pd.DataFrame, unrelated: pd.DataFrame, target: Canvas) -> "Axes":
    ax = canvas.axes(target, (6.8, 4.8))
    x, y = consistent["deviance"].to_numpy(), unrelated["deviance"].to_numpy()
    largest = 1.08 * max(x.max(), y.max())
    ax.plot([0, largest], [0, largest], color=canvas.palette(ax).faint, lw=0.8)
    _points(ax, x, y, consistent, x - y - APART)
    ax.set(xlim=(0, largest), ylim=(0, largest), aspect="equal")
    title = (
        f"Each arm's residual deviance, {consistent['model'].iloc[0]} effects\n"
        "An arm far below the line points to inconsistency"
    )
    canvas.label(ax, "Consistency model", "Unrelated mean effects", title)
    return ax


def _points(ax: Any, x: Floats, y: Floats, arms: pd.DataFrame, excess: Floats) -> None:
    """Those with an excess stand out, and the worst get a letter that a key explains."""
    colours, marked = canvas.palette(ax), excess > 0
    ax.scatter(x[~marked], y[~marked], 16, colours.accent, alpha=0.7, linewidths=0)
    ax.scatter(x[marked], y[marked], 26, colours.warm, marker="D", linewidths=0)
    lines = []
    for letter, at in zip(LETTERS, np.argsort(-excess)[: marked.sum()], strict=False):
        place = {"xytext": (4, 4), "textcoords": "offset points"}
        ax.annotate(letter, (x[at], y[at]), color=colours.ink, size=FONT, **place)
        name = f"{letter}: {arms['treat'].iloc[at]} in study {arms['studlab'].iloc[at]}"
        lines.append(canvas.wrap(name, 28))
    key = {"transform": ax.transAxes, "va": "top", "size": FONT - 1, "color": colours.ink}
    ax.text(1.02, 1, "\n".join(lines), **key, **PLAIN)
