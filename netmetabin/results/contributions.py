"""Where each network estimate comes from: comparisons, paths and single studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses import flow
from netmetabin.analyses.cautions import dropped_arm_gaps, informative_drops
from netmetabin.analyses.model import Model
from netmetabin.arguments import choose
from netmetabin.arrays import Ints
from netmetabin.data.labels import clean
from netmetabin.display.document import Document, Heading, Text
from netmetabin.errors import DataError, listing
from netmetabin.progress import track
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.league import chosen_models
from netmetabin.results.tables import PAIR_KEY, by_model, effect_table, matrix_table, stack_models


def _matrices(fit: Fit, title: str, frames: dict[str, pd.DataFrame], key: list[str]) -> Printout:
    tables = by_model(fit, {name: matrix_table(frame) for name, frame in frames.items()})
    document: Document = [Heading(title), *tables, Text([*key, PAIR_KEY])]
    return Printout(stack_models(frames), document, dict(frames))


@analysis
def netcontrib(
    fit: Fit,
    method: str = "shortestpath",
    *,
    common: bool | None = None,
    random: bool | None = None,
    progress: bool | None = None,
    **old: bool,
) -> Printout:
    """The share of each direct comparison in each network estimate, by the fit's own weights.

    Parameters
    ----------
    fit : NetworkFit
    method : {"shortestpath", "randomwalk"}
        Among equally short paths the first is taken in the order of the treatments, so only
        the random walk is free of that order.
    common, random, progress : bool, optional

    Returns
    -------
    Result
        ``common`` and ``random`` have a row for each network estimate, which sums to 1, and a
        column for each direct comparison.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> shares = netmetabin(load_dataset("Dong2013")).netcontrib().common
    >>> print(shares.loc["Placebo:TIO-SMI", "Placebo:TIO-SMI"].round(6))
    1.0
    """
    method = choose("method", method, flow.SPLITTERS)
    pairs, edges, frames = fit._pairs(), fit._pairs(direct=True), {}
    for name in chosen_models(fit, common, random, **old):
        effects, weights = fit._model.effects(name), flow.conductance(fit._model, name)
        rows = [
            flow.contribution(weights, effects.cov, a, b, flow.SPLITTERS[method])[edges]
            if np.isfinite(effects.seTE[a, b])
            else np.full(len(edges[0]), np.nan)
            for a, b in track(zip(*pairs, strict=True), len(pairs[0]), "Contributions", progress)
        ]
        index = pd.Index(fit._pair_names(*pairs), name="comparison")
        frames[name] = pd.DataFrame(np.array(rows), index, fit._pair_names(*edges))
    key = ["Rows: network estimates. Columns: direct comparisons."]
    return _matrices(fit, f"Contribution matrix ({method})", frames, key)


@analysis
def netmeasures(
    fit: Fit, *, common: bool | None = None, random: bool | None = None, **old: bool
) -> Printout:
    """The direct share, mean path length and minimal parallelism of König et al. (2013).

    Returns
    -------
    Result
        ``common`` and ``random`` have a row for each comparison, and the columns
        ``proportion``, ``meanpath``, ``minpar`` and ``minpar_study``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> measures = netmetabin(load_dataset("Dong2013")).netmeasures().common
    >>> print(measures.loc["Placebo:TIO-SMI", "meanpath"].round(6))
    1.0
    """
    pairs = fit._pairs()
    index = pd.Index(fit._pair_names(*pairs), name="comparison")
    frames = {
        name: pd.DataFrame(flow.measures(fit._model, name, *pairs)._asdict(), index)
        for name in chosen_models(fit, common, random, **old)
    }
    key = [
        "proportion: share of direct evidence. meanpath: mean length of the paths of evidence.",
        "minpar, minpar_study: least number of parallel streams, through designs and studies.",
    ]
    if any(frame["minpar_study"].isna().all() for frame in frames.values()):
        key.append("This method weights designs, not studies, so it has no minpar_study.")
    return _matrices(fit, "Measures of the flow of evidence", frames, key)


def _omissions(
    fit: Fit, model: Model, studies: Any, progress: bool | None
) -> Iterator[tuple[str, list[Model]]]:
    """Each fitted study's name, and the network fitted again without it."""
    arms = fit._arms
    codes = {arms.studies[code]: code for code in np.unique(arms.study[model.registry.arm])}
    names = list(codes) if studies is None else clean(np.atleast_1d(studies).tolist())
    if unknown := [name for name in names if name not in codes]:
        raise DataError(
            f"Not among the fitted studies: {listing(unknown)}. Choose from {listing(codes)}."
        )
    study = arms.study[model.source.arm]
    for name in track(names, len(names), "Leaving out studies", progress):
        yield name, model.refit(model.source.take(np.flatnonzero(study != codes[name])))


@analysis
def netimpact(fit: Fit, *, studies: Any = None, progress: bool | None = None) -> Printout:
    """The importance of each study: the share of a variance that it removes (Rücker et al. 2020).

    Random effects keep the heterogeneity of the whole network.

    Parameters
    ----------
    fit : NetworkFit
    studies : list of str, optional
        By default every fitted study.
    progress : bool, optional

    Returns
    -------
    Result
        ``common`` and ``random`` have a row for each study and a column for each comparison.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> impact = netmetabin(load_dataset("Woods2010")).netimpact().common
    >>> print(impact.loc["Calverly 2003", "Fluticasone:SFC"])
    1.0
    """
    model, pairs = fit._model.with_heterogeneity_held(), fit._pairs()
    rows: dict[str, dict[str, Any]] = {name: {} for name in model.names}
    for study, parts in _omissions(fit, model, studies, progress):
        for name in model.names:
            without = np.nan_to_num(model.aligned(parts, name).seTE[pairs], nan=np.inf)
            rows[name][study] = 1 - (model.effects(name).seTE[pairs] / without) ** 2
    columns = fit._pair_names(*pairs)
    frames = {
        name: pd.DataFrame(np.array([*found.values()]), pd.Index(found, name="studlab"), columns)
        for name, found in rows.items()
    }
    key = [
        "1 minus the variance with the study over the variance without it.",
        "1: the comparison has no estimate without the study.",
    ]
    if fit.random:
        held = "estimated anew without each study" if fit._model.options.heterogeneity else "held"
        key.append(f"For random effects, the network's heterogeneity is {held}.")
    if any((frame < -1e-4).any(axis=None) for frame in frames.values()):
        key.append("Below 0: this method's variances also depend on the estimates, which moved.")
    return _matrices(fit, "Importance of each study", frames, key)


@analysis
def leave_one_out(fit: Fit, *, studies: Any = None, progress: bool | None = None) -> Printout:
    """The estimates against the reference, with each study left out in turn.

    ``to_frame()`` has the columns of the fit's own, after ``omitted``. The parameters are those
    of `netimpact`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Woods2010")).leave_one_out().to_frame().shape
    (9, 11)
    """
    model, (first, second) = fit._model, fit._against_reference(fit._others)
    rows, misleading = [], []
    dropped = model.available.arm[informative_drops(model)]
    for study, parts in _omissions(fit, model, studies, progress):
        if any(_drops_more(part, dropped) for part in parts):
            misleading.append(repr(study))
        for name in model.names:
            about = {"omitted": np.full(len(first), study, dtype=object)}
            about |= {"treatment": fit._labels[first], "reference": fit._labels[second]}
            about["model"] = np.full(len(first), name, dtype=object)
            rows.append(about | fit._refitted(parts, name, first, second))
    frame = pd.DataFrame({key: np.concatenate([row[key] for row in rows]) for key in rows[0]})
    labels = ["omitted", "treatment", "reference"]
    tables = {
        name: effect_table(frame[frame["model"] == name], labels, fit.sm, fit.level_ma)
        for name in model.names
    }
    key = Text(["Treatment versus reference. A dot: no estimate without that study."])
    document = [Heading("Leaving out one study at a time"), *by_model(fit, tables), key]
    if misleading:
        note = (
            f"Without {listing(misleading)}, zero cells make this method drop further arms, which "
            'moves the estimates too. Use method="LRP", which keeps them.'
        )
        document.append(fit._cautioned([note]))
    return Printout(frame, document)


def _drops_more(refit: Model, before: Ints) -> bool:
    """Whether a refit loses informative arms that the whole fit kept, to material effect."""
    lost = refit.available.arm[informative_drops(refit)]
    gaps = dropped_arm_gaps(refit) if len(np.setdiff1d(lost, before)) else None
    return gaps is not None and bool(gaps.any())
