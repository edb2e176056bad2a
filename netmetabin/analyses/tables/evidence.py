"""The table of direct, indirect and network estimates."""

from dataclasses import dataclass

import pandas as pd

from netmetabin.analyses.inconsistency.split import netsplit
from netmetabin.analyses.inconsistency.split_result import sources_of
from netmetabin.display.document import Column, Document, Heading, Table, Text, laid_out
from netmetabin.display.formats import decimals, p_values, with_limits
from netmetabin.display.numbers import level_name
from netmetabin.effects.measures import capitalised_title
from netmetabin.estimators.methods.method import SplitMethod
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.tables import by_model, of_model
from netmetabin.options import whole
from netmetabin.public import analysis


@dataclass(frozen=True, repr=False, eq=False)
class EvidenceTable(Tabulated):
    """What `nettable` returns."""

    _tables: dict[str, Table]

    @property
    def common(self) -> pd.DataFrame:
        """The printed table under common effects, as text."""
        return self._text("common")

    @property
    def random(self) -> pd.DataFrame:
        """The printed table under random effects, as text."""
        return self._text("random")

    def _text(self, model: str) -> pd.DataFrame:
        [table] = laid_out([of_model(self._tables, model)], self._layout)
        assert isinstance(table, Table)
        return pd.DataFrame(table.rows(), columns=list(table.header))


@analysis
def nettable(
    fit: Fit,
    method: SplitMethod | None = None,
    *,
    digits: int = 2,
    reference_group: Treatment | None = None,
) -> EvidenceTable:
    """Direct, indirect and network estimates of every comparison, as GRADE tables list them.

    ``method`` and ``reference_group`` are those of `netsplit`. ``to_frame()`` has ``k``, ``n``, the
    three estimates with ``_lower`` and ``_upper``, and the ``pval`` of direct against indirect.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> len(netmetabin(load_dataset("Dong2013")).nettable().to_frame())
    15
    """
    view, digits = view_of(fit), whole("digits", digits)
    split = netsplit(fit, method, reference_group=reference_group)
    registry, tests = view.registry, split.to_frame()
    patients = view.arms.n[registry.arm]
    n = registry.by_comparison(patients[registry.pairs[0]] + patients[registry.pairs[1]])
    frames, tables = [], {}
    for name in view.models:
        own = tests[tests["model"] == name]
        frame = own[["treat1", "treat2", "model", "k"]].assign(n=(n + n.T)[view.pairs()])
        columns: dict[str, Column] = {key: frame[key] for key in ("treat1", "treat2", "k")}
        columns["n"] = decimals(frame["n"], 0)
        for source in ("direct", "indirect", "network"):
            values = sources_of(split, name).estimates(source)
            frame[[source, f"{source}_lower", f"{source}_upper"]] = values
            columns[source.capitalize()] = with_limits(
                values[:, 0], values[:, 1], values[:, 2], digits
            )
        frames.append(frame.assign(pval=own["pval"]))
        tables[name] = Table.of(columns | {"Incoherence": p_values(own["pval"])}, labels=2)
    key = [
        f"{capitalised_title(view.sm)} [{level_name(view.level)}] of treat1 versus treat2. "
        "A dot: no such evidence.",
        f"Incoherence: p-value of direct against indirect ({split.method}).",
    ]
    document: Document = [Heading("Network table"), *by_model(view, tables), Text(key)]
    return EvidenceTable(pd.concat(frames, ignore_index=True), document, tables)
