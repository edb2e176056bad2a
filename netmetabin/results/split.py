"""Direct against indirect evidence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.split import back_calculation, direct_share, sidde
from netmetabin.arguments import choose, proportion
from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import fixed, level_name, pvalues
from netmetabin.display.plots.forest import Row, Sheet, draw
from netmetabin.effects.measures import RATIOS, natural
from netmetabin.effects.tails import critical, two_sided
from netmetabin.errors import DataError, listing
from netmetabin.estimators.estimate import Direct
from netmetabin.progress import track
from netmetabin.results.base import Result
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.plots import axis_name, effect_row, pooled_model, sorted_by
from netmetabin.results.summary import model_heading

TITLES = {
    "SIDDE": "Separate indirect from direct design evidence (SIDDE)",
    "Back-calculation": (
        "Separate indirect from direct evidence (SIDE) using back-calculation method"
    ),
}


@analysis
def netsplit(
    fit: Fit, method: str | None = None, *, tol_direct: float = 0.0005, progress: bool | None = None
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
    model = fit._model
    chosen = model.method.splits[0] if method is None else choose("method", method, TITLES)
    if chosen not in model.method.splits:
        raise DataError(
            f"Back-calculation assumes inverse-variance weights, which method={fit.method!r} "
            'does not have. Use method="SIDDE".'
        )
    remarks = Text([])
    if chosen == "Back-calculation":
        indirect, unsound = back_calculation(model, proportion("tol_direct", tol_direct))
        first, second = fit._pairs(direct=True)
        bad = unsound[first, second]
        if not bad.any():
            return NetSplit(fit, indirect, chosen, remarks)
        why = (
            "the network estimate is no inverse-variance average of the direct and a plausible "
            f"indirect one for {listing(fit._pair_names(first[bad], second[bad]))}"
        )
        if method is not None:
            note = f'Back-calculation gives no estimate where it fails: {why}. Use method="SIDDE".'
            return NetSplit(fit, indirect, chosen, fit._cautioned([note]))
        remarks = Text([f"SIDDE is used in place of back-calculation, since {why}."])
    edges = list(zip(*model.registry.edges, strict=True))
    return NetSplit(
        fit, sidde(model, track(edges, len(edges), "SIDDE", progress)), "SIDDE", remarks
    )


@dataclass(frozen=True, repr=False, eq=False)
class NetSplit(Result):
    """What `netsplit` returns."""

    _fit: Fit
    _indirect: dict[str, Direct]
    method: str
    _remarks: Text

    def to_frame(self) -> pd.DataFrame:
        """One row for each two treatments and model; every effect is treat1 versus treat2.

        ``diff`` is direct minus indirect on the scale of ``TE``. ``RoR``, ``lower`` and
        ``upper`` are its ratio with limits; for a difference measure, ``RoR`` is NaN and the
        limits are those of ``diff``.
        """
        return pd.concat(map(self._frame, self._indirect), ignore_index=True)

    def _frame(self, name: str) -> pd.DataFrame:
        fit, model = self._fit, self._fit._model
        cell = first, second = fit._pairs()
        network, direct = model.effects(name), model.effects(name, direct=True)
        k = model.registry.adjacency[cell]
        columns = {
            "treat1": fit._labels[first],
            "treat2": fit._labels[second],
            "model": name,
            "k": k,
        }
        columns["prop"] = np.where(k > 0, direct_share(model, name)[cell], 0)
        if self.method == "SIDDE":
            columns["prop"] = np.nan
        for quantity in ("TE", "seTE"):
            columns[f"{quantity}_network"] = whole = getattr(network, quantity)[cell]
            columns[f"{quantity}_direct"] = getattr(direct, quantity)[cell]
            rest = getattr(self._indirect[name], quantity)[cell]
            columns[f"{quantity}_indirect"] = np.where(k > 0, rest, whole)
        diff = columns["TE_direct"] - columns["TE_indirect"]
        se = np.hypot(columns["seTE_direct"], columns["seTE_indirect"])
        margin = critical(fit.level_ma) * se
        columns |= {"diff": diff, "se_diff": se}
        columns["RoR"] = natural(fit.sm, diff) if fit.sm in RATIOS else np.nan
        columns |= {
            "lower": natural(fit.sm, diff - margin),
            "upper": natural(fit.sm, diff + margin),
        }
        return pd.DataFrame(columns | {"statistic": diff / se, "pval": two_sided(diff / se)})

    def _sources(self, name: str) -> dict[str, Floats]:
        """Direct, indirect and network: estimate, lower and upper for every two treatments."""
        fit, cell = self._fit, self._fit._pairs()
        every = {"direct": fit._model.effects(name, direct=True), "indirect": self._indirect[name]}
        every["network"] = fit._model.effects(name)
        found = {}
        for source, effects in every.items():
            values = fit._contrasts(effects, *cell)
            found[source] = np.column_stack([values[key] for key in ("estimate", "lower", "upper")])
        only = fit._model.registry.adjacency[cell] == 0
        found["indirect"][only] = found["network"][only]
        return found

    def forest(
        self,
        *,
        pooled: str | None = None,
        show: str = "both",
        sortvar: Any = None,
        digits: int = 2,
        **style: Any,
    ) -> Any:
        """A forest plot of direct, indirect and network estimates; see `netmetabin.forest`."""
        fit, name = self._fit, pooled_model(self._fit, pooled)
        if name not in self._indirect:
            raise DataError(f"The {name} effects model was not split. Set {name}=True in the fit.")
        frame, sources = self._frame(name), self._sources(name)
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
            rows.append(Row([names[i], "", "", "", *pvalues([frame["pval"][i]])], kind="heading"))
            for source, values in sources.items():
                cells = [f"   {source.capitalize()}", str(frame["k"][i]) * (source == "direct")]
                kind = "diamond" if source == "network" else "square"
                rows.append(effect_row(cells, values[i], digits, kind=kind))
        header = ["Comparison", "Studies", fit.sm or "TE", level_name(fit.level_ma), "p-value"]
        heading = (
            f"{model_heading(fit, name).text}\nDirect against indirect evidence ({self.method})"
        )
        return draw(Sheet(header, rows, 2, fit.sm in RATIOS, heading, axis_name(fit.sm)), **style)

    def _document(self) -> Document:
        document: Document = [Heading(TITLES[self.method]), self._remarks]
        frames = {name: self._frame(name) for name in self._indirect}
        if not any(frame["pval"].notna().any() for frame in frames.values()):
            why = "no comparison has both a direct and an indirect estimate"
            return [*document, Text([f"Inconsistency is not testable: {why}."])]
        for name, frame in frames.items():
            frame["comparison"] = self._fit._pair_names(*self._fit._pairs())
            table = self._table(frame[frame["pval"].notna()])
            document += [model_heading(self._fit, name), table]
        left = frame.loc[(frame["k"] > 0) & frame["pval"].isna(), "comparison"]
        if len(left):
            why = "for want of a direct or an indirect estimate with a standard error"
            document.append(Text([f"Not testable, {why}: {listing(left)}."]))
        legend = self._legend()
        return [*document, Table([], [[x, f"- {legend[x]}"] for x in table.header], "Legend:", 2)]

    def _table(self, frame: pd.DataFrame) -> Table:
        sm = self._fit.sm
        columns = {"comparison": frame["comparison"].tolist(), "k": frame["k"].tolist()}
        if self.method != "SIDDE":
            columns["prop"] = fixed(frame["prop"], 2)
        for header, source in (("nma", "network"), ("direct", "direct"), ("indir.", "indirect")):
            columns[header] = fixed(natural(sm, frame[f"TE_{source}"].to_numpy()))
        columns["RoR" if sm in RATIOS else "Diff"] = fixed(natural(sm, frame["diff"].to_numpy()))
        columns |= {"z": fixed(frame["statistic"], 2), "p-value": pvalues(frame["pval"])}
        return Table.of(columns)

    def _legend(self) -> dict[str, str]:
        sm = self._fit.sm or "Effect"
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
