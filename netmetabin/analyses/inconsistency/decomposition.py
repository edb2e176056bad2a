"""Cochran's Q by design."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netmetabin.analyses.inconsistency.designs import Designs, design_names, evidence_of
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import number
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.summaries import within_designs
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.summary import q_table
from netmetabin.public import analysis

CAPTIONS = {
    "Q_decomp": "Cochran's Q, within and between designs:",
    "Q_het_design": "Heterogeneity within each design:",
    "Q_inc_design": "Each design's share of the inconsistency:",
    "Q_inc_detach": "The inconsistency that is left once a design has effects of its own:",
    "Q_inc_random": "The inconsistency, allowing for heterogeneity within designs:",
}


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(Tabulated):
    """What `decomp_design` returns. Each part has the columns ``Q``, ``df`` and ``pval``."""

    tau_within: float  #: The tau within designs, which ``Q_inc_random`` allows for.
    _parts: dict[str, pd.DataFrame]

    @property
    def Q_decomp(self) -> pd.DataFrame:
        """Cochran's Q, within and between designs."""
        return self._parts["Q_decomp"].copy()

    @property
    def Q_het_design(self) -> pd.DataFrame:
        """Heterogeneity within each design."""
        return self._parts["Q_het_design"].copy()

    @property
    def Q_inc_design(self) -> pd.DataFrame:
        """Each design's share of the inconsistency."""
        return self._parts["Q_inc_design"].copy()

    @property
    def Q_inc_detach(self) -> pd.DataFrame:
        """The inconsistency that is left once a design has effects of its own."""
        return self._parts["Q_inc_detach"].copy()

    @property
    def Q_inc_random(self) -> pd.DataFrame:
        """The inconsistency, allowing for heterogeneity within designs."""
        return self._parts["Q_inc_random"].copy()


@analysis
def decomp_design(fit: Fit) -> Decomposition:
    """Decompose Cochran's Q within and between designs (Krahn et al. 2013).

    Defined for the methods that pool normal summaries: IV, Peto and, between designs, MH.

    Returns
    -------
    Decomposition
        The parts ``Q_decomp``, ``Q_het_design``, ``Q_inc_design``, ``Q_inc_detach`` and
        ``Q_inc_random`` are DataFrames of ``Q``, ``df`` and ``pval``; ``tau_within`` belongs to
        the last. ``to_frame()`` stacks them.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> parts = netmetabin(load_dataset("Dong2013")).decomp_design()
    >>> print(parts.Q_decomp.loc["Between designs", "Q"].round(2))
    8.35
    """
    view = view_of(fit)
    model, estimate = view.model, view.estimate
    designs = Designs.of(model)
    names, between = design_names(view, designs), estimate.between
    detached = zip(names, map(designs.detach, range(len(names))), strict=True)
    tests: dict[str, dict[str, Test]] = {part: {} for part in CAPTIONS}
    tests["Q_decomp"] = {"Total": estimate.total, "Within designs": estimate.within}
    tests["Q_decomp"]["Between designs"] = between
    tests["Q_inc_design"] = dict(zip(names, map(Test, designs.inconsistency), strict=True))
    tests["Q_inc_detach"] = {
        name: Test(Q.sum(), between.df - df) for name, (Q, df) in detached if df
    }
    tau, notes = np.nan, ["This method pools each design at once, so it has no Q within designs."]
    if evidence_of(model).unit == "study":
        Q, df, tau2 = within_designs(evidence_of(model))
        tests["Q_het_design"] = dict(zip(names, map(Test, Q, df), strict=True))
        Q_random = Designs.of(model, tau2).inconsistency.sum()
        tests["Q_inc_random"] = {"Between designs": Test(Q_random, between.df)}
        tau, notes = tau2**0.5, [f"tau within designs: {number(tau2**0.5)}"]
    if not between.df:
        notes.append("Inconsistency is not testable: the designs form no loop.")
    parts = {part: _test_frame(found) for part, found in tests.items()}
    frame = pd.concat({part: each for part, each in parts.items() if len(each)}, names=["part"])
    document: Document = [Heading(f"Q by design ({view.method_title})")]
    document += [*(q_table(tests[part], CAPTIONS[part]) for part in tests), Text(notes)]
    return Decomposition(frame.reset_index(), document, tau, parts)


def _test_frame(tests: dict[str, Test]) -> pd.DataFrame:
    rows = [(test.Q, test.df, test.pval) for test in tests.values()]
    return pd.DataFrame(rows, pd.Index([*tests], name="design"), ["Q", "df", "pval"], dtype=float)


def with_design_columns(result: Decomposition) -> Decomposition:
    """R has the designs as a column; they stay in the index too."""
    by_design = "Q_het_design", "Q_inc_design", "Q_inc_detach"
    parts = {
        name: part.assign(design=part.index).rename_axis(None) if name in by_design else part
        for name, part in result._parts.items()
    }
    return replace(result, _parts=parts)
