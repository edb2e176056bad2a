"""A meta-analysis of two treatments without each study, and study by study."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints
from netmetabin.data.cells import coerce
from netmetabin.display.document import Bullets, Column, Document, Heading, Table
from netmetabin.display.formats import decimals, percents
from netmetabin.display.numbers import level_name, percent, pvalues
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import ForestSheet, effect_labels, effect_row, sorted_by
from netmetabin.effects.measures import RATIOS, capitalised_title
from netmetabin.errors import DataError
from netmetabin.fits.result import MODEL_NAMES, Result
from netmetabin.fits.tables import effect_columns
from netmetabin.fits.two_treatments.meta import (
    MetaFit,
    as_shown,
    of_studies,
    parts_of,
    with_setting,
)
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from netmetabin.display.plots.sheet import SortKey


@dataclass(frozen=True, repr=False, eq=False)
class Steps(Result):
    """What `metainf` and `metacum` return. R's fields are on the log scale for ratios."""

    _title: str
    _whole: MetaFit
    _fits: list[MetaFit]
    studlab: list[str]  #: What each step does.
    pooled: str  #: The model.

    def _each(self, field: str) -> "pd.Series[float]":
        return pd.Series([getattr(fit, field) for fit in self._fits], self.studlab)

    @property
    def TE(self) -> "pd.Series[float]":
        """Each step's effect."""
        return self._each(f"TE_{self.pooled}")

    @property
    def seTE(self) -> "pd.Series[float]":
        """Each step's standard error."""
        return self._each(f"seTE_{self.pooled}")

    @property
    def lower(self) -> "pd.Series[float]":
        """Each step's lower limit."""
        return self._each(f"lower_{self.pooled}")

    @property
    def upper(self) -> "pd.Series[float]":
        """Each step's upper limit."""
        return self._each(f"upper_{self.pooled}")

    @property
    def statistic(self) -> "pd.Series[float]":
        """Each step's test statistic."""
        return self._each(f"statistic_{self.pooled}")

    @property
    def pval(self) -> "pd.Series[float]":
        """Each step's p-value."""
        return self._each(f"pval_{self.pooled}")

    @property
    def k(self) -> "pd.Series[float]":
        """Each step's number of studies."""
        return self._each("k")

    @property
    def tau2(self) -> "pd.Series[float]":
        """Each step's between-study variance."""
        return self._each("tau2")

    @property
    def I2(self) -> "pd.Series[float]":
        """Each step's I²."""
        return self._each("I2")

    def to_frame(self) -> pd.DataFrame:
        """One row a ``step``, with the columns of a fit's frame, ``k``, ``tau2`` and ``I2``."""
        return self._frame(self._fits, self.studlab)

    def _frame(self, fits: list[MetaFit], names: list[str]) -> pd.DataFrame:
        frame = pd.concat(
            with_setting(x, models=[self.pooled]).to_frame().assign(k=x.k, tau2=x.tau2, I2=x.I2)
            for x in fits
        )
        frame.insert(0, "step", names)
        return frame.reset_index(drop=True)

    def _shown(self) -> tuple[pd.DataFrame, str]:
        """With the fit of all studies as the last row; and the measure."""
        fits = [as_shown(fit) for fit in (*self._fits, self._whole)]
        return self._frame(fits, [*self.studlab, MODEL_NAMES[self.pooled]]), fits[-1].sm

    @analysis
    def forest(self, **style: Unpack[ForestStyle]) -> "Axes":
        """A forest plot of the steps; see `netmetabin.forest`."""
        (frame, sm), setting = self._shown(), parts_of(self._whole).setting
        rows = [
            effect_row(
                {"studlab": x["step"], "pval": pvalues([x["pval"]])[0], "I2": percent(x["I2"], 0)},
                [x["estimate"], x["lower"], x["upper"]],
                "square" if at < len(self._fits) else "diamond",
            )
            for at, x in enumerate(frame.to_dict("records"))
        ]
        labels = {"studlab": "Study", "pval": "p-value", "I2": "I²"}
        labels |= effect_labels(sm, level_name(setting.level_ma))
        captions = f"{self._title}\n{' vs '.join(setting.sides)}", capitalised_title(sm)
        columns = labels, ["studlab"], ["effect", "ci", "pval", "I2"]
        return draw(ForestSheet(*columns, rows, sm in RATIOS, *captions), style)

    def _document(self) -> Document:
        (frame, sm), setting = self._shown(), parts_of(self._whole).setting
        columns: dict[str, Column] = {"": frame["step"]}
        columns |= effect_columns(frame, sm, setting.level_ma)
        columns |= {"tau^2": decimals(frame["tau2"].where(frame["k"] > 1))}
        table = Table.of(columns | {"I^2": percents(frame["I2"])}, f"{' vs '.join(setting.sides)}:")
        return [Heading(self._title), table, Bullets("Method:", setting.details)]


def _model(fit: MetaFit, pooled: str | None) -> str:
    if not isinstance(fit, MetaFit):
        raise DataError("This is for two treatments. For a network, use leave_one_out().")
    wanted = "common" if pooled == "fixed" else pooled or parts_of(fit).setting.models[0]
    return choose("pooled", wanted, list(MODEL_NAMES))


def _order(fit: MetaFit, sortvar: "SortKey | None") -> Ints:
    """A name is first looked for among the data's columns."""
    rows = parts_of(fit).rows
    keys = {} if rows is None else {str(x): coerce(rows[x])[0] for x in rows.columns.unique()}
    return sorted_by(sortvar, fit.studlab, keys | {"TE": fit.TE, "seTE": fit.seTE})


@analysis
def metainf(
    fit: MetaFit, pooled: ModelName | None = None, *, sortvar: "SortKey | None" = None
) -> Steps:
    """The pooled effect of two treatments with each study left out in turn.

    ``pooled`` is by default the fit's first model. ``sortvar`` orders the studies: by a column of
    numbers, or by one value a study.

    Examples
    --------
    >>> from netmetabin import metagen
    >>> metainf(metagen({"TE": [1, 2, 6], "seTE": 1})).TE.round(6).tolist()
    [4.0, 3.5, 1.5]
    """
    model, order = _model(fit, pooled), _order(fit, sortvar)
    if len(order) < 2:
        raise DataError("With one study, nothing is left once it is left out.")
    fits = [of_studies(fit, np.delete(np.arange(len(order)), at)) for at in order]
    names = [f"Omitting {fit.studlab[at]}" for at in order]
    return Steps("Leaving out one study at a time", fit, fits, names, model)


@analysis
def metacum(
    fit: MetaFit, pooled: ModelName | None = None, *, sortvar: "SortKey | None" = None
) -> Steps:
    """The pooled effect of two treatments as the studies are added in turn; see `metainf`.

    Each interval is for one look at the data. Over many, some will exclude the truth by chance.

    Examples
    --------
    >>> from netmetabin import metagen
    >>> metacum(metagen({"TE": [1, 2, 6], "seTE": 1})).TE.round(6).tolist()
    [1.0, 1.5, 3.0]
    """
    model, order = _model(fit, pooled), _order(fit, sortvar)
    fits = [of_studies(fit, order[: at + 1]) for at in range(len(order))]
    names = [f"Adding {fit.studlab[at]} (k={k})" for k, at in enumerate(order, 1)]
    return Steps("Adding one study at a time", fit, fits, names, model)
