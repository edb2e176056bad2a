"""What an interval lets one conclude, and whether another analysis concludes otherwise."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.rules import Interval, is_within
from netmetabin.analyses.ranking.direction import sides
from netmetabin.arrays import Floats
from netmetabin.display import wording
from netmetabin.effects.measures import natural
from netmetabin.fits.view import FitView

UNIMPORTANT = ", by less than is important"
SMALL, UNCLEAR = "no important difference", "inconclusive"


def interpretation(view: FitView, limits: Floats, small: Interval | None) -> str:
    """What the interval shows, and no more."""
    lower, upper = limits
    if np.isnan(lower) or np.isnan(upper) or (np.isinf(lower) and np.isinf(upper)):
        return wording.NOT_ESTIMABLE
    is_small = small is not None and is_within((lower, upper), small)
    if lower > 0 or upper < 0:
        fewer, more = sides(view)
        return (fewer if upper < 0 else more) + (UNIMPORTANT if is_small else "")
    return SMALL if is_small else UNCLEAR


def excludes_harm(view: FitView, limits: Floats, small: Interval | None) -> bool:
    if small is None:
        return False
    return bool(
        limits[1] < small[1] if view.shown.small_values == "desirable" else limits[0] > small[0]
    )


def against_the_reference(view: FitView, model: str) -> pd.DataFrame:
    """Each treatment's effect and limits, on the scale of analysis."""
    every = view.every_treatment(model if model in view.estimate.models else view.models[0])
    return pd.DataFrame(every.TE.T, view.names_of(every.codes), ["TE", "lower", "upper"])


class Shift(NamedTuple):
    """A conclusion that changes."""

    treatment: str
    words: str
    size: float  # for their order: mostly how far the estimate moves, in halves of its interval
    is_lost: bool = False  # whether nothing is left to conclude from


def shifts(
    view: FitView,
    main: pd.DataFrame,
    other: pd.DataFrame,
    small: Interval | None,
    stated: Mapping[str, str] | None = None,
) -> Iterator[Shift]:
    """Both frames are from `against_the_reference`. ``stated`` has what was concluded, if known.

    A conclusion changes with what the interval shows. It also changes with the size of the effect:
    if the estimate moves by more than an important effect, and by more than a quarter of its
    interval unless that shows a difference. Without an important effect, half the estimate is one.
    """
    after = other.reindex(main.index).to_numpy()
    for name, before, now in zip(main.index, main.to_numpy(), after, strict=True):
        was, says = (interpretation(view, x[1:], small) for x in (before, now))
        with np.errstate(invalid="ignore"):
            moved, reach = abs(now[0] - before[0]), (before[2] - before[1]) / 2
            size = float(np.nan_to_num(moved / reach)) if reach else 0.0
        [numbers] = wording.of_columns(natural(view.sm, now)[:, None], view.is_ratio)
        shows_difference = was.startswith(sides(view))
        if says in (was, (stated or {}).get(name)):
            matters = min(map(abs, small)) if small else abs(before[0]) / 2
            if moved > matters and (shows_difference or size > 0.5):
                then = wording.effect(float(natural(view.sm, before[0])), view.is_ratio)
                yield Shift(name, f"{says}, but {numbers} in place of {then}", size)
            elif was == UNCLEAR and excludes_harm(view, before[1:], small) > excludes_harm(
                view, now[1:], small
            ):
                yield Shift(name, f"an important harm is no longer ruled out, {numbers}", size)
        elif says == wording.NOT_ESTIMABLE:
            yield Shift(name, "no estimate is left", 0.0, is_lost=True)
        elif (was, says) != (wording.NOT_ESTIMABLE, UNCLEAR):
            # A difference that appears comes before one that merely fades.
            first = says.startswith(sides(view))
            yield Shift(name, f"now {says}, {numbers}", size + first)
