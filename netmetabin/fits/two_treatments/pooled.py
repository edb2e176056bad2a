"""The numbers of a two-treatment meta-analysis under R's names."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.effects.measures import natural
from netmetabin.effects.tails import critical, two_sided
from netmetabin.estimators.engines.least_squares import TauMethod, i_squared
from netmetabin.estimators.two_treatments.twoarm import Synthesis
from netmetabin.fits.result import Result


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
    tau_estimator: tuple[TauMethod, float | None] = ("DL", None)  # or a preset tau
    backtransf: bool = True  # False prints and plots the logarithms of ratios


@dataclass(frozen=True, repr=False, eq=False)
class PooledNumbers(Result):
    """`MetaFit` adds the printout and the plots."""

    _synthesis: Synthesis
    _studlab: list[str]
    _setting: Setting

    @property
    def TE_common(self) -> float:
        """The common effect."""
        return self._inference("common")["TE"]

    @property
    def seTE_common(self) -> float:
        """The standard error of the common effect."""
        return self._inference("common")["seTE"]

    @property
    def lower_common(self) -> float:
        """The lower limit of the common effect."""
        return self._inference("common")["lower"]

    @property
    def upper_common(self) -> float:
        """The upper limit of the common effect."""
        return self._inference("common")["upper"]

    @property
    def statistic_common(self) -> float:
        """The test statistic of the common effect."""
        return self._inference("common")["statistic"]

    @property
    def pval_common(self) -> float:
        """The p-value of the common effect."""
        return self._inference("common")["pval"]

    @property
    def TE_random(self) -> float:
        """The mean of the random effects."""
        return self._inference("random")["TE"]

    @property
    def seTE_random(self) -> float:
        """The standard error of the mean of the random effects."""
        return self._inference("random")["seTE"]

    @property
    def lower_random(self) -> float:
        """The lower limit of the mean of the random effects."""
        return self._inference("random")["lower"]

    @property
    def upper_random(self) -> float:
        """The upper limit of the mean of the random effects."""
        return self._inference("random")["upper"]

    @property
    def statistic_random(self) -> float:
        """The test statistic of the mean of the random effects."""
        return self._inference("random")["statistic"]

    @property
    def pval_random(self) -> float:
        """The p-value of the mean of the random effects."""
        return self._inference("random")["pval"]

    @property
    def seTE_hk(self) -> float:
        """The standard error of the random effects, by Hartung and Knapp."""
        return self._inference("Hartung-Knapp")["seTE"]

    @property
    def lower_hk(self) -> float:
        """The lower limit of the random effects, by Hartung and Knapp."""
        return self._inference("Hartung-Knapp")["lower"]

    @property
    def upper_hk(self) -> float:
        """The upper limit of the random effects, by Hartung and Knapp."""
        return self._inference("Hartung-Knapp")["upper"]

    @property
    def pval_hk(self) -> float:
        """The p-value of the random effects, by Hartung and Knapp."""
        return self._inference("Hartung-Knapp")["pval"]

    @property
    def sm(self) -> str:
        """The summary measure."""
        return self._setting.sm

    @property
    def method(self) -> str:
        """The method of the common effect."""
        return self._setting.method

    @property
    def level(self) -> float:
        """The level of single studies' intervals."""
        return self._setting.level

    @property
    def tau2(self) -> float:
        """The between-study variance."""
        return self._synthesis.tau2

    @property
    def tau(self) -> float:
        """The between-study standard deviation."""
        return self.tau2**0.5

    @property
    def Q(self) -> float:
        """Cochran's Q, around the common effect."""
        return self._synthesis.heterogeneity.Q

    @property
    def df_Q(self) -> float:
        """The degrees of freedom of Q."""
        return self._synthesis.heterogeneity.df

    @property
    def pval_Q(self) -> float:
        """The p-value of Q."""
        return self._synthesis.heterogeneity.pval

    @property
    def Q_CMH(self) -> float:
        """The Cochran-Mantel-Haenszel statistic, uncorrected."""
        return self._synthesis.cmh.Q

    @property
    def pval_Q_CMH(self) -> float:
        """The p-value of that statistic."""
        return self._synthesis.cmh.pval

    @property
    def Q_Tarone(self) -> float:
        """Tarone's statistic for heterogeneity of odds ratios."""
        return self._synthesis.tarone.Q

    @property
    def df_Q_Tarone(self) -> float:
        """The degrees of freedom of Tarone's statistic."""
        return self._synthesis.tarone.df

    @property
    def pval_Q_Tarone(self) -> float:
        """The p-value of Tarone's statistic."""
        return self._synthesis.tarone.pval

    @property
    def I2(self) -> float:
        """I², as a proportion."""
        return self._i_squared()[0]

    @property
    def lower_I2(self) -> float:
        """The lower limit of I²."""
        return self._i_squared()[1]

    @property
    def upper_I2(self) -> float:
        """The upper limit of I²."""
        return self._i_squared()[2]

    @property
    def H2(self) -> float:
        """Q over its degrees of freedom."""
        return self.Q / self.df_Q if self.df_Q else math.nan

    @property
    def lower_predict(self) -> float:
        """The lower limit for a new study's effect."""
        return self._prediction()[0]

    @property
    def upper_predict(self) -> float:
        """The upper limit for a new study's effect."""
        return self._prediction()[1]

    @property
    def studlab(self) -> list[str]:
        """The studies' labels."""
        return list(self._studlab)

    @property
    def TE(self) -> "pd.Series[float]":
        """The studies' own effects."""
        return self._by_study(self._synthesis.y)

    @property
    def seTE(self) -> "pd.Series[float]":
        """The standard errors of the studies' effects."""
        return self._by_study(self._synthesis.v**0.5)

    @property
    def w_common(self) -> "pd.Series[float]":
        """The studies' weights in the common effect."""
        return self._by_study(self._synthesis.common.weights)

    @property
    def w_random(self) -> "pd.Series[float]":
        """The studies' weights under random effects."""
        return self._by_study(self._synthesis.random.weights)

    @property
    def k(self) -> int:
        """The number of studies that bear on the common effect."""
        weights = self._synthesis.common.weights
        return int((np.isfinite(self._synthesis.v) | (weights != 0)).sum())

    # R's older names.
    TE_fixed = TE_common
    seTE_fixed = seTE_common
    lower_fixed = lower_common
    upper_fixed = upper_common
    pval_fixed = pval_common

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

    def _by_study(self, values: Floats) -> "pd.Series[float]":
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
