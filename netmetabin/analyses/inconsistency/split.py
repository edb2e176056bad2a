"""Direct against indirect evidence."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np

from netmetabin.analyses.inconsistency.indirect import back_calculation, one_sided_tests, sidde
from netmetabin.analyses.inconsistency.split_result import TITLES, NetSplit
from netmetabin.analyses.inconsistency.split_sources import (
    Printing,
    Shown,
    Sources,
    Split,
    selection,
)
from netmetabin.arrays import Floats, Ints
from netmetabin.display.document import Bullets, Text
from netmetabin.errors import DataError, listing
from netmetabin.estimators.core.draws import DrawnCoefficients, Posterior
from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.methods.method import SplitMethod
from netmetabin.fits.arguments import ModelChoice, Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.view import FitView
from netmetabin.options import choose, flag, proportion
from netmetabin.progress import track
from netmetabin.public import analysis

NODE_SPLIT = (
    "Each comparison has a model of its own. Estimates are posterior medians; p is twice the "
    "probability of the less likely sign of the difference."
)


@analysis
def netsplit(
    fit: Fit,
    method: SplitMethod | None = None,
    *,
    reference_group: Treatment | None = None,
    baseline_reference: bool | None = None,
    show: Shown = "both",
    ci: bool = False,
    overall: bool = True,
    backtransf: bool = True,
    tol_direct: float = 0.0005,
    progress: bool | None = None,
    **models: Unpack[ModelChoice],
) -> NetSplit:
    """Split each comparison into its direct and its indirect evidence, and test the difference.

    Parameters
    ----------
    fit : NetworkFit
    method : {"SIDDE", "Back-calculation", "node-split"}, optional
        By default R's choice for the fit's method, but SIDDE wherever back-calculation's premise
        fails. SIDDE refits without the studies that hold both treatments, for every method.
        "node-split" is for Bayes, and estimates both kinds of evidence in one model.
    reference_group : str, optional
        Comparisons that have this treatment are against it. By default each is the earlier
        treatment versus the later one.
    baseline_reference : bool, optional
        False turns those comparisons round.
    show : {"both", "with_direct", "direct_only", "indirect_only", "reference_only", "all"}
        The comparisons to print, by the evidence that they have. ``to_frame()`` has all.
    ci, overall, backtransf : bool
        Whether to print intervals; the network's estimates; and ratios, not their logarithms.
    common, random : bool, optional
        The models to split; by default the fit's.
    tol_direct : float
        Back-calculation gives no indirect estimate if its share of the evidence is below this.
    progress : bool, optional
        By default a progress bar appears after two seconds.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> split = netmetabin(load_dataset("Dong2013")).netsplit().to_frame()
    >>> split.loc[split["pval"] < 0.05, ["treat1", "treat2"]].values.tolist()
    [['LABA', 'LABA-ICS']]
    """
    view = view_of(fit).showing(baseline_reference=baseline_reference)
    cell = view.pairs()
    if reference_group is not None or baseline_reference is not None:
        view = view if reference_group is None else view.with_reference(reference_group)
        cell = view.pairs_with_reference_last()
    switches = flag("ci", ci), flag("overall", overall), flag("backtransf", backtransf)
    printing = Printing(selection(show), *switches)
    names = view.chosen_models(models)
    used = _method(view, method)
    if used == "node-split":
        splits = _node_splits(view, names, _edges(view, "Node splits", progress))
        remarks: Text | Bullets = Text([NODE_SPLIT])
    else:
        used, indirect, remarks = _indirect(view, names, method, tol_direct, progress)
        splits = {}
        for name in names:
            direct = view.direct(name)
            pvalues = one_sided_tests(view.model, name, direct, indirect[name])
            splits[name] = Split(indirect[name], direct, one_sided_p=pvalues)
    sources = {name: Sources(view, name, splits[name], cell, used) for name in names}
    return NetSplit(fit, sources, used, remarks, printing)


def _method(view: FitView, asked: str | None) -> SplitMethod:
    method = view.method
    if not method.splits:
        raise DataError("This model cannot be split. Split the fit that it was made from.")
    chosen = method.splits[0] if asked is None else choose("method", asked, TITLES)
    if chosen in method.splits:
        return chosen
    if chosen == "node-split":
        raise DataError('Node splitting needs a fit by method="Bayes". For this one, use "SIDDE".')
    raise DataError(
        f"Back-calculation assumes inverse-variance weights, which method={method.name!r} does not "
        'have. Use method="SIDDE".'
    )


def _edges(view: FitView, title: str, progress: bool | None) -> Iterator[tuple[int, int]]:
    edges = list(zip(*view.registry.edges, strict=True))
    return track(edges, len(edges), title, progress)


def _indirect(
    view: FitView, names: list[str], method: str | None, tol_direct: float, progress: bool | None
) -> tuple[SplitMethod, dict[str, Separate], Text | Bullets]:
    model, chosen = view.model, _method(view, method)
    remarks: Text | Bullets = Text([])
    if chosen == "Back-calculation":
        indirect, unsound = back_calculation(model, names, proportion("tol_direct", tol_direct))
        first, second = view.pairs(direct=True)
        bad = unsound[first, second]
        if not bad.any():
            return chosen, indirect, remarks
        why = (
            "the network estimate is no inverse-variance average of the direct and a plausible "
            f"indirect one for {listing(view.pair_names(first[bad], second[bad]))}"
        )
        if method is not None:
            note = f'Back-calculation gives no estimate where it fails: {why}. Use method="SIDDE".'
            return chosen, indirect, view.warned([note])
        remarks = Text([f"SIDDE is used in place of back-calculation, since {why}."])
    return "SIDDE", sidde(model, names, _edges(view, "SIDDE", progress)), remarks


def _node_splits(
    view: FitView, names: list[str], edges: Iterable[tuple[int, int]]
) -> dict[str, Split]:
    """A comparison in no loop is not split, and its direct estimate is the network's."""
    method = replace(view.method, common="common" in names, random="random" in names)
    found = {edge: method.split_node(view.registry, *edge) for edge in edges}
    compared, in_loop = np.transpose(list(found)), np.array(list(map(bool, found.values())))
    splits = {}
    for name in names:
        network = view.effects(name)
        assert isinstance(network, Posterior)
        draws = network.draws[:, compared[0]] - network.draws[:, compared[1]]
        both = np.array([own[name] for own in found.values() if own]).reshape(-1, 2, len(draws))
        direct, indirect = both.transpose(1, 2, 0)
        draws[:, in_loop] = direct
        splits[name] = Split(
            indirect=_of_pairs(indirect, compared[:, in_loop], view.size),
            direct=_of_pairs(draws, compared, view.size),
            difference=_of_pairs(direct - indirect, compared[:, in_loop], view.size),
        )
    return splits


def _of_pairs(draws: Floats, compared: Ints, size: int) -> Separate:
    """From (draws, pairs)."""
    return DrawnCoefficients.of(draws).as_comparisons(np.eye(draws.shape[1]), compared, size)
