"""The sizes and colours of a network graph, from named quantities or from the user's values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.ranking.rankogram import rankable
from netmetabin.analyses.ranking.scores import pscores
from netmetabin.arrays import Floats
from netmetabin.display.plots import styles
from netmetabin.errors import DataError, listing, require
from netmetabin.fits.view import FitView

# Each name, with its words for the caption and its value for each fitted treatment or comparison.
Quantities = Mapping[str, tuple[str, Callable[[], Floats]]]
POINTS_PER_CEX, MOST_CEX = 5.0, 5.6


def of_treatments(view: FitView) -> Quantities:
    """Patients and studies include those that the fit excluded, as the graph does."""
    source = view.model.source
    inside = source.treatments.searchsorted(view.registry.treatments)[view.order]

    def summed(values: Floats | None) -> Callable[[], Floats]:
        return lambda: np.bincount(source.treat, values)[inside]

    def scores() -> Floats:
        among, small_is_best, _ = rankable(view, None)
        found = np.zeros(view.size)
        found[among] = pscores(view.effects(view.models[-1]), among, small_is_best)
        return found[view.order]

    return {
        "n_trts": ("patients" if source.time is None else "person-time", summed(source.exposure)),
        "k_trts": ("studies", summed(None)),
        "events_trts": ("events", summed(source.event)),
        "Pscore": ("P-score", scores),
    }


def of_comparisons(view: FitView) -> Quantities:
    registry, cell = view.registry, view.pairs(direct=True)

    def patients() -> Floats:
        sums = registry.by_comparison(registry.n[np.array(registry.pairs)].sum(axis=0))
        return (sums + sums.T)[cell]

    def precision(model: str, power: int) -> Callable[[], Floats]:
        return lambda: np.nan_to_num(view.direct(view.model_name(model)).seTE[cell] ** -power)

    found = {
        "number_of_studies": ("studies", lambda: registry.adjacency[cell]),
        "n": ("patients", patients),
        "equal": ("", lambda: np.ones(len(cell[0]))),
    }
    for model in ("common", "random", "fixed"):
        kind = f"the direct estimate ({model.replace('fixed', 'common')} effects)"
        found[f"se_{model}"] = f"precision of {kind}", precision(model, 1)
        found[f"w_{model}"] = f"weight of {kind}", precision(model, 2)
    return found


def named(argument: str, value: object, quantities: Quantities) -> tuple[str, Floats] | None:
    """The words and values of a quantity, if ``value`` is its name."""
    if not isinstance(value, str) or (name := value.replace(".", "_")) not in quantities:
        return None
    words, values = quantities[name][0], quantities[name][1]()
    if not np.isfinite(values).all():
        raise DataError(f"These data have no {words}, so {argument}={value!r} cannot be drawn.")
    return words, values


def amounts(
    argument: str, value: Any, quantities: Quantities, names: Sequence[str]
) -> tuple[str | None, Floats]:
    """Also the words for the caption, which the user's own values do not have."""
    if found := named(argument, value, quantities):
        return found
    if isinstance(value, str):
        choices = listing(map(repr, quantities))
        raise DataError(f"{argument}={value!r} is no quantity. Give numbers, or one of {choices}.")
    return None, styles.sizes(argument, value, names)


def by_comparison(view: FitView, value: Any) -> Any:
    """A matrix over the treatments as a list over the direct comparisons; other values stay."""
    if np.ndim(value) != 2 or np.shape(value) != (view.size, view.size):
        return value
    if isinstance(value, pd.DataFrame) and set(value.index) == set(view.trts):
        value = value.loc[view.trts, view.trts]
    first, second = view.order.argsort()[np.array(view.pairs(direct=True))]
    return np.asarray(value)[first, second].tolist()


def shades(
    argument: str, value: Any, quantities: Quantities, names: Sequence[str]
) -> tuple[str | None, Floats]:
    """Colours, NaN if none is given. A named quantity runs from blue to yellow."""
    if value is None:
        return None, np.full((len(names), 4), np.nan)
    if not (found := named(argument, value, quantities)):
        return None, styles.colours(argument, value, names)
    words, values = found
    share = (values - values.min()) / (np.ptp(values) or 1)
    words += f", from {values.min():.4g} (blue) to {values.max():.4g} (yellow)"
    return words, require("matplotlib", "plot").colormaps["cividis"](0.15 + 0.8 * share)


def diameters(cex: Floats, proportional: bool, most: float | None) -> Floats:
    """Small numbers are sizes as they stand. Otherwise the areas are in proportion to them."""
    if not proportional and cex.max() <= (most or 8):
        return POINTS_PER_CEX * cex
    return np.maximum(POINTS_PER_CEX * (most or MOST_CEX) * np.sqrt(cex / (cex.max() or 1)), 4)
