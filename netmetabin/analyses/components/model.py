"""netcomb(): a fit under the additive model of components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netmetabin.analyses.borrowing.fit import BorrowingFit, warn_of_further_notes, with_doubts
from netmetabin.analyses.components.combinations import Combinations, against_none
from netmetabin.analyses.components.matrix import Composition
from netmetabin.analyses.forest import forest
from netmetabin.display.document import Bullets, Document, Heading, Text
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.methods.additive import Additive
from netmetabin.fits import summary
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import fit_model
from netmetabin.fits.tables import effect_table
from netmetabin.fits.view import FitView
from netmetabin.public import analysis


@analysis
def netcomplex(fit: "ComponentFit", complex: int | str | Sequence[str]) -> Combinations:
    """The effects of any combinations of components, against the inactive treatment.

    Parameters
    ----------
    fit : what `netcomb` or `discomb` returns
    complex : str, list of str, or int
        Combinations such as "A + C"; or a number, for all that have so many components.

    Examples
    --------
    >>> from netmetabin import netmeta
    >>> trials = {"treat1": ["A", "B"], "treat2": "none", "TE": [-1, -2], "seTE": 0.2}
    >>> parts = netmeta(trials, sm="MD", warn=False).netcomb(inactive="none")
    >>> netcomplex(parts, "A + B").Comb_common.round(6).to_dict()
    {'A + B': -3.0}
    """
    return against_none(view_of(fit), composition_of(fit), complex)


@analysis
def netcomparison(
    fit: "ComponentFit", treat1: str | Sequence[str], treat2: str | Sequence[str]
) -> Combinations:
    """Any combinations of components against any others; one of the two may be a single one.

    Examples
    --------
    >>> from netmetabin import netmeta
    >>> trials = {"treat1": ["A", "B"], "treat2": "none", "TE": [-1, -2], "seTE": 0.2}
    >>> parts = netmeta(trials, sm="MD", warn=False).netcomb(inactive="none")
    >>> netcomparison(parts, "A + B", "B").TE_common.round(6).tolist()
    [-1.0]
    """
    composition = composition_of(fit)
    first, second = (list(map(str, np.ravel(names))) for names in (treat1, treat2))
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise DataError("treat1 and treat2 must be equally many, or one of them a single one.")
    first, second = (list(names) for names in np.broadcast_arrays(first, second))
    rows = composition.rows(first, "treat1") - composition.rows(second, "treat2")
    return Combinations.of(
        view_of(fit), (list(map(str, first)), list(map(str, second))), rows, composition
    )


def combined_treatments(fit: "ComponentFit") -> list[str]:
    """Those that have several components."""
    return fit.C_matrix.index[(fit.C_matrix != 0).sum(axis=1) > 1].tolist()


def composition_of(fit: object) -> Composition:
    if not isinstance(fit, ComponentFit):
        raise DataError("This takes a model of components. Call netcomb() or discomb() first.")
    return fit._composition


@dataclass(frozen=True, repr=False, eq=False)
class ComponentFit(BorrowingFit):
    """What `netcomb` and `discomb` return. Its matrices are those of the additive model."""

    _composition: Composition

    @property
    def comps(self) -> list[str]:
        """The components."""
        return list(self._composition.names)

    @property
    def C_matrix(self) -> pd.DataFrame:
        """A row for each treatment, with 1 for each of its components."""
        parts = self._composition
        return pd.DataFrame(parts.C, parts.treatments, parts.names).loc[self.trts]

    def components(self) -> Combinations:
        """What each component adds, with limits and tests."""
        return netcomplex(self, 1)

    def _of_components(self, quantity: str, model: str) -> "pd.Series[float]":
        return self._inference(self._each_alone, model)[quantity].rename(None)

    @property
    def _each_alone(self) -> pd.DataFrame:
        return pd.DataFrame(np.eye(len(self.comps)), self.comps)

    def _inference(self, rows: pd.DataFrame, model: str) -> pd.DataFrame:
        """Of the combinations in these rows, against none; NaN if the fit lacks the model."""
        estimate = self._view.estimate
        known = model if model in estimate.models else self._view.models[0]
        table = estimate.coefficients[known].table(rows.to_numpy(), self.level_ma)
        frame = pd.DataFrame(table, rows.index).assign(p=table["pval"])
        return frame if known == model else frame * np.nan

    @property
    def components_common(self) -> pd.DataFrame:
        """Each component's ``TE``, ``seTE``, limits and ``p``, under common effects."""
        return self._inference(self._each_alone, "common")

    @property
    def components_random(self) -> pd.DataFrame:
        """The same under random effects."""
        return self._inference(self._each_alone, "random")

    @property
    def combinations_common(self) -> pd.DataFrame:
        """The same for each treatment, as the sum of its components, under common effects."""
        return self._inference(self.C_matrix, "common")

    @property
    def combinations_random(self) -> pd.DataFrame:
        """The same under random effects."""
        return self._inference(self.C_matrix, "random")

    @property
    def Comb_common(self) -> "pd.Series[float]":
        """Each treatment's sum of components, under common effects."""
        return self.combinations_common["TE"].rename(None)

    @property
    def seComb_common(self) -> "pd.Series[float]":
        """The standard errors of ``Comb_common``."""
        return self.combinations_common["seTE"].rename(None)

    @property
    def Comb_random(self) -> "pd.Series[float]":
        """Each treatment's sum of components, under random effects."""
        return self.combinations_random["TE"].rename(None)

    @property
    def seComb_random(self) -> "pd.Series[float]":
        """The standard errors of ``Comb_random``."""
        return self.combinations_random["seTE"].rename(None)

    @property
    def _standard(self) -> Test:
        return self._view.estimate.tests["usual"]

    @property
    def _difference(self) -> Test:
        return self._view.estimate.tests["common"]

    @property
    def _additive(self) -> Test:
        return Test(self._standard.Q + self._difference.Q, self._standard.df + self._difference.df)

    @property
    def Comp_common(self) -> "pd.Series[float]":
        """The components' effects, as logarithms for ratios, under common effects."""
        return self._of_components("TE", "common")

    @property
    def seComp_common(self) -> "pd.Series[float]":
        """The components' standard errors under common effects."""
        return self._of_components("seTE", "common")

    @property
    def lower_Comp_common(self) -> "pd.Series[float]":
        """The components' lower limits under common effects."""
        return self._of_components("lower", "common")

    @property
    def upper_Comp_common(self) -> "pd.Series[float]":
        """The components' upper limits under common effects."""
        return self._of_components("upper", "common")

    @property
    def pval_Comp_common(self) -> "pd.Series[float]":
        """The components' p-values under common effects."""
        return self._of_components("pval", "common")

    @property
    def Comp_random(self) -> "pd.Series[float]":
        """The components' effects, as logarithms for ratios, under random effects."""
        return self._of_components("TE", "random")

    @property
    def seComp_random(self) -> "pd.Series[float]":
        """The components' standard errors under random effects."""
        return self._of_components("seTE", "random")

    @property
    def lower_Comp_random(self) -> "pd.Series[float]":
        """The components' lower limits under random effects."""
        return self._of_components("lower", "random")

    @property
    def upper_Comp_random(self) -> "pd.Series[float]":
        """The components' upper limits under random effects."""
        return self._of_components("upper", "random")

    @property
    def pval_Comp_random(self) -> "pd.Series[float]":
        """The components' p-values under random effects."""
        return self._of_components("pval", "random")

    @property
    def Q_additive(self) -> float:
        """Q of the additive model."""
        return self._additive.Q

    @property
    def df_Q_additive(self) -> float:
        """The degrees of freedom of ``Q_additive``."""
        return self._additive.df

    @property
    def pval_Q_additive(self) -> float:
        """The p-value of ``Q_additive``."""
        return self._additive.pval

    @property
    def Q_standard(self) -> float:
        """Q of the usual model."""
        return self._standard.Q

    @property
    def df_Q_standard(self) -> float:
        """The degrees of freedom of ``Q_standard``."""
        return self._standard.df

    @property
    def pval_Q_standard(self) -> float:
        """The p-value of ``Q_standard``."""
        return self._standard.pval

    @property
    def Q_diff(self) -> float:
        """The difference of the two, which tests additivity."""
        return self._difference.Q

    @property
    def df_Q_diff(self) -> float:
        """The degrees of freedom of ``Q_diff``."""
        return self._difference.df

    @property
    def pval_Q_diff(self) -> float:
        """The p-value of ``Q_diff``."""
        return self._difference.pval

    # R's older names.
    Comp_fixed, seComp_fixed = Comp_common, seComp_common
    Comb_fixed, seComb_fixed = Comb_common, seComb_common

    forest = forest
    netcomparison = netcomparison
    netcomplex = netcomplex

    def _one_sided(self) -> list[str]:
        """Of the components whose estimate is infinite, the direction."""
        separation = next(iter(self._view.estimate.coefficients.values())).separation
        sides = {(True, False): "raises", (False, True): "lowers"}
        return [
            f"The estimate of {name} is infinite: as far as its trials go, it {sides[bounds]} the "
            "number of events."
            for name, bounds in zip(
                self.comps, map(separation.bounded, np.eye(len(self.comps))), strict=True
            )
            if bounds in sides
        ]

    def _combinations(self, view: FitView) -> Document:
        if not (names := combined_treatments(self)):
            return []
        frame = netcomplex(self, names).to_frame().rename(columns={"treatment": "combination"})
        return [
            effect_table(own, ["combination"], view.sm, view.level, view.main.interval)._replace(
                caption=f"What each combination adds ({model!s} effects):"
            )
            for model, own in frame.groupby("model")
        ]

    def _document(self) -> Document:
        view, frame = self._view.as_shown(), self.components().to_frame()
        document: Document = [Heading(self.title)] if self.title else []
        document += [summary.counts(view), Text([f"Number of components: c = {len(self.comps)}"])]
        document += summary.estimates(view)
        for model in view.models:
            own = frame[frame["model"] == model].rename(columns={"treatment": "component"})
            table = effect_table(own, ["component"], view.sm, view.level, view.main.interval)
            document.append(table._replace(caption=f"What each component adds ({model} effects):"))
        document += self._combinations(view)
        if frame["TE"].isna().any():
            remedy = "" if self._composition.inactive else " Name the inactive treatment, if any."
            document.append(Text([f"A dot: the studies do not identify that effect.{remedy}"]))
            document.append(Text(self._one_sided()))
        tests = {"Additive model": self._additive, "Usual model": self._standard}
        tests = (tests if self._standard.df else {}) | {"Difference": self._difference}
        if self.random:
            tests["Difference, allowing for heterogeneity"] = view.estimate.tests["random"]
        return [
            *document,
            Text([summary.heterogeneity_line(self.tau2, *view.i_squared)] if self.random else []),
            summary.q_table(
                tests, "The difference from the usual model tests whether they add up:"
            ),
            Bullets("Method:", view.model.description.lines),
            Bullets("Data:", view.origin.reading),
            Bullets("Notes:", self.notes),
        ]


@analysis
def netcomb(
    fit: Fit,
    inactive: Treatment | None = None,
    *,
    sep_comps: str = "+",
    C_matrix: pd.DataFrame | None = None,
) -> ComponentFit:
    """Take each treatment's effect as the sum of its components' (Rücker et al. 2020b).

    Parameters
    ----------
    fit : NetworkFit
        NCH, LRP, Bayes, IV and Peto fit the components within their own model, with its random
        effects. The Mantel-Haenszel methods take two stages, and name the trials that this loses.
    inactive : str, optional
        The treatment that has no component, such as placebo.
    sep_comps : str
        What stands between the components in a treatment's name.
    C_matrix : DataFrame, optional
        In place of those two: a row for each treatment, and a column for each component. An
        interaction is a further column.

    Returns
    -------
    ComponentFit
        A fit with ``Comp_common`` and ``Comp_random``, and with ``Q_additive``, ``Q_standard`` and
        ``Q_diff``. What the studies do not identify is NaN.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> parts = netmetabin(load_dataset("Dong2013")).netcomb("Placebo", sep_comps="-")
    >>> parts.Comp_common.round(2).dropna().to_dict()
    {'ICS': -0.06, 'LABA': -0.16}
    """
    view = view_of(fit)
    composition = Composition.of(view.arms.treatments, inactive, sep_comps, C_matrix)
    base = view.method.borrows_from or view.method
    method, subnetwork = Additive.of(base, composition.C), view.origin.arguments.get("subnetwork")
    arms = view.arms._replace(notes=(*view.arms.notes, *composition.doubts))
    model = fit_model(arms, view.model.source, method, subnetwork)
    view = replace(view.of_model(model), arms=arms).showing(prediction=False)
    view = with_doubts(view, [], [])
    result = ComponentFit(view, composition)
    warn_of_further_notes(result, fit)
    return result
