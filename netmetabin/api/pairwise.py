"""pairwise(): counts as one row a comparison, with effects."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.api.build import given
from netmetabin.api.inputs import CARRIED, Loaded, load, measure, name_columns, private
from netmetabin.arrays import Ints
from netmetabin.data.cells import Table, as_whole
from netmetabin.data.labels import encode, match
from netmetabin.errors import warn as give_warning
from netmetabin.estimators.inverse_variance.iv import InverseVariance
from netmetabin.estimators.table import configure
from netmetabin.fits.arguments import PairwiseArguments, Source
from netmetabin.fits.exclusions import describe_changes
from netmetabin.network.registry import Registry
from netmetabin.options import flag
from netmetabin.public import analysis


class Pairwise(pd.DataFrame):
    """A DataFrame from `pairwise`. Its ``attrs`` tell later fits how the effects were computed."""

    def to_frame(self) -> pd.DataFrame:
        """A plain copy."""
        return pd.DataFrame(self, copy=True)


@analysis
def pairwise(
    data: Table | Source,
    formula: str | None = None,
    *,
    warn: bool = True,
    **options: Unpack[PairwiseArguments],
) -> Pairwise:
    """Turn long or wide counts into one row for each two arms of a study.

    The parameters are those of `netmetabin`; ``reference_group`` becomes ``treat2`` wherever it
    occurs.

    Returns
    -------
    DataFrame
        ``studlab``, ``treat1``, ``treat2``, ``TE``, ``seTE``, ``event1``, ``n1``, ``event2``,
        ``n2``, ``incr1``, ``incr2``, and the data's other columns: once if they belong to the
        study, else for each arm. Last come ``sm`` and any correction that was asked for, so that
        they outlast a merge. ``TE`` is treat1 versus treat2, and NaN for a study without events
        unless ``allstudies=True``. `netmetabin` and `netmeta` both take it.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> pairwise(load_dataset("Woods2010")).iloc[0, :5].tolist()[:3]
    ['Boyd 1997', 'Salmeterol', 'Placebo']
    """
    arguments = measure(given(name_columns({"formula": formula, **options})))
    method = configure(InverseVariance, arguments)
    loaded = load(private(data), arguments)
    arms, source = loaded.arms, Registry.of(loaded.arms)
    kept = method.prepare(source)
    level, variance, added = np.full((3, len(arms.row)), np.nan)
    level[kept.arm], variance[kept.arm] = method.levels(kept)
    added[kept.arm] = method.increments(kept)
    first, second = _sides(loaded, source, options.get("reference_group"))
    names, studies = (np.array(x, dtype=object) for x in (arms.treatments, arms.studies))
    table = {"studlab": studies[arms.study[first]]}
    table |= {"treat1": names[arms.treat[first]], "treat2": names[arms.treat[second]]}
    table |= {
        "TE": level[first] - level[second],
        "seTE": np.sqrt(variance[first] + variance[second]),
    }
    columns = {"event": arms.event, "n": arms.n if loaded.columns.n else None, "time": arms.time}
    counts = {role: as_whole(values) for role, values in columns.items() if values is not None}
    for side, arm in (("1", first), ("2", second)):
        table |= {role + side: values[arm] for role, values in counts.items()}
    table |= {"incr1": np.nan_to_num(added[first]), "incr2": np.nan_to_num(added[second])}
    told = {"sm": method.sm} | {key: arguments[key] for key in CARRIED if key in arguments}
    others = _other_columns(loaded, first, second, {*table, "sm", *CARRIED})
    result = Pairwise(table | others | told)
    roles = ("treat", *counts)
    result.attrs["columns"] = {"studlab": "studlab"} | {
        role: [f"{role}1", f"{role}2"] for role in roles
    }
    result.attrs["pairwise"] = told
    blanked = tuple(
        c._replace(action="gave no effect to") if c.action == "dropped" else c for c in kept.changes
    )
    result.attrs["notes"] = [*arms.notes, *describe_changes(arms, (*arms.changes, *blanked))]
    result.attrs["reading"] = [
        f"Before pairwise(): {note}" for note in describe_changes(arms, arms.changes)
    ]
    for note in result.attrs["notes"] if flag("warn", warn) else ():
        give_warning(note)
    return result


def _sides(loaded: Loaded, source: Registry, reference: object) -> tuple[Ints, Ints]:
    """The two arms of each row, in the order of the data."""
    arms = loaded.arms
    first, second = np.sort(source.arm[np.array(source.pairs)], axis=0)
    order = np.lexsort((second, first, arms.study[first]))
    pairs = np.array([first[order], second[order]])
    if reference is not None:
        swap = arms.treat[pairs[0]] == match(reference, arms.treatments, "reference_group")
        pairs = np.where(swap, pairs[::-1], pairs)
    return pairs[0], pairs[1]


def _other_columns(loaded: Loaded, first: Ints, second: Ints, taken: set[str]) -> dict[Any, Any]:
    result, rows = {}, [loaded.arms.row[first], loaded.arms.row[second]]
    for name, values in loaded.rows.items():
        if name in loaded.columns.names:
            continue
        codes = encode(values)[0]
        same = np.array_equal(codes[rows[0]], codes[rows[1]])
        for new, picked in zip([name] if same else [f"{name}1", f"{name}2"], rows, strict=False):
            result[f"{new}_orig" if new in taken else new] = values.array[picked]
    return result
