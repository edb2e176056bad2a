"""The forest plot of a fitted network."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from netmetabin.analyses.contributions.flow import direct_proportion
from netmetabin.analyses.ranking.rankogram import rankable
from netmetabin.analyses.ranking.scores import pscores, rank_probabilities, sucra
from netmetabin.arrays import Floats
from netmetabin.display.numbers import level_name, number, pvalues
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import (
    ForestSheet,
    Row,
    SortKey,
    asks_for,
    effect_labels,
    effect_row,
    heading_row,
    sorted_by,
)
from netmetabin.display.plots.styles import each
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.errors import DataError, listing
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.cautions import describe_test
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.summary import heterogeneity_line
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, SmallValues, whole
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


LABELS = {
    "studlab": "Treatment",
    "k": "Direct studies",
    "n_trts": "Patients",
    "events_trts": "Events",
    "TE": "TE",
    "seTE": "SE",
    "pval": "p-value",
    "prop_direct": "Direct share",
    "Pscore": "P-score",
    "SUCRA": "SUCRA",
}


@analysis
def forest(
    fit: Fit,
    *,
    pooled: ModelName | None = None,
    reference_group: Treatment | Sequence[Treatment] | None = None,
    baseline_reference: bool | None = None,
    sortvar: "SortKey | Result | None" = None,
    small_values: SmallValues | None = None,
    drop_reference_group: bool = False,
    labels: Sequence[str] | Mapping[str, str] | None = None,
    print_subgroup_name: bool = True,
    digits_prop: int = 2,
    overall_hetstat: bool = False,
    subset_treatments: Sequence[Treatment] | None = None,
    **style: Unpack[ForestStyle],
) -> "Axes":
    """Each treatment against the reference; see `netmetabin.forest` for the arguments."""
    view = view_of(fit).showing(baseline_reference=baseline_reference, small_values=small_values)
    view = view.on_printed_scale()
    model, names = view.plotted_model(pooled), view.trts
    wanted = names if subset_treatments is None else np.ravel(subset_treatments).tolist()
    drawn = {view.find(name, "subset_treatments") for name in wanted}
    given = [view.reference_name] if reference_group is None else np.ravel(reference_group).tolist()
    views = [view.with_reference(name) for name in given]
    shown = names if labels is None else list(map(str, _renamed(labels, names)))
    if isinstance(sortvar, Result):
        sortvar = view.reordered(sortvar).trts
    elif sortvar is None:
        sortvar = view.in_printed_order().trts
    rows: list[Row] = []
    for own in views:
        values = _values(own, model, style, sortvar)
        if len(views) > 1:
            rows += [Row({})] if rows else []
            rows.append(
                heading_row(
                    f"Comparison: {own.direction}" if print_subgroup_name else own.direction
                )
            )
        for i in sorted_by(sortvar, names, values):
            is_dropped = view.order[i] == own.reference and drop_reference_group
            if view.order[i] in drawn and not is_dropped:
                own_values = {key: column[i] for key, column in values.items()}
                rows.append(_row(shown[i], own_values, view.order[i] == own.reference, digits_prop))
        rows += _dropped(own, model) if subset_treatments is None else []
    lines = [view.shown.title, view.model_heading(model).text]
    lines += [f"Comparison: {views[0].direction}"] if len(views) == 1 else []
    title = "\n".join(filter(None, lines)) if style.get("title") is None else style["title"]
    if overall_hetstat:
        title = "\n".join(filter(None, [title, _heterogeneity(view)]))
    headers = LABELS | effect_labels(view.sm, level_name(view.level, view.effects(model).interval))
    columns = headers, ["studlab", "k"], ["effect", "ci"]
    sheet = ForestSheet(*columns, rows, view.is_ratio, "", capitalised_title(view.sm))
    return draw(sheet, style | {"title": title})


def _dropped(view: FitView, model: str) -> list[Row]:
    """The treatments that the method lacks, if the data bound them."""
    every = view.every_treatment(model, view.others[:0])
    TE = every.TE if view.shown.baseline_reference else -every.TE[[0, 2, 1]]
    names, values = view.names_of(every.codes), natural(view.sm, TE).T
    rows = [
        effect_row({"studlab": names[i]}, values[i]) for i in np.flatnonzero(every.from_all_arms)
    ]
    return [heading_row("Dropped; from all arms:"), *rows] if rows else []


def _renamed(labels: Sequence[str] | Mapping[str, str], names: list[str]) -> list[str]:
    if isinstance(labels, Mapping) and set(labels) <= set(names):
        return [labels.get(name, name) for name in names]
    if isinstance(labels, Mapping | str) or len(labels) != len(names):
        raise DataError(f"labels must give a label for each of {listing(names)}, in that order.")
    return each("labels", labels, names)


def _values(view: FitView, model: str, style: ForestStyle, sortvar: object) -> dict[str, Floats]:
    """The numbers of each treatment's line."""
    effects, registry, cell = view.effects(model), view.registry, view.against_reference(view.order)
    values = view.contrasts(effects, *cell) | {"k": registry.adjacency[cell]}
    for name, counts in (("n_trts", registry.n), ("events_trts", registry.event)):
        values[name] = np.bincount(registry.treat, counts)[view.order]
    if asks_for("prop_direct", style, sortvar):
        values["prop_direct"] = direct_proportion(view.model, model)[cell]
    for name in ("Pscore", "SUCRA"):
        if asks_for(name, style, sortvar):
            among, small_is_best, _ = rankable(view, None)
            scores = np.full(view.size, np.nan)
            scores[among] = (
                pscores(effects, among, small_is_best)
                if name == "Pscore"
                else sucra(rank_probabilities(effects, among, small_is_best, 10_000, seed=0))
            )
            values[name] = scores[view.order]
    return values


def _row(name: str, values: dict[str, float], is_reference: bool, digits_prop: int) -> Row:
    digits = dict.fromkeys(["n_trts", "events_trts"], 0) | {"Pscore": 2, "SUCRA": 2}
    cells = {"studlab": name}
    if is_reference:
        cells["ci"] = "reference"
    else:
        digits |= {"k": 0, "TE": 4, "seTE": 4, "prop_direct": whole("digits_prop", digits_prop)}
        cells["pval"] = pvalues([values["pval"]])[0]
    cells |= {key: number(values[key], places) for key, places in digits.items() if key in values}
    limits = [np.nan, np.nan] if is_reference else [values["lower"], values["upper"]]
    return effect_row(cells, [values["estimate"], *limits])


def _heterogeneity(view: FitView) -> str:
    spread = heterogeneity_line(view.estimate.tau2, *view.i_squared)
    test = view.estimate.total if view.estimate.total.df > 0 else view.model.homogeneity
    pieces = [spread, describe_test(test) if test.df > 0 else ""]
    return f"Heterogeneity: {'; '.join(filter(None, pieces)) or 'not estimable'}"
