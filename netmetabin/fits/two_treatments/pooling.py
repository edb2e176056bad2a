"""The steps that the two-treatment analyses share, from arguments and rows to a result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms, Change, describe_changes
from netmetabin.data.cells import column, numbers
from netmetabin.data.columns import Columns, as_names
from netmetabin.data.labels import clean, encode
from netmetabin.data.layouts import require_labels
from netmetabin.data.mixtures import Context, conflict_remedy
from netmetabin.data.spelling import similar_studies
from netmetabin.data.validate import validate
from netmetabin.effects.means import Means
from netmetabin.errors import DataError, EstimationError, warn
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.estimators.engines.least_squares import TAU_METHODS, TauMethod
from netmetabin.estimators.methods.method import refuse_two_taus
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.estimators.two_treatments.meta_rules import MetaRules
from netmetabin.estimators.two_treatments.twoarm import Pooled, Synthesis, Tables
from netmetabin.fits.cautions import deciding_test, heterogeneity_warning
from netmetabin.fits.exclusions import exclusion_table
from netmetabin.fits.presentation import Presentation
from netmetabin.fits.sparsity import has_few_zeros, random_effects_for, spelled
from netmetabin.fits.two_treatments.meta import MetaFit, pooling_counts_by
from netmetabin.fits.two_treatments.pooled import Setting
from netmetabin.options import amount, choose, flag
from netmetabin.reading.counts import subset_of

TITLES = {"MH": "Mantel-Haenszel method", "IV": "Inverse variance method", "Peto": "Peto method"}


def tau_of(arguments: dict[str, Any]) -> tuple[TauMethod, float | None]:
    refuse_two_taus(arguments.keys())
    preset = amount("tau_preset", arguments["tau_preset"]) if "tau_preset" in arguments else None
    return choose("method_tau", arguments.get("method_tau", "PM"), TAU_METHODS), preset


def study_column(rows: pd.DataFrame, studlab: Any) -> tuple[Any, ...]:
    if studlab is not None:
        return as_names(studlab)
    return tuple(name for name in ("studlab", "study") if name in rows.columns)[:1]


def study_names(rows: pd.DataFrame, studlab: Any) -> list[str]:
    columns = [column(rows, name) for name in study_column(rows, studlab)]
    if not columns:
        return clean(rows.index)
    pieces = [clean(values.astype(object).where(values.notna(), "")) for values in columns]
    return [" ".join(row) if all(row) else "" for row in zip(*pieces, strict=True)]


def repeated_labels(arms: Arms, context: Context) -> list[str]:
    """Each row is pooled as a study of its own, whatever its label."""
    if not context.columns.studlab:
        return []
    codes, labels = encode(np.array(arms.studies, dtype=object))
    named = arms._replace(study=codes[arms.study], studies=labels)
    notes = list(similar_studies(named))
    if (again := np.bincount(codes)[named.study] > 1).any():
        remedy = conflict_remedy(named, again, context) or (
            "If they are of the same patients, as with two outcomes, two time points or a shared "
            "control group, those count twice: keep one row, or combine them."
        )
        notes.append(
            f"Several rows have the label of {named.name_studies(np.flatnonzero(again))}, and each "
            f"was pooled as a study. {remedy}"
        )
    return notes


def two_arms(
    rows: pd.DataFrame, names: list[str], event: Any, n: Any, time: Any, arguments: dict[str, Any]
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


def both_arms(studies: Ints, action: str, reason: str) -> Change:
    return Change((2 * studies[:, None] + [0, 1]).ravel(), action, reason)


def from_counts(
    data: pd.DataFrame, names: list[Any], arguments: dict[str, Any], again: Callable[..., MetaFit]
) -> MetaFit:
    rows, subset = subset_of(data, arguments)
    subset += arguments.get("reading", [])
    rates, cells = arguments["sm"] == "IRR", np.array([numbers(rows, name) for name in names])
    event, size = cells[0::2].T.ravel(), cells[1::2].T.ravel()
    n, time = (np.full(len(size), np.nan), size) if rates else (size, None)
    arms = two_arms(rows, study_names(rows, arguments.get("studlab")), event, n, time, arguments)
    roles = {"event": tuple(names[0::2]), "time" if rates else "n": tuple(names[1::2])}
    context = Context(rows, Columns(study_column(rows, arguments.get("studlab")), (), **roles))
    notes = *arguments.get("remarks", ()), *repeated_labels(arms, context)
    checked = validate(arms._replace(notes=notes), context=context)
    assert checked.usable is not None
    used = arms.row[checked.usable[::2]]
    method = "IV" if str(arguments["method"]).casefold() == "inverse" else arguments["method"]
    able = ["MH", "IV", "Peto"] if arguments["sm"] == "OR" else ["MH", "IV"]
    arguments = arguments | {"method": choose("method", method, able)}
    tables = Tables(cells[0, used], cells[1, used], cells[2, used], cells[3, used], rates)
    synthesis, records = _pool(tables, arguments)
    changes = [*checked.changes, *(both_arms(used[mask], *why) for mask, *why in records)]
    fit = result(
        synthesis,
        arms._replace(notes=checked.notes),
        used,
        tables,
        changes,
        arguments,
        subset,
        again,
        rows,
    )
    return pooling_counts_by(fit, partial(_synthesis, arguments))


def _synthesis(arguments: dict[str, Any], tables: Tables) -> Synthesis:
    return _pool(tables, arguments)[0]


def _meta_rules(arguments: dict[str, Any], incr: float, allstudies: bool) -> MetaRules | None:
    usual = {"MH_exact": False, "RR_Cochrane": False, "Q_Cochrane": True}
    if choose("rules", arguments.get("rules", "metafor"), ["metafor", "meta"]) == "meta":
        switches = (flag(name, arguments.get(name, value)) for name, value in usual.items())
        return MetaRules(arguments["sm"], incr, allstudies, *switches)
    if given := usual.keys() & arguments.keys():
        raise DataError(f'{min(given)} is one of the rules of R\'s meta. Add rules="meta".')
    return None


def _mantel_haenszel(tables: Tables, sm: str, added: Floats) -> Pooled:
    """A risk difference has the correction in its variance only."""
    common = twoarm.mantel_haenszel(sm, tables.plus(added))
    return twoarm.mantel_haenszel(sm, tables)._replace(seTE=common.seTE) if sm == "RD" else common


def _pool(
    tables: Tables, arguments: dict[str, Any]
) -> tuple[Synthesis, list[tuple[Mask, str, str]]]:
    sm, method, tau = arguments["sm"], arguments["method"], tau_of(arguments)
    incr = amount("incr", arguments.get("incr", 0.5))
    allstudies = flag("allstudies", arguments.get("allstudies", sm == "RD"))
    rules = _meta_rules(arguments, incr, allstudies)
    if method == "Peto":
        if arguments.get("incr") or allstudies:
            raise DataError(
                "Peto's method takes no continuity correction. Leave out incr and allstudies."
            )
        (y, v), incr = twoarm.peto_effects(tables), 0.0
    else:
        y, v = (
            rules.effects(tables)
            if rules
            else twoarm.corrected_effects(tables, sm, incr, allstudies)
        )
    synthesis = twoarm.inverse_variance(y, v, *tau)
    corrected, scope, lost = tables.zero & np.isfinite(v) & (incr > 0), "", ""
    if method == "MH":
        throughout = rules.corrects_mantel_haenszel if rules else "incr" in arguments
        if rules:
            common = rules.mantel_haenszel(tables, v)
            synthesis = rules.with_common(synthesis, common, by_moments=tau == ("DL", None))
        else:
            common = _mantel_haenszel(tables, sm, incr * (corrected & throughout))
            synthesis = twoarm.around(synthesis, common)
        scope = "" if throughout else ", but not in the Mantel-Haenszel estimate"
        lost = "; left out of Q and random effects only"
    if sm == "RD":
        scope = ", in the variance only" + scope
    if np.isnan(synthesis.common.seTE) and sm == "RD":
        raise EstimationError(
            "The RD has no standard error: in every arm nobody, or everybody, had the event. Use "
            'method="IV" with incr=0.5.'
        )
    if np.isnan(synthesis.common.seTE):
        raise EstimationError(
            f"The {sm} has no finite estimate: one arm has no events, or nothing else, in every "
            'study. Use method="MH" or "IV" with incr=0.5 and allstudies=True, or netmetabin() '
            'with method="LRP".'
        )
    synthesis = replace(synthesis, cmh=twoarm.cmh(tables, by_cochran=rules is not None))
    if sm == "OR":
        synthesis = replace(synthesis, tarone=twoarm.tarone(tables))
    empty = np.isnan(v) & tables.uninformative
    # Such a study still counts in the Mantel-Haenszel risk ratio and difference.
    partly = lost if sm in ("RR", "RD") else ""
    return synthesis, [
        (empty, "dropped", f"nobody, or everybody, had the event{partly}"),
        (np.isnan(v) & ~empty, "dropped", f"a zero cell, and incr is 0{lost}"),
        (corrected, "corrected", f"{incr:g} added for a zero cell{scope}"),
    ]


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
    method, (tau, preset) = arguments["method"], tau_of(arguments)
    details = [f"{TITLES[method]} (common effects model)"] if "common" in models else []
    if "random" in models:
        details.append("Inverse variance method (random effects model)")
        how = (
            f"by the {TAU_METHODS[tau]} estimator"
            if preset is None
            else f"fixed, with tau = {preset:g}"
        )
        details.append(f"tau^2 {how}")
    if hk:
        details.append("Hartung-Knapp interval for random effects")
    if str(arguments.get("rules")).casefold() == "meta":
        details.append("Zero cells and Q by the rules of R's meta")
    shown = Presentation.of(arguments)
    return Setting(
        sm=arguments["sm"],
        method=method,
        models=models,
        details=details + reading,
        sides=(arms.treatments[0], arms.treatments[1]),
        level=shown.level,
        level_ma=shown.level_ma,
        level_predict=shown.level_predict,
        hartung_knapp=hk,
        prediction=prediction,
        title=shown.title,
        tau_estimator=(tau, preset),
    )


def _test_homogeneity(
    synthesis: Synthesis, tables: Tables | None, sm: str
) -> tuple[Synthesis, str | None]:
    """For a common effect that stands alone: the uncorrected test, and a warning if it is due."""
    if tables is None:
        return synthesis, heterogeneity_warning(synthesis.heterogeneity, "random=True")
    registry = tables.registry()
    uncorrected = homogeneity_test(expected_events(registry))
    test = deciding_test(sm, synthesis.heterogeneity, uncorrected, bool(tables.zero.any()))
    remedy = "random=True"
    if sm in ("OR", "IRR") and not has_few_zeros(registry):
        suited = random_effects_for(registry)
        remedy += f", or without a continuity correction by netmetabin() with {spelled(suited)}"
    return replace(synthesis, uncorrected=uncorrected), heterogeneity_warning(test, remedy)


def result(
    synthesis: Synthesis,
    arms: Arms,
    used: Ints,
    tables: Tables | None,
    changes: list[Change],
    arguments: dict[str, Any],
    reading: list[str],
    again: Callable[..., MetaFit],
    rows: pd.DataFrame,
    means: Means | None = None,
) -> MetaFit:
    made = tuple(change for change in changes if len(change.arms))
    notes, setting = (
        tuple(dict.fromkeys([*arms.notes, *describe_changes(arms, made)])),
        _setting(arms, arguments, reading),
    )
    if "random" not in setting.models:
        synthesis, caution = _test_homogeneity(synthesis, tables, setting.sm)
        notes += (caution,) if caution else ()
    for note in notes if flag("warn", arguments.get("warn", True)) else ():
        warn(note)
    names = [arms.studies[study] for study in used]
    exclusions = exclusion_table(arms, made)
    return MetaFit(
        synthesis, names, setting, tables, exclusions, notes, again, means, rows.iloc[used]
    )
