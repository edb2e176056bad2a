"""The functions that fit, with R's order of arguments and R's defaults."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

import pandas as pd

from netmetabin.analyses.components.model import ComponentFit
from netmetabin.analyses.connection import Connection, with_rows
from netmetabin.api import binary, disconnected, reported, workflow
from netmetabin.api import pairwise as by_pairs
from netmetabin.api.network import NetworkFit
from netmetabin.data.labels import clean
from netmetabin.effects.measures import named_measure
from netmetabin.errors import DataError, listing, warn
from netmetabin.estimators.methods.catalogue import variant_name
from netmetabin.fits.fit import Fit, announced, view_of, view_of_any, with_view
from netmetabin.options import flag
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.order import as_in_r, first_with_estimates
from netmetabin.r.settings import defaults, styled
from netmetabin.r.vectors import tabled
from netmetabin.reading.counts import recorded_settings

AnyFit = TypeVar("AnyFit", bound=Fit)
LEVELS = "level level_ma level_predict"
OF_NETWORKS = f"{LEVELS} small_values baseline_reference sep_trts warn"
EFFECTS = "TE seTE treat1 treat2 studlab"
COUNTS = "event1 n1 event2 n2"
SWITCHES = dict.fromkeys(["allincr", "addincr"])
SCALE = {"backtransf": bool}
# Effects from counts always add up within a study, so these have nothing to find.
CHECKS = dict.fromkeys(["details_chkmultiarm", "tol_multiarm", "tol_multiarm_se"])


def read_call(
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


def computed_measure(data: Any) -> str | None:
    return recorded_settings(data, data.attrs).get("sm") if hasattr(data, "attrs") else None


def _fitted(function: Callable[..., AnyFit], data: Any, arguments: Arguments) -> AnyFit:
    """With R's order of the treatments, its reference, and what it shows."""
    arguments = defaults("backtransf") | arguments
    seq, backtransf = (
        arguments.pop("seq", None),
        flag("backtransf", arguments.pop("backtransf", True)),
    )
    # R predicts from the random effects also where it does not print them.
    hidden = (
        {"prediction": True}
        if arguments.get("prediction") and arguments.get("random") is False
        else {}
    )
    arguments |= {"prediction": False} if hidden else {}
    fit = as_in_r(_with_reference(function, data, arguments), seq, backtransf)
    view = view_of_any(fit)
    if hidden and not (view.method.predicts and "random" in view.estimate.models):
        raise DataError("This fit has no random effects to predict from.", 'Use method="Inverse".')
    return styled(with_view(fit, view.showing(**hidden)))


def _with_reference(function: Callable[..., AnyFit], data: Any, arguments: Arguments) -> AnyFit:
    """By default that of pairwise(), or else the first treatment that has an estimate."""
    if arguments.get("reference_group") == "":  # R then shows every comparison
        arguments = {"all_treatments": True} | arguments | {"reference_group": None}
    elif told := getattr(data, "attrs", {}).get("reference_group"):
        arguments = {"reference_group": told} | arguments
    if arguments.get("reference_group") is not None:
        return function(data, **arguments)
    fit = function(data, **arguments | {"warn": False})
    view = view_of(fit)
    first = first_with_estimates(view_of(as_in_r(fit)))
    if view.method.samples:  # its priors are against the reference
        return function(data, **arguments | {"reference_group": first})
    told = {"reference_group": first, "warn": arguments.get("warn", True)}
    origin = view.origin._replace(arguments=view.origin.arguments | told)
    view = replace(view.with_reference(first).showing(warn=told["warn"]), origin=origin)
    return announced(with_view(fit, view))


def pairwise(*values: object, **named: object) -> by_pairs.Pairwise:
    """pairwise(treat, event, n, mean, sd, TE, seTE, time, data=, studlab=, sm=, ...)

    Counts give risk ratios, unless ``sm`` says otherwise; see `netmetabin.pairwise`.
    """
    order = "treat event n mean sd TE seTE time"
    data, arguments = read_call(
        by_pairs.pairwise, f"{order} studlab", order, values, named, **SWITCHES
    )
    usual = defaults("warn")
    if arguments.keys() & {"mean", "sd"}:
        usual |= defaults("", sm="smcont")
    elif not arguments.keys() & {"TE", "seTE"}:
        usual |= defaults("incr allstudies") | (
            {} if "time" in arguments else defaults("", sm="smbin")
        )
        if "time" in arguments:  # R keeps rates without events
            usual["allstudies"] = True
    is_wide = isinstance(arguments.get("treat"), list) and isinstance(data, pd.DataFrame)
    if is_wide and "studlab" not in arguments:
        data, arguments["studlab"] = (
            data.assign(studlab=data.get("studlab", range(1, len(data) + 1))),
            "studlab",
        )
    return _with_own_names(by_pairs.pairwise(data, **usual | arguments), arguments)


def _with_own_names(table: by_pairs.Pairwise, arguments: Arguments) -> by_pairs.Pairwise:
    """R repeats the columns of long data under their own names, as trt1 and trt2."""
    for role, side in product(("treat", "event", "n", "mean", "sd", "time"), "12"):
        if isinstance(name := arguments.get(role), str) and name + side not in table:
            table[name + side] = table[role + side]
    return table


def _network_defaults() -> Arguments:
    checks = "tol_multiarm tol_multiarm_se details_chkmultiarm"
    return defaults(f"{OF_NETWORKS} {checks} common random", method_tau="method_tau_netmeta")


def netmeta(*values: object, **named: object) -> NetworkFit:
    """netmeta(TE, seTE, treat1, treat2, studlab, data, subset, sm, ...), or netmeta(pw, ...)

    The first treatment is the reference; see `netmetabin.netmeta`.
    """
    order = f"{EFFECTS} data subset sm level level_ma"
    data, arguments = read_call(
        reported.netmeta, f"{EFFECTS} {COUNTS}", order, values, named, **SCALE
    )
    return _fitted(reported.netmeta, data, _network_defaults() | defaults("prediction") | arguments)


def discomb(*values: object, **named: object) -> ComponentFit:
    """discomb(TE, seTE, treat1, treat2, studlab, data, subset, inactive, sep_comps, ...)

    See `netmetabin.discomb`.
    """
    order = f"{EFFECTS} data subset inactive sep_comps C_matrix sm"
    data, arguments = read_call(
        disconnected.discomb, f"{EFFECTS} {COUNTS}", order, values, named, **SCALE
    )
    if "method" in arguments:
        return _fitted(disconnected.discomb, data, defaults(OF_NETWORKS) | arguments)
    arguments = _network_defaults() | arguments
    choice: Any = {name: arguments.pop(name, True) for name in ("common", "random")}
    fit = _fitted(disconnected.discomb, data, arguments)  # R holds both models
    return with_view(fit, view_of(fit).reporting(choice))


def netmetabin(*values: object, **named: object) -> NetworkFit:
    """netmetabin(event1, n1, event2, n2, treat1, treat2, studlab, data, subset, sm, method, ...)

    Or netmetabin(pw, ...). Only method="Inverse" takes its measure from `pairwise`; the others give
    odds ratios. See `netmetabin.netmetabin`.
    """
    columns = f"{COUNTS} treat1 treat2 studlab"
    data, arguments = read_call(
        binary.netmetabin,
        columns,
        f"{columns} data subset sm method",
        values,
        named,
        **SWITCHES,
        **SCALE,
        **CHECKS,
    )
    arguments = {name: x for name, x in arguments.items() if name not in CHECKS}
    usual, method = defaults(OF_NETWORKS), arguments.get("method", "MH")
    if variant_name(method) == "IV":
        usual |= defaults("common random prediction", method_tau="method_tau_netmeta")
        if not computed_measure(data) and "time1" not in arguments:
            usual |= defaults("incr allstudies", sm="smbin")
    elif computed_measure(data) != "IRR" and "time1" not in arguments:
        usual["sm"] = "OR"
    if variant_name(method) in ("MH", "NCH"):
        _as_mantel_haenszel(arguments)
    return _fitted(binary.netmetabin, data, usual | arguments)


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
    """netconnection(treat1, treat2, studlab, data), or netconnection(pw)

    From a table of comparisons, the result's ``subnet`` has the subnetwork of each row.
    """
    if values and isinstance(values[0], NetworkFit):
        return styled(workflow.netconnection(values[0]))
    columns = "treat1 treat2 studlab"
    data, arguments = read_call(workflow.netconnection, columns, f"{columns} data", values, named)
    result = workflow.netconnection(data, **arguments)
    names = {role: arguments.get(role, role) for role in columns.split()}
    if isinstance(data, pd.DataFrame) and names["treat1"] in data and names["treat2"] in data:
        rows = {role: clean(data.get(name, data.index)) for role, name in names.items()}
        result = with_rows(result, pd.DataFrame(rows))
    return styled(result)
