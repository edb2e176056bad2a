"""The measures of the flow of evidence of König et al. (2013)."""

from typing import Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.contributions.flow import direct_proportion, information
from netmetabin.arrays import Floats
from netmetabin.fits.arguments import ModelChoice
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.tables import MatrixByModel, matrix_parts
from netmetabin.fits.view import FitView
from netmetabin.network.sums import DesignSums
from netmetabin.public import analysis


class FlowMeasures(MatrixByModel):
    """What `netmeasures` returns: a row a comparison, and a column a measure."""

    @property
    def proportion(self) -> "pd.Series[float]":
        """The share of direct evidence, under the last model."""
        return self._measure("proportion")

    @property
    def meanpath(self) -> "pd.Series[float]":
        """The mean length of the paths of evidence, under the last model."""
        return self._measure("meanpath")

    @property
    def minpar(self) -> "pd.Series[float]":
        """The least number of parallel streams through designs, under the last model."""
        return self._measure("minpar")

    @property
    def minpar_study(self) -> "pd.Series[float]":
        """The least number of parallel streams through studies, under the last model."""
        return self._measure("minpar_study")

    def _measure(self, name: str) -> "pd.Series[float]":
        return [*self._matrices.values()][-1][name].copy()


@analysis
def netmeasures(fit: Fit, **models: Unpack[ModelChoice]) -> FlowMeasures:
    """The direct share, mean path length and minimal parallelism of König et al. (2013).

    Returns
    -------
    FlowMeasures
        ``common`` and ``random`` have a row for each comparison, and the columns
        ``proportion``, ``meanpath``, ``minpar`` and ``minpar_study``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> measures = netmetabin(load_dataset("Dong2013")).netmeasures().common
    >>> print(measures.loc["Placebo:TIO-SMI", "meanpath"].round(6))
    1.0
    """
    view = view_of(fit)
    index = pd.Index(view.pair_names(*view.pairs()), name="comparison")
    frames = {
        name: pd.DataFrame(_measures(view, name), index) for name in view.chosen_models(models)
    }
    key = [
        "proportion: share of direct evidence. meanpath: mean length of the paths of evidence.",
        "minpar, minpar_study: least number of parallel streams, through designs and studies.",
    ]
    if any(frame["minpar_study"].isna().all() for frame in frames.values()):
        key.append("This method weights designs, not studies, so it has no minpar_study.")
    return FlowMeasures(*matrix_parts(view, "Measures of the flow of evidence", frames, key))


def _measures(view: FitView, model: str) -> dict[str, Floats]:
    effects, (first, second) = view.effects(model).as_weighted(), view.pairs()
    potential = (effects.cov[first] - effects.cov[second]).T  # (treatments, estimates)
    studies, designs = [], []
    for treat, design, matrices in information(view.model, model):
        current = matrices @ potential[treat]  # (studies, arms, estimates); half of it flows in
        studies.append(np.abs(current).sum(axis=1).max(axis=0) / 2)
        designs.append(np.abs(DesignSums.of(design)(current)).sum(axis=1) / 2)
    known, evidence = np.isfinite(effects.seTE[first, second]), view.estimate.evidence
    through_designs = np.where(known, np.concatenate(designs), np.nan)
    weights_studies = evidence is None or evidence.unit == "study"
    return {
        "proportion": direct_proportion(view.model, model)[first, second],
        "meanpath": through_designs.sum(axis=0),
        "minpar": 1 / through_designs.max(axis=0),
        "minpar_study": 1 / np.where(known & weights_studies, np.max(studies, axis=0), np.nan),
    }
