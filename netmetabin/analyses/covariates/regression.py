"""Network meta-regression."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from netmetabin.analyses.checking.model_fit import ModelFit, fit_table, with_covariates
from netmetabin.analyses.covariates.formulas import design_of
from netmetabin.analyses.covariates.interactions import (
    interactions,
    unexplained_heterogeneity,
)
from netmetabin.analyses.covariates.surface import FitAt, Surface
from netmetabin.analyses.covariates.values import covariates_of
from netmetabin.display.document import Bullets, Document, Heading, Text
from netmetabin.display.numbers import (
    number,
)
from netmetabin.display.plots.canvas import Canvas
from netmetabin.effects.measures import as_logarithm
from netmetabin.errors import DataError, listing
from netmetabin.estimators.engines.least_squares import TauMethod
from netmetabin.estimators.methods.bayes.slopes import OnBaselineRisk
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.metaregression import regressed_arms
from netmetabin.estimators.methods.terms import Terms
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import labels
from netmetabin.fits.result import MODEL_NAMES, Tabulated
from netmetabin.fits.summary import q_table
from netmetabin.fits.tables import effect_table, tests_frame
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, choose, flag
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class MetaRegression(Tabulated):
    """What `netmetareg` and `metareg` return."""

    tau2: float  #: The heterogeneity that the covariates leave.
    _tests: pd.DataFrame
    _model_fit: ModelFit | None = None
    _surface: Surface | None = None  # of a network

    @property
    def tests(self) -> pd.DataFrame:
        """The tests of the slopes and of the residuals."""
        return self._tests.copy()

    @analysis
    def model_fit(self) -> ModelFit:
        """A Bayesian regression's `model_fit`, beside that of the model without covariates."""
        if self._model_fit is None:
            raise DataError('Only a regression of a fit by method="Bayes" has a deviance and DIC.')
        return self._model_fit

    @analysis
    def at(self, covariates: Mapping[str, object] | None = None, /, **values: object) -> FitAt:
        """The network in a study with these covariates, as in ``at(age=70)``.

        The result is a fit, with league tables, ranks and a forest plot. Give every covariate, by
        keyword or in a mapping; for a regression on the baseline, give ``baseline_risk``. You are
        warned of values beyond those in a treatment's own trials.
        """
        return self._of_network().fit_at({**(covariates or {}), **values})

    @analysis
    def plot(
        self,
        covariate: str | None = None,
        *,
        at: Mapping[str, object] | None = None,
        pooled: ModelName | None = None,
        figure: Canvas = None,
    ) -> "Figure":
        """Each treatment's effect along a numeric covariate, with its direct trials as circles.

        Other covariates are held at the values in ``at``, or else at their median or commonest.
        """
        return self._of_network().plot(covariate, dict(at or {}), pooled, figure)

    def _of_network(self) -> Surface:
        if self._surface is None:
            raise DataError("This is for a network's regression.", "Use netmetabin().netmetareg().")
        return self._surface


@analysis
def netmetareg(
    fit: Fit,
    formula: str | None = None,
    *,
    assumption: Literal["independent", "common"] = "independent",
    method_tau: TauMethod | None = None,
    baseline_risk: bool = False,
    centre: float | None = None,
    exchangeable_baselines: bool = False,
    average: bool = False,
    drop_missing: bool = False,
) -> MetaRegression:
    """Network meta-regression on study-level covariates, or on the baseline risk.

    IV and Peto fits regress the studies' own effects. Fits by the Mantel-Haenszel methods, NCH and
    LRP regress the counts by the conditional likelihood, which suits rare events. Bayesian fits
    get the slopes within their own model.

    Parameters
    ----------
    fit : NetworkFit
    formula : str
        Such as "~ year + C(region)". Covariates are not centred: write "~ center(year)".
    assumption : {"independent", "common"}
        A slope for each treatment against the reference, or one that they share.
    method_tau : {"REML", "ML", "DL", "PM"}, optional
        For IV and Peto: by default what the fit was told, else REML.
    baseline_risk : bool
        For Bayes: add the term "(baseline)", which is each study's parameter for the reference.
    centre : float, optional
        The baseline at which the effects are given, on the scale of the link. By default the mean
        of the reference's arms.
    exchangeable_baselines : bool
        Let the baselines share a normal distribution, which keeps small studies from biasing the
        slope.
    average : bool
        Where a number differs between a study's arms, take their mean, weighted by their sizes.
    drop_missing : bool
        Leave out the studies that lack a covariate, and name them.

    Returns
    -------
    MetaRegression
        ``to_frame()`` has a row for each ``treatment``, ``term`` and ``model``, on the log scale
        for ratios; the term "(effect)" is the effect where all covariates are 0. ``tau2`` is the
        residual heterogeneity, and ``tests`` holds the tests of the slopes and of the residuals.
        ``at()`` gives the network at chosen covariates, and ``plot()`` draws it.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> data = load_dataset("smokingcessation")
    >>> data["size"] = data.groupby("study")["n"].transform("sum") / 1000
    >>> result = netmetabin(data, method="IV").netmetareg("~ size", assumption="common")
    >>> result.to_frame()["term"].unique().tolist()
    ['(effect)', 'size']
    """
    view = view_of(fit)
    shared = choose("assumption", assumption, ["independent", "common"]) == "common"
    registry = regressed_arms(view.method, view.registry, view.model.available)
    baseline = _baseline_term(view, baseline_risk, centre, exchangeable_baselines)
    covariates, centres, remarks = pd.DataFrame(index=range(registry.k)), list[str](), list[str]()
    design = None
    if formula is not None or not baseline:
        average, drop_missing = flag("average", average), flag("drop_missing", drop_missing)
        by_study = partial(
            covariates_of, view, registry, average=average, drop_missing=drop_missing
        )
        design = design_of(formula, view.origin.rows, by_study)
        covariates, (_, complete, remarks), centres, _ = design
        registry = registry.keep(complete[registry.study])
    names = labels(view.arms, registry)
    if view.reference_name not in names:
        raise DataError(
            f"No study of {view.reference_name!r} has the covariates.",
            "Fill them in, or choose another reference_group.",
        )
    terms = Terms(covariates.to_numpy(dtype=float), names.index(view.reference_name), shared)
    if baseline:
        _check_baselines(view, terms)
    regressed = interactions(view, registry, terms, method_tau, baseline)
    fitted, of_slopes, description, _ = regressed
    if not of_slopes[view.models[0]].df:
        raise DataError(
            f"No slope in {formula!r} is estimable: it does not vary within comparisons."
        )
    others = [name for name in names if name != view.reference_name]
    slopes = [*covariates, *(["(baseline)"] if baseline else [])]
    rows = [(treatment, "(effect)") for treatment in others]
    rows += [(t, str(term)) for term in slopes for t in (["(all)"] if shared else others)]
    frames = {name: _frame(view, rows, name, fitted) for name in view.models}
    tests = {} if fitted.joint else {"Residual heterogeneity": fitted.residual()}
    tests |= {f"Slopes ({name})": test for name, test in of_slopes.items()}
    notes = [f"Residual tau^2 = {number(fitted.tau2)}"] if view.method.random else []
    notes += centres
    if (unknown := frames[view.models[0]]["TE"].isna()).any():
        missing = (" x ".join(row) for row, bad in zip(rows, unknown, strict=True) if bad)
        why = "the covariates vary too little"
        if view.method.regresses_conditionally:
            why += ", or zero cells leave no finite estimate"
        notes.append(f"Not estimable, as {why}: {listing(missing)}.")
    checked = with_covariates(view, fitted.joint) if fitted.joint else None
    on = " and ".join(filter(None, [formula, baseline and "the baseline risk"]))
    document: Document = [
        Heading(f"Network meta-regression: {on} ({assumption} slopes)"),
        *_tables(view, description.title, frames),
        q_table(tests, "Tests:"),
        *([fit_table(checked, "Fit of the models:")] if checked else []),
        Text(notes),
        Bullets("Method:", description.details),
        view.warned(
            [
                *remarks,
                *(note.text for note in fitted.notes),
                *unexplained_heterogeneity(view, fitted),
            ]
        ),
    ]
    frame = pd.concat(frames.values(), ignore_index=True)
    model_fit = ModelFit(view, checked) if checked else None
    surface = Surface(view, registry, terms, design, regressed)
    return MetaRegression(frame, document, fitted.tau2, tests_frame(tests), model_fit, surface)


def _baseline_term(
    view: FitView, wanted: bool, centre: float | None, exchangeable: bool
) -> OnBaselineRisk | None:
    if not flag("baseline_risk", wanted):
        if centre is not None or exchangeable:
            raise DataError("centre= and exchangeable_baselines= need baseline_risk=True.")
        return None
    if not view.method.samples:
        raise DataError(
            'A regression on the baseline risk needs method="Bayes". The observed risks cannot '
            "stand in for it: their errors are also in the effects, and so make a false slope."
        )
    if centre is not None and not (isinstance(centre, Real) and math.isfinite(centre)):
        raise DataError(f"centre must be a number on the scale of the link, not {centre!r}.")
    return OnBaselineRisk(centre, flag("exchangeable_baselines", exchangeable))


def _check_baselines(view: FitView, terms: Terms) -> None:
    registry = view.registry
    if registry.reported:
        raise DataError("A regression on the baseline risk needs one count of events in every arm.")
    if not terms.shared and not (has := registry.has(terms.reference)).all():
        raise DataError(
            "A slope for each treatment needs the reference in every study, unlike "
            f'{view.arms.name_studies(registry.arm[~has])}. Use assumption="common".'
        )
    twice = np.delete(registry.adjacency[terms.reference], terms.reference) > 1
    if not (twice.any() if terms.shared else twice.all()):
        once = listing(np.delete(view.labels, terms.reference)[~twice])
        remedy = "Choose another reference_group." if terms.shared else 'Use assumption="common".'
        raise DataError(
            f"{once} met the reference in fewer than two studies, which gives no slope on its "
            f"risk. {remedy}"
        )


def _frame(view: FitView, rows: list[tuple[str, str]], name: str, fitted: Estimate) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["treatment", "term"]).assign(model=name)
    frame.insert(1, "reference", view.reference_name)
    return frame.assign(**fitted.coefficients[name].table(np.eye(len(rows)), view.level))


def _tables(view: FitView, title: str, frames: dict[str, pd.DataFrame]) -> Document:
    document: Document = []
    scale = as_logarithm(view.sm)
    for name, frame in frames.items():
        table = effect_table(
            frame.assign(estimate=frame["TE"]),
            ["treatment", "term"],
            scale,
            view.level,
            view.main.interval,
        )
        caption = f"Treatments vs {view.reference_name!r}; (effect) is at covariates of 0:"
        document += [Heading(f"{MODEL_NAMES[name]} ({title})"), table._replace(caption=caption)]
    return document
