"""Which class each treatment is in: from a column, a mapping or a file."""

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.values import tidied
from netmetabin.arrays import Ints
from netmetabin.data import nodes
from netmetabin.data.cells import column
from netmetabin.data.labels import CONTROL, encode, sort_key
from netmetabin.errors import DataError, Message, listing
from netmetabin.fits.view import FitView
from netmetabin.io.grid import folded


class Membership(NamedTuple):
    names: list[str]  # of the classes, in order
    group: Ints  # the class of each of the data's treatments
    notes: list[str]

    @classmethod
    def of(cls, view: FitView, classes: object) -> Self:
        is_file = isinstance(classes, str | os.PathLike) and classes not in view.origin.rows
        if isinstance(classes, Mapping | pd.Series) or (is_file and Path(str(classes)).suffix):
            given, notes = _mapped(view, nodes.mapping_of(classes, "classes"))
        elif isinstance(classes, Hashable):
            given, notes = _in_column(view, classes)
        else:
            raise DataError(
                "classes must name a column, or map each treatment to its class.",
                """Write it as {"ADA": "TNF", "ETA": "TNF"}, or as {"TNF": ["ADA", "ETA"]}.""",
            )
        if lone := _unplaced(view, given):
            notes.append(f"No class is given for {listing(lone)}, so each is a class by itself.")
        labels = [given.get(name, name) for name in view.arms.treatments]
        names = sorted(set(labels), key=sort_key)
        return cls(names, np.array(list(map(names.index, labels))), notes)


def _unplaced(view: FitView, given: dict[str, str]) -> list[str]:
    """The treatments without a class, but for the reference and controls, which seldom have one."""
    fitted = view.names_of(view.model.available.treatments)
    usual = {*given, view.reference_name}
    return [name for name in fitted if name not in usual and not CONTROL.fullmatch(name)]


def _mapped(view: FitView, mapping: dict[str, str]) -> tuple[dict[str, str], list[str]]:
    treatments, loose = view.arms.treatments, set(map(folded, mapping))
    named = [name for name in treatments if folded(name) in loose]
    labels, notes = tidied(pd.Series(nodes.node_names(named, mapping), name="classes"), False)
    given = dict(zip(named, labels, strict=True))
    # A mapping may serve several outcomes, so a name that is left over is a slip only beside a gap.
    unknown = [name for name in mapping if folded(name) not in set(map(folded, treatments))]
    if unknown and (_unplaced(view, given) or not given):
        raise DataError(
            f"classes names {listing(map(repr, unknown))}, which the data lack, and has no class "
            f"for {listing(map(repr, _unplaced(view, given) or treatments))}.",
            "Correct the spelling, or give those their classes too.",
        )
    return given, notes


def _in_column(view: FitView, name: Hashable) -> tuple[dict[str, str], list[str]]:
    """A class that stands in one of a treatment's rows holds for all."""
    values, notes = tidied(column(view.origin.rows, name).iloc[view.arms.row], numbers=False)
    codes, labels = encode(values)
    found: dict[str, list[str]] = {}
    for treat, code in dict.fromkeys(zip(view.arms.treat, codes, strict=True)):
        if code >= 0:
            found.setdefault(view.arms.treatments[treat], []).append(labels[code])
    if twice := [f"{x!r} in {' and '.join(own)}" for x, own in found.items() if len(own) > 1]:
        raise DataError(
            Message(
                f"Column {name!r} puts a treatment into several classes: {listing(twice)}.",
                "Correct that. If a row holds several arms, give classes as a mapping.",
            )
        )
    return {treatment: own[0] for treatment, own in found.items()}, notes
