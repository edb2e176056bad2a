"""The functions that fit, with R's order of arguments and R's defaults."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from netmetabin.analyses.components.model import ComponentFit
from netmetabin.analyses.connection import Connection
from netmetabin.api import binary, continuous, disconnected, reported, twoarm, workflow
from netmetabin.api import pairwise as by_pairs
from netmetabin.api.network import NetworkFit
from netmetabin.effects.measures import named_measure
from netmetabin.errors import listing, warn
from netmetabin.estimators.methods.catalogue import variant_name
from netmetabin.fits.fit import Fit, announced, view_of, with_view
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.settings import defaults, styled
from netmetabin.r.vectors import tabled
from netmetabin.reading.counts import recorded_settings

AnyFit = TypeVar("AnyFit", bound=Fit)
LEVELS = "level level_ma level_predict"
OF_NETWORKS = f"{LEVELS} small_values baseline_reference sep_trts warn"
OF_TWO = f"{LEVELS} method_tau common random prediction method_random_ci hakn warn"
EFFECTS = "TE seTE treat1 treat2 studlab"
COUNTS = "event1 n1 event2 n2"
SWITCHES = dict.fromkeys(["allincr", "addincr"])


def _call(
    function: Callable[..., object],
    columns: str,
    order: str,
    values: tuple[object, ...],
    named: dict[str, object],
    **further: object,
) -> tuple[Any, Arguments]:
    """The data and the other arguments. ``columns`` may be values, and ``order`` is R's."""
    name, known = function.__name__, keywords(function) | further
    known = {key: kind for key, kind in known.items() if key not in ("ref", "formula", "defaults")}
    data, arguments = tabled(name, matched(name, known, order, values, named), columns)
    for older, choice in (("allincr", "if0all"), ("addincr", "all")):
        if arguments.pop(older, False):
            arguments["method_incr"] = choice
    if "tau_preset" in arguments or arguments.get("method_ci") == "KR":
        arguments.setdefault("method_tau", None)  # the default of the settings has no use then
    if "hakn" in arguments:
        arguments.setdefault("method_random_ci", None)
    return data, arguments


def _computed_as(data: Any) -> str | None:
    return recorded_settings(data, data.attrs).get("sm") if hasattr(data, "attrs") else None


def _with_reference(function: Callable[..., AnyFit], data: Any, arguments: Arguments) -> AnyFit:
    """By default that of pairwise(), or else the first treatment that has an estimate."""
    if arguments.get("reference_group") == "":  # R then shows every comparison
        arguments = {"all_treatments": True} | arguments | {"reference_group": None}
    elif told := getattr(data, "attrs", {}).get("reference_group"):
        arguments = {"reference_group": told} | arguments
    if arguments.get("reference_group") is not None:
        return styled(function(data, **arguments))
    fit = function(data, **arguments | {"warn": False})
    view = view_of(fit)
    first = view.labels[np.isfinite(view.main.seTE[view.reference]).argmax()]
    if view.method.samples:  # its priors are against the reference
        return styled(function(data, **arguments | {"reference_group": first}))
    told = {"reference_group": first, "warn": arguments.get("warn", True)}
    origin = view.origin._replace(arguments=view.origin.arguments | told)
    view = replace(view.with_reference(first).showing(warn=told["warn"]), origin=origin)
    return styled(announced(with_view(fit, view)))


def pairwise(*values: object, **named: object) -> by_pairs.Pairwise:
    """pairwise(treat, event, n, mean, sd, TE, seTE, time, data=, studlab=, sm=, ...)

    Counts give risk ratios, unless ``sm`` says otherwise; see `netmetabin.pairwise`.
    """
    order = "treat event n mean sd TE seTE time"
    data, arguments = _call(by_pairs.pairwise, f"{order} studlab", order, values, named, **SWITCHES)
    usual = defaults("warn")
    if arguments.keys() & {"mean", "sd"}:
        usual |= defaults("", sm="smcont")
    elif not arguments.keys() & {"TE", "seTE"}:
        usual |= defaults("incr allstudies") | (
            {} if "time" in arguments else defaults("", sm="smbin")
        )
        if "time" in arguments:  # R keeps rates without events
            usual["allstudies"] = True
    return by_pairs.pairwise(data, **usual | arguments)


def _network_defaults() -> Arguments:
    checks = "tol_multiarm tol_multiarm_se details_chkmultiarm"
    return defaults(f"{OF_NETWORKS} {checks} common random", method_tau="method_tau_netmeta")


def netmeta(*values: object, **named: object) -> NetworkFit:
    """netmeta(TE, seTE, treat1, treat2, studlab, data, subset, sm, ...), or netmeta(pw, ...)

    The first treatment is the reference; see `netmetabin.netmeta`.
    """
    order = f"{EFFECTS} data subset sm level level_ma"
    data, arguments = _call(reported.netmeta, f"{EFFECTS} {COUNTS}", order, values, named)
    return _with_reference(
        reported.netmeta, data, _network_defaults() | defaults("prediction") | arguments
    )


def discomb(*values: object, **named: object) -> ComponentFit:
    """discomb(TE, seTE, treat1, treat2, studlab, data, subset, inactive, sep_comps, ...)

    See `netmetabin.discomb`.
    """
    order = f"{EFFECTS} data subset inactive sep_comps C_matrix sm"
    data, arguments = _call(disconnected.discomb, f"{EFFECTS} {COUNTS}", order, values, named)
    usual = defaults(OF_NETWORKS) if "method" in arguments else _network_defaults()
    return _with_reference(disconnected.discomb, data, usual | arguments)


def netmetabin(*values: object, **named: object) -> NetworkFit:
    """netmetabin(event1, n1, event2, n2, treat1, treat2, studlab, data, subset, sm, method, ...)

    Or netmetabin(pw, ...). Only method="Inverse" takes its measure from `pairwise`; the others give
    odds ratios. See `netmetabin.netmetabin`.
    """
    columns = f"{COUNTS} treat1 treat2 studlab"
    data, arguments = _call(
        binary.netmetabin, columns, f"{columns} data subset sm method", values, named, **SWITCHES
    )
    usual, method = defaults(OF_NETWORKS), arguments.get("method", "MH")
    if variant_name(method) == "IV":
        usual |= defaults("common random prediction", method_tau="method_tau_netmeta")
        if not _computed_as(data) and "time1" not in arguments:
            usual |= defaults("incr allstudies", sm="smbin")
    elif _computed_as(data) != "IRR" and "time1" not in arguments:
        usual["sm"] = "OR"
    if variant_name(method) in ("MH", "NCH"):
        _as_mantel_haenszel(arguments)
    return _with_reference(binary.netmetabin, data, usual | arguments)


def _as_mantel_haenszel(arguments: Arguments) -> None:
    """R takes some arguments here that only its display of single studies uses."""
    idle = ["allstudies", "method_incr"] + ([] if arguments.get("cc_pooled") else ["incr"])
    if given := [
        f"{name}=" for name in idle if arguments.pop(name, None) not in (None, False, "only0")
    ]:
        warn(
            f"netmetabin(): {listing(given)} was left out. As in R, the pooled estimates of this "
            "method are corrected only by cc_pooled=True with incr=, and never use empty studies."
        )
    if named_measure(arguments.get("sm", "OR")) in ("RR", "RD"):
        warn(
            f"netmetabin(): R gives odds ratios whatever sm is. Here sm={arguments['sm']!r} holds."
        )


def netconnection(*values: object, **named: object) -> Connection:
    """netconnection(treat1, treat2, studlab, data), or netconnection(pw)"""
    if values and isinstance(values[0], NetworkFit):
        return styled(workflow.netconnection(values[0]))
    columns = "treat1 treat2 studlab"
    data, arguments = _call(workflow.netconnection, columns, f"{columns} data", values, named)
    return styled(workflow.netconnection(data, **arguments))


def _of_two(
    function: Callable[..., MetaFit],
    columns: str,
    values: tuple[object, ...],
    named: dict[str, object],
    usual: Arguments,
) -> MetaFit:
    columns += " studlab"
    data, arguments = _call(function, columns, f"{columns} data subset", values, named)
    usual = defaults(OF_TWO) | usual
    if _computed_as(data) and columns.split()[0] not in arguments:
        usual.pop("sm", None)
    if "method" in usual and arguments.get("method", usual["method"]) == "Peto":
        usual = {key: x for key, x in usual.items() if key not in ("incr", "allstudies")} | {
            "sm": "OR"
        }
    return styled(function(data, **usual | arguments))


def metabin(*values: object, **named: object) -> MetaFit:
    """metabin(event_e, n_e, event_c, n_c, studlab, data, subset, ...), or metabin(pw)

    Risk ratios, REML, and meta's rules for zero cells and Q; see `netmetabin.metabin`.
    """
    usual = defaults("method incr allstudies MH_exact RR_Cochrane Q_Cochrane", sm="smbin")
    usual = {"rules": "meta", "method": "MH"} | usual
    return _of_two(twoarm.metabin, "event_e n_e event_c n_c", values, named, usual)


def metainc(*values: object, **named: object) -> MetaFit:
    """metainc(event_e, time_e, event_c, time_c, studlab, data, subset, ...)

    See `netmetabin.metainc`. As in R, studies without events are kept.
    """
    usual = {"rules": "meta", "allstudies": True} | defaults("incr Q_Cochrane")
    return _of_two(twoarm.metainc, "event_e time_e event_c time_c", values, named, usual)


def metacont(*values: object, **named: object) -> MetaFit:
    """metacont(n_e, mean_e, sd_e, n_c, mean_c, sd_c, studlab, data, subset, ...)

    See `netmetabin.metacont`.
    """
    usual = defaults("method_smd pooledvar", sm="smcont")
    return _of_two(continuous.metacont, "n_e mean_e sd_e n_c mean_c sd_c", values, named, usual)


def metagen(*values: object, **named: object) -> MetaFit:
    """metagen(TE, seTE, studlab, data, subset, ...); see `netmetabin.metagen`."""
    return _of_two(twoarm.metagen, "TE seTE", values, named, {})
