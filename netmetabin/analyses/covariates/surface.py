"""A network's regression at chosen values of its covariates: as a fit, and as a plot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.formulas import Design
from netmetabin.analyses.covariates.interactions import unexplained_heterogeneity
from netmetabin.analyses.forest import forest
from netmetabin.analyses.ranking.ranking import netrank
from netmetabin.analyses.ranking.rankogram import rankogram
from netmetabin.analyses.tables.heatplot import heatplot
from netmetabin.analyses.tables.league import netleague
from netmetabin.arrays import Floats
from netmetabin.display.document import Bullets, Document
from netmetabin.display.plots import panels
from netmetabin.display.plots.canvas import Canvas
from netmetabin.effects.measures import arm_effects, capitalised_title
from netmetabin.errors import DataError, listing
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.metaregression import AtCovariates
from netmetabin.estimators.methods.terms import Interactions, Terms
from netmetabin.fits import summary
from netmetabin.fits.fit import Fit
from netmetabin.fits.model import Model, labels
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
from netmetabin.options import choose, proportion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASELINE = "baseline_risk"


@dataclass(frozen=True, repr=False, eq=False)
class FitAt(Fit):
    """What `MetaRegression.at` returns: the network in a study with the chosen covariates."""

    forest = forest
    heatplot = heatplot
    netleague = netleague
    netrank = netrank
    rankogram = rankogram

    def _document(self) -> Document:
        view = self._view
        return [
            summary.counts(view),
            *summary.estimates(view),
            Bullets("Method:", view.model.description.lines),
            Bullets("Notes:", self.notes),
        ]


@dataclass(frozen=True)
class Surface:
    view: FitView  # of the fit without covariates
    registry: Registry
    terms: Terms
    design: Design | None
    regressed: Interactions

    @property
    def studies(self) -> pd.DataFrame:
        """Their covariates as the data have them, and the observed risk under the reference."""
        registry = self.registry
        rows = self.design.covariates.rows if self.design else pd.DataFrame(index=range(registry.k))
        if self.regressed.centre is None:
            return rows
        own = registry.treat == self.terms.reference
        risks = (registry.event[own] + 0.5) / (registry.exposure[own] + 1)
        return rows.assign(**{BASELINE: pd.Series(risks, registry.study[own])})

    def _checked(self, given: dict[str, object]) -> dict[str, object]:
        studies = self.studies
        if given.keys() != set(studies):
            raise DataError(
                f"The regression has the covariates {listing(map(repr, studies))}.",
                "Give one value for each of them, and no other.",
            )
        values = dict(given)
        for name, value in given.items():
            if studies[name].dtype.kind not in "iuf":
                levels = {str(each): each for each in studies[name].unique()}
                values[name] = levels[choose(name, str(value), levels)]
            elif not (isinstance(value, Real) and np.isfinite(float(value))):
                raise DataError(f"{name} must be one number, not {value!r}.")
        return values

    def _z(self, values: pd.DataFrame) -> Floats:
        """(rows, terms) of the regression."""
        z, centre = np.empty((len(values), 0)), self.regressed.centre
        if self.design:
            z = self.design.row_for(values)
            # A number that is a category of the formula must be one that the studies have.
            for name, own in self.design.covariates.rows.items():
                is_category = any(f"C({name}" in str(term) for term in self.design.matrix)
                if is_category and not values[name].isin(own).all():
                    raise DataError(f"{name} must be one of {listing(sorted(own.unique()))}.")
        if centre is not None:
            risks = np.array([proportion(BASELINE, each) for each in values[BASELINE]])
            link = arm_effects(self.view.sm, risks, np.ones(len(risks)), 0 * risks)[0]
            z = np.column_stack([z, link - centre])
        if not np.isfinite(z).all():
            raise DataError("The formula has no value there.", "Choose other covariates.")
        return z

    def fit_at(self, given: dict[str, object]) -> FitAt:
        values, (fitted, _, description, _) = self._checked(given), self.regressed
        L = self.terms.levels_at(self.registry, self._z(pd.DataFrame([values]))[0])
        where = ", ".join(f"{name} = {value}" for name, value in values.items())
        view, models = self.view, self.view.models
        method = AtCovariates(
            sm=view.sm,
            common="common" in models,
            random="random" in models,
            description=description._replace(
                title=f"Meta-regression at {where}", model=[description.title, *description.model]
            ),
        )
        effects = {name: fitted.coefficients[name].combine(L) for name in models}
        estimate = Estimate(effects, tau2=fitted.tau2, notes=fitted.notes)
        model = Model(method, self.registry, self.registry, estimate)
        view = view.with_reference(view.reference_name).of_model(model).showing(prediction=False)
        doubts = list(self._extrapolated(values))
        view.warned(doubts)
        return FitAt(replace(view, doubts=(*doubts, *unexplained_heterogeneity(self.view, fitted))))

    def _extrapolated(self, values: dict[str, object]) -> Iterator[str]:
        registry, names = self.registry, np.array(labels(self.view.arms, self.registry))
        for name, value in values.items():
            known = self.studies[name]
            if known.dtype.kind not in "iuf":
                continue
            if not known.min() <= value <= known.max():
                yield (
                    f"The trials have {name} from {known.min():.6g} to {known.max():.6g}, so the "
                    f"effects at {value} are extrapolated."
                )
                continue
            of_arms = known.iloc[registry.study].groupby(registry.treat)
            beyond = ((of_arms.min() > value) | (of_arms.max() < value)).to_numpy()
            if beyond.any() and not self.terms.shared:
                yield (
                    f"{name} = {value} is beyond the trials of {listing(names[beyond])}, whose "
                    "effects are therefore extrapolated."
                )

    def plot(
        self, covariate: str | None, held: dict[str, object], pooled: str | None, target: Canvas
    ) -> "Figure":
        view, studies, reference = self.view, self.studies, self.terms.reference
        numeric = [str(name) for name, own in studies.items() if own.dtype.kind in "iuf"]
        if not numeric:
            raise DataError("No covariate is a number.", "Draw at(...).forest() for each value.")
        along = numeric[0] if covariate is None else choose("covariate", covariate, numeric)
        usual = {str(x): y.median() if x in numeric else y.mode()[0] for x, y in studies.items()}
        values, model = self._checked(usual | held), view.plotted_model(pooled)
        x = np.linspace(studies[along].min(), studies[along].max(), 60)
        z = self._z(pd.DataFrame(values | {along: x}))
        L = np.array([self.terms.levels_at(self.registry, each) for each in z])
        names, shown = labels(view.arms, self.registry), []
        for treat in (names.index(name) for name in view.trts if name in names):
            if treat == reference:
                continue
            table = self.regressed.fit.coefficients[model].table(L[:, treat], view.level)
            curve = np.array([table["TE"], table["lower"], table["upper"]])
            if not self.terms.shared:  # a slope of its own holds only within its own trials
                known = studies[along].iloc[self.registry.study[self.registry.treat == treat]]
                curve[:, (x < known.min()) | (x > known.max())] = np.nan
            study, own, weight = self._direct(treat)
            at = studies[along].to_numpy()[study]
            shown.append(panels.Panel(names[treat], along, x, curve, at, own, weight))
        others = ", ".join(f"{name} = {value}" for name, value in values.items() if name != along)
        key = (
            f"Meta-regression, {model} effects{f', at {others}' * bool(others)}, with "
            f"{100 * view.level:g}% intervals. Circles: direct trials, by their precision; 0.5 is "
            "added to zero cells for drawing them."
        )
        label = f"{capitalised_title(view.sm)} against {view.reference_name}"
        return panels.draw(shown, view.is_ratio, label, key, target)

    def _direct(self, treat: int) -> tuple[np.ndarray, Floats, Floats]:
        """The studies against the reference, their effects without limits, and their weights."""
        registry, reference = self.registry, self.terms.reference
        TE, variance = InverseVariance(sm=self.view.sm).study_effects(registry)
        first, second = registry.treat[np.array(registry.pairs)]
        own = (first + second == treat + reference) & ((first == treat) | (second == treat))
        TE = np.where(first == treat, TE, -TE)[own]
        study = registry.study[registry.pairs[0][own]]
        return study, np.array([TE, TE * np.nan, TE * np.nan]), variance.min() / variance[own]
