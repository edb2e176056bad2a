"""A two-treatment meta-analysis, with its printout and plots."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from netmetabin.display.columns import decimals, limits, p_values
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.numbers import level_name, percent
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import GREY, Canvas, palette
from netmetabin.display.plots.forest import (
    ForestStyle,
    Sheet,
    SortKey,
    draw,
    effect_row,
    sorted_by,
)
from netmetabin.effects.measures import RATIOS, capitalised_title, natural, risk_after
from netmetabin.errors import DataError
from netmetabin.estimators.two_treatments.twoarm import Tables
from netmetabin.fits.arguments import MetaChanges
from netmetabin.fits.pooled import PooledNumbers
from netmetabin.fits.result import MODEL_NAMES
from netmetabin.fits.summary import heterogeneity_line, q_table
from netmetabin.public import analysis, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class MetaFit(PooledNumbers):
    """What `metabin`, `metainc` and `metagen` return: experimental versus control.

    Pooled results are scalars, on the log scale for ratios.

    Examples
    --------
    >>> import pandas as pd
    >>> from netmetabin import metagen
    >>> fit = metagen(pd.DataFrame({"TE": [0.1, 0.3], "seTE": [0.2, 0.2]}))
    >>> round(fit.TE_common, 6), round(fit.Q, 6)
    (0.2, 0.5)
    """

    _tables: Tables | None
    _exclusions: pd.DataFrame
    _notes: tuple[str, ...] = ()
    _again: Callable[..., "MetaFit"] | None = None

    @property
    def exclusions(self) -> pd.DataFrame:
        """One row for each arm that was dropped or corrected."""
        return self._exclusions.copy()

    @property
    def notes(self) -> list[str]:
        """Everything that the fit warned of."""
        return list(self._notes)

    @public
    def update(self, **changes: Unpack[MetaChanges]) -> "MetaFit":
        """The same analysis with other arguments. None puts an argument back to its default."""
        if self._again is None:
            raise DataError("This comparison is part of a network. Update the network's fit.")
        return self._again(**changes)

    @analysis
    def forest(
        self, *, sortvar: "SortKey | None" = None, digits: int = 2, **style: Unpack[ForestStyle]
    ) -> "Axes":
        """A forest plot of the studies and the pooled effects; see `netmetabin.forest`."""
        return draw(self._forest_sheet(sortvar, digits), **style)

    @analysis
    def labbe(self, *, ax: Canvas = None) -> "Axes":
        """The L'Abbé plot: each study's two risks, with the curves of the pooled effects."""
        if self._tables is None:
            raise DataError("A L'Abbé plot needs each arm's counts. Use metabin() or metainc().")
        a, n1, c, n2, rates = self._tables
        treated, control, sizes = a / n1, c / n2, n1 + n2
        top = 1.15 * max(control.max(), treated.max()) or 1.0
        top = top if rates else min(top, 1.0)
        panel = canvas.axes(ax, (6.6, 4.8))
        colours, area = palette(panel), np.maximum(sizes / sizes.max() * 300, 10)
        panel.scatter(control, treated, area, colours.accent, alpha=0.5, clip_on=False, zorder=3)
        lines = panel.plot([0, top], [0, top], color=GREY, linewidth=0.8)
        x, models = np.linspace(0, top, 401), self._setting.models
        for model, style in zip(models, ("--", ":"), strict=False):
            with np.errstate(divide="ignore", invalid="ignore"):
                y = risk_after(self.sm, x, self._inference(model)["TE"])
            lines += panel.plot(x, y, style, color=colours.ink, linewidth=1.2)
        panel.set(xlim=(0, top), ylim=(0, top))
        y_name, x_name = (f"{'Event rate' if rates else 'Risk'}, {x}" for x in self._setting.sides)
        canvas.label(panel, x_name, y_name)
        canvas.legend(panel, lines, ["No effect", *(MODEL_NAMES[model] for model in models)])
        return panel

    def _spread(self) -> list[str]:
        tau2 = self.tau2 if "random" in self._setting.models else math.nan
        return [heterogeneity_line(tau2, *self._i_squared())] if self.df_Q > 0 else []

    def _weighted(self) -> list[str]:
        """The models that give each study a weight."""
        models = self._setting.models
        return [
            name for name in models if np.isfinite(getattr(self._synthesis, name).weights).all()
        ]

    def _forest_sheet(self, sortvar: "SortKey | None", digits: int) -> Sheet:
        setting, tables, frame = self._setting, self._tables, self.studies()
        weights = frame[[f"weight_{name}" for name in self._weighted()]].to_numpy() / 100
        values = frame[["estimate", "lower", "upper"]].to_numpy()
        arms = [] if tables is None else [(tables.a, tables.n1), (tables.c, tables.n2)]
        rows, blank = [], [""] * len(arms)
        for i in sorted_by(sortvar, self._studlab, {key: frame[key] for key in ("TE", "seTE")}):
            cells = [self._studlab[i], *(f"{event[i]:g}/{size[i]:g}" for event, size in arms)]
            size = weights[i, 0] / (weights[:, 0].max() or 1) if weights.size else math.nan
            rows.append(effect_row(cells, values[i], digits, map(percent, weights[i]), weight=size))
        level = f", {level_name(setting.level_ma)}" if setting.level_ma != setting.level else ""
        pooled = self.to_frame()[["estimate", "lower", "upper"]].to_numpy()
        for model, own in zip(setting.models, pooled, strict=True):
            rows.append(
                effect_row([MODEL_NAMES[model] + level, *blank], own, digits, kind="diamond")
            )
        if setting.prediction:
            name = level_name(setting.level_predict, "PI")
            own = natural(self.sm, np.array([math.nan, *self._prediction()]))
            rows.append(effect_row([name, *blank], own, digits, kind="bar"))
        sides = [side[0].upper() + side[1:] for side in setting.sides[: len(arms)]]
        header = ["Study", *sides, self.sm or "TE", level_name(setting.level)]
        header += [f"Weight ({name})" for name in self._weighted()]
        title = "\n".join(
            filter(None, [setting.title, " vs ".join(setting.sides), *self._spread()])
        )
        return Sheet(
            header, rows, 1 + len(arms), self.sm in RATIOS, title, capitalised_title(self.sm)
        )

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {
            "estimates": self.to_frame(),
            "studies": self.studies(),
            "exclusions": self.exclusions,
        }

    def _document(self) -> Document:
        setting, studies = self._setting, self.studies()
        columns: dict[str, Column] = {
            "": self._studlab,
            self.sm or "TE": decimals(studies["estimate"]),
        }
        columns[level_name(setting.level)] = limits(studies["lower"], studies["upper"])
        columns |= {
            f"%W({name})": decimals(studies[f"weight_{name}"], 1) for name in self._weighted()
        }
        document: Document = [Heading(setting.title)] if setting.title else []
        document += [Table.of(columns, f"Studies ({' vs '.join(setting.sides)}):")]
        document += [Text([f"Number of studies: k = {self.k}"]), self._pooled_table()]
        tests = {
            "Heterogeneity": self._synthesis.heterogeneity,
            "Heterogeneity (Tarone)": self._synthesis.tarone,
            "Heterogeneity (observed minus expected)": self._synthesis.uncorrected,
            "No effect (Cochran-Mantel-Haenszel)": self._synthesis.cmh,
        }
        spread = self._spread() or ["Not estimable: it needs this method's effects of two studies."]
        document.append(Text(["How much the effects vary between studies:", *spread]))
        document.append(
            q_table({name: test for name, test in tests.items() if test.df > 0}, "Tests:")
        )
        return [
            *document,
            Bullets("Method:", setting.details),
            Bullets("Notes:", self.notes),
        ]

    def _pooled_table(self) -> Table:
        setting, frame = self._setting, self.to_frame()
        frame["model"] = frame["model"].map(MODEL_NAMES)
        if setting.prediction:
            lower, upper = natural(self.sm, np.array(self._prediction()))
            name = f"Prediction interval ({100 * setting.level_predict:g}%)"
            frame.loc[len(frame), ["model", "lower", "upper"]] = [name, lower, upper]
        columns: dict[str, Column] = {
            "": frame["model"].tolist(),
            self.sm or "TE": decimals(frame["estimate"]),
            level_name(setting.level_ma): limits(frame["lower"], frame["upper"]),
            "z|t" if setting.hartung_knapp else "z": decimals(frame["statistic"], 2),
            "p-value": p_values(frame["pval"]),
        }
        return Table.of(columns)


@public
def labbe(fit: MetaFit, *, ax: Canvas = None) -> "Axes":
    """The L'Abbé plot of a two-treatment meta-analysis; see `MetaFit.labbe`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = labbe(netmetabin(load_dataset("Dong2013")).netpairwise()["LABA:Placebo"])
    """
    if not isinstance(fit, MetaFit):
        raise DataError("A L'Abbé plot is of two treatments. Use metabin(), or netpairwise()[...].")
    return fit.labbe(ax=ax)


def forest_sheet(fit: MetaFit, sortvar: "SortKey | None", digits: int) -> Sheet:
    """The lines of a fit's forest plot, for plots of several fits."""
    return fit._forest_sheet(sortvar, digits)
