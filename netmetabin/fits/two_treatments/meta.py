"""A two-treatment meta-analysis, with its printout and plots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, Unpack

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, limits, p_values
from netmetabin.display.numbers import fixed, level_name, percentages
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import GREY, Canvas, palette
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import (
    ForestSheet,
    SortKey,
    effect_labels,
    effect_row,
    sorted_by,
)
from netmetabin.effects.means import Means
from netmetabin.effects.measures import RATIOS, as_logarithm, capitalised_title, natural, risk_after
from netmetabin.errors import DataError, EstimationError
from netmetabin.estimators.two_treatments.twoarm import Pooled, Synthesis, Tables, inverse_variance
from netmetabin.fits.arguments import MetaChanges
from netmetabin.fits.result import MODEL_NAMES
from netmetabin.fits.summary import heterogeneity_line, q_table
from netmetabin.fits.two_treatments.pooled import PooledNumbers, Setting
from netmetabin.options import whole
from netmetabin.public import analysis, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class MetaFit(PooledNumbers):
    """What `metabin`, `metainc`, `metacont` and `metagen` return: experimental versus control.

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
    _means: Means | None = None
    _rows: pd.DataFrame | None = None  # of the data, one for each study
    _pool: Callable[[Tables], Synthesis] | None = None  # for some of the studies' counts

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
        return updated(self, dict(changes))

    @analysis
    def forest(
        self,
        *,
        sortvar: "SortKey | None" = None,
        common: bool | None = None,
        random: bool | None = None,
        prediction: bool | None = None,
        allstudies: bool = True,
        overall: bool = True,
        label_e: str | None = None,
        label_c: str | None = None,
        digits_mean: int = 2,
        digits_sd: int = 2,
        **style: Unpack[ForestStyle],
    ) -> "Axes":
        """A forest plot of the studies and the pooled effects; see `netmetabin.forest`."""
        setting, wishes = self._setting, {"common": common, "random": random}
        setting = setting._replace(
            models=[
                x for x, wish in wishes.items() if (x in setting.models if wish is None else wish)
            ],
            prediction=setting.prediction if prediction is None else prediction,
            sides=(label_e or setting.sides[0], label_c or setting.sides[1]),
        )
        digits = whole("digits_mean", digits_mean), whole("digits_sd", digits_sd)
        sheet = forest_sheet(replace(self, _setting=setting), sortvar, digits)
        rows = [
            row
            for row in sheet.rows
            if allstudies or row.kind != "square" or math.isfinite(row.estimate)
        ]
        while not overall and rows[-1].kind != "square" and rows[-1].cells:
            rows.pop()  # those of subgroups end in a gap, and stay
        return draw(sheet._replace(rows=rows), style)

    def _parts(self) -> "MetaParts":
        return MetaParts(self._setting, self._tables, self._rows)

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

    def _arm_columns(
        self, digits: tuple[int, int]
    ) -> tuple[dict[str, tuple[str, list[str]]], list[str]]:
        """Each column's header and cells, and the columns that are shown by default."""
        found, usual = {}, []
        for arm, (side, name) in enumerate(zip("ec", self._setting.sides, strict=True)):
            name = name.capitalize() if name in ("experimental", "control") else name
            if self._tables:
                events, sizes = (
                    [f"{x:g}" for x in cells] for cells in self._tables[:4][2 * arm : 2 * arm + 2]
                )
                size, words = ("time", "Time") if self._tables.rates else ("n", "Total")
                found[f"counts_{side}"] = name, list(map("{}/{}".format, events, sizes))
                found[f"event_{side}"] = f"{name}\nEvents", events
                found[f"{size}_{side}"] = words, sizes
                usual.append(f"counts_{side}")
            elif self._means:
                n, mean, sd = self._means[3 * arm : 3 * arm + 3]
                found[f"n_{side}"] = f"{name}\nTotal", [f"{x:g}" for x in n]
                found[f"mean_{side}"] = "Mean", fixed(mean, digits[0])
                found[f"sd_{side}"] = "SD", fixed(sd, digits[1])
                usual += [f"n_{side}", f"mean_{side}", f"sd_{side}"]
        return found, usual

    def _forest_sheet(
        self, sortvar: "SortKey | None", digits: tuple[int, int] = (2, 2)
    ) -> ForestSheet:
        setting, frame, (columns, of_arms) = (
            self._setting,
            self.studies(),
            self._arm_columns(digits),
        )
        columns["studlab"] = "Study", self._studlab
        columns |= {"TE": ("TE", fixed(frame["TE"])), "seTE": ("SE", fixed(frame["seTE"]))}
        weights = {name: frame[f"weight_{name}"].to_numpy() / 100 for name in self._weighted()}
        columns |= {
            f"w_{name}": (f"Weight ({name})", percentages(x)) for name, x in weights.items()
        }
        sizes = next(iter(weights.values()), np.full(len(frame), np.nan))
        values, keys = (
            frame[["estimate", "lower", "upper"]].to_numpy(),
            {key: frame[key] for key in ("TE", "seTE")},
        )
        rows = [
            effect_row(
                {name: cells[i] for name, (_, cells) in columns.items()},
                values[i],
                weight=sizes[i] / (sizes.max() or 1),
            )
            for i in sorted_by(sortvar, self._studlab, keys)
        ]
        level = f", {level_name(setting.level_ma)}" if setting.level_ma != setting.level else ""
        for model in setting.models:
            own = self._reported(self._inference(model))
            pooled = own["estimate"], own["lower"], own["upper"]
            rows.append(effect_row({"studlab": MODEL_NAMES[model] + level}, pooled, "diamond"))
        if setting.prediction:
            new = natural(self.sm, np.array([math.nan, *self._prediction()]))
            rows.append(
                effect_row({"studlab": level_name(setting.level_predict, "PI")}, new, "bar")
            )
        labels = {name: header for name, (header, _) in columns.items()}
        labels |= effect_labels(self.sm, level_name(setting.level))
        left, right = ["studlab", *of_arms], ["effect", "ci", *(f"w_{name}" for name in weights)]
        title = "\n".join(
            filter(None, [setting.title, " vs ".join(setting.sides), *self._spread()])
        )
        return ForestSheet(
            labels, left, right, rows, self.sm in RATIOS, title, capitalised_title(self.sm)
        )

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {
            "estimates": self.to_frame(),
            "studies": self.studies(),
            "exclusions": self.exclusions,
        }

    def _document(self) -> Document:
        return as_shown(self)._blocks()

    def _blocks(self) -> Document:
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


def forest_sheet(
    fit: MetaFit, sortvar: "SortKey | None", digits: tuple[int, int] = (2, 2)
) -> ForestSheet:
    """The lines of a fit's forest plot, also for plots of several fits."""
    return as_shown(fit)._forest_sheet(sortvar, digits)


class MetaParts(NamedTuple):
    setting: Setting
    tables: Tables | None
    rows: pd.DataFrame | None


def parts_of(fit: MetaFit) -> MetaParts:
    """What an analysis may know of it, beyond its public numbers."""
    return fit._parts()


AnyMetaFit = TypeVar("AnyMetaFit", bound=MetaFit)


def with_setting(fit: AnyMetaFit, **changes: Any) -> AnyMetaFit:
    return replace(fit, _setting=fit._setting._replace(**changes))


def updating_by(fit: MetaFit, again: Callable[..., MetaFit]) -> MetaFit:
    return replace(fit, _again=again)


def updated(fit: MetaFit, changes: dict[str, Any]) -> MetaFit:
    if fit._again is None:
        raise DataError(
            "This is part of a network, or of another result. Update the fit that it is from."
        )
    return fit._again(**changes)


def as_shown(fit: MetaFit) -> MetaFit:
    """For a printout or a plot."""
    if fit._setting.backtransf:
        return fit
    return with_setting(fit, sm=as_logarithm(fit.sm), backtransf=True)


def pooling_counts_by(fit: MetaFit, pool: Callable[[Tables], Synthesis]) -> MetaFit:
    return replace(fit, _pool=pool)


def of_studies(fit: MetaFit, at: Ints, tau: float | None = None) -> MetaFit:
    """Some of its studies, pooled in the same way; NaN if they give no estimate.

    ``tau`` holds the random effects' heterogeneity at that value.
    """
    y, v, tables = fit._synthesis.y[at], fit._synthesis.v[at], fit._tables and fit._tables.take(at)
    synthesis = inverse_variance(y, v, *fit._setting.tau_estimator)
    if tables and fit._pool:
        try:
            synthesis = fit._pool(tables)
        except EstimationError:
            synthesis = replace(synthesis, common=Pooled(math.nan, math.nan, np.zeros(len(at))))
    elif fit.method not in ("IV", "Peto"):
        raise DataError("This comparison is part of a network. Pool its studies with metabin().")
    if tau is not None:
        held = inverse_variance(y, v, "DL", tau)
        synthesis = replace(synthesis, random=held.random, tau2=held.tau2, se_hk=held.se_hk)
    names = [fit._studlab[each] for each in at]
    return MetaFit(
        synthesis,
        names,
        fit._setting,
        tables,
        fit._exclusions[fit._exclusions["studlab"].isin(names)],
        _means=fit._means and Means(*(column[at] for column in fit._means)),
        _rows=None if fit._rows is None else fit._rows.iloc[at],
        _pool=fit._pool,
    )
