"""The forest plot of a fitted network."""

from typing import TYPE_CHECKING, Unpack

import numpy as np

from netmetabin.analyses.ranking.scores import pscores
from netmetabin.display.numbers import level_name, number
from netmetabin.display.plots.forest import (
    ForestStyle,
    Row,
    Sheet,
    SortKey,
    draw,
    effect_row,
    sorted_by,
)
from netmetabin.effects.measures import capitalised_title
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.options import ModelName
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@analysis
def forest(
    fit: Fit,
    *,
    pooled: ModelName | None = None,
    reference_group: Treatment | None = None,
    sortvar: "SortKey | None" = None,
    drop_reference_group: bool = False,
    digits: int = 2,
    **style: Unpack[ForestStyle],
) -> "Axes":
    """Each treatment against the reference; see `netmetabin.forest` for the arguments."""
    view = view_of(fit) if reference_group is None else view_of(fit).with_reference(reference_group)
    model, names = view.plotted_model(pooled), view.trts
    effects, cell = view.effects(model), view.against_reference(view.order)
    values, k = view.contrasts(effects, *cell), view.registry.adjacency[cell]
    keys = {"TE": values["TE"], "seTE": values["seTE"], "k": k}
    if isinstance(sortvar, str) and sortvar.removeprefix("-") not in keys:
        scores = np.full(view.size, np.nan)
        ranked = np.flatnonzero(np.isfinite(effects.seTE[view.reference]))
        scores[ranked] = pscores(effects, ranked, view.shown.small_values == "desirable")
        keys["Pscore"] = scores[view.order]
    rows = []
    for i in sorted_by(sortvar, names, keys):
        own = [values[key][i] for key in ("estimate", "lower", "upper")]
        if view.order[i] != view.reference:
            rows.append(effect_row([names[i], str(k[i])], own, digits))
        elif not drop_reference_group:
            rows.append(Row([names[i], "", number(own[0], digits), "reference"], own[0]))
    header = [
        "Treatment",
        "Direct studies",
        view.sm or "TE",
        level_name(view.level, effects.interval),
    ]
    lines = [view.shown.title, view.model_heading(model).text, f"Comparison: {view.direction}"]
    heading = "\n".join(filter(None, lines))
    return draw(Sheet(header, rows, 2, view.is_ratio, heading, capitalised_title(view.sm)), **style)
