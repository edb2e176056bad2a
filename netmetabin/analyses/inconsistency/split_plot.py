"""The forest plot of direct, indirect and network estimates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from netmetabin.analyses.contributions.flow import direct_proportion
from netmetabin.analyses.inconsistency.split_sources import Source, Sources
from netmetabin.arrays import Mask
from netmetabin.display.numbers import fixed, level_name, percent, pvalues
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
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "studlab": "Comparison",
    "k": "Studies",
    "prop": "Direct share",
    "I2": "I²",
    "pval": "Direct against\nindirect (p)",
}


def draw_split(
    sources: Sources,
    shown: Mask,
    lines: Mapping[Source, bool],
    prediction: bool,
    addrow: bool,
    sortvar: "SortKey | None",
    style: ForestStyle,
) -> "Axes":
    view, cell, pval = sources.view, sources.cell, sources.difference["p"]
    names = (view.labels[cell[0]] + " vs " + view.labels[cell[1]]).tolist()
    about = {"k": fixed(sources.k, 0)}
    if asks_for("prop", style):
        by_weights = sources.method != "Back-calculation"
        share = direct_proportion(view.model, sources.model)[cell] if by_weights else sources.prop
        about["prop"] = fixed(share, 2)
    if asks_for("I2", style):
        about["I2"] = [percent(value, 0) for value in sources.I2]
    estimates = {source: sources.estimates(source) for source, wanted in lines.items() if wanted}
    if prediction and not (sources.model == "random" and view.method.predicts):
        raise DataError("Prediction intervals need random effects. Leave out prediction=True.")
    new = [natural(view.sm, limit[cell]) for limit in view.prediction()] if prediction else []
    keys = {"TE": view.effects(sources.model).TE[cell], "k": sources.k, "pval": pval}
    rows: list[Row] = []
    for i in (i for i in sorted_by(sortvar, names, keys) if shown[i]):
        rows += [Row({})] if addrow and rows else []
        rows.append(heading_row(names[i], pval=pvalues([pval[i]])[0]))
        for source, values in estimates.items():
            cells = {key: column[i] for key, column in about.items() if source == "direct"}
            cells["studlab"] = f"   {source.capitalize()}"
            rows.append(
                effect_row(cells, values[i], "diamond" if source == "network" else "square")
            )
        if new:
            cells = {"studlab": f"   Prediction ({100 * view.shown.level_predict:g}%)"}
            rows.append(effect_row(cells, [np.nan, new[0][i], new[1][i]], "bar"))
    labels = LABELS | effect_labels(view.sm, level_name(view.level, view.main.interval))
    heading = view.model_heading(sources.model).text
    heading += f"\nDirect against indirect evidence ({sources.method})"
    columns = labels, ["studlab", "k"], ["effect", "ci", "pval"]
    return draw(
        ForestSheet(*columns, rows, view.is_ratio, heading, capitalised_title(view.sm)), style
    )
