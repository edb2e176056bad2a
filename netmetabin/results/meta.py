"""A two-treatment meta-analysis."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import fixed, intervals, level_name, percent, pvalues
from netmetabin.display.plots import forest as forests
from netmetabin.display.plots import panels
from netmetabin.display.plots.forest import Row, Sheet
from netmetabin.effects.measures import RATIOS, natural
from netmetabin.effects.tails import critical, two_sided
from netmetabin.errors import DataError
from netmetabin.estimators.regression import i_squared
from netmetabin.estimators.twoarm import Synthesis, Tables
from netmetabin.results.base import MODEL_NAMES, Result
from netmetabin.results.plots import axis_name, effect_row, sorted_by
from netmetabin.results.risks import RISKS
from netmetabin.results.summary import bullets, heterogeneity_line, q_table


class Setting(NamedTuple):
    """How a two-treatment analysis is reported."""

    sm: str
    method: str
    models: list[str]
    details: list[str]
    sides: tuple[str, str] = ("experimental", "control")
    level: float = 0.95
    level_ma: float = 0.95
    level_predict: float = 0.95
    hartung_knapp: bool = False
    prediction: bool = False
    title: str = ""


def _pooled(key: str, model: str) -> Any:
    return property(lambda self: self._inference(model)[key], doc=f"{key}, {model} effects.")


def _part(path: str, doc: str) -> Any:
    return property(attrgetter(path), doc=doc)


@dataclass(frozen=True, repr=False, eq=False)
class MetaFit(Result):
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

    _synthesis: Synthesis
    _studlab: list[str]
    _tables: Tables | None
    _setting: Setting
    _exclusions: pd.DataFrame
    _notes: tuple[str, ...] = ()
    _again: Callable[..., "MetaFit"] | None = None

    TE_common, TE_random = _pooled("TE", "common"), _pooled("TE", "random")
    seTE_common, seTE_random = _pooled("seTE", "common"), _pooled("seTE", "random")
    lower_common, lower_random = _pooled("lower", "common"), _pooled("lower", "random")
    upper_common, upper_random = _pooled("upper", "common"), _pooled("upper", "random")
    pval_common, pval_random = _pooled("pval", "common"), _pooled("pval", "random")
    statistic_common, statistic_random = (
        _pooled("statistic", "common"),
        _pooled("statistic", "random"),
    )
    seTE_hk, pval_hk = _pooled("seTE", "Hartung-Knapp"), _pooled("pval", "Hartung-Knapp")
    lower_hk, upper_hk = _pooled("lower", "Hartung-Knapp"), _pooled("upper", "Hartung-Knapp")

    sm = _part("_setting.sm", "The summary measure.")
    method = _part("_setting.method", "The method of the common effect.")
    tau2 = _part("_synthesis.tau2", "The between-study variance.")
    Q = _part("_synthesis.heterogeneity.Q", "Cochran's Q, around the common effect.")
    df_Q = _part("_synthesis.heterogeneity.df", "Its degrees of freedom.")
    pval_Q = _part("_synthesis.heterogeneity.pval", "Its p-value.")
    Q_CMH = _part("_synthesis.cmh.Q", "The Cochran-Mantel-Haenszel statistic, uncorrected.")
    pval_Q_CMH = _part("_synthesis.cmh.pval", "Its p-value.")
    Q_Tarone = _part("_synthesis.tarone.Q", "Tarone's statistic for heterogeneity of odds ratios.")
    df_Q_Tarone = _part("_synthesis.tarone.df", "Its degrees of freedom.")
    pval_Q_Tarone = _part("_synthesis.tarone.pval", "Its p-value.")

    tau = property(lambda self: self.tau2**0.5, doc="The between-study standard deviation.")
    I2 = property(lambda self: self._i_squared()[0], doc="I², as a proportion.")
    lower_I2 = property(lambda self: self._i_squared()[1], doc="The lower limit of I².")
    upper_I2 = property(lambda self: self._i_squared()[2], doc="The upper limit of I².")
    H2 = property(lambda self: self.Q / self.df_Q if self.df_Q else math.nan, doc="Q over its df.")
    lower_predict = property(lambda self: self._prediction()[0], doc="For a new study's effect.")
    upper_predict = property(lambda self: self._prediction()[1], doc="For a new study's effect.")
    TE = property(lambda self: self._by_study(self._synthesis.y), doc="The studies' effects.")
    seTE = property(lambda self: self._by_study(self._synthesis.v**0.5), doc="Their errors.")
    w_common = property(lambda self: self._by_study(self._synthesis.common.weights), doc="Weights.")
    w_random = property(lambda self: self._by_study(self._synthesis.random.weights), doc="Weights.")
    exclusions = property(
        lambda self: self._exclusions.copy(), doc="What was dropped or corrected."
    )
    notes = property(lambda self: list(self._notes), doc="Everything that the fit warned of.")

    @property
    def k(self) -> int:
        """The number of studies that bear on the common effect."""
        weights = self._synthesis.common.weights
        return int((np.isfinite(self._synthesis.v) | (weights != 0)).sum())

    def to_frame(self) -> pd.DataFrame:
        """One row a model, with the columns of a network's frame."""
        rows = [self._reported(self._inference(name)) for name in self._setting.models]
        about = dict(zip(("treatment", "reference"), self._setting.sides, strict=True))
        return pd.DataFrame(
            [about | {"model": m} | row for m, row in zip(self._setting.models, rows, strict=True)]
        )

    def studies(self) -> pd.DataFrame:
        """One row a study: its effect with limits, and its weights in percent."""
        y, se = self._synthesis.y, self._synthesis.v**0.5
        margin = critical(self._setting.level) * se
        frame = {"studlab": self._studlab} | self._reported(
            {"TE": y, "seTE": se, "lower": y - margin, "upper": y + margin}
        )
        for name in self._setting.models:
            weights = getattr(self._synthesis, name).weights
            frame[f"weight_{name}"] = 100 * weights / (weights.sum() or np.nan)
        return pd.DataFrame(frame)

    def update(self, **changes: Any) -> "MetaFit":
        """The same analysis with other arguments."""
        if self._again is None:
            raise DataError("This comparison is part of a network. Update the network's fit.")
        return self._again(**changes)

    def forest(self, *, sortvar: Any = None, digits: int = 2, **style: Any) -> Any:
        """A forest plot of the studies and the pooled effects; see `netmetabin.forest`."""
        setting = self._setting
        header, rows = self._forest_header(), self._forest_rows(sortvar, digits)
        heading = "\n".join(
            filter(None, [setting.title, " vs ".join(setting.sides), *self._spread()])
        )
        left = 1 if self._tables is None else 3
        return forests.draw(
            Sheet(header, rows, left, self.sm in RATIOS, heading, axis_name(self.sm)), **style
        )

    def labbe(self, *, ax: Any = None) -> Any:
        """The L'Abbé plot: each study's two risks, with the curves of the pooled effects."""
        if self._tables is None:
            raise DataError("A L'Abbé plot needs each arm's counts. Use metabin() or metainc().")
        a, n1, c, n2, rates = self._tables
        x = (
            np.linspace(0, 1.15 * (max(*(a / n1), *(c / n2)) or 1), 200)
            if rates
            else np.linspace(0, 1, 801)
        )
        curve: Any = RISKS["RR" if rates else self.sm]
        with np.errstate(divide="ignore", invalid="ignore"):
            curves = {
                MODEL_NAMES[m]: (x, curve(x, self._inference(m)["TE"]))
                for m in self._setting.models
            }
        labels = [f"{'Event rate' if rates else 'Risk'}, {side}" for side in self._setting.sides]
        return panels.labbe(c / n2, a / n1, n1 + n2, curves, (labels[1], labels[0]), ax)

    def _by_study(self, values: Floats) -> pd.Series:
        return pd.Series(values.copy(), pd.Index(self._studlab, name="studlab"))

    def _inference(self, model: str) -> dict[str, float]:
        TE, se, _ = self._synthesis.common if model == "common" else self._synthesis.random
        df = None
        if model == "Hartung-Knapp" or (model == "random" and self._setting.hartung_knapp):
            se, df = self._synthesis.se_hk, self.df_Q or math.nan
        margin = float(critical(self._setting.level_ma, df)) * se
        statistic = TE / se if se else math.nan
        limits = {"lower": TE - margin, "upper": TE + margin}
        return {
            "TE": TE,
            "seTE": se,
            **limits,
            "statistic": statistic,
            "pval": float(two_sided(statistic, df)),
        }

    def _reported(self, values: dict[str, Any]) -> dict[str, Any]:
        """With the estimate and its limits as ratios."""
        shown = {key: natural(self.sm, values[key]) for key in ("TE", "lower", "upper")}
        return (
            {"TE": values["TE"], "seTE": values["seTE"], "estimate": shown.pop("TE")}
            | values
            | shown
        )

    def _i_squared(self) -> tuple[float, float, float]:
        return i_squared(self.Q, self.df_Q, critical(self._setting.level_ma))

    def _prediction(self) -> tuple[float, float]:
        TE, se, _ = self._synthesis.random
        t = critical(self._setting.level_predict, self.df_Q or math.nan)
        margin = float(t * math.sqrt(se**2 + self.tau2))
        return TE - margin, TE + margin

    def _spread(self) -> list[str]:
        tau2 = self.tau2 if "random" in self._setting.models else math.nan
        return [heterogeneity_line(tau2, *self._i_squared())] if self.df_Q > 0 else []

    def _forest_header(self) -> list[str]:
        counts = (
            []
            if self._tables is None
            else [side[0].upper() + side[1:] for side in self._setting.sides]
        )
        weights = [f"Weight ({name})" for name in self._weighted()]
        return ["Study", *counts, self.sm or "TE", level_name(self._setting.level), *weights]

    def _weighted(self) -> list[str]:
        return [
            m
            for m in self._setting.models
            if np.isfinite(getattr(self._synthesis, m).weights).all()
        ]

    def _forest_rows(self, sortvar: Any, digits: int) -> list[Row]:
        frame, tables, rows = self.studies(), self._tables, []
        weights = frame[[f"weight_{name}" for name in self._weighted()]].to_numpy() / 100
        values = frame[["estimate", "lower", "upper"]].to_numpy()
        arms = [] if tables is None else [(tables.a, tables.n1), (tables.c, tables.n2)]
        for i in sorted_by(sortvar, self._studlab, {key: frame[key] for key in ("TE", "seTE")}):
            cells = [self._studlab[i], *(f"{event[i]:g}/{size[i]:g}" for event, size in arms)]
            size = weights[i, 0] / (weights[:, 0].max() or 1) if weights.size else math.nan
            rows.append(
                effect_row(cells, values[i], digits, *map(percent, weights[i]), weight=size)
            )
        blank, setting = [""] * len(arms), self._setting
        other = f", {level_name(setting.level_ma)}" if setting.level_ma != setting.level else ""
        for _, row in self.to_frame().iterrows():
            limits = row[["estimate", "lower", "upper"]]
            rows.append(
                effect_row(
                    [MODEL_NAMES[row["model"]] + other, *blank], limits, digits, kind="diamond"
                )
            )
        if setting.prediction:
            limits = natural(self.sm, np.array([math.nan, *self._prediction()]))
            rows.append(
                effect_row(
                    [level_name(setting.level_predict, "PI"), *blank], limits, digits, kind="bar"
                )
            )
        return rows

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {
            "estimates": self.to_frame(),
            "studies": self.studies(),
            "exclusions": self.exclusions,
        }

    def _document(self) -> Document:
        setting, studies = self._setting, self.studies()
        columns = {"": self._studlab, self.sm or "TE": fixed(studies["estimate"])}
        columns[level_name(setting.level)] = intervals(studies["lower"], studies["upper"])
        columns |= {f"%W({name})": fixed(studies[f"weight_{name}"], 1) for name in self._weighted()}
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
        document.append(Text(["Quantifying heterogeneity:", *spread]))
        document.append(
            q_table({name: test for name, test in tests.items() if test.df > 0}, "Tests:")
        )
        return [
            *document,
            bullets("Details of meta-analysis methods:", setting.details),
            bullets("Notes:", self.notes),
        ]

    def _pooled_table(self) -> Table:
        setting, frame = self._setting, self.to_frame()
        frame["model"] = frame["model"].map(MODEL_NAMES)
        if setting.prediction:
            lower, upper = natural(self.sm, np.array(self._prediction()))
            name = f"Prediction interval ({100 * setting.level_predict:g}%)"
            frame = pd.DataFrame(
                [*frame.to_dict("records"), {"model": name, "lower": lower, "upper": upper}]
            )
        columns = {
            "": frame["model"].tolist(),
            self.sm or "TE": fixed(frame["estimate"]),
            level_name(setting.level_ma): intervals(frame["lower"], frame["upper"]),
            "z|t" if setting.hartung_knapp else "z": fixed(frame["statistic"], 2),
            "p-value": pvalues(frame["pval"]),
        }
        return Table.of(columns)


def labbe(fit: MetaFit, *, ax: Any = None) -> Any:
    """The L'Abbé plot of a two-treatment meta-analysis; see `MetaFit.labbe`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = labbe(netmetabin(load_dataset("Dong2013")).netpairwise()["LABA:Placebo"])
    """
    if not isinstance(fit, MetaFit):
        raise DataError("A L'Abbé plot is of two treatments. Use metabin(), or netpairwise()[...].")
    return fit.labbe(ax=ax)
