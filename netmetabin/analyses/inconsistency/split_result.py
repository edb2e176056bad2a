"""What `netsplit` returns."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.analyses.inconsistency.split_plot import draw_split
from netmetabin.analyses.inconsistency.split_sources import (
    Printing,
    Shown,
    Source,
    Sources,
    selection,
)
from netmetabin.arrays import Floats, Ints
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, limits, p_values
from netmetabin.display.numbers import level_name
from netmetabin.display.plots.forest import ForestStyle
from netmetabin.display.plots.sheet import SortKey, sorted_by
from netmetabin.effects.measures import natural
from netmetabin.errors import DataError, listing
from netmetabin.estimators.methods.method import SplitMethod
from netmetabin.fits.fit import Fit
from netmetabin.fits.result import Result
from netmetabin.fits.tables import of_model
from netmetabin.options import ModelName
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES: dict[SplitMethod, str] = {
    "SIDDE": "Direct against indirect evidence, refitting without the direct studies (SIDDE)",
    "Back-calculation": "Direct against indirect evidence, by back-calculation",
    "node-split": "Direct against indirect evidence, by node splitting",
}


@dataclass(frozen=True, repr=False, eq=False)
class NetSplit(Result):
    """What `netsplit` returns.

    R's parts, such as ``direct_random``, have a row for each ``comparison``, and the columns
    ``TE``, ``seTE``, ``lower``, ``upper``, ``statistic`` and ``p``, on the log scale for ratios.
    """

    x: Fit  #: The fit that was split.
    _sources: dict[str, Sources]
    method: SplitMethod  #: How the indirect estimates were found.
    _remarks: Text | Bullets
    _printing: Printing

    def to_frame(self) -> pd.DataFrame:
        """One row for each two treatments and model; every effect is treat1 versus treat2.

        ``diff`` is direct minus indirect on the scale of ``TE``. ``RoR``, ``lower`` and
        ``upper`` are its ratio with limits; for a difference measure, ``RoR`` is NaN and the
        limits are those of ``diff``.
        """
        return pd.concat([each.frame() for each in self._sources.values()], ignore_index=True)

    @property
    def comparison(self) -> list[str]:
        """The name of every two treatments."""
        return self._last.names

    @property
    def k(self) -> "pd.Series[int]":
        """Each comparison's number of studies."""
        return pd.Series(self._last.k, self.comparison).astype(int)

    @property
    def common(self) -> pd.DataFrame:
        """The network's estimates under common effects."""
        return self._listed("common", "network")

    @property
    def direct_common(self) -> pd.DataFrame:
        """The direct estimates under common effects."""
        return self._listed("common", "direct")

    @property
    def indirect_common(self) -> pd.DataFrame:
        """The indirect estimates under common effects."""
        return self._listed("common", "indirect")

    @property
    def compare_common(self) -> pd.DataFrame:
        """Direct minus indirect, with its test, under common effects."""
        return self._listed("common", None)

    @property
    def prop_common(self) -> "pd.Series[float]":
        """The share of direct evidence under common effects."""
        return pd.Series(of_model(self._sources, "common").prop, self.comparison)

    @property
    def random(self) -> pd.DataFrame:
        """The network's estimates under random effects."""
        return self._listed("random", "network")

    @property
    def direct_random(self) -> pd.DataFrame:
        """The direct estimates under random effects."""
        return self._listed("random", "direct")

    @property
    def indirect_random(self) -> pd.DataFrame:
        """The indirect estimates under random effects."""
        return self._listed("random", "indirect")

    @property
    def compare_random(self) -> pd.DataFrame:
        """Direct minus indirect, with its test, under random effects."""
        return self._listed("random", None)

    @property
    def prop_random(self) -> "pd.Series[float]":
        """The share of direct evidence under random effects."""
        return pd.Series(of_model(self._sources, "random").prop, self.comparison)

    # R's older names.
    fixed = common
    direct_fixed = direct_common
    indirect_fixed = indirect_common
    compare_fixed = compare_common

    @property
    def _last(self) -> Sources:
        return [*self._sources.values()][-1]

    def _listed(self, model: str, source: Source | None) -> pd.DataFrame:
        sources = of_model(self._sources, model)
        values = sources.difference if source is None else sources.inference(source)
        return pd.DataFrame({"comparison": sources.names, **values})

    @analysis
    def forest(
        self,
        *,
        pooled: ModelName | None = None,
        show: Shown = "both",
        only_reference: bool = False,
        direct: bool = True,
        indirect: bool = True,
        overall: bool = True,
        prediction: bool = False,
        addrow_subgroups: bool = False,
        sortvar: "SortKey | None" = None,
        **style: Unpack[ForestStyle],
    ) -> "Axes":
        """A forest plot of direct, indirect and network estimates; see `netmetabin.forest`."""
        name = self._last.model if pooled is None else self._last.view.model_name(pooled)
        if name not in self._sources:
            raise DataError(
                f"The {name} effects model was not split. Set {name}=True in netsplit()."
            )
        sources = self._sources[name]
        sources = replace(sources, view=sources.view.on_printed_scale())
        shown = sources.shown(selection(show))
        if not shown.any() and show == "both":
            raise DataError(
                'No comparison has direct and indirect evidence. Use show="with_direct".'
            )
        if not (
            shown := shown & sources.shown("reference_only" if only_reference else "all")
        ).any():
            raise DataError('No comparison is of that kind. Use show="all".')
        lines: dict[Source, bool] = {"direct": direct, "indirect": indirect, "network": overall}
        return draw_split(sources, shown, lines, prediction, addrow_subgroups, sortvar, style)

    def _document(self) -> Document:
        document: Document = [Heading(TITLES[self.method]), self._remarks]
        if not any(each.shown("both").any() for each in self._sources.values()):
            why = "no comparison has both a direct and an indirect estimate"
            document.append(Text([f"Inconsistency is not testable: {why}."]))
            if self._printing.show == "both":
                return document
        for name, sources in self._sources.items():
            table = self._table(sources)
            document += [sources.view.model_heading(name), table]
        one_sided = "Evidence with a limit only, which is tested by the likelihood ratio:"
        document.append(Bullets(one_sided, self._last.one_sided()))
        untested = self._last.shown("with_direct") & ~self._last.shown("both")
        if left := [name for name, wanted in zip(self.comparison, untested, strict=True) if wanted]:
            why = "for want of a direct or an indirect estimate with a standard error"
            document.append(Text([f"Not testable, {why}: {listing(left)}."]))
        legend = self._legend()
        keys = [header for header in table.header if header in legend]
        return [*document, Table([], [keys, [f"- {legend[key]}" for key in keys]], "Legend:", 2)]

    @property
    def _as_ratios(self) -> bool:
        return self._last.view.is_ratio and self._printing.backtransf

    def _rows(self, sources: Sources) -> Ints:
        printing, names = self._printing, sources.names
        shown = sources.shown(printing.show)
        shown = shown & sources.shown("reference_only" if printing.only_reference else "all")
        if printing.subset is not None:
            if np.shape(printing.subset) != shown.shape:
                raise DataError(f"subset must be True or False for each of {listing(names)}.")
            shown = shown & np.array(printing.subset, dtype=bool)
        keys: dict[str, ArrayLike] = {"k": sources.k, "pval": sources.difference["p"]}
        keys |= {f"prop_{name}": each.prop for name, each in self._sources.items()}
        order, by = np.arange(len(names)), printing.sortvar
        for key in by[::-1] if isinstance(by, list) and len(by) < len(names) else [by]:
            own = {name: np.asarray(values)[order] for name, values in keys.items()}
            order = order[sorted_by(key, [names[at] for at in order], own)]
        return order[shown[order]]

    def _table(self, sources: Sources) -> Table:
        view, rows, printing = sources.view, self._rows(sources), self._printing
        names, difference = np.array(sources.names, dtype=object), sources.difference
        columns: list[tuple[str, Column]] = [
            ("comparison", names[rows]),
            ("k", sources.k[rows].tolist()),
        ]
        if self.method == "Back-calculation":
            columns.append(("prop", decimals(sources.prop[rows], 2)))
        parts = {"nma": sources.inference("network")} if printing.overall else {}
        parts |= {"direct": sources.inference("direct")} if printing.direct else {}
        parts |= {"indir.": sources.inference("indirect")} if printing.indirect else {}
        parts |= {"RoR" if self._as_ratios else "Diff": difference} if printing.test else {}

        def shown(values: Floats) -> Floats:
            return natural(view.sm, values[rows]) if self._as_ratios else values[rows]

        for header, values in parts.items():
            columns.append((header, decimals(shown(values["TE"]))))
            if printing.ci:
                ends = shown(values["lower"]), shown(values["upper"])
                columns.append((level_name(view.level, view.main.interval), limits(*ends)))
        if printing.test:
            columns.append(("z", decimals(difference["statistic"][rows], 2)))
            columns.append(("p-value", p_values(difference["p"][rows])))
        return Table([header for header, _ in columns], [cells for _, cells in columns])

    def _legend(self) -> dict[str, str]:
        view = self._last.view
        sm = f"log {view.sm}" if view.is_ratio and not self._as_ratios else view.sm or "Effect"
        return {
            "comparison": view.pair_key,
            "k": "Studies that compare the two directly",
            "prop": "Share of the evidence that is direct",
            "nma": f"{sm} from the whole network",
            "direct": f"{sm} from direct evidence",
            "indir.": f"{sm} from indirect evidence",
            "RoR": "Ratio of ratios: direct over indirect",
            "Diff": "Direct minus indirect",
            "z": "Test statistic for that disagreement",
            "p-value": "Its two-sided p-value",
        }


def sources_of(split: NetSplit, model: str) -> Sources:
    return split._sources[model]


def printed_as(split: NetSplit, **changes: Any) -> NetSplit:
    """With other choices of `Printing`."""
    if "show" in changes:
        changes["show"] = selection(changes["show"])
    return replace(split, _printing=split._printing._replace(**changes))
