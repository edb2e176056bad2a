"""One model's direct, indirect and network estimates, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from netmetabin.analyses.inconsistency.indirect import direct_share
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.display.plots.sheet import SortKey
from netmetabin.display.wording import span
from netmetabin.effects.measures import natural
from netmetabin.effects.tails import critical, two_sided
from netmetabin.estimators.core.effects import Comparisons, Separate
from netmetabin.estimators.engines.least_squares import i_squared
from netmetabin.estimators.methods.edges import study_effects
from netmetabin.estimators.methods.method import SplitMethod
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.fits.view import FitView
from netmetabin.options import choose

Shown = Literal["both", "with_direct", "direct_only", "indirect_only", "reference_only", "all"]
Source = Literal["network", "direct", "indirect"]


class Printing(NamedTuple):
    show: Shown
    ci: bool
    overall: bool
    backtransf: bool
    direct: bool = True
    indirect: bool = True
    test: bool = True
    only_reference: bool = False
    subset: Sequence[bool] | None = None  # one for each comparison
    sortvar: "SortKey | None" = None


def selection(show: object) -> Shown:
    """Also as R spells it."""
    return choose(
        "show", show.replace(".", "_") if isinstance(show, str) else show, get_args(Shown)
    )


class Split(NamedTuple):
    """Of the comparisons that have direct evidence."""

    indirect: Separate
    direct: Comparisons
    difference: Separate | None = None  # if the two are not independent and normal
    one_sided_p: Floats | None = None  # where one of them is only a limit


@dataclass(frozen=True)
class Sources:
    view: FitView
    model: str
    split: Split
    cell: tuple[Ints, Ints]  # every two treatments, the way round that they are shown
    method: SplitMethod

    @property
    def k(self) -> Ints:
        return self.view.registry.adjacency[self.cell]

    @property
    def names(self) -> list[str]:
        return self.view.pair_names(*self.cell)

    def inference(self, source: Source) -> dict[str, Floats]:
        """R's columns, on the scale of analysis."""
        network = self._inference(self.view.effects(self.model))
        if source == "network":
            return network
        if source == "direct":
            return self._inference(self.split.direct)
        own = self._inference(self.split.indirect)
        return {key: np.where(self.k > 0, own[key], network[key]) for key in network}

    def _inference(self, effects: Comparisons) -> dict[str, Floats]:
        table = effects.table(*self.cell, self.view.level)
        table["p"] = table.pop("pval")
        return table

    @cached_property
    def difference(self) -> dict[str, Floats]:
        """Likewise, direct minus indirect."""
        indirect, direct, difference, one_sided_p = self.split
        if difference is not None:
            return self._inference(difference)
        TE = direct.TE[self.cell] - indirect.TE[self.cell]
        seTE = np.hypot(direct.seTE[self.cell], indirect.seTE[self.cell])
        margin, z = critical(self.view.level) * seTE, TE / seTE
        limits = {"lower": TE - margin, "upper": TE + margin}
        p = two_sided(z) if one_sided_p is None else np.fmax(two_sided(z), one_sided_p[self.cell])
        return {"TE": TE, "seTE": seTE, **limits, "statistic": z, "p": p}

    def one_sided(self) -> list[str]:
        """In words, the evidence that has a limit in place of an estimate."""
        lines, kinds = [], {"direct": self.split.direct, "indirect": self.split.indirect}
        for source, effects in kinds.items():
            at = np.flatnonzero(effects.is_one_sided[self.cell])
            ends = effects.limits(self.cell[0][at], self.cell[1][at], self.view.level)
            lines += [
                f"{self.names[i]}, {source}: {span(low, high, True)}"
                for i, low, high in zip(at, *natural(self.view.sm, np.array(ends)), strict=True)
            ]
        return sorted(lines)

    def estimates(self, source: Source) -> Floats:
        """(comparisons, 3): the estimate and its limits as they are reported."""
        values = self.inference(source)
        return natural(self.view.sm, np.column_stack([values[x] for x in ("TE", "lower", "upper")]))

    @property
    def prop(self) -> Floats:
        """The share of the evidence that is direct, which only back-calculation defines."""
        if self.method != "Back-calculation":
            return np.full(len(self.k), np.nan)
        return np.where(self.k > 0, direct_share(self.view.model, self.model)[self.cell], 0)

    @property
    def I2(self) -> Floats:
        """Among each comparison's own studies."""
        registry = self.view.registry
        y, v = study_effects(self.view.method, registry)
        found = np.full((registry.size, registry.size), np.nan)
        for first, second, rows in zip(*registry.edges, registry.pairs_by_edge(), strict=True):
            test = twoarm.inverse_variance(y[rows], v[rows], "DL", None).heterogeneity
            found[first, second] = found[second, first] = i_squared(*test, 0)[0]
        return found[self.cell]

    def shown(self, show: Shown) -> Mask:
        direct, both = self.k > 0, np.isfinite(self.difference["p"])
        return {
            "both": both,
            "with_direct": direct,
            "direct_only": direct & ~both & np.isnan(self.split.indirect.TE[self.cell]),
            "indirect_only": ~direct,
            "reference_only": (np.array(self.cell) == self.view.reference).any(axis=0),
            "all": np.full(len(both), True),
        }[show]

    def frame(self) -> pd.DataFrame:
        view, (first, second), difference = self.view, self.cell, self.difference
        columns: dict[str, Any] = {"treat1": view.labels[first], "treat2": view.labels[second]}
        columns |= {"model": self.model, "k": self.k, "prop": self.prop}
        for quantity in ("TE", "seTE"):
            network = getattr(view.effects(self.model), quantity)[self.cell]
            indirect = getattr(self.split.indirect, quantity)[self.cell]
            columns[f"{quantity}_network"] = network
            columns[f"{quantity}_direct"] = getattr(self.split.direct, quantity)[self.cell]
            columns[f"{quantity}_indirect"] = np.where(self.k > 0, indirect, network)
        columns |= {"diff": difference["TE"], "se_diff": difference["seTE"]}
        columns["RoR"] = natural(view.sm, difference["TE"]) if view.is_ratio else np.nan
        columns |= {key: natural(view.sm, difference[key]) for key in ("lower", "upper")}
        return pd.DataFrame(
            columns | {"statistic": difference["statistic"], "pval": difference["p"]}
        )
