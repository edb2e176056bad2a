"""netcomb(): a fit under the additive model of components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from netmetabin.analyses.components.combinations import Combinations, against_none
from netmetabin.analyses.components.matrix import Composition
from netmetabin.analyses.forest import forest
from netmetabin.analyses.graph.netgraph import netgraph
from netmetabin.analyses.ranking.ranking import netrank
from netmetabin.analyses.ranking.rankogram import rankogram
from netmetabin.analyses.tables.heatplot import heatplot
from netmetabin.analyses.tables.league import netleague
from netmetabin.analyses.tables.risks import absolute_risks
from netmetabin.display.document import Bullets, Document, Heading, Text
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Note
from netmetabin.estimators.methods.additive import Additive, Components
from netmetabin.estimators.methods.method import Method
from netmetabin.fits import summary
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import Model
from netmetabin.fits.tables import effect_table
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
    return against_none(view_of(fit), *_parts_of(fit), complex)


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
    components, composition = _parts_of(fit)
    first, second = (list(map(str, np.ravel(names))) for names in (treat1, treat2))
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise DataError("treat1 and treat2 must be equally many, or one of them a single one.")
    first, second = (list(names) for names in np.broadcast_arrays(first, second))
    rows = composition.rows(first, "treat1") - composition.rows(second, "treat2")
    return Combinations.of(
        view_of(fit), components, (list(map(str, first)), list(map(str, second))), rows
    )


def _parts_of(fit: object) -> tuple[Components, Composition]:
    if not isinstance(fit, ComponentFit):
        raise DataError("This takes a model of components. Call netcomb() or discomb() first.")
    return fit._components, fit._composition


@dataclass(frozen=True, repr=False, eq=False)
class ComponentFit(Fit):
    """What `netcomb` and `discomb` return. Its matrices are those of the additive model."""

    _composition: Composition

    @cached_property
    def _components(self) -> Components:
        assert isinstance(self._view.method, Additive)
        return self._view.method.components(self._view.registry)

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
        if model not in self._view.models:
            return pd.Series(np.nan, self.comps)
        effects = self._components.effects(np.eye(len(self.comps) + 1)[:, 1:], model)
        cell = np.arange(len(self.comps)) + 1, np.zeros(len(self.comps), dtype=int)
        lower, upper = effects.limits(*cell, self.level_ma)
        values = {
            "TE": effects.TE[cell],
            "seTE": effects.seTE[cell],
            "lower": lower,
            "upper": upper,
        }
        return pd.Series((values | {"pval": effects.pvalue(*cell)})[quantity], self.comps)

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
        return self._components.additive.Q

    @property
    def df_Q_additive(self) -> float:
        """The degrees of freedom of ``Q_additive``."""
        return self._components.additive.df

    @property
    def pval_Q_additive(self) -> float:
        """The p-value of ``Q_additive``."""
        return self._components.additive.pval

    @property
    def Q_standard(self) -> float:
        """Q of the usual model."""
        return self._components.standard.Q

    @property
    def df_Q_standard(self) -> float:
        """The degrees of freedom of ``Q_standard``."""
        return self._components.standard.df

    @property
    def pval_Q_standard(self) -> float:
        """The p-value of ``Q_standard``."""
        return self._components.standard.pval

    @property
    def Q_diff(self) -> float:
        """The difference of the two, which tests additivity."""
        return self._components.difference.Q

    @property
    def df_Q_diff(self) -> float:
        """The degrees of freedom of ``Q_diff``."""
        return self._components.difference.df

    @property
    def pval_Q_diff(self) -> float:
        """The p-value of ``Q_diff``."""
        return self._components.difference.pval

    absolute_risks = absolute_risks
    forest = forest
    heatplot = heatplot
    netcomparison = netcomparison
    netcomplex = netcomplex
    netgraph = netgraph
    netleague = netleague
    netrank = netrank
    rankogram = rankogram

    def _document(self) -> Document:
        view, fit, frame = self._view, self._components, self.components().to_frame()
        document: Document = [Heading(self.title)] if self.title else []
        document += [summary.counts(view), Text([f"Number of components: c = {len(self.comps)}"])]
        document += summary.estimates(view)
        for model in view.models:
            own = frame[frame["model"] == model].rename(columns={"treatment": "component"})
            table = effect_table(own, ["component"], view.sm, view.level)
            document.append(table._replace(caption=f"What each component adds ({model} effects):"))
        if frame["TE"].isna().any():
            remedy = "" if self._composition.inactive else " Name the inactive treatment, if any."
            document.append(Text([f"A dot: the studies do not identify that effect.{remedy}"]))
        tests = {
            "Additive model": fit.additive,
            "Usual model": fit.standard,
            "Difference": fit.difference,
        }
        if self.random:
            tests["Difference, allowing for heterogeneity"] = fit.difference_random
        return [
            *document,
            Text([summary.heterogeneity_line(self.tau2, *view.i_squared)] if self.random else []),
            summary.q_table(tests, "Q; the difference tests whether the components add up:"),
            Bullets("Method:", view.method.details(view.estimate)),
            Bullets("Data:", view.origin.reading),
            Bullets("Notes:", self.notes),
        ]


def additive(base: Method, composition: Composition) -> tuple[Additive, list[str]]:
    """With its warnings. Only a method that pools the studies' own effects has random ones."""
    random = base.random and base.pools_study_effects and base.predicts
    if base.takes_observations or not (random or base.common):
        raise DataError(
            f"Components cannot be fitted to this model of method={base.name!r}. For counts "
            'of events, use method="IV" for random effects, or method="MH".'
        )
    notes = composition.doubts
    if base.random and not random:
        notes.append(f"Components of method={base.name!r} have common effects only.")
    return Additive.of(base, composition.C, random), notes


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
        Fits by IV and Peto keep their random effects. Others, such as MH, give common effects.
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
    base = view.method.base if isinstance(view.method, Additive) else view.method
    (method, notes), model = additive(base, composition), view.model
    estimate = method.estimate(model.registry).noting(*map(Note, notes))
    shown = replace(view.shown, prediction=False)
    view = replace(view, model=Model(method, model.source, model.registry, estimate), shown=shown)
    result, known = ComponentFit(view, composition), set(fit.notes)
    view.warned([note for note in result.notes if note not in known])
    return result
