"""The analyses of a fit, with R's order of arguments and R's defaults."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from netmetabin.analyses import comparison
from netmetabin.analyses.bias import metabias as bias
from netmetabin.analyses.components.model import ComponentFit
from netmetabin.analyses.contributions import contributions, hat, measures, studies
from netmetabin.analyses.covariates import regression, subgroups
from netmetabin.analyses.inconsistency import decomposition, split
from netmetabin.analyses.inconsistency.split_result import NetSplit, printed_as
from netmetabin.analyses.inconsistency.split_sources import Printing
from netmetabin.analyses.ranking import ranking
from netmetabin.analyses.ranking import rankogram as ranks
from netmetabin.analyses.tables import direct, evidence, league
from netmetabin.api import twoarm
from netmetabin.errors import DataError, listing, warn
from netmetabin.estimators.engines.least_squares import TAU_METHODS
from netmetabin.estimators.methods.iv import LeastSquares
from netmetabin.fits.fit import AnyFit, Fit, view_of, with_view
from netmetabin.fits.result import Result, checked_layout, with_layout
from netmetabin.fits.two_treatments.meta import MetaFit, parts_of, with_setting
from netmetabin.options import choose, flag
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.order import by_name
from netmetabin.r.settings import call_of, defaults, intervals, remembered, styled
from netmetabin.r.vectors import tabled
from netmetabin.review import poset

AnyResult = TypeVar("AnyResult", bound=Result)
BY_METABIN = "Mantel-Haenszel method, with 0.5 added for a zero cell"
SHOWN = dict.fromkeys(["common", "random", "backtransf"])


def arguments_of(
    function: Callable[..., object],
    order: str,
    values: tuple[object, ...],
    named: Arguments,
    /,
    **further: object,
) -> Arguments:
    cosmetic = ["bracket", "separator", "sep_trts", "sort"]
    return matched(function.__name__, keywords(function) | further, order, values, named, cosmetic)


def _passed_on(
    function: Callable[..., AnyResult],
    x: object,
    order: str,
    values: tuple[object, ...],
    named: Arguments,
    **usual: object,
) -> AnyResult:
    return styled(function(x, **usual | arguments_of(function, order, values, named)))


def as_asked(x: AnyFit, arguments: Arguments) -> AnyFit:
    """The fit with the models and the scale that the arguments ask for, which then leave them."""
    view = view_of(x)
    backtransf = flag("backtransf", arguments.pop("backtransf", view.backtransf))
    choice: Any = {name: arguments.pop(name) for name in SHOWN if name in arguments}
    return with_view(x, replace(view.reporting(choice), backtransf=backtransf))


def _on_printed_scale(x: AnyFit) -> AnyFit:
    return with_view(x, view_of(x).on_printed_scale())


def _split_of(x: Fit, arguments: Arguments) -> Fit:
    """With R's direction of each comparison: by ``order``, or else against the reference."""
    view = view_of(x).showing(sep_trts=arguments.pop("sep_trts", None))
    if "order" in arguments:
        view = view.reordered(by_name(view, arguments.pop("order")))
        if ignored := [
            f"{name}="
            for name in ("reference_group", "baseline_reference")
            if arguments.pop(name, "") != ""
        ]:
            warn(f"{listing(ignored)} was ignored, as in R, since order= is given.")
    elif arguments.setdefault("reference_group", x.reference_group) == "":
        del arguments["reference_group"]
    return with_view(x, view)


def as_formula(covariates: object) -> str:
    return f"~ {str(covariates).strip().removeprefix('~').strip()}"


@remembered
def netsplit(x: Fit, *values: object, **named: object) -> NetSplit:
    """netsplit(x, method, order=, ...). By default, comparisons are against the reference."""
    further = dict.fromkeys(["sep_trts", "order", *Printing._field_defaults])
    arguments = arguments_of(split.netsplit, "method", values, named, **further)
    printing = {name: arguments.pop(name) for name in Printing._field_defaults if name in arguments}
    scale = {"backtransf": arguments.setdefault("backtransf", view_of(x).backtransf)}
    result = split.netsplit(_split_of(as_asked(x, scale), arguments), **arguments)
    if "show" not in arguments and result.method != "SIDDE":
        printing["show"] = "all"
    return printed_as(result, **printing)


@remembered
def netleague(x: Fit, *values: object, **named: object) -> league.League:
    """netleague(x, y, common, random, seq, ...), with R's choice of the two triangles."""
    given = arguments_of(league.netleague, "y common random seq ci", values, named, backtransf=None)
    arguments = defaults("digits") | intervals() | given
    path, overwrite = arguments.pop("path", None), arguments.pop("overwrite", False)
    y, direct = arguments.pop("y", None), flag("direct", arguments.pop("direct", False))
    arguments["seq"] = by_name(view_of(x), arguments.get("seq"))
    shown = as_asked(x, {"backtransf": arguments.pop("backtransf", view_of(x).backtransf)})
    if y is not None:
        both = direct and not isinstance(x, ComponentFit) and not isinstance(y, ComponentFit)
        table = league.netleague(shown, y, direct=both, **arguments)
        table = league.with_upper_turned(table) if y is x else table
    elif isinstance(x, ComponentFit):  # above stands the fit that it is from, if there is one
        usual = call.args[0] if (call := call_of(x)) else None
        table = league.netleague(shown, x if usual is None else usual, **arguments)
        table = league.with_upper_direct(table) if direct and usual is not None else table
    else:
        table = league.netleague(shown, **arguments)
    if path is not None:
        league.save(table, path, overwrite)
    return table


@remembered
def nettable(x: Fit, *values: object, **named: object) -> evidence.EvidenceTable:
    """nettable(x, method, order=, path=, ...). Comparisons with the reference are against it."""
    further = dict.fromkeys(["order", "bracket", "separator", "path", "overwrite"])
    arguments = arguments_of(evidence.nettable, "method", values, named, **SHOWN, **further)
    path, overwrite = arguments.pop("path", None), arguments.pop("overwrite", False)
    style = intervals() | {key: arguments.pop(key) for key in intervals() if key in arguments}
    x = _on_printed_scale(_split_of(as_asked(x, arguments), arguments))
    arguments = defaults("digits") | arguments
    table = with_layout(
        evidence.nettable(x, **arguments), checked_layout(arguments["digits"], **style)
    )
    if path is not None:
        league.save(table, path, overwrite)
    return table


@remembered
def netrank(x: Fit | ranks.Rankogram, *values: object, **named: object) -> ranking.Ranking:
    """netrank(x, small_values, method, ...)"""
    return _passed_on(ranking.netrank, x, "small_values method common random", values, named)


@remembered
def rankogram(x: Fit, *values: object, **named: object) -> ranks.Rankogram:
    """rankogram(x, nsim, ...). The draws are seeded, so they repeat, but differ from R's."""
    order = "nsim common random small_values cumulative_rankprob"
    return _passed_on(ranks.rankogram, x, order, values, named, **defaults("nsim"))


def decomp_design(x: Fit, **named: object) -> decomposition.Decomposition:
    """decomp_design(x)"""
    result = _passed_on(decomposition.decomp_design, x, "", (), named)
    return styled(decomposition.with_design_columns(result))


@remembered
def netcontrib(x: Fit, *values: object, **named: object) -> contributions.Contributions:
    """netcontrib(x, method, ...)"""
    return _passed_on(contributions.netcontrib, x, "method", values, named)


@remembered
def netmeasures(x: Fit, *values: object, **named: object) -> measures.FlowMeasures:
    """netmeasures(x, random)"""
    return _passed_on(measures.netmeasures, x, "random", values, named)


@remembered
def netimpact(x: Fit, **named: object) -> studies.Impact:
    """netimpact(x)"""
    arguments = arguments_of(studies.netimpact, "", (), named, common=None, random=None)
    return studies.netimpact(as_asked(x, arguments), **arguments)


@remembered
def netpairwise(x: Fit, **named: object) -> direct.PairwiseFits:
    """netpairwise(x, common=, random=, reference_group=, order=, method_tau=)

    After MH and Breslow's NCH, each comparison is pooled by `metabin`, with its correction.
    The result is a mapping of the separate analyses, so ``separate=`` changes nothing.
    """
    further = dict.fromkeys(
        ["reference_group", "baseline_reference", "order", "separate", "method_tau"]
    )
    arguments = arguments_of(direct.netpairwise, "", (), named, **further, **SHOWN)
    view = view_of(as_asked(x, arguments)).showing(
        baseline_reference=arguments.get("baseline_reference")
    )
    if "order" in arguments:
        view = view.reordered(by_name(view, arguments["order"]))
    elif name := arguments.get("reference_group"):
        view = view.with_reference(name)
    is_plain = "order" in arguments or arguments.get("reference_group") == ""
    cell = view.pairs() if is_plain else view.pairs_with_reference_last()
    if "method_tau" in arguments:
        if not isinstance(view.method, LeastSquares):
            raise DataError("This method has no choice of method_tau. Leave it out.")
        estimator = choose("method_tau", arguments["method_tau"], TAU_METHODS)
        method = replace(view.method, method_tau=estimator, tau_preset=None)
        view = replace(view, model=replace(view.model, method=method))
    result = direct.direct_comparisons(view, cell)
    if view.method.name in ("MH", "NCH") and not view.method.needs_whole_counts:
        result = direct.repooled(result, _by_metabin, BY_METABIN) if view.sm == "OR" else result
    return result


def _by_metabin(fit: MetaFit) -> MetaFit:
    setting, tables, _ = parts_of(fit)
    assert tables is not None
    counts = dict(zip(("event_e", "n_e", "event_c", "n_c"), tables, strict=False))
    pooled = twoarm.metabin(
        pd.DataFrame(counts | {"studlab": fit.studlab}),
        sm="OR",
        rules="meta",
        method_tau="DL",
        level=setting.level,
        level_ma=setting.level_ma,
        label_e=setting.sides[0],
        label_c=setting.sides[1],
        allstudies=bool(tables.uninformative.all()),
        warn=False,
    )
    return with_setting(pooled, models=setting.models, backtransf=setting.backtransf)


@remembered
def netbind(*fits: AnyFit, **named: object) -> comparison.Comparison[AnyFit]:
    """netbind(..., name=, common=, random=, reference_group=)"""
    arguments = arguments_of(comparison.netbind, "", (), named, backtransf=None)
    if fits and not arguments.pop("backtransf", view_of(fits[0]).backtransf):
        fits = tuple(_on_printed_scale(as_asked(x, {"backtransf": False})) for x in fits)
    shown = (with_view(x, view_of(x).in_printed_order()) for x in fits)
    return comparison.netbind(*shown, **arguments)


@remembered
def subgroup(x: Fit, *values: object, **named: object) -> subgroups.Subgroups:
    """subgroup(x, subgroup, common=, random=): a column's name, or a value for each row."""
    arguments = arguments_of(subgroups.subgroup, "subgroup", values, named, **SHOWN)
    x = as_asked(x, arguments)
    if pd.api.types.is_list_like(arguments.get("subgroup")):
        x, arguments["subgroup"] = with_column(x, arguments["subgroup"], "subgroup")
    return subgroups.subgroup(_on_printed_scale(x), **arguments)


def with_column(x: AnyFit, values: object, role: str) -> tuple[AnyFit, str]:
    view = view_of(x)
    rows, named = tabled(role, {role: values, "data": view.origin.rows}, role)
    return with_view(x, replace(view, origin=view.origin._replace(rows=rows))), named[role]


def netmetareg(x: Fit, *values: object, **named: object) -> regression.MetaRegression:
    """netmetareg(x, covar, assumption=, method_tau=): a column's name, its values, or a formula."""
    arguments = arguments_of(regression.netmetareg, "covar", values, named, covar=None)
    if pd.api.types.is_list_like(covariate := arguments.pop("covar", None)):
        x, covariate = with_column(x, covariate, "covar")
    arguments.setdefault("formula", as_formula(covariate))
    return styled(regression.netmetareg(x, **arguments))


def metabias(x: Fit | MetaFit, *values: object, **named: object) -> bias.FunnelTest:
    """metabias(x, method_bias, k_min=), or for a network metabias(x, order, pooled, method_bias)"""
    order = "method_bias" if isinstance(x, MetaFit) else "order pooled method_bias"
    arguments = arguments_of(bias.metabias, order, values, named)
    return styled(bias.metabias(x, **with_comparators(x, arguments)))


def with_comparators(x: Fit | MetaFit, arguments: Arguments) -> Arguments:
    """An ``order`` of some of the treatments picks the comparisons with them."""
    if "order" not in arguments or not isinstance(x, Fit):
        return arguments
    order = by_name(view_of(x), arguments["order"])
    if isinstance(order, str) or (isinstance(order, list | tuple) and len(order) < x.n):
        order = bias.Comparators(np.ravel(order).tolist())
    return arguments | {"order": order}


@remembered
def hatmatrix(x: Fit, *values: object, **named: object) -> hat.HatMatrices:
    """hatmatrix(x, method, type, common, random), by Rücker, Krahn or Davies."""
    known = {"method": hat.HatMethod, "type": hat.HatType, "common": None, "random": None}
    arguments = matched("hatmatrix", known, "method type common random", values, named)
    view = view_of(as_asked(x, arguments))
    return hat.hat_matrices(view, arguments.get("method", "Ruecker"), arguments.get("type"))


def netposet(*values: Any, **named: object) -> poset.Poset:
    """netposet(..., outcomes=): of fits, of rankings, or of a table with a column an outcome."""
    arguments = arguments_of(poset.netposet, "", (), named)
    if len(values) == 1 and isinstance(scores := values[0], pd.DataFrame):
        return styled(
            poset.of_scores(scores.set_axis(arguments.get("outcomes", scores.columns), axis=1))
        )
    return styled(poset.netposet(*values, **arguments))
