"""Direct against indirect evidence."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.inconsistency.indirect import back_calculation, direct_share, sidde
from netmetabin.arrays import Floats
from netmetabin.display.columns import decimals, p_values
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.numbers import level_name, pvalues
from netmetabin.display.plots.forest import (
    ForestStyle,
    Row,
    Sheet,
    SortKey,
    draw,
    effect_row,
    sorted_by,
)
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.effects.tails import critical, two_sided
from netmetabin.errors import DataError, listing
from netmetabin.estimators.estimate import Separate
from netmetabin.estimators.method import SplitMethod
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, choose, proportion
from netmetabin.progress import track
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES: dict[SplitMethod, str] = {
    "SIDDE": "Direct against indirect evidence, refitting without the direct studies (SIDDE)",
    "Back-calculation": "Direct against indirect evidence, by back-calculation",
}
Shown = Literal["both", "with_direct", "all"]


@analysis
def netsplit(
    fit: Fit,
    method: SplitMethod | None = None,
    *,
    tol_direct: float = 0.0005,
    progress: bool | None = None,
) -> "NetSplit":
    """Split each comparison into its direct and its indirect evidence, and test the difference.

    Parameters
    ----------
    fit : NetworkFit
    method : {"SIDDE", "Back-calculation"}, optional
        By default R's choice for the fit's method, but SIDDE wherever back-calculation's premise
        fails. SIDDE refits without the studies that hold both treatments, for every method.
    tol_direct : float
        Back-calculation gives no indirect estimate if its share of the evidence is below this.
    progress : bool, optional
        By default a progress bar appears after two seconds.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> split = netmetabin(load_dataset("Dong2013")).netsplit().to_frame()
    >>> split.loc[split["pval"] < 0.05, ["treat1", "treat2"]].values.tolist()
    [['LABA', 'LABA-ICS']]
    """
    view = view_of(fit)
    model = view.model
    chosen = model.method.splits[0] if method is None else choose("method", method, TITLES)
    if chosen not in model.method.splits:
        raise DataError(
            "Back-calculation assumes inverse-variance weights, which "
            f'method={model.method.name!r} does not have. Use method="SIDDE".'
        )
    remarks: Text | Bullets = Text([])
    if chosen == "Back-calculation":
        indirect, unsound = back_calculation(model, proportion("tol_direct", tol_direct))
        first, second = view.pairs(direct=True)
        bad = unsound[first, second]
        if not bad.any():
            return NetSplit(view, indirect, chosen, remarks)
        why = (
            "the network estimate is no inverse-variance average of the direct and a plausible "
            f"indirect one for {listing(view.pair_names(first[bad], second[bad]))}"
        )
        if method is not None:
            note = f'Back-calculation gives no estimate where it fails: {why}. Use method="SIDDE".'
            return NetSplit(view, indirect, chosen, view.warned([note]))
        remarks = Text([f"SIDDE is used in place of back-calculation, since {why}."])
    edges = list(zip(*model.registry.edges, strict=True))
    return NetSplit(
        view, sidde(model, track(edges, len(edges), "SIDDE", progress)), "SIDDE", remarks
    )


@dataclass(frozen=True, repr=False, eq=False)
class NetSplit(Result):
    """What `netsplit` returns."""

    _view: FitView
    _indirect: dict[str, Separate]
    method: SplitMethod  #: How the indirect estimates were found.
    _remarks: Text | Bullets

    def to_frame(self) -> pd.DataFrame:
        """One row for each two treatments and model; every effect is treat1 versus treat2.

        ``diff`` is direct minus indirect on the scale of ``TE``. ``RoR``, ``lower`` and
        ``upper`` are its ratio with limits; for a difference measure, ``RoR`` is NaN and the
        limits are those of ``diff``.
        """
        return pd.concat(map(self._frame, self._indirect), ignore_index=True)

    def _frame(self, name: str) -> pd.DataFrame:
        view = self._view
        cell = first, second = view.pairs()
        k = view.registry.adjacency[cell]
        about = {"treat1": view.labels[first], "treat2": view.labels[second], "model": name, "k": k}
        share = np.where(k > 0, direct_share(view.model, name)[cell], 0)
        columns: dict[str, Any] = about | {"prop": np.nan if self.method == "SIDDE" else share}
        for quantity in ("TE", "seTE"):
            network = getattr(view.effects(name), quantity)[cell]
            indirect = getattr(self._indirect[name], quantity)[cell]
            columns[f"{quantity}_network"] = network
            columns[f"{quantity}_direct"] = getattr(view.direct(name), quantity)[cell]
            columns[f"{quantity}_indirect"] = np.where(k > 0, indirect, network)
        diff = columns["TE_direct"] - columns["TE_indirect"]
        se = np.hypot(columns["seTE_direct"], columns["seTE_indirect"])
        margin = critical(view.level) * se
        columns |= {"diff": diff, "se_diff": se}
        columns["RoR"] = natural(view.sm, diff) if view.is_ratio else np.nan
        columns |= {
            "lower": natural(view.sm, diff - margin),
            "upper": natural(view.sm, diff + margin),
        }
        return pd.DataFrame(columns | {"statistic": diff / se, "pval": two_sided(diff / se)})

    @analysis
    def forest(
        self,
        *,
        pooled: ModelName | None = None,
        show: Shown = "both",
        sortvar: "SortKey | None" = None,
        digits: int = 2,
        **style: Unpack[ForestStyle],
    ) -> "Axes":
        """A forest plot of direct, indirect and network estimates; see `netmetabin.forest`."""
        view, name = self._view, self._view.plotted_model(pooled)
        if name not in self._indirect:
            raise DataError(f"The {name} effects model was not split. Set {name}=True in the fit.")
        frame, sources = self._frame(name), three_estimates(self, name)
        masks = {
            "both": frame["pval"].notna(),
            "with_direct": frame["k"] > 0,
            "all": frame["k"] >= 0,
        }
        shown = masks[choose("show", show, masks)]
        if not shown.any():
            raise DataError(
                'No comparison has direct and indirect evidence. Use show="with_direct".'
            )
        names = (frame["treat1"] + " vs " + frame["treat2"]).tolist()
        keys = {"TE": frame["TE_network"], "k": frame["k"], "pval": frame["pval"]}
        rows = []
        for i in (i for i in sorted_by(sortvar, names, keys) if shown[i]):
            rows += [
                Row([names[i], "", "", "", *pvalues([frame["pval"][i]])], kind="heading"),
                effect_row(["   Direct", str(frame["k"][i])], sources["direct"][i], digits),
                effect_row(["   Indirect", ""], sources["indirect"][i], digits),
                effect_row(["   Network", ""], sources["network"][i], digits, kind="diamond"),
            ]
        header = ["Comparison", "Studies", view.sm or "TE", level_name(view.level), "p-value"]
        heading = (
            f"{view.model_heading(name).text}\nDirect against indirect evidence ({self.method})"
        )
        return draw(
            Sheet(header, rows, 2, view.is_ratio, heading, capitalised_title(view.sm)), **style
        )

    def _document(self) -> Document:
        document: Document = [Heading(TITLES[self.method]), self._remarks]
        frames = {name: self._frame(name) for name in self._indirect}
        if not any(frame["pval"].notna().any() for frame in frames.values()):
            why = "no comparison has both a direct and an indirect estimate"
            return [*document, Text([f"Inconsistency is not testable: {why}."])]
        for name, frame in frames.items():
            frame["comparison"] = self._view.pair_names(*self._view.pairs())
            table = self._table(frame[frame["pval"].notna()])
            document += [self._view.model_heading(name), table]
        left = frame.loc[(frame["k"] > 0) & frame["pval"].isna(), "comparison"]
        if len(left):
            why = "for want of a direct or an indirect estimate with a standard error"
            document.append(Text([f"Not testable, {why}: {listing(left)}."]))
        legend = self._legend()
        return [
            *document,
            Table([], [table.header, [f"- {legend[x]}" for x in table.header]], "Legend:", 2),
        ]

    def _table(self, frame: pd.DataFrame) -> Table:
        sm = self._view.sm
        columns: dict[str, Column] = {
            "comparison": frame["comparison"].tolist(),
            "k": frame["k"].tolist(),
        }
        if self.method != "SIDDE":
            columns["prop"] = decimals(frame["prop"], 2)
        for header, source in (("nma", "network"), ("direct", "direct"), ("indir.", "indirect")):
            columns[header] = decimals(natural(sm, frame[f"TE_{source}"].to_numpy()))
        columns["RoR" if self._view.is_ratio else "Diff"] = decimals(
            natural(sm, frame["diff"].to_numpy())
        )
        columns |= {"z": decimals(frame["statistic"], 2), "p-value": p_values(frame["pval"])}
        return Table.of(columns)

    def _legend(self) -> dict[str, str]:
        sm = self._view.sm or "Effect"
        return {
            "comparison": "A:B is A versus B",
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


def three_estimates(split: NetSplit, model: str) -> dict[str, Floats]:
    """Direct, indirect and network: the estimate and its limits for every two treatments."""
    view, indirect = split._view, split._indirect[model]
    sources = {"direct": view.direct(model), "indirect": indirect, "network": view.effects(model)}
    found = {}
    for source, effects in sources.items():
        values = view.contrasts(effects, *view.pairs())
        found[source] = np.column_stack([values[key] for key in ("estimate", "lower", "upper")])
    only_indirect = view.registry.adjacency[view.pairs()] == 0
    found["indirect"][only_indirect] = found["network"][only_indirect]
    return found
