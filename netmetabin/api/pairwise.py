"""pairwise(): arms as one row a comparison, with effects."""

from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints
from netmetabin.data.arms import describe_changes
from netmetabin.data.cells import Table, as_whole
from netmetabin.data.labels import encode, match
from netmetabin.errors import DataError
from netmetabin.errors import warn as give_warning
from netmetabin.estimators.methods.catalogue import configure
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.fits.arguments import PairwiseArguments, Source
from netmetabin.network.registry import Registry
from netmetabin.options import flag, given
from netmetabin.public import analysis
from netmetabin.reading.arm_values import ArmValues, arm_estimates, differences
from netmetabin.reading.counts import (
    CARRIED,
    Data,
    Loaded,
    keeps_apart,
    load,
    measure,
    name_columns,
    private,
)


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
    """Turn long or wide arms into one row for each two arms of a study.

    Parameters
    ----------
    data, formula, event, n, time, treat, studlab, sm, incr, method_incr, allstudies
        As in `netmetabin`.
    mean, sd : str or list of str, optional
        With ``n``, a continuous outcome. ``sm`` is then "MD" (the default), "SMD" or "ROM". The SMD
        is Cohen's d with the standard deviation of all the study's arms, as in R.
    TE, seTE : str or list of str, optional
        Each arm's estimate, on the log scale for ratios. If just one arm of a study has no ``TE``,
        that is its baseline and the others are contrasts against it. With more than two arms, the
        baseline's ``seTE`` must then be that arm's own standard error.
    reference_group : str, optional
        It becomes ``treat2`` wherever it occurs.
    keep_all_comparisons : bool
        False keeps only those with the reference, or else with the study's first arm.

    Returns
    -------
    DataFrame
        ``studlab``, ``treat1``, ``treat2``, ``TE``, ``seTE``, ``event1``, ``n1``, ``event2``,
        ``n2``, ``incr1``, ``incr2`` (or the arms' means), and the data's other columns: once if
        they belong to the study, else for each arm. Last come ``sm`` and any correction that was
        asked for, so that they outlast a merge. ``TE`` is treat1 versus treat2, and NaN for a study
        without events unless ``allstudies=True``. `netmetabin` and `netmeta` both take it.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> pairwise(load_dataset("Woods2010")).iloc[0, :5].tolist()[:3]
    ['Boyd 1997', 'Salmeterol', 'Placebo']
    """
    arguments = given(name_columns({"formula": formula, **options}))
    of_arms = arm_estimates if arguments.keys() & {"mean", "sd", "TE", "seTE"} else _arm_counts
    found = of_arms(private(data), arguments)
    loaded, arms = found.loaded, found.loaded.arms
    first, second = _sides(loaded, arguments)
    TE, variance = found.effects(first, second)
    names = np.array(arms.treatments, dtype=object)
    table = {"studlab": _study_labels(loaded, first)}
    table |= {"treat1": names[arms.treat[first]], "treat2": names[arms.treat[second]]}
    table |= {"TE": TE, "seTE": np.sqrt(variance)}
    for side, arm in (("1", first), ("2", second)):
        table |= {role + side: values[arm] for role, values in found.columns.items()}
    if found.added is not None:
        table |= {"incr1": found.added[first], "incr2": found.added[second]}
    told = {"sm": found.sm} if found.sm else {}
    told |= {key: arguments[key] for key in CARRIED if key in arguments}
    others = _other_columns(loaded, first, second, {*table, "sm", *CARRIED})
    result = Pairwise(table | others | told)
    roles = [role for role in ("treat", "event", "n", "time") if f"{role}1" in table]
    result.attrs["columns"] = {"studlab": "studlab"} | {
        role: [f"{role}1", f"{role}2"] for role in roles
    }
    result.attrs["pairwise"] = told
    if "reference_group" in arguments:
        result.attrs["reference_group"] = names[
            match(arguments["reference_group"], [*names], "reference_group")
        ]
    result.attrs["notes"] = [*arms.notes, *describe_changes(arms, (*arms.changes, *found.changes))]
    result.attrs["reading"] = [
        f"Before pairwise(): {note}" for note in describe_changes(arms, arms.changes)
    ]
    for note in result.attrs["notes"] if flag("warn", warn) else ():
        give_warning(note)
    return result


def _arm_counts(data: Data, arguments: dict[str, Any]) -> ArmValues:
    arguments = measure(arguments)
    if keeps_apart(arguments):
        raise DataError('Contrasts cannot keep repeated arms apart. Use duplicate_arms="merge".')
    method, loaded = configure(InverseVariance, arguments), load(data, arguments)
    arms, kept = loaded.arms, method.prepare(Registry.of(loaded.arms))
    level, variance, added = np.full((3, len(arms.row)), np.nan)
    level[kept.arm], variance[kept.arm] = method.levels(kept)
    added[kept.arm] = method.increments(kept)
    columns = {"event": arms.event, "n": arms.n if loaded.columns.n else None, "time": arms.time}
    counts = {role: as_whole(values) for role, values in columns.items() if values is not None}
    blanked = tuple(
        c._replace(action="gave no effect to") if c.action == "dropped" else c for c in kept.changes
    )
    effects = partial(differences, level, variance)
    return ArmValues(loaded, method.sm, effects, counts, np.nan_to_num(added), blanked)


def _study_labels(loaded: Loaded, arms: Ints) -> Any:
    """Numbers, categories and dates keep their type."""
    study, names = loaded.arms.study, loaded.columns.studlab
    if len(names) != 1 or pd.api.types.is_string_dtype(loaded.rows[names[0]].dtype):
        return np.array(loaded.arms.studies, dtype=object)[study[arms]]
    codes, first = np.unique(study, return_index=True)
    return loaded.rows[names[0]].array[loaded.arms.row[first[codes.searchsorted(study[arms])]]]


def _sides(loaded: Loaded, arguments: dict[str, Any]) -> tuple[Ints, Ints]:
    """The two arms of each row, in the order of the data."""
    arms, source = loaded.arms, Registry.of(loaded.arms)
    first, second = np.sort(source.arm[np.array(source.pairs)], axis=0)
    order = np.lexsort((second, first, arms.study[first]))
    pairs, reference = np.array([first[order], second[order]]), -1
    if "reference_group" in arguments:
        reference = match(arguments["reference_group"], arms.treatments, "reference_group")
        pairs = np.where(arms.treat[pairs[0]] == reference, pairs[::-1], pairs)
    if not flag("keep_all_comparisons", arguments.get("keep_all_comparisons", True)):
        ranked = source.arm[
            np.lexsort((source.arm, arms.treat[source.arm] != reference, source.study))
        ]
        baselines = ranked[source.study.searchsorted(np.arange(source.k))]
        pairs = pairs[:, np.isin(pairs, baselines).any(axis=0)]
    return pairs[0], pairs[1]


def _other_columns(loaded: Loaded, first: Ints, second: Ints, taken: set[str]) -> dict[Any, Any]:
    result, rows = {}, [loaded.arms.row[first], loaded.arms.row[second]]
    for name, values in loaded.rows.items():
        if name in loaded.columns.studlab and name not in taken:
            several = len(loaded.columns.studlab) > 1
            result[name] = values.array[rows[0]] if several else _study_labels(loaded, first)
        if name in loaded.columns.names:
            continue
        codes = encode(values)[0]
        same = np.array_equal(codes[rows[0]], codes[rows[1]])
        for new, picked in zip([name] if same else [f"{name}1", f"{name}2"], rows, strict=False):
            result[f"{new}_orig" if new in taken else new] = values.array[picked]
    return result
