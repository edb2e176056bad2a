"""Residual deviance, leverage and DIC, as NICE's committees expect them (Dias et al. 2013a)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from netmetabin.analyses.checking.deviance_plots import FLAGGED, draw_deviances, draw_leverage
from netmetabin.display.columns import decimals
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.plots.canvas import Canvas
from netmetabin.errors import SHOWN, DataError
from netmetabin.estimators.glmm.method import Joint
from netmetabin.fits.fit import Fit, refit, view_of_any
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DECISIVE = 5.0  # a smaller difference in DIC does not choose between models
Fitted = Mapping[tuple[str, str], Joint]  # by model, and by what it assumes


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


def with_covariates(view: FitView, joint: Mapping[str, Joint]) -> Fitted:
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
