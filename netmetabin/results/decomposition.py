"""Cochran's Q by design, and the net heat plot."""

from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.designs import Designs, evidence_of, within_designs
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import number
from netmetabin.display.plots import panels
from netmetabin.errors import DataError
from netmetabin.estimators.estimate import Test
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.summary import method_title, q_table

CAPTIONS = {
    "Q_decomp": "Q statistics to assess homogeneity / consistency:",
    "Q_het_design": "Design-specific decomposition of within-designs Q:",
    "Q_inc_design": "Contribution of each design to between-designs Q:",
    "Q_inc_detach": "Between-designs Q after detaching single designs:",
    "Q_inc_random": "Between-designs Q under a design-by-treatment random effects model:",
}


def _design_names(fit: Fit, designs: Designs) -> list[str]:
    """A design keeps the name of all its treatments, also after losing an arm."""
    if fit._model.registry.label is None:
        rows = (row for block in designs.pooled.blocks for row in block.treat)
        return [":".join(fit._joinable[fit._model.registry.treatments[row]]) for row in rows]
    arms, source = fit._arms, fit._model.source
    study, treat = arms.study[source.arm], source.treatments[source.treat]
    firsts = arms.study[fit._model.registry.arm[designs.first_arms]]
    spans = zip(study.searchsorted(firsts), study.searchsorted(firsts, "right"), strict=True)
    return [":".join(fit._joinable[treat[a:b]]) for a, b in spans]


@analysis
def decomp_design(fit: Fit) -> Printout:
    """Decompose Cochran's Q within and between designs (Krahn et al. 2013).

    Defined for the methods that pool normal summaries: IV, Peto and, between designs, MH.

    Returns
    -------
    Result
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
    model, estimate = fit._model, fit._model.estimate
    designs = Designs.of(model)
    names, between = _design_names(fit, designs), estimate.between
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
        Q, df, tau2 = within_designs(model)
        tests["Q_het_design"] = dict(zip(names, map(Test, Q, df), strict=True))
        Q_random = Designs.of(model, tau2).inconsistency.sum()
        tests["Q_inc_random"] = {"Between designs": Test(Q_random, between.df)}
        tau, notes = tau2**0.5, [f"tau within designs: {number(tau2**0.5)}"]
    if not between.df:
        notes.append("Inconsistency is not testable: the designs form no loop.")
    parts = {part: _test_frame(found) for part, found in tests.items()}
    frame = pd.concat({part: each for part, each in parts.items() if len(each)}, names=["part"])
    document: Document = [Heading(f"Design-based decomposition of Q ({method_title(fit)})")]
    document += [*(q_table(tests[part], CAPTIONS[part]) for part in tests), Text(notes)]
    return Printout(frame.reset_index(), document, parts | {"tau_within": tau})


def _test_frame(tests: dict[str, Test]) -> pd.DataFrame:
    rows = [(test.Q, test.df, test.pval) for test in tests.values()]
    return pd.DataFrame(rows, pd.Index(tests, name="design"), ["Q", "df", "pval"], dtype=float)


@analysis
def netheat(fit: Fit, *, random: bool = False, ax: Any = None) -> Any:
    """The net heat plot of Krahn et al. (2013), with a row and a column for each design.

    The colour is how much the row's inconsistency falls when the column's design is detached.
    The grey square is how much the column's direct evidence weighs in the row's estimate.

    Parameters
    ----------
    fit : NetworkFit
    random : bool
        Allow for the heterogeneity within designs.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Dong2013")).netheat()
    """
    model = fit._model
    tau2 = within_designs(model)[2] if random and fit._model_name("random") else 0.0
    designs = Designs.of(model, tau2)
    names = _design_names(fit, designs)
    detached = [designs.detach(design) for design in range(len(names))]
    shown = [design for design, (_, df) in enumerate(detached) if df]
    if not shown:
        raise DataError("Inconsistency is not testable: the designs form no loop. Use netgraph().")
    shown.sort(key=lambda design: -designs.inconsistency[design])
    change = np.array([designs.inconsistency - detached[design][0] for design in shown]).T[shown]
    v, member = designs.pooled.rows("v"), designs.member
    weight = [
        np.bincount(
            member, (designs.hat(design) ** 2 * v[:, None] / v[member == design]).sum(axis=1)
        )
        for design in shown
    ]
    area = np.sqrt(np.array(weight) / np.bincount(member)).T[shown]
    return panels.netheat([names[design] for design in shown], change, area, ax)
