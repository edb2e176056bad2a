"""Hat matrices: the weight of each piece of evidence in each network estimate.

With the weight w of each comparison, its row x of the design, and the covariance C of the levels,
the estimate of a contrast c is sum (c' C x) w y. The comparisons are those within studies (Rücker
2012), or the direct estimates (Davies et al. 2022). Krahn et al. (2013) take each study's or
design's contrasts of its first treatment against the others.
"""

from typing import Literal

import numpy as np
import pandas as pd

from netmetabin.analyses.contributions import weights
from netmetabin.analyses.contributions.flow import conductance
from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError
from netmetabin.fits.listings import Rows
from netmetabin.fits.tables import MatrixByModel, matrix_parts
from netmetabin.fits.view import FitView
from netmetabin.options import choose

HatMethod = Literal["Ruecker", "Krahn", "Davies"]
HatType = Literal["design", "studies", "short", "long", "full"]
TYPES = {
    "Ruecker": ["studies"],
    "Krahn": ["design", "studies"],
    "Davies": ["short", "long", "full"],
}


class HatMatrices(MatrixByModel):
    """A row an estimate, and a column a piece of evidence."""


def hat_matrices(view: FitView, method: str, kind: str | None) -> HatMatrices:
    method = choose("method", method, TYPES)
    kind = choose("type", kind or TYPES[method][0], TYPES[method])
    if method != "Davies" and not weights.has_study_weights(view.model):
        raise DataError(
            f'method={view.method.name!r} does not weight single studies. Use method="Davies".'
        )
    build = {"Ruecker": _of_comparisons, "Krahn": _of_contrasts, "Davies": _of_edges}[method]
    found = {name: build(view, name, kind) for name in view.models}
    key = ["Each row has the weights with which the columns' evidence makes up its estimate."]
    return HatMatrices(*matrix_parts(view, f"Hat matrix ({method})", found, key))


def _hat(view: FitView, model: str, rows: tuple[Ints, Ints], columns: tuple[Ints, Ints]) -> Floats:
    """c' C x."""
    C = view.effects(model).as_weighted().cov
    potential = C[rows[0]] - C[rows[1]]
    return potential[:, columns[0]] - potential[:, columns[1]]


def _of_edges(view: FitView, model: str, kind: str) -> pd.DataFrame:
    rows, columns = view.pairs(direct=kind == "short"), view.pairs(direct=kind != "full")
    H = _hat(view, model, rows, columns) * conductance(view.model, model)[columns]
    return pd.DataFrame(H, view.pair_names(*rows), view.pair_names(*columns))


def _of_comparisons(view: FitView, model: str, kind: str) -> pd.DataFrame:
    registry, rows = view.registry, Rows.of(view)
    information = weights.study_information(view.model, weights.tau2_of(view.model, model))
    weight = {
        (registry.study[a], frozenset(registry.treat[[a, b]])): w
        for a, b, w in zip(*weights.pair_weights(information), strict=True)
    }
    own = zip(registry.study[rows.arm], rows.first, rows.second, strict=True)
    w, cell = [weight[study, frozenset(pair)] for study, *pair in own], (rows.first, rows.second)
    names = view.study_names(rows.arm)
    return pd.DataFrame(_hat(view, model, cell, cell) * w, names, names)


def _of_contrasts(view: FitView, model: str, kind: str) -> pd.DataFrame:
    """The reference counts as the first treatment. Raising another arm lowers its contrast."""
    view, registry = view.reordered([view.reference_name, *view.labels[view.others]]), view.registry
    (first, second), place = view.pairs(), view.order.argsort()
    influence = weights.influence(view.model, model)
    columns: dict[tuple[int, str, int], Floats] = {}
    for arms in (row for group in registry.groups for row in group):
        ranked = arms[place[registry.treat[arms]].argsort()]
        design = view.design_name(registry.treatments[registry.treat[ranked]])
        unit = (len(arms), design) if kind == "design" else (0, view.study_names(arms)[0])
        for arm in ranked[1:]:
            key = (*unit, place[registry.treat[arm]])
            columns[key] = columns.get(key, 0) + influence[second, arm] - influence[first, arm]
    keys = sorted(columns)
    values = np.column_stack([columns[key] for key in keys])
    return pd.DataFrame(values, view.pair_names(first, second), [key[1] for key in keys])
