"""metabin(), metainc() and metagen(): two treatments."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, Literal, Unpack, cast

import numpy as np
import pandas as pd

from netmetabin.data.cells import Table, numbers
from netmetabin.data.columns import Columns
from netmetabin.data.contrasts import effect_doubts, refuse_impossible
from netmetabin.data.mixtures import Context
from netmetabin.effects.conversions import Effect
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError, listing
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.fits.arguments import CountRules, EffectArguments, Names, Source
from netmetabin.fits.two_treatments import pooling
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.options import given, respell
from netmetabin.public import public
from netmetabin.reading.counts import private, subset_of
from netmetabin.reading.effect_tables import effect_table, measure_of, scale_details, scale_notes
from netmetabin.reading.two_sides import two_sides


class Default(str):
    """Tells a default from the same text given by the user."""


UNLESS_PAIRWISE = cast(Literal["OR"], Default("OR"))


@public
def metabin(
    data: Table | Source,
    *,
    event_e: Hashable = "event_e",
    n_e: Hashable = "n_e",
    event_c: Hashable = "event_c",
    n_c: Hashable = "n_c",
    studlab: Names = None,
    sm: Literal["OR", "RR", "RD"] = UNLESS_PAIRWISE,
    method: Literal["MH", "IV", "Inverse", "Peto"] = "MH",
    incr: float | None = None,
    allstudies: bool | None = None,
    **options: Unpack[CountRules],
) -> MetaFit:
    """Pool 2x2 tables, experimental versus control.

    Parameters
    ----------
    data : DataFrame or path
        One row a study, what `pairwise` returns, or anything of two treatments that `read_data`
        reads, with its ``outcome``, ``treatments`` and other options.
    event_e, n_e, event_c, n_c, studlab : str
        Column names. Without ``studlab``, a column "studlab" or "study", else the index.
    sm : {"OR", "RR", "RD"}
        By default "OR", or what `pairwise` was told.
    method : {"MH", "IV", "Peto"}
        For the common effect. Random effects always weight by inverse variance.
    incr : float, optional
        Added to every cell of a study with a zero cell. By default 0.5 for the studies' own
        effects, and nothing in the Mantel-Haenszel estimate. For "RD" it changes only variances.
    allstudies : bool, optional
        Give an effect also to studies in which nobody, or everybody, had the event. That is the
        default for "RD".
    rules : {"metafor", "meta"}
        Whose rules to follow for zero cells and Q. Those of R's meta correct the Mantel-Haenszel
        estimate too, unless ``MH_exact=True``; they also take its ``RR_Cochrane`` and
        ``Q_Cochrane``.
    **options
        ``method_tau`` ("PM", the default; "DL", "REML", "ML"), ``method_random_ci`` ("classic"
        or "HK" for Hartung-Knapp; or ``hakn=True``), ``label_e``, ``label_c``; and as in
        `netmetabin`: ``common``, ``random``, ``tau_preset``, ``prediction``, ``level``,
        ``level_ma``, ``level_predict``, ``subset``, ``title``, ``warn``.

    Examples
    --------
    >>> import pandas as pd
    >>> trials = pd.DataFrame({"event_e": [0, 0, 1], "n_e": [85, 60, 88],
    ...                        "event_c": [4, 3, 5], "n_c": [79, 65, 111]})
    >>> round(metabin(trials).TE_common, 4)
    -2.3702
    """
    names = {"event_e": event_e, "n_e": n_e, "event_c": event_c, "n_c": n_c}
    choices = {
        "sm": None if isinstance(sm, Default) else sm,
        "method": method,
        "incr": incr,
        "allstudies": allstudies,
    }
    return _counted(
        metabin, ["OR", "RR", "RD"], data, names, choices | {"studlab": studlab}, options
    )


@public
def metainc(
    data: Table | Source,
    *,
    event_e: Hashable = "event_e",
    time_e: Hashable = "time_e",
    event_c: Hashable = "event_c",
    time_c: Hashable = "time_c",
    studlab: Names = None,
    sm: Literal["IRR"] = "IRR",
    method: Literal["MH", "IV", "Inverse"] = "MH",
    incr: float | None = None,
    allstudies: bool | None = None,
    **options: Unpack[CountRules],
) -> MetaFit:
    """Pool rate ratios from events and person-time, by "MH" or "IV"; otherwise as `metabin`.

    Examples
    --------
    >>> import pandas as pd
    >>> trials = pd.DataFrame({"event_e": [2, 4, 3], "time_e": [35.8, 42.6, 68.8],
    ...                        "event_c": [2, 0, 1], "time_c": [34.9, 41.0, 65.9]})
    >>> round(metainc(trials).TE_common, 4)
    1.0644
    """
    names = {"event_e": event_e, "time_e": time_e, "event_c": event_c, "time_c": time_c}
    choices = {"sm": sm, "method": method, "incr": incr, "allstudies": allstudies}
    return _counted(metainc, ["IRR"], data, names, choices | {"studlab": studlab}, options)


def again_with(function: Callable[..., MetaFit], /, **arguments: object) -> MetaFit:
    if arguments["data"] is None:
        raise DataError("data=None gives no table. Leave it out to keep the fit's data.")
    return function(**given(arguments))


def _counted(
    function: Callable[..., MetaFit],
    measures: list[str],
    data: Any,
    names: dict[str, Hashable],
    choices: Mapping[str, Any],
    options: CountRules,
) -> MetaFit:
    data = private(data)
    again = partial(again_with, function, data=data, **names, **choices, **options)
    data, names, arguments = two_sides(data, names, given({**choices, **respell(options)}))
    arguments["sm"] = known_measure(arguments.get("sm", measures[0]), measures)
    return pooling.from_counts(data, list(names.values()), arguments, again)


@public
def metagen(
    data: Table | Source | Effect,
    *,
    TE: Hashable = "TE",
    seTE: Hashable = "seTE",
    studlab: Names = None,
    sm: str | None = None,
    **options: Unpack[EffectArguments],
) -> MetaFit:
    """Pool reported effects by inverse variance.

    Parameters
    ----------
    data : DataFrame, path, or what a conversion returns
        One row a study.
    TE, seTE, studlab : str
        Column names. Ratios go in on the log scale.
    sm : str, optional
        The measure, as in `netmeta`.
    **options
        As in `metabin`.

    Examples
    --------
    >>> import pandas as pd
    >>> trials = pd.DataFrame({"TE": [-0.4, -0.2], "seTE": [0.2, 0.2]})
    >>> metagen(trials, sm="HR").to_frame()["estimate"].round(3).tolist()
    [0.741, 0.741]
    """
    source = private(data.to_frame() if isinstance(data, Effect) else data)
    asked = given({"TE": TE, "seTE": seTE, "studlab": studlab, "sm": sm, **options})
    again = partial(again_with, metagen, data=source, **asked)
    table, arguments, reading, warnings, _ = effect_table(source, respell(asked))
    TE, seTE, studlab = arguments["TE"], arguments["seTE"], arguments.get("studlab")
    arguments |= {"sm": measure_of(table, arguments.get("sm"), TE), "method": "IV"}
    rows, subset = subset_of(table, arguments)
    if reading:
        subset += [*reading, f"Columns: TE = {TE!r}; seTE = {seTE!r}"]
        warnings += _several_comparisons(rows[[arguments["treat1"], arguments["treat2"]]])
    y, se, names = numbers(rows, TE), numbers(rows, seTE), pooling.study_names(rows, studlab)
    refuse_impossible(y, se, lambda i: f"row {rows.index[i]} (study {names[i]!r})")
    missing, blank = np.isnan(y + se), np.full(2 * len(y), np.nan)
    if missing.all():
        raise DataError(f"No row has both {TE!r} and {seTE!r}. Check the column names.")
    arms = pooling.two_arms(rows, names, blank, blank, None, arguments)
    context = Context(rows, Columns(pooling.study_column(rows, studlab), (), (TE,), (seTE,)))
    notes = *pooling.repeated_labels(arms, context), *effect_doubts(arms, context)
    arms = arms._replace(notes=(*warnings, *notes, *scale_notes(arguments["sm"])))
    subset += scale_details(arguments["sm"])
    changes = [
        pooling.both_arms(
            np.flatnonzero(missing), "dropped", "its effect or standard error is missing"
        )
    ]
    synthesis = twoarm.inverse_variance(y[~missing], se[~missing] ** 2, *pooling.tau_of(arguments))
    return pooling.result(
        synthesis, arms, np.flatnonzero(~missing), None, changes, arguments, subset, again, rows
    )


def _several_comparisons(treatments: pd.DataFrame) -> tuple[str, ...]:
    pairs = [f"{first} vs {second}" for first, second in treatments.drop_duplicates().to_numpy()]
    if len(pairs) < 2:
        return ()
    return (
        f"Different comparisons were pooled as one ({listing(pairs)}). Keep one with subset=, or "
        "fit a network with netmeta().",
    )
