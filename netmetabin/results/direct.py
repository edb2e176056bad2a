"""The direct comparisons of a network, one by one and in a table of evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arguments import whole
from netmetabin.arrays import Floats, Ints
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import level_name, percent, pvalues, with_intervals
from netmetabin.display.plots import forest as forests
from netmetabin.display.plots.forest import Row, Sheet
from netmetabin.effects.measures import RATIOS, title
from netmetabin.estimators import edges
from netmetabin.estimators.estimate import Effects
from netmetabin.estimators.twoarm import Tables
from netmetabin.results.base import Printout, Result
from netmetabin.results.fit import Fit, analysis, exclusion_table
from netmetabin.results.meta import MetaFit, Setting
from netmetabin.results.plots import axis_name
from netmetabin.results.split import netsplit
from netmetabin.results.summary import method_title
from netmetabin.results.tables import by_model, effect_table


@analysis
def netpairwise(fit: Fit) -> "PairwiseFits":
    """A two-treatment meta-analysis of each direct comparison, by the fit's own method.

    Under the inverse variance method each comparison has its own tau.

    Returns
    -------
    mapping of str to MetaFit
        Keyed "A:B", for A versus B; the reference is always B. It also prints, exports, and has
        ``to_frame()`` and ``forest()``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).netpairwise()["TIO-SMI:Placebo"].k
    2
    """
    model, registry = fit._model, fit._model.registry
    y, v = edges.study_effects(model.method, registry, model.options)
    rows = dict(zip(zip(*registry.edges, strict=True), registry.pairs_by_edge(), strict=True))
    exclusions, fits = exclusion_table(fit._arms, ()), {}
    for first, second in zip(*fit._pairs(direct=True), strict=True):
        if first == fit._reference:
            first, second = second, first
        own = rows[min(first, second), max(first, second)]
        comparison = _comparison(fit, (first, second), own, y[own], v[own], exclusions)
        [name] = fit._pair_names(np.array([first]), np.array([second]))
        fits[name] = comparison
    return PairwiseFits(fit, fits)


def _comparison(
    fit: Fit, cell: tuple[int, int], rows: Ints, y: Floats, v: Floats, exclusions: pd.DataFrame
) -> MetaFit:
    model, registry, view = fit._model, fit._model.registry, fit._view
    sign = 1 if cell[0] < cell[1] else -1
    arms = [side[rows] for side in registry.pairs[::sign]]
    tables = Tables.of(registry, *arms)
    effects = {name: model.effects(name, direct=True) for name in ("common", "random")}
    direct = {
        name: (float(each.TE[cell]), float(each.seTE[cell])) for name, each in effects.items()
    }
    synthesis = edges.synthesise(model.method, model.options, sign * y, v, tables, direct)
    details = [f"Direct estimate of a network fit: {method_title(fit)}"]
    if not model.method.contrasts:
        details.append("Single studies are shown with 0.5 added for a zero cell")
    if type(fit._main) is not Effects:
        details.append("Intervals are normal approximations; netleague() has the method's own")
    sides = fit._labels[cell[0]], fit._labels[cell[1]]
    levels = view.level, view.level_ma, view.level_predict
    setting = Setting(fit.sm, fit.method, model.names, details, sides, *levels)
    studies = [fit._arms.studies[code] for code in fit._arms.study[registry.arm[arms[0]]]]
    return MetaFit(synthesis, studies, None if registry.reported else tables, setting, exclusions)


@dataclass(frozen=True, repr=False, eq=False)
class PairwiseFits(Result, Mapping[str, MetaFit]):
    """What `netpairwise` returns."""

    _fit: Fit
    _fits: dict[str, MetaFit]

    def __getitem__(self, comparison: str) -> MetaFit:
        return self._fits[comparison]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_frame(self) -> pd.DataFrame:
        """One row for each comparison and model, treat1 versus treat2."""
        rows = [
            dict(zip(("treat1", "treat2"), each._setting.sides, strict=True))
            | {"model": name, "k": each.k}
            | each._reported(each._inference(name))
            | {statistic: getattr(each, statistic) for statistic in ("Q", "tau2", "I2")}
            for name in self._fit._model.names
            for each in self._fits.values()
        ]
        return pd.DataFrame(rows)

    def forest(self, *, sortvar: Any = None, digits: int = 2, **style: Any) -> Any:
        """A forest plot of the studies under each comparison; see `netmetabin.forest`."""
        rows = []
        for each in self._fits.values():
            rows.append(Row([" vs ".join(each._setting.sides)], kind="heading"))
            rows += [*each._forest_rows(sortvar, digits), Row([])]
        header, sm = each._forest_header(), self._fit.sm
        left = 1 if each._tables is None else 3
        header[1:left] = ["First", "Second"][: left - 1]
        heading = f"Direct comparisons ({method_title(self._fit)})"
        return forests.draw(
            Sheet(header, rows[:-1], left, sm in RATIOS, heading, axis_name(sm)), **style
        )

    def _document(self) -> Document:
        fit, frame, tables = self._fit, self.to_frame(), {}
        for name in fit._model.names:
            own = frame[frame["model"] == name]
            table = effect_table(own, ["treat1", "treat2", "k"], fit.sm, fit.level_ma)
            rows = [[*row, percent(I2)] for row, I2 in zip(table.rows, own["I2"], strict=True)]
            tables[name] = Table([*table.header, "I^2"], rows, labels=2)
        key = Text(
            ["Each is treat1 versus treat2. A dot: too few studies or events, or not defined."]
        )
        return [Heading("Direct comparisons"), *by_model(fit, tables), key]


@analysis
def nettable(fit: Fit, method: str | None = None, *, digits: int = 2) -> Printout:
    """Direct, indirect and network estimates of every comparison, as GRADE tables list them.

    ``method`` is that of `netsplit`. ``to_frame()`` has ``k``, ``n``, the three estimates with
    ``_lower`` and ``_upper``, and the ``pval`` of direct against indirect.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> len(netmetabin(load_dataset("Dong2013")).nettable().to_frame())
    15
    """
    registry, split, digits = fit._model.registry, netsplit(fit, method), whole("digits", digits)
    patients = fit._arms.n[registry.arm]
    n = registry.by_comparison(patients[registry.pairs[0]] + patients[registry.pairs[1]])
    frames, tables = [], {}
    for name in fit._model.names:
        whole_split = split._frame(name)
        frame = whole_split[["treat1", "treat2", "model", "k"]].assign(n=(n + n.T)[fit._pairs()])
        columns = {key: frame[key].tolist() for key in ("treat1", "treat2", "k")}
        columns["n"] = [f"{size:.0f}" if np.isfinite(size) else "." for size in frame["n"]]
        for source, values in split._sources(name).items():
            frame[[source, f"{source}_lower", f"{source}_upper"]] = values
            columns[source.capitalize()] = with_intervals(
                values[:, 0], values[:, 1], values[:, 2], digits
            )
        frames.append(frame.assign(pval=whole_split["pval"]))
        tables[name] = Table.of(columns | {"Incoherence": pvalues(whole_split["pval"])}, labels=2)
    key = [
        f"{title(fit.sm).capitalize()} [{level_name(fit.level_ma)}] of treat1 versus "
        "treat2. A dot: no such evidence.",
        f"Incoherence: p-value of direct against indirect ({split.method}).",
    ]
    document: Document = [Heading("Network table"), *by_model(fit, tables), Text(key)]
    return Printout(pd.concat(frames, ignore_index=True), document)
