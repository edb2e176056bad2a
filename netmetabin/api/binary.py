"""netmetabin(): a network from counts."""

from collections.abc import Mapping
from typing import Any

from netmetabin.api.build import build, estimating, given, respell
from netmetabin.api.inputs import computed_as, load, measure, name_columns, private
from netmetabin.api.options import coded
from netmetabin.errors import DataError
from netmetabin.estimators.estimate import Method
from netmetabin.estimators.table import configure, find_method
from netmetabin.network.registry import Registry
from netmetabin.results.comparison import own_options
from netmetabin.results.fit import Origin
from netmetabin.results.network import NetworkFit

Names = Any  # a column's name, or a list of them
FURTHER = {
    *("event1", "n1", "event2", "n2", "treat1", "treat2", "time1", "time2"),
    *("sheet", "sep", "encoding", "decimal", "fixed", "comb_fixed", "comb_random", "level_comb"),
    *("covariance", "adaptive", "heterogeneity", "prior_effect", "prior_baseline", "prior_tau"),
    *("seed", "draws", "warmup", "chains", "progress"),
}


def netmetabin(
    data: Any,
    formula: str | None = None,
    *,
    event: Names = None,
    n: Names = None,
    treat: Names = None,
    studlab: Names = None,
    time: Names = None,
    method: str = "MH",
    sm: str | None = None,
    reference_group: Any = None,
    common: bool | None = None,
    random: bool | None = None,
    cc_pooled: bool | None = None,
    incr: float | None = None,
    method_incr: str | None = None,
    allstudies: bool | None = None,
    method_tau: str | None = None,
    tau_preset: float | None = None,
    exact: bool | None = None,
    method_ci: str | None = None,
    duplicate_arms: str | None = None,
    subnetwork: Any = None,
    subset: Any = None,
    prediction: bool | None = None,
    level: float | None = None,
    level_ma: float | None = None,
    level_predict: float | None = None,
    small_values: str | None = None,
    baseline_reference: bool | None = None,
    seq: Any = None,
    title: str | None = None,
    warn: bool | None = None,
    ref: Any = None,
    defaults: Mapping[str, Any] | None = None,
    **further: Any,
) -> NetworkFit:
    """Fit a network meta-analysis of a binary outcome. An argument is honoured or refused.

    Parameters
    ----------
    data : DataFrame, what `pairwise` returns, or a path for `read_data`
        It is never modified.
    formula : str, optional
        "event | n ~ treatment | study", in place of the column arguments.
    event, n, treat, studlab : str or list of str, optional
        Column names; lists mean several arms a row. By default found from the usual headers.
    time : str or list of str, optional
        Person-time, for rate ratios by "IV" or "NCH".
    method : {"MH", "NCH", "IV", "MH2025", "LRP", "Peto", "CD", "Bayes"}
        "Inverse" means "IV", and "NCH-exact" means "NCH" with ``exact=True``.
    sm : {"OR", "RR", "RD", "ASD", "HR", "IRR"}
        All for "IV"; the other methods give odds ratios.
    reference_group, ref : str, optional
        A name or an unambiguous prefix. By default the treatment in most studies.
    common, random : bool, optional
        The models to report.
    cc_pooled : bool
        "MH" and "NCH": add ``incr`` in designs that would lose an arm.
    incr, method_incr, allstudies
        "IV" and "CD": add ``incr`` (0.5) in studies with a zero cell ("only0"), in all if any
        has one ("if0all"), or in "all"; and keep studies without events.
    method_tau : {"DL", "REML", "ML", "PM"}
    tau_preset : float, optional
    exact : bool
        "NCH": the exact conditional likelihood in place of Breslow's approximation.
    method_ci : {"Wald", "profile"}
        "profile" is for "LRP" and exact "NCH".
    duplicate_arms : {"error", "merge"}
        What to do with one treatment twice in a study.
    subnetwork : "largest" or str, optional
        Fit only that part of a disconnected network.
    subset : str or booleans, optional
        The rows to use, as in "year > 2000".
    prediction : bool
    level, level_ma, level_predict : float
        For single studies (0.95), pooled effects and predictions; each defaults to the one before.
    small_values : {"desirable", "undesirable"}
    baseline_reference : bool
        False shows the reference versus the others.
    seq : list of str, optional
        The order of the treatments.
    title : str, optional
    warn : bool
        False keeps the warnings in ``notes`` only.
    defaults : dict, optional
        Arguments that hold unless they are given directly. `recommend` passes on the columns,
        subset and measure in this way.
    **further
        R's ``event1``, ``n1``, ``event2``, ``n2``, ``treat1``, ``treat2``, ``time1``, ``time2``,
        ``fixed``, ``comb_fixed``, ``comb_random`` and ``level_comb``.
        For files: ``sheet``, ``sep``, ``encoding``, ``decimal``.
        For "CD": ``covariance`` ("unstructured", "exchangeable", "HOM", "HET", a DataFrame or a
        fit) and ``adaptive`` (two treatments).
        For "Bayes": ``heterogeneity`` ("HOM", "HET"), ``prior_effect`` and ``prior_baseline``
        ("normal(0, 10)"), ``prior_tau`` ("halfnormal(1)"), ``seed`` (0), ``draws`` (2000),
        ``warmup`` (1000), ``chains`` (4) and ``progress``.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> fit = netmetabin(load_dataset("Dong2013"), "death | randomized ~ treatment | id")
    >>> print(fit.to_frame().set_index("treatment").loc["TIO-SMI", "estimate"].round(2))
    1.52
    """
    arguments = dict(locals())
    del arguments["data"], arguments["further"], arguments["defaults"]
    if unknown := further.keys() - FURTHER:
        raise DataError(f"netmetabin() has no argument {min(unknown)}=. See help(netmetabin).")
    arguments = name_columns(respell(given(arguments | further)))
    if defaults:
        return netmetabin(data, **{**name_columns(respell(dict(defaults))), **arguments})
    return _fit(private(data), arguments)


def _update(origin: Origin, changes: dict[str, Any]) -> NetworkFit:
    changes = name_columns(respell(changes))
    return netmetabin(**{"data": origin.data, **origin.arguments, **changes})


def _inherited(data: Any, method: Method, arguments: dict[str, Any]) -> dict[str, Any]:
    """What `pairwise` was told, as far as the method has a use for it."""
    told = computed_as(data)
    if not told:
        return arguments
    return {
        **own_options(method.name, {"cc_pooled": arguments.get("cc_pooled", False)} | told),
        **arguments,
    }


def _fit(data: Any, arguments: dict[str, Any]) -> NetworkFit:
    method, settings = find_method(arguments.get("method", "MH"), arguments)
    settings = measure(_inherited(data, method, settings))
    options = configure(method, estimating(settings))
    arms, _, rows, reading = load(data, settings)
    options = coded(options, arms.treatments, arguments.get("reference_group"))
    return build(
        arms, Registry.of(arms), method, options, Origin(_update, data, arguments, rows, reading)
    )
