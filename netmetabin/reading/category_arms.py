"""From the arguments of netmetaord() and netmetacomp() to validated arms."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import categories
from netmetabin.data.arms import Arms
from netmetabin.data.followup import followup_of
from netmetabin.data.mixtures import Context
from netmetabin.data.tables import TrialTable
from netmetabin.data.validate import owners, validate
from netmetabin.errors import DataError
from netmetabin.network.registry import Observed, Registry
from netmetabin.network.reported_effects import USUAL, attach
from netmetabin.options import choose, flag
from netmetabin.reading.beside_counts import approximate_contrasts, refuse_merged_followups
from netmetabin.reading.counts import Data, selected, stacked, table_of


class CategoryArms(NamedTuple):
    arms: Arms  # their events are those of all causes, or of all categories but the lowest
    observed: Observed
    sm: str
    rows: pd.DataFrame
    reading: tuple[str, ...]
    table: TrialTable

    def of_cause(self, cause: int) -> tuple[Arms, Registry]:
        """Ordered categories have only the "cause" 0."""
        arms, observed = self.arms, self.observed._replace(cause=cause)
        if observed.kind == "competing":
            event = observed.counts[:, cause].copy()
            repeats = np.flatnonzero(
                (observed.owner >= 0) & (observed.owner != np.arange(len(event)))
            )
            np.add.at(event, observed.owner[repeats], event[repeats])
            arms = arms._replace(event=event)
        plain = replace(Registry.of(arms), observed=observed)
        registry, _ = attach(arms, approximate_contrasts(plain, self.sm), USUAL)
        return arms, replace(registry, observed=observed)


def load_multinomial(data: Data, arguments: dict[str, Any]) -> CategoryArms:
    """Of ``categories`` or of ``causes``, whichever is among the arguments."""
    role = "categories" if "categories" in arguments else "causes"
    names = categories.column_names(role, arguments.get(role))
    table = selected(table_of(data, arguments, ("n",)), arguments, None)
    if len(table.columns.treat) > 1:
        raise DataError(f"{role}= needs one row an arm. Give each arm a row of its own.")
    own, rows = stacked(table, arguments), table.rows
    if role == "causes":
        counts, sm = categories.competing(own, rows, names), "HR"
    else:
        cumulative = (
            flag("cumulative", arguments["cumulative"]) if "cumulative" in arguments else None
        )
        counts = categories.ordered(own, rows, names, cumulative)
        link = choose("link", arguments.get("link", "probit"), ["probit", "logit"])
        sm = "probit" if link == "probit" else "OR"
    columns = replace(table.columns, event=tuple(names))
    own = own._replace(event=np.minimum(counts.total, own.n), notes=(*own.notes, *counts.notes))
    arms = validate(own, arguments.get("duplicate_arms", "apart"), Context(rows, columns))
    owner = owners(arms)
    followup = followup_of(arms, rows, arguments.get("followup"), owner >= 0)
    refuse_merged_followups(arms, followup)
    kind: Any = "competing" if role == "causes" else "ordered"
    observed = Observed(owner, counts.values, own.n, followup, kind, counts.names)
    reading = [*table.reading, *arms.reading, *counts.reading]
    reading += [f"Follow-up: {arguments['followup']!r}"] if "followup" in arguments else []
    return CategoryArms(arms, _with_merged(observed, arms), sm, rows, tuple(reading), table)


def _with_merged(observed: Observed, arms: Arms) -> Observed:
    """Add up the categories of the arms that were merged."""
    counts, key = observed.counts.copy(), arms.key()
    for twins in (change.arms for change in arms.changes if change.action == "merged"):
        by_arm = pd.DataFrame(counts[twins]).groupby(key[twins])
        blanks = pd.DataFrame(np.isnan(counts[twins])).groupby(key[twins]).transform("nunique")
        if (unlike := (blanks > 1).any(axis=1).to_numpy()).any():
            raise DataError(
                f"The arms to be added up in {arms.name_studies(twins[unlike])} report different "
                'categories. Use duplicate_arms="apart".'
            )
        counts[twins] = by_arm.transform("sum", min_count=1)
        observed = observed._replace(counts=counts, size=arms.n)
    return observed
