"""The functions of R's meta, with its order of arguments and its defaults."""

from collections.abc import Callable
from functools import partial
from typing import Any

from netmetabin.analyses.covariates import regression, two_treatments
from netmetabin.analyses.two_treatments import steps, subgroups
from netmetabin.analyses.two_treatments import trimfill as filling
from netmetabin.api import continuous, twoarm
from netmetabin.errors import DataError, warn
from netmetabin.fits.two_treatments.meta import MetaFit, updating_by, with_setting
from netmetabin.options import flag, given
from netmetabin.r.analyses import as_formula
from netmetabin.r.fitting import LEVELS, SCALE, computed_measure, read_call
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.settings import defaults, remembered, styled

USUAL = f"{LEVELS} method_tau common random prediction method_random_ci hakn warn backtransf"
FURTHER = dict.fromkeys(["subgroup", "tau_common", "overall"]) | SCALE


def _pooled(
    function: Callable[..., MetaFit],
    columns: str,
    values: tuple[object, ...],
    named: dict[str, object],
    usual: Arguments,
) -> MetaFit:
    columns += " studlab"
    order = f"{columns} data subset"
    data, arguments = read_call(function, f"{columns} subgroup", order, values, named, **FURTHER)
    usual = defaults(USUAL) | usual
    if computed_measure(data) and columns.split()[0] not in arguments:
        usual.pop("sm", None)
    if "method" in usual and arguments.get("method", usual["method"]) == "Peto":
        usual = {key: x for key, x in usual.items() if key not in ("incr", "allstudies")}
        usual["sm"] = "OR"
    return with_all_of_r(partial(function, data), usual | arguments)


def with_all_of_r(pool: Callable[..., MetaFit], arguments: Arguments) -> MetaFit:
    """``pool`` lacks R's subgroups, its scale, and its predictions beside a common effect."""
    own = {name: arguments.pop(name) for name in FURTHER if name in arguments}
    if not flag("overall", own.get("overall", True)):
        warn("overall=False was ignored here. It changes no number; forest() takes it.")
    predicts = arguments.get("prediction") and arguments.get("random") is False
    fit = pool(**arguments | ({"prediction": False} if predicts else {}))
    changes: Arguments = {"prediction": True} if predicts else {}
    fit = with_setting(fit, backtransf=flag("backtransf", own.get("backtransf", True)), **changes)
    if own.get("subgroup") is not None:
        shared = flag("tau_common", own.get("tau_common", False))
        fit = subgroups.in_subgroups(fit, own["subgroup"], shared)
    return styled(updating_by(fit, partial(_again, pool, arguments | own)))


def _again(pool: Callable[..., MetaFit], arguments: Arguments, /, **changes: Any) -> MetaFit:
    if "data" in changes:
        assert isinstance(pool, partial)
        pool = partial(pool.func, changes.pop("data"))
    return with_all_of_r(pool, given(arguments | changes))


def metabin(*values: object, **named: object) -> MetaFit:
    """metabin(event_e, n_e, event_c, n_c, studlab, data, subset, subgroup=, ...), or metabin(pw)

    Risk ratios, REML, and meta's rules for zero cells and Q; see `netmetabin.metabin`.
    """
    usual = defaults("method incr allstudies MH_exact RR_Cochrane Q_Cochrane", sm="smbin")
    usual = {"rules": "meta", "method": "MH"} | usual
    return _pooled(twoarm.metabin, "event_e n_e event_c n_c", values, named, usual)


def metainc(*values: object, **named: object) -> MetaFit:
    """metainc(event_e, time_e, event_c, time_c, studlab, data, subset, subgroup=, ...)

    See `netmetabin.metainc`. As in R, studies without events are kept.
    """
    usual = {"rules": "meta", "allstudies": True} | defaults("incr Q_Cochrane")
    return _pooled(twoarm.metainc, "event_e time_e event_c time_c", values, named, usual)


def metacont(*values: object, **named: object) -> MetaFit:
    """metacont(n_e, mean_e, sd_e, n_c, mean_c, sd_c, studlab, data, subset, subgroup=, ...)

    See `netmetabin.metacont`.
    """
    usual = defaults("method_smd pooledvar", sm="smcont")
    return _pooled(continuous.metacont, "n_e mean_e sd_e n_c mean_c sd_c", values, named, usual)


def metagen(*values: object, **named: object) -> MetaFit:
    """metagen(TE, seTE, studlab, data, subset, subgroup=, ...); see `netmetabin.metagen`."""
    return _pooled(twoarm.metagen, "TE seTE", values, named, {})


def metareg(x: MetaFit, *values: object, **named: object) -> regression.MetaRegression:
    """metareg(x, formula, method_tau), with the formula as text: "~ year", or just "year"."""
    arguments = matched(
        "metareg", keywords(two_treatments.metareg), "formula method_tau", values, named
    )
    arguments["formula"] = as_formula(arguments.get("formula", getattr(x, "subgroup_name", None)))
    return styled(two_treatments.metareg(x, **arguments))


def trimfill(x: MetaFit, *values: object, **named: object) -> filling.FilledFit:
    """trimfill(x, left, ma_common, type, common=, random=); see `netmetabin.trimfill`."""
    shown = dict.fromkeys(["common", "random", "prediction", "backtransf"])
    arguments = matched(
        "trimfill", keywords(filling.trimfill) | shown, "left ma_common type", values, named
    )
    wishes = {name: flag(name, arguments.pop(name)) for name in shown if name in arguments}
    models = [name for name in ("common", "random") if wishes.pop(name, name == "random")]
    if not models:
        raise DataError("Both models are switched off. Set common=True or random=True.")
    return styled(with_setting(filling.trimfill(x, **arguments), models=models, **wishes))


def _steps(
    function: Callable[..., steps.Steps], x: MetaFit, values: tuple[object, ...], named: Arguments
) -> steps.Steps:
    arguments = matched(
        function.__name__, keywords(function) | SCALE, "pooled sortvar", values, named
    )
    if "backtransf" in arguments:
        x = with_setting(x, backtransf=flag("backtransf", arguments.pop("backtransf")))
    return function(x, **arguments)


@remembered
def metainf(x: MetaFit, *values: object, **named: object) -> steps.Steps:
    """metainf(x, pooled, sortvar); see `netmetabin.metainf`."""
    return _steps(steps.metainf, x, values, named)


@remembered
def metacum(x: MetaFit, *values: object, **named: object) -> steps.Steps:
    """metacum(x, pooled, sortvar); see `netmetabin.metacum`."""
    return _steps(steps.metacum, x, values, named)
