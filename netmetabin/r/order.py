"""R's order of the treatments, on which everything rests that R takes or gives by position."""

import unicodedata
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data.labels import clean
from netmetabin.errors import DataError, listing
from netmetabin.fits.fit import AnyFit, view_of_any, with_view
from netmetabin.fits.origin import Origin
from netmetabin.fits.view import FitView

# As the Unicode collation has them, which R follows in English. All come before the digits.
SIGNS = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"


def _collation(label: str) -> tuple[list[int], str, str]:
    """By the letters; then by their accents; and then small letters before capitals."""
    apart = unicodedata.normalize("NFD", label)
    letters = (x for x in apart.casefold() if not unicodedata.combining(x))
    ranks = [SIGNS.index(x) - len(SIGNS) if x in SIGNS else ord(x) for x in letters]
    return ranks, apart.casefold(), apart.swapcase()


def sorted_as_in_r(labels: list[str]) -> list[str]:
    if pd.to_numeric(pd.Series(labels), errors="coerce").notna().all():
        return sorted(labels, key=float)
    return sorted(labels, key=_collation)


def by_name(view: FitView, seq: Any) -> Any:
    """R also takes the treatments' positions, counted from 1."""
    if not pd.api.types.is_list_like(seq) or pd.Index(seq).dtype.kind not in "iu":
        return seq
    if sorted(seq) == list(range(1, view.size + 1)):
        return [view.trts[at - 1] for at in seq]
    if not {str(x) for x in seq} >= set(view.trts):
        raise DataError(f"seq must have each position once, or else name {listing(view.trts)}.")
    return seq


def as_in_r(fit: AnyFit, seq: Any = None, backtransf: bool = True) -> AnyFit:
    """Its treatments are sorted, and ``seq`` orders only what is shown. So it is after a refit."""
    view = view_of_any(fit)
    view = view.reordered(sorted_as_in_r(view.trts))
    shown = () if seq is None else tuple(view.reordered(by_name(view, seq)).trts)
    repeat = partial(_repeat, view.origin.repeat, shown, backtransf)
    origin = view.origin._replace(repeat=repeat)
    view = replace(view, origin=origin, row_of=_rows(origin))
    return with_view(fit, replace(view, printed_order=shown, backtransf=backtransf))


def _rows(origin: Origin) -> dict[tuple[str, frozenset[str]], int]:
    """Empty unless the data have a row a comparison."""
    names = [origin.arguments.get(role) or role for role in ("studlab", "treat1", "treat2")]
    if not all(isinstance(name, str) and name in origin.rows for name in names):
        return {}
    labels = zip(*(clean(origin.rows[name]) for name in names), strict=True)
    return {(study, frozenset(pair)): at for at, (study, *pair) in enumerate(labels)}


def _repeat(
    repeat: Any, shown: tuple[str, ...], backtransf: bool, origin: Origin, changes: dict[str, Any]
) -> Any:
    fit = repeat(origin, changes | {"seq": None})
    if "seq" in changes or not shown:
        return as_in_r(fit, changes.get("seq"), backtransf)
    return as_in_r(
        fit, [x for x in dict.fromkeys([*shown, *fit.trts]) if x in fit.trts], backtransf
    )


def first_with_estimates(view: FitView) -> str:
    return view.trts[int(np.isfinite(view.main.seTE[view.reference, view.order]).argmax())]
