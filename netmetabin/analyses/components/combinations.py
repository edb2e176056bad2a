"""The effects of combinations of components, whether or not any study tried them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.components.matrix import Composition
from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import level_name
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import (
    ForestSheet,
    SortKey,
    effect_labels,
    effect_row,
    sorted_by,
)
from netmetabin.effects.measures import capitalised_title
from netmetabin.errors import DataError
from netmetabin.fits.result import Result
from netmetabin.fits.tables import by_model, effect_table, of_model
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, whole
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Combinations(Result):
    """What `netcomplex` and `netcomparison` return: each ``treatment`` versus its ``reference``."""

    _view: FitView
    _frames: dict[str, pd.DataFrame]
    _rows: pd.DataFrame

    @classmethod
    def of(
        cls, view: FitView, names: tuple[list[str], list[str]], rows: Floats, parts: Composition
    ) -> "Combinations":
        """``rows`` are the components of each first name, less those of its second."""
        view, frames = view.on_printed_scale(), {}
        for model in view.models:
            table = view.estimate.coefficients[model].table(rows, view.level)
            about = {"treatment": names[0], "reference": names[1], "model": model}
            frames[model] = pd.DataFrame(about | view.reported(table))
        return cls(view, frames, pd.DataFrame(rows, names[0], parts.names))

    @property
    def C_matrix(self) -> pd.DataFrame:
        """The components of each treatment, less those of its reference."""
        return self._rows.copy()

    def to_frame(self) -> pd.DataFrame:
        """One row for each comparison and model, with the columns of a fit's frame."""
        return pd.concat(self._frames.values(), ignore_index=True)

    def _series(self, quantity: str, model: str) -> "pd.Series[float]":
        return of_model(self._frames, model).set_index("treatment")[quantity].rename(None)

    @property
    def Comb_common(self) -> "pd.Series[float]":
        """The effects under common effects, on the log scale for ratios."""
        return self._series("TE", "common")

    @property
    def seComb_common(self) -> "pd.Series[float]":
        """The standard errors under common effects, on the log scale for ratios."""
        return self._series("seTE", "common")

    @property
    def Comb_random(self) -> "pd.Series[float]":
        """The effects under random effects, on the log scale for ratios."""
        return self._series("TE", "random")

    @property
    def seComb_random(self) -> "pd.Series[float]":
        """The standard errors under random effects, on the log scale for ratios."""
        return self._series("seTE", "random")

    # R's names for those of comparisons.
    TE_common, seTE_common = Comb_common, seComb_common
    TE_random, seTE_random = Comb_random, seComb_random

    @analysis
    def forest(
        self,
        *,
        pooled: ModelName | None = None,
        sortvar: "SortKey | None" = None,
        **style: Unpack[ForestStyle],
    ) -> "Axes":
        """A forest plot of these effects; see `netmetabin.forest`."""
        view, model = self._view, self._view.plotted_model(pooled)
        frame = of_model(self._frames, model)
        names, heading = frame["treatment"].tolist(), view.model_heading(model).text
        if frame["reference"].nunique() > 1:
            names = (frame["treatment"] + " vs " + frame["reference"]).tolist()
        else:
            heading += f"\nComparison: each vs {frame['reference'][0]!r}"
        values = frame[["estimate", "lower", "upper"]].to_numpy()
        order = sorted_by(sortvar, names, {key: frame[key] for key in ("TE", "seTE")})
        rows = [effect_row({"studlab": names[i]}, values[i]) for i in order]
        labels = {"studlab": "Treatment"} | effect_labels(
            view.sm, level_name(view.level, view.main.interval)
        )
        captions = heading, capitalised_title(view.sm)
        return draw(
            ForestSheet(labels, ["studlab"], ["effect", "ci"], rows, view.is_ratio, *captions),
            style,
        )

    def _document(self) -> Document:
        view = self._view
        tables = {
            model: effect_table(
                frame, ["treatment", "reference"], view.sm, view.level, view.main.interval
            )
            for model, frame in self._frames.items()
        }
        key = "Treatment versus reference. A dot: the studies do not identify that effect."
        return [Heading("Combinations of components"), *by_model(view, tables), Text([key])]


def against_none(
    view: FitView, parts: Composition, chosen: int | str | Sequence[str]
) -> Combinations:
    """``chosen`` names combinations, or is the number of components in each."""
    if isinstance(chosen, int | np.integer):
        if whole("complex", chosen, 1) > len(parts.names):
            raise DataError(f"complex={chosen} is more than the {len(parts.names)} components.")
        members = list(combinations(range(len(parts.names)), chosen))
        names = [f" {parts.separator} ".join(parts.names[i] for i in own) for own in members]
        rows = np.eye(len(parts.names))[np.array(members)].sum(axis=1)
    else:
        names = list(map(str, np.ravel(chosen)))
        rows = parts.rows(names, "complex")
    return Combinations.of(
        view, (names, [parts.inactive or "no component"] * len(names)), rows, parts
    )
