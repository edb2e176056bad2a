"""metabin(), metainc() and metagen(): two treatments."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.api.build import given, respell
from netmetabin.api.inputs import subset_of
from netmetabin.arguments import amount, choose, flag, proportion
from netmetabin.arrays import Ints, Mask
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import as_frame, column, numbers, refuse
from netmetabin.data.labels import clean
from netmetabin.data.layouts import require_labels
from netmetabin.data.validate import validate
from netmetabin.effects.conversions import Effect
from netmetabin.effects.measures import named_measure
from netmetabin.errors import DataError, EstimationError, warn
from netmetabin.estimators import twoarm
from netmetabin.estimators.regression import TAU_METHODS
from netmetabin.estimators.twoarm import Synthesis, Tables
from netmetabin.results.fit import describe_changes, exclusion_table
from netmetabin.results.meta import MetaFit, Setting

TITLES = {"MH": "Mantel-Haenszel method", "IV": "Inverse variance method", "Peto": "Peto method"}
SHARED = {
    *("common", "random", "method_tau", "tau_preset", "method_random_ci", "hakn", "prediction"),
    *("level", "level_ma", "level_predict", "label_e", "label_c", "subset", "title", "warn"),
}


def metabin(
    data: pd.DataFrame,
    *,
    event_e: Any = "event_e",
    n_e: Any = "n_e",
    event_c: Any = "event_c",
    n_c: Any = "n_c",
    studlab: Any = None,
    sm: str = "OR",
    method: str = "MH",
    incr: float | None = None,
    allstudies: bool | None = None,
    **options: Any,
) -> MetaFit:
    """Pool 2x2 tables, experimental versus control.

    Parameters
    ----------
    data : DataFrame
        One row a study.
    event_e, n_e, event_c, n_c, studlab : str
        Column names. Without ``studlab``, a column "studlab" or "study", else the index.
    sm : {"OR", "RR", "RD"}
    method : {"MH", "IV", "Peto"}
        For the common effect. Random effects always weight by inverse variance.
    incr : float, optional
        Added to every cell of a study with a zero cell. By default 0.5 for the studies' own
        effects, and nothing in the Mantel-Haenszel estimate.
    allstudies : bool, optional
        Give an effect also to studies in which nobody, or everybody, had the event.
    **options
        ``method_tau`` ("PM", the default; "DL", "REML", "ML"), ``method_random_ci`` ("classic"
        or "HK" for Hartung-Knapp; or ``hakn=True``), ``label_e``, ``label_c``; and as in
        `netmetabin`: ``common``, ``random``, ``tau_preset``, ``prediction``, ``level``,
        ``level_ma``, ``level_predict``, ``subset``, ``title``, ``warn``.

    Examples
    --------
    >>> trials = pd.DataFrame({"event_e": [0, 0, 1], "n_e": [85, 60, 88],
    ...                        "event_c": [4, 3, 5], "n_c": [79, 65, 111]})
    >>> round(metabin(trials).TE_common, 4)
    -2.3702
    """
    names = {"event_e": event_e, "n_e": n_e, "event_c": event_c, "n_c": n_c}
    choices = {
        "studlab": studlab,
        "sm": sm,
        "method": method,
        "incr": incr,
        "allstudies": allstudies,
    }
    again = partial(metabin, data=as_frame(data).copy(), **names, **choices, **options)
    choices["sm"] = choose("sm", sm, ["OR", "RR", "RD"])
    return _from_counts(data, list(names.values()), given(choices) | _checked(options), again)


def metainc(
    data: pd.DataFrame,
    *,
    event_e: Any = "event_e",
    time_e: Any = "time_e",
    event_c: Any = "event_c",
    time_c: Any = "time_c",
    studlab: Any = None,
    sm: str = "IRR",
    method: str = "MH",
    incr: float | None = None,
    allstudies: bool | None = None,
    **options: Any,
) -> MetaFit:
    """Pool rate ratios from events and person-time, by "MH" or "IV"; otherwise as `metabin`.

    Examples
    --------
    >>> trials = pd.DataFrame({"event_e": [2, 4, 3], "time_e": [35.8, 42.6, 68.8],
    ...                        "event_c": [2, 0, 1], "time_c": [34.9, 41.0, 65.9]})
    >>> round(metainc(trials).TE_common, 4)
    1.0644
    """
    names = {"event_e": event_e, "time_e": time_e, "event_c": event_c, "time_c": time_c}
    choices = {
        "studlab": studlab,
        "sm": sm,
        "method": method,
        "incr": incr,
        "allstudies": allstudies,
    }
    again = partial(metainc, data=as_frame(data).copy(), **names, **choices, **options)
    choices["sm"] = choose("sm", sm, ["IRR"])
    return _from_counts(data, list(names.values()), given(choices) | _checked(options), again)


def metagen(
    data: pd.DataFrame | Effect,
    *,
    TE: Any = "TE",
    seTE: Any = "seTE",
    studlab: Any = None,
    sm: str | None = None,
    **options: Any,
) -> MetaFit:
    """Pool reported effects by inverse variance.

    Parameters
    ----------
    data : DataFrame, or what a conversion returns
        One row a study.
    TE, seTE, studlab : str
        Column names. Ratios go in on the log scale.
    sm : str, optional
        The measure, as in `netmeta`.
    **options
        As in `metabin`.

    Examples
    --------
    >>> trials = pd.DataFrame({"TE": [-0.4, -0.2], "seTE": [0.2, 0.2]})
    >>> metagen(trials, sm="HR").to_frame()["estimate"].round(3).tolist()
    [0.741, 0.741]
    """
    data = as_frame(data.to_frame() if isinstance(data, Effect) else data)
    again = partial(metagen, data=data.copy(), TE=TE, seTE=seTE, studlab=studlab, sm=sm, **options)
    computed = data.attrs.get("pairwise", data.attrs).get("sm")
    arguments = _checked(options) | {"sm": named_measure(sm or computed), "method": "IV"}
    if computed and arguments["sm"] != computed:
        raise DataError(f"These effects were computed as sm={computed!r}. Leave out sm=.")
    rows, subset = subset_of(data, arguments)
    y, se, names = numbers(rows, TE), numbers(rows, seTE), _study_names(rows, studlab)
    refuse(
        np.isinf(y) | np.isinf(se) | (se <= 0),
        "An effect is infinite, or its standard error not positive",
        lambda i: f"row {rows.index[i]} (study {names[i]!r})",
        "Correct it.",
    )
    missing, blank = np.isnan(y + se), np.full(2 * len(y), np.nan)
    if missing.all():
        raise DataError(f"No row has both {TE!r} and {seTE!r}. Check the column names.")
    arms = _arms(rows, names, blank, blank, None, arguments)
    changes = [
        _change(np.flatnonzero(missing), "dropped", "its effect or standard error is missing")
    ]
    synthesis = twoarm.inverse_variance(y[~missing], se[~missing] ** 2, *_tau(arguments))
    return _result(
        synthesis, arms, np.flatnonzero(~missing), None, changes, arguments, subset, again
    )


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    options = given(respell(options))
    if unknown := options.keys() - SHARED:
        raise DataError(
            f"{min(unknown)}= is not an option here. Choose from {', '.join(sorted(SHARED))}."
        )
    return options


def _tau(arguments: dict[str, Any]) -> tuple[str, float | None]:
    if {"tau_preset", "method_tau"} <= arguments.keys():
        raise DataError("tau_preset fixes tau, so method_tau has no effect. Give one of them.")
    preset = amount("tau_preset", arguments["tau_preset"]) if "tau_preset" in arguments else None
    return choose("method_tau", arguments.get("method_tau", "PM"), TAU_METHODS), preset


def _study_names(rows: pd.DataFrame, studlab: Any) -> list[str]:
    usual = (name for name in ("studlab", "study") if name in rows.columns)
    studlab = next(usual, None) if studlab is None else studlab
    if studlab is None:
        return clean(rows.index)
    values = column(rows, studlab)
    return clean(values.astype(object).where(values.notna(), ""))


def _arms(
    rows: pd.DataFrame, names: list[str], event: Any, n: Any, time: Any, arguments: dict
) -> Arms:
    """Two arms a row, experimental first."""
    row = np.arange(len(rows)).repeat(2)
    study = np.where(np.array(names)[row] == "", -1, row)
    sides = [
        str(arguments.get("label_e", "experimental")),
        str(arguments.get("label_c", "control")),
    ]
    if sides[0].casefold() == sides[1].casefold():
        raise DataError("label_e and label_c are the same. Give the two arms different labels.")
    treat = np.tile([0, 1], len(rows))
    return require_labels(Arms(row, study, treat, event, n, time, names, sides, rows.index))


def _change(studies: Ints, action: str, reason: str) -> Change:
    return Change((2 * studies[:, None] + [0, 1]).ravel(), action, reason)


def _from_counts(
    data: pd.DataFrame, names: list[Any], arguments: dict[str, Any], again: Any
) -> MetaFit:
    rows, subset = subset_of(data, arguments)
    rates, cells = arguments["sm"] == "IRR", np.array([numbers(rows, name) for name in names])
    event, size = cells[0::2].T.ravel(), cells[1::2].T.ravel()
    n, time = (np.full(len(size), np.nan), size) if rates else (size, None)
    arms = _arms(rows, _study_names(rows, arguments.get("studlab")), event, n, time, arguments)
    checked = validate(arms)
    assert checked.usable is not None
    used = arms.row[checked.usable[::2]]
    method = "IV" if str(arguments["method"]).casefold() == "inverse" else arguments["method"]
    able = ["MH", "IV", "Peto"] if arguments["sm"] == "OR" else ["MH", "IV"]
    arguments = arguments | {"method": choose("method", method, able)}
    tables = Tables(cells[0, used], cells[1, used], cells[2, used], cells[3, used], rates)
    synthesis, records = _pool(tables, arguments)
    changes = [*checked.changes, *(_change(used[mask], *why) for mask, *why in records)]
    return _result(
        synthesis,
        replace(arms, notes=checked.notes),
        used,
        tables,
        changes,
        arguments,
        subset,
        again,
    )


def _pool(
    tables: Tables, arguments: dict[str, Any]
) -> tuple[Synthesis, list[tuple[Mask, str, str]]]:
    sm, method, incr = (
        arguments["sm"],
        arguments["method"],
        amount("incr", arguments.get("incr", 0.5)),
    )
    allstudies = flag("allstudies", arguments.get("allstudies", sm == "RD" and method == "IV"))
    if method == "Peto":
        if arguments.get("incr") or allstudies:
            raise DataError(
                "Peto's method takes no continuity correction. Leave out incr and allstudies."
            )
        (y, v), incr = twoarm.peto_effects(tables), 0.0
    else:
        y, v = twoarm.corrected_effects(tables, sm, incr, allstudies)
    synthesis = twoarm.inverse_variance(y, v, *_tau(arguments))
    corrected, scope, lost = tables.zero & np.isfinite(v) & (incr > 0), "", ""
    if method == "MH":
        pooled = tables.plus(incr * corrected) if "incr" in arguments else tables
        synthesis = twoarm.around(synthesis, twoarm.mantel_haenszel(sm, pooled))
        scope = "" if "incr" in arguments else ", but not in the Mantel-Haenszel estimate"
        lost = "; left out of Q and random effects only"
    if np.isnan(synthesis.common.seTE):
        raise EstimationError(
            f"The {sm} has no finite estimate: one arm has no events, or nothing else, in every "
            'study. Use method="MH" or "IV" with incr=0.5 and allstudies=True, or netmetabin() '
            'with method="LRP".'
        )
    tests = {"cmh": twoarm.cmh(tables)} | ({"tarone": twoarm.tarone(tables)} if sm == "OR" else {})
    empty = np.isnan(v) & tables.uninformative
    records = [
        (
            empty,
            "dropped",
            f"nobody, or everybody, had the event{lost * (sm != 'OR' and sm != 'IRR')}",
        ),
        (np.isnan(v) & ~empty, "dropped", f"a zero cell, and incr is 0{lost}"),
        (corrected, "corrected", f"{incr:g} added for a zero cell{scope}"),
    ]
    return replace(synthesis, **tests), records  # type: ignore[arg-type]


def _setting(arms: Arms, arguments: dict[str, Any], reading: list[str]) -> Setting:
    models = [name for name in ("common", "random") if flag(name, arguments.get(name, True))]
    interval = arguments.get(
        "method_random_ci", "HK" if flag("hakn", arguments.get("hakn", False)) else "classic"
    )
    hk = choose("method_random_ci", interval, ["classic", "HK"]) == "HK"
    prediction = flag("prediction", arguments.get("prediction", False))
    if arguments.get("hakn", hk) != hk:
        raise DataError("hakn and method_random_ci disagree. Give only method_random_ci.")
    if "random" not in models and (hk or prediction or not models):
        raise DataError(
            "Hartung-Knapp and prediction intervals need random=True, as does common=False."
        )
    method, (tau, preset) = arguments["method"], _tau(arguments)
    details = [f"{TITLES[method]} (common effects model)"] * ("common" in models)
    if "random" in models:
        details.append("Inverse variance method (random effects model)")
        details.append(
            f"{TAU_METHODS[tau]} estimator for tau^2"
            if preset is None
            else f"Preset tau = {preset:g}"
        )
    details += ["Hartung-Knapp interval for random effects"] * hk
    level = proportion("level", arguments.get("level", 0.95))
    level_ma = proportion("level_ma", arguments.get("level_ma", level))
    levels = level, level_ma, proportion("level_predict", arguments.get("level_predict", level_ma))
    sides, title = (arms.treatments[0], arms.treatments[1]), str(arguments.get("title", ""))
    return Setting(
        arguments["sm"], method, models, details + reading, sides, *levels, hk, prediction, title
    )


def _result(
    synthesis: Synthesis,
    arms: Arms,
    used: Ints,
    tables: Tables | None,
    changes: list[Change],
    arguments: dict[str, Any],
    reading: list[str],
    again: Any,
) -> MetaFit:
    made = tuple(change for change in changes if len(change.arms))
    notes, setting = (
        (*arms.notes, *describe_changes(arms, made)),
        _setting(arms, arguments, reading),
    )
    for note in notes if flag("warn", arguments.get("warn", True)) else ():
        warn(note)
    names = [arms.studies[study] for study in used]
    return MetaFit(synthesis, names, tables, setting, exclusion_table(arms, made), notes, again)
