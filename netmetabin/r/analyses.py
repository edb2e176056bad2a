"""The analyses of a fit, with R's order of arguments and R's defaults."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from netmetabin.analyses import comparison
from netmetabin.analyses.bias import metabias as bias
from netmetabin.analyses.components import model as components
from netmetabin.analyses.components.combinations import Combinations
from netmetabin.analyses.contributions import contributions, measures, studies
from netmetabin.analyses.covariates import regression, subgroups, two_treatments
from netmetabin.analyses.inconsistency import decomposition, split
from netmetabin.analyses.inconsistency.split_result import NetSplit, printed_as
from netmetabin.analyses.ranking import ranking
from netmetabin.analyses.ranking import rankogram as ranks
from netmetabin.analyses.tables import direct, evidence, league
from netmetabin.fits.fit import AnyFit, Fit, view_of, with_view
from netmetabin.fits.result import Result
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.settings import defaults, intervals, styled
from netmetabin.r.vectors import tabled

AnyResult = TypeVar("AnyResult", bound=Result)
MODELS = dict.fromkeys(["common", "random"])


def _arguments(
    function: Callable[..., object],
    order: str,
    values: tuple[object, ...],
    named: Arguments,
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
    return styled(function(x, **usual | _arguments(function, order, values, named)))


def _for_models(x: AnyFit, arguments: Arguments) -> AnyFit:
    """The fit with the models of ``common`` and ``random``, which leave the arguments."""
    choice: Any = {name: arguments.pop(name) for name in MODELS if name in arguments}
    return with_view(x, view_of(x).reporting(choice))


def _as_formula(covariates: object) -> str:
    return f"~ {str(covariates).strip().removeprefix('~').strip()}"


def netsplit(x: Fit, *values: object, **named: object) -> NetSplit:
    """netsplit(x, method, ...). Comparisons with the reference are against it."""
    arguments = _arguments(split.netsplit, "method", values, named, sep_trts=None)
    x = with_view(x, view_of(x).showing(sep_trts=arguments.pop("sep_trts", None)))
    if arguments.setdefault("reference_group", x.reference_group) == "":
        del arguments["reference_group"]
    result = split.netsplit(x, **arguments)
    if "show" not in arguments and result.method != "SIDDE":
        result = printed_as(result, show="all")
    return styled(result)


def netleague(x: Fit, *values: object, **named: object) -> league.League:
    """netleague(x, y, common, random, seq, ...), with the digits and brackets of the settings."""
    usual = defaults("digits") | intervals()
    return _passed_on(league.netleague, x, "y common random seq ci", values, named, **usual)


def nettable(x: Fit, *values: object, **named: object) -> evidence.EvidenceTable:
    """nettable(x, method, ...). Comparisons with the reference are against it."""
    arguments = _arguments(evidence.nettable, "method", values, named, **MODELS)
    x = _for_models(x, arguments)
    arguments.setdefault("reference_group", x.reference_group)
    return styled(evidence.nettable(x, **defaults("digits") | arguments))


def netrank(x: Fit | ranks.Rankogram, *values: object, **named: object) -> ranking.Ranking:
    """netrank(x, small_values, method, ...)"""
    return _passed_on(ranking.netrank, x, "small_values method common random", values, named)


def rankogram(x: Fit, *values: object, **named: object) -> ranks.Rankogram:
    """rankogram(x, nsim, ...). The draws are seeded, so they repeat, but differ from R's."""
    order = "nsim common random small_values cumulative_rankprob"
    return _passed_on(ranks.rankogram, x, order, values, named, **defaults("nsim"))


def decomp_design(x: Fit, **named: object) -> decomposition.Decomposition:
    """decomp_design(x)"""
    return _passed_on(decomposition.decomp_design, x, "", (), named)


def netcontrib(x: Fit, *values: object, **named: object) -> contributions.Contributions:
    """netcontrib(x, method, ...)"""
    return _passed_on(contributions.netcontrib, x, "method", values, named)


def netmeasures(x: Fit, *values: object, **named: object) -> measures.FlowMeasures:
    """netmeasures(x, random)"""
    return _passed_on(measures.netmeasures, x, "random", values, named)


def netimpact(x: Fit, **named: object) -> studies.Impact:
    """netimpact(x)"""
    return _passed_on(studies.netimpact, x, "", (), named)


def netpairwise(x: Fit, **named: object) -> direct.PairwiseFits:
    """netpairwise(x, common=, random=, reference_group=)"""
    arguments = _arguments(direct.netpairwise, "", (), named, reference_group=None, **MODELS)
    x = _for_models(x, arguments)
    if name := arguments.get("reference_group"):
        x = with_view(x, view_of(x).with_reference(name))
    return styled(direct.netpairwise(x))


def netbind(*fits: AnyFit, **named: object) -> comparison.Comparison[AnyFit]:
    """netbind(..., name=, common=, random=, reference_group=)"""
    return styled(comparison.netbind(*fits, **_arguments(comparison.netbind, "", (), named)))


def subgroup(x: Fit, *values: object, **named: object) -> subgroups.Subgroups:
    """subgroup(x, subgroup, common=, random=): a column's name, or a value for each row."""
    arguments = _arguments(subgroups.subgroup, "subgroup", values, named, **MODELS)
    x = _for_models(x, arguments)
    if pd.api.types.is_list_like(arguments.get("subgroup")):
        x, arguments["subgroup"] = _with_column(x, arguments["subgroup"], "subgroup")
    return styled(subgroups.subgroup(x, **arguments))


def _with_column(x: AnyFit, values: object, role: str) -> tuple[AnyFit, str]:
    view = view_of(x)
    rows, named = tabled(role, {role: values, "data": view.origin.rows}, role)
    return with_view(x, replace(view, origin=view.origin._replace(rows=rows))), named[role]


def netmetareg(x: Fit, *values: object, **named: object) -> regression.MetaRegression:
    """netmetareg(x, covar, assumption=, method_tau=): a column's name, its values, or a formula."""
    arguments = _arguments(regression.netmetareg, "covar", values, named, covar=None)
    if pd.api.types.is_list_like(covariate := arguments.pop("covar", None)):
        x, covariate = _with_column(x, covariate, "covar")
    arguments.setdefault("formula", _as_formula(covariate))
    return styled(regression.netmetareg(x, **arguments))


def metareg(x: MetaFit, *values: object, **named: object) -> regression.MetaRegression:
    """metareg(x, formula, method_tau), with the formula as text: "~ year", or just "year"."""
    arguments = _arguments(two_treatments.metareg, "formula method_tau", values, named)
    arguments["formula"] = _as_formula(arguments.get("formula"))
    return styled(two_treatments.metareg(x, **arguments))


def metabias(x: Fit | MetaFit, *values: object, **named: object) -> bias.FunnelTest:
    """metabias(x, method_bias, k_min=), or for a network metabias(x, order, pooled, method_bias)"""
    order = "method_bias" if isinstance(x, MetaFit) else "order pooled method_bias"
    return _passed_on(bias.metabias, x, order, values, named)


def netcomb(x: Fit, *values: object, **named: object) -> components.ComponentFit:
    """netcomb(x, inactive, sep_comps, C_matrix, common=, random=)"""
    arguments = _arguments(
        components.netcomb, "inactive sep_comps C_matrix", values, named, **MODELS
    )
    x = _for_models(x, arguments)
    return styled(components.netcomb(x, **arguments))


def netcomplex(x: components.ComponentFit, *values: object, **named: object) -> Combinations:
    """netcomplex(x, complex, common=, random=)"""
    arguments = _arguments(components.netcomplex, "complex", values, named, **MODELS)
    x = _for_models(x, arguments)
    return styled(components.netcomplex(x, **arguments))


def netcomparison(x: components.ComponentFit, *values: object, **named: object) -> Combinations:
    """netcomparison(x, treat1, treat2, common=, random=)"""
    arguments = _arguments(components.netcomparison, "treat1 treat2", values, named, **MODELS)
    x = _for_models(x, arguments)
    return styled(components.netcomparison(x, **arguments))
