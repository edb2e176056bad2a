"""Entry points that take data or a result."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from netmetabin.advice import recommend as advice
from netmetabin.advice.recommend import Advice
from netmetabin.analyses import comparison, connection
from netmetabin.analyses.comparison import Comparison
from netmetabin.analyses.components.combinations import Combinations
from netmetabin.analyses.connection import Connection
from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.analyses.inconsistency.split_sources import Shown
from netmetabin.analyses.tables.direct import PairwiseFits
from netmetabin.api.binary import netmetabin
from netmetabin.api.multinomial import multinomial_advice
from netmetabin.api.network import NetworkFit
from netmetabin.data.arms import describe_changes
from netmetabin.data.cells import Table
from netmetabin.data.validate import validate
from netmetabin.display.plots.forest import ForestStyle
from netmetabin.display.plots.sheet import (
    SortKey,
)
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError, warn
from netmetabin.estimators.engines.glmm.links import Link
from netmetabin.estimators.methods.catalogue import MethodName
from netmetabin.fits.arguments import DataArguments, Names, SharedArguments, Source, Treatment
from netmetabin.fits.fit import Fit
from netmetabin.fits.result import Result
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.network.registry import Registry
from netmetabin.options import ModelName, SmallValues, given, respell
from netmetabin.public import analysis, public
from netmetabin.reading.beside_counts import observations
from netmetabin.reading.counts import (
    computed_as,
    load,
    measure,
    name_columns,
    private,
    selected,
    stacked,
    table_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
def compare_methods(
    data: Table | Source | NetworkFit,
    formula: str | None = None,
    *,
    methods: Sequence[MethodName] | None = None,
    **options: Unpack[SharedArguments],
) -> Comparison[NetworkFit]:
    """Fit several methods to the same data, side by side, carrying on when one fails.

    Parameters
    ----------
    data : DataFrame, path or NetworkFit
    formula : str, optional
    methods : list of str, optional
        By default all frequentist methods.
    **options
        Those of `netmetabin`. Each goes to the methods that have it.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> table = compare_methods(load_dataset("Gurusamy2011"), methods=["MH", "LRP"])
    >>> {name: fit.k for name, fit in table.fits.items()}
    {'MH': 10, 'LRP': 14}
    """
    if isinstance(data, NetworkFit):
        if formula or options:
            raise DataError("A fit brings its own options. Change them with update() first.")
        return data.compare_methods(methods)
    copy: Any = private(data)
    return comparison.compare(partial(netmetabin, copy, formula), given(respell(options)), methods)


@analysis
def netconnection(
    data: Table | Source | NetworkFit,
    *,
    treat: Names = None,
    studlab: Names = None,
    treat1: Hashable = None,
    treat2: Hashable = None,
) -> Connection:
    """Find the connected parts of a network, whatever its counts are.

    Parameters
    ----------
    data : DataFrame or NetworkFit
    treat, studlab, treat1, treat2 : str, optional
        Column names, as in `netmetabin`.

    Returns
    -------
    Connection
        ``to_frame()`` has each ``treatment`` with its ``subnet``, largest first; also
        ``n_subnets``, and the matrices of studies (``A_matrix``) and distances (``D_matrix``).

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> netconnection(load_dataset("Dong2013")).n_subnets
    1
    """
    named = given(
        name_columns({"treat": treat, "studlab": studlab, "treat1": treat1, "treat2": treat2})
    )
    if isinstance(data, NetworkFit):
        if named:
            raise DataError("A fit brings its own columns. Leave the column names out.")
        return data.netconnection()
    table = table_of(private(data), named, counts=())
    arms = stacked(selected(table, {}, None), {})
    ones = np.ones(len(arms.row))
    arms = validate(arms._replace(event=ones, n=ones), "merge")
    return connection.connection(
        arms, Registry.of(arms), [*arms.notes, *describe_changes(arms, arms.changes)]
    )


class AdviceArguments(DataArguments, total=False):
    categories: Sequence[Hashable]
    cumulative: bool | None
    link: Link
    causes: Sequence[Hashable]


@analysis
def recommend(
    data: Table | Source | NetworkFit,
    formula: str | None = None,
    **columns: Unpack[AdviceArguments],
) -> Advice:
    """Which method suits the data, which to run as a check, and why.

    The main fit has random effects, with the common effect beside them. Its method follows from
    how many events and trials there are, and never from a test of heterogeneity.

    Parameters
    ----------
    data : DataFrame, path or NetworkFit
    formula : str, optional
    **columns
        The arguments of `netmetabin`, `netmetaord` or `netmetacomp` that describe the data.

    Returns
    -------
    Advice
        ``method``, the ``checks``, and the ``arguments`` with which
        ``netmetabin(data, **arguments)`` is the main fit. ``to_frame()`` has each
        ``role``, ``method`` and ``reason``.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> advice = recommend(load_dataset("Gurusamy2011"))
    >>> advice.method, advice.checks
    ('NCH', ['MH', 'LRP'])
    """
    arguments = measure(given(name_columns({"formula": formula, **columns})))
    if isinstance(data, NetworkFit):
        if arguments:
            raise DataError(f"A fit brings its own data. Leave out {min(arguments)}=.")
        return data.recommend()
    copy = private(data)
    if arguments.keys() & {"categories", "causes"}:
        return multinomial_advice(copy, arguments)
    if unused := arguments.keys() & {"cumulative", "link"}:
        raise DataError(f"{min(unused)}= is for ordered categories. Name them with categories=.")
    sm = known_measure(arguments.get("sm") or computed_as(copy).get("sm", "OR"))
    loaded, registry = observations(load(copy, arguments), arguments, sm)
    for note in (*loaded.arms.notes, *describe_changes(loaded.arms, loaded.arms.changes)):
        warn(note)
    return advice.advise(registry, sm, arguments)


class ForestArguments(ForestStyle, total=False):
    sortvar: "SortKey | Result | None"
    pooled: ModelName | None
    reference_group: Treatment | Sequence[Treatment] | None
    baseline_reference: bool | None
    small_values: SmallValues | None
    drop_reference_group: bool
    labels: Sequence[str] | Mapping[str, str] | None
    print_subgroup_name: bool
    digits_prop: int
    overall_hetstat: bool
    subset_treatments: Sequence[Treatment] | None
    show: Shown
    only_reference: bool
    direct: bool
    indirect: bool
    overall: bool
    prediction: bool
    addrow_subgroups: bool
    common: bool | None
    random: bool | None
    allstudies: bool
    label_e: str | None
    label_c: str | None
    digits_mean: int
    digits_sd: int


@public
def forest(
    result: Fit | MetaFit | NetSplit | PairwiseFits | Combinations | Comparison[NetworkFit],
    **options: Unpack[ForestArguments],
) -> "Axes":
    """Draw the forest plot of a fit, a split, `netpairwise`, or a comparison of methods.

    Parameters
    ----------
    result : Result
        Any result that has a ``forest`` method. Each refuses the arguments that are for others.
    leftcols, rightcols : list of str, or False
        The columns of text. All plots have "studlab", "effect", "ci" and "effect_ci". A network
        adds "k", "n_trts", "events_trts", "prop_direct", "Pscore", "SUCRA", "pval", "TE" and
        "seTE"; a split "k", "prop", "I2" and "pval"; two treatments their counts and weights.
    leftlabs, rightlabs : list of str, optional
        Their headers; None keeps one.
    sortvar : str, sequence, or what `netrank` returns
        "TE", or for a network any of its numeric columns; a minus reverses the order. Or one
        value a line, or the names in order.
    pooled : {"common", "random"}, optional
        For networks. By default random effects, if the fit has them.
    reference_group : str or list of str, optional
        Several give a block each, headed as ``print_subgroup_name`` says.
    drop_reference_group, baseline_reference, small_values, labels, digits_prop, overall_hetstat
        For a network: leave out the reference's line; the two options of `netmetabin`; other names
        for the treatments; the decimals of the direct share; and a line on heterogeneity.
    subset_treatments : list of str, optional
        For a network: draw only these.
    show, only_reference, direct, indirect, overall, prediction, addrow_subgroups
        For a split: the comparisons to draw, as in `netsplit`; the lines of each; and a gap
        between.
    common, random, overall, prediction, allstudies, label_e, label_c, digits_mean, digits_sd
        For two treatments. ``allstudies=False`` hides the studies that have no effect.
    title, smlab, xlab, label_left, label_right : str, optional
        Above the plot; above and below the panel; and on either side of no effect.
    xlim, at : sequence of float, optional
        The limits, past which an interval ends in an arrow; and the ticks.
    digits, bracket, separator : optional
        How the numbers are written, by default as 1.23 [0.45; 6.78].
    layout : {"meta", "RevMan5", "JAMA"}
        The last two have all columns on the left.
    fontsize, spacing : float
        By default 9 points, and 1 times the usual distance of the lines.
    col_square, col_study, col_diamond, col_predict, col_label_left, col_label_right : optional
        Colours, as matplotlib or R names them.
    ax : matplotlib Axes, optional
        The panel shrinks within it to make room for the columns.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> forest(netmetabin(load_dataset("Dong2013")), sortvar="TE").get_xscale()
    'log'
    """
    if not hasattr(result, "forest"):
        raise DataError(f"A {type(result).__name__} has no forest plot. Give a fit or a split.")
    draw: Any = result.forest  # each kind of result refuses the arguments that it lacks
    return draw(**given(options))
