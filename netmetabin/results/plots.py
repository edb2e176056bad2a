"""The plots of a fitted network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.ranks import pscores
from netmetabin.arguments import whole
from netmetabin.arrays import Ints
from netmetabin.data.labels import sort_key
from netmetabin.display.numbers import MISSING, fixed, intervals, level_name, number
from netmetabin.display.plots import forest as forests
from netmetabin.display.plots import graph, panels
from netmetabin.display.plots.forest import Row, Sheet
from netmetabin.effects.measures import RATIOS, title
from netmetabin.errors import DataError
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.league import reordered, sequence
from netmetabin.results.summary import direction, model_heading


def effect_row(cells: list[str], values: Any, digits: int, *more: str, **style: Any) -> Row:
    """A line whose estimate and interval follow the given cells."""
    estimate, lower, upper = values
    shown = [number(estimate, whole("digits", digits)), *intervals([lower], [upper], digits)]
    return Row([*cells, *shown, *more], estimate, lower, upper, **style)


def axis_name(sm: str) -> str:
    return title(sm)[0].upper() + title(sm)[1:]


def pooled_model(fit: Fit, pooled: str | None) -> str:
    """As in R, a plot shows random effects if the fit has them."""
    return fit._model.names[-1] if pooled is None else fit._model_name(pooled)


def all_treatments(fits: Mapping[str, Fit]) -> list[str]:
    orders = [fit.trts for fit in fits.values()]
    names = list(dict.fromkeys(name for order in orders for name in order))
    ordinary = all(order == sorted(order, key=sort_key) for order in orders)
    return sorted(names, key=sort_key) if ordinary else names


def sorted_by(sortvar: Any, names: list[str], keys: Mapping[str, Any]) -> Ints:
    """Positions in rising order of a named key, falling with a minus; or of one value a name."""
    if sortvar is None:
        return np.arange(len(names))
    if isinstance(sortvar, str) and sortvar.removeprefix("-") in keys:
        values = np.asarray(keys[sortvar.removeprefix("-")], dtype=float)
        return np.argsort(-values if sortvar.startswith("-") else values, kind="stable")
    if isinstance(sortvar, Mapping | pd.Series) and set(names) <= set(sortvar.keys()):
        sortvar = [sortvar[name] for name in names]
    if np.shape(sortvar) != (len(names),):
        raise DataError(
            f"sortvar must be one of {', '.join(map(repr, keys))}, with a minus to reverse it, "
            f"or one value for each of the {len(names)} lines."
        )
    if all(isinstance(value, str) for value in sortvar) and set(sortvar) == set(names):
        return np.array([names.index(name) for name in sortvar])
    return np.argsort(np.asarray(sortvar), kind="stable")


def forest(
    fit: Fit,
    *,
    pooled: str | None = None,
    reference_group: Any = None,
    sortvar: Any = None,
    drop_reference_group: bool = False,
    digits: int = 2,
    **style: Any,
) -> Any:
    """Each treatment against the reference; see `netmetabin.forest` for the arguments."""
    if reference_group is not None:
        fit = fit._viewed(reference=fit._find(reference_group, "reference_group"))
    name, order, reference = pooled_model(fit, pooled), fit._view.order, fit._reference
    effects = fit._model.effects(name)
    cell = fit._against_reference(order)
    values, k = fit._contrasts(effects, *cell), fit._model.registry.adjacency[cell]
    keys = {"TE": values["TE"], "seTE": values["seTE"], "k": k}
    if isinstance(sortvar, str) and sortvar.removeprefix("-") not in keys:
        scores, ranked = (
            np.full(fit.n, np.nan),
            np.flatnonzero(np.isfinite(effects.seTE[reference])),
        )
        scores[ranked] = pscores(effects, ranked, 1 if fit.small_values == "desirable" else -1)
        keys["Pscore"] = scores[order]
    rows = []
    for i in sorted_by(sortvar, fit.trts, keys):
        limits = [values[key][i] for key in ("estimate", "lower", "upper")]
        if order[i] != reference:
            rows.append(effect_row([fit.trts[i], str(k[i])], limits, digits))
        elif not drop_reference_group:
            rows.append(Row([fit.trts[i], "", number(limits[0], digits), "reference"], limits[0]))
    header = [
        "Treatment",
        "Direct studies",
        fit.sm or "TE",
        level_name(fit.level_ma, effects.interval),
    ]
    heading = f"{model_heading(fit, name).text}\nComparison: {direction(fit)}"
    heading = f"{fit.title}\n{heading}" if fit.title else heading
    return forests.draw(
        Sheet(header, rows, 2, fit.sm in RATIOS, heading, axis_name(fit.sm)), **style
    )


def compared_forest(
    fits: Mapping[str, Fit],
    *,
    pooled: str | None = None,
    sortvar: Any = None,
    drop_reference_group: bool = True,
    digits: int = 2,
    **style: Any,
) -> Any:
    lead, lines = next(iter(fits.values())), {}
    for name, fit in fits.items():
        frame = fit.to_frame().set_index(
            "treatment" if fit._view.baseline_reference else "reference"
        )
        for model in fit._model.names if pooled is None else {pooled} & {*fit._model.names}:
            text = name if model == "common" else f"{name}, random effects"
            lines[text] = frame.loc[frame["model"] == model, ["estimate", "lower", "upper"]]
    if not lines:
        raise DataError(f"No fit has the model pooled={pooled!r}. Use 'common' or 'random'.")
    names = all_treatments(fits)
    lines = {text: frame.reindex(names).to_numpy() for text, frame in lines.items()}
    rows = []
    for i in sorted_by(sortvar, names, {"TE": next(iter(lines.values()))[:, 0]}):
        if names[i] != lead.reference_group:
            rows.append(Row([names[i]], kind="heading"))
            rows += [
                effect_row([f"   {text}"], values[i], digits) for text, values in lines.items()
            ]
        elif not drop_reference_group:
            rows.append(Row([names[i], "", "reference"], float(lead.sm in RATIOS), kind="heading"))
    header = ["Treatment and method", lead.sm or "TE", level_name(lead.level_ma)]
    heading = f"Comparison: {direction(lead)}"
    return forests.draw(
        Sheet(header, rows, 1, lead.sm in RATIOS, heading, axis_name(lead.sm)), **style
    )


@analysis
def netgraph(fit: Fit, *, seq: Any = None, number_of_studies: bool = True, ax: Any = None) -> Any:
    """The network: nodes by patients, edges by studies, excluded comparisons dashed.

    Parameters
    ----------
    fit : NetworkFit
    seq : list of str, optional
        The treatments clockwise from the top. By default a large network's hub is in the middle.
    number_of_studies : bool
        Write the counts on the edges.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Gurusamy2011")).netgraph()
    """
    source, registry = fit._model.source, fit._model.registry
    inside = source.treatments.searchsorted(registry.treatments)
    order = inside[
        fit._view.order if seq is None else sequence(seq, fit._arms.treatments, fit._labels)
    ]
    order = np.concatenate([order, np.setdiff1d(np.arange(source.size), inside)])
    kept = np.zeros_like(source.adjacency)
    kept[inside[:, None], inside] = registry.adjacency
    sizes, unit = source.exposure, "patients" if source.time is None else "person-time"
    if not np.isfinite(sizes).all():
        sizes, unit = np.ones(len(sizes)), "studies"
    caption = f"Node area: {unit}. {'Numbers' if number_of_studies else 'Line width'}: studies."
    if ((kept == 0) & (source.adjacency > 0)).any():
        caption += " Dashed: excluded from the fit."
    names = [fit._arms.treatments[code] for code in source.treatments[order]]
    square, fitted = np.ix_(order, order), np.isin(order, inside)
    nodes = np.bincount(source.treat, sizes)[order]
    return graph.draw(
        names,
        nodes,
        fitted,
        kept[square],
        source.adjacency[square],
        number_of_studies,
        caption,
        seq is None,
        ax,
    )


@analysis
def heatplot(
    fit: Fit, *, pooled: str | None = None, seq: Any = None, digits: int = 2, ax: Any = None
) -> Any:
    """The league table as a heat map, row versus column.

    Up to 12 treatments, each cell has its interval; with more, a star marks the intervals that
    exclude no effect.

    Parameters
    ----------
    fit : NetworkFit
    pooled : {"common", "random"}, optional
    seq : list of str, or what `netrank` returns, optional
    digits : int
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Dong2013")).heatplot()
    """
    fit = fit if seq is None else reordered(fit, seq)
    name, order = pooled_model(fit, pooled), fit._view.order
    values = fit._contrasts(fit._model.effects(name), order.repeat(fit.n), np.tile(order, fit.n))
    cells = np.array(fixed(values["estimate"], whole("digits", digits)), dtype=object)
    heading = f"{model_heading(fit, name).text}\nRow versus column"
    if fit.n <= 12:
        limits = np.array(
            intervals(values["lower"], values["upper"], digits, pad=False), dtype=object
        )
        cells = np.where(limits == MISSING, cells, cells + "\n" + limits)
        heading += f", with {level_name(fit.level_ma)}"
    else:
        cells = np.where(values["pval"] < 1 - fit.level_ma, cells + "*", cells)
        heading += f"; * the {level_name(fit.level_ma)} excludes no effect"
    cells, TE = cells.reshape(fit.n, fit.n), values["TE"].reshape(fit.n, fit.n)
    np.fill_diagonal(cells, "")
    np.fill_diagonal(TE, np.nan)
    return panels.heat(fit.trts, TE, cells, fit.sm in RATIOS, axis_name(fit.sm), heading, ax)
