"""Entry points that take data or a result."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from netmetabin.analyses import advice, comparison, connection
from netmetabin.analyses.advice import Advice
from netmetabin.analyses.comparison import Comparison
from netmetabin.analyses.connection import Connection
from netmetabin.analyses.inconsistency.split import NetSplit, Shown
from netmetabin.analyses.tables.direct import PairwiseFits
from netmetabin.api.binary import netmetabin
from netmetabin.api.build import given, respell
from netmetabin.api.inputs import (
    computed_as,
    load,
    measure,
    name_columns,
    private,
    stacked,
    table_of,
)
from netmetabin.api.network import NetworkFit
from netmetabin.data.cells import Table
from netmetabin.data.validate import validate
from netmetabin.display.plots.forest import ForestStyle, SortKey
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError, warn
from netmetabin.estimators.table import MethodName
from netmetabin.fits.arguments import DataArguments, Names, SharedArguments, Source, Treatment
from netmetabin.fits.exclusions import describe_changes
from netmetabin.fits.meta import MetaFit
from netmetabin.network.registry import Registry
from netmetabin.public import analysis, public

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
    arms = stacked(table, table.rows)
    ones = np.ones(len(arms.row))
    arms = validate(arms._replace(event=ones, n=ones), "merge")
    return connection.connection(
        arms, Registry.of(arms), [*arms.notes, *describe_changes(arms, arms.changes)]
    )


@analysis
def recommend(
    data: Table | Source | NetworkFit, formula: str | None = None, **columns: Unpack[DataArguments]
) -> Advice:
    """Which method suits the data, which to run as a check, and why.

    The advice follows Daly et al. (2021) and Efthimiou et al. (2019). It weighs heterogeneity,
    how much of the evidence has zero cells, the risk, the balance of the arms, and what the
    Mantel-Haenszel method would exclude.

    Parameters
    ----------
    data : DataFrame, path or NetworkFit
    formula : str, optional
    **columns
        The arguments of `netmetabin` that describe the data.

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
    ('MH', ['LRP', 'NCH', 'MH-balanced'])
    """
    arguments = measure(given(name_columns({"formula": formula, **columns})))
    if isinstance(data, NetworkFit):
        if arguments:
            raise DataError(f"A fit brings its own data. Leave out {min(arguments)}=.")
        return data.recommend()
    copy = private(data)
    sm = known_measure(arguments.get("sm") or computed_as(copy).get("sm", "OR"))
    arms = load(copy, arguments).arms
    for note in (*arms.notes, *describe_changes(arms, arms.changes)):
        warn(note)
    return advice.advise(arms, Registry.of(arms), sm, arguments)


class ForestArguments(ForestStyle, total=False):
    sortvar: "SortKey | None"
    digits: int
    pooled: Literal["common", "random"] | None
    reference_group: Treatment | None
    drop_reference_group: bool
    show: Shown


@public
def forest(
    result: NetworkFit | MetaFit | NetSplit | PairwiseFits | Comparison[NetworkFit],
    **options: Unpack[ForestArguments],
) -> "Axes":
    """Draw the forest plot of a fit, a split, `netpairwise`, or a comparison of methods.

    Parameters
    ----------
    result : Result
        Any result that has a ``forest`` method.
    sortvar : str or sequence, optional
        "TE", and for a network "seTE", "k" or "Pscore"; a minus reverses the order. Or one
        value a line, or the names in order.
    pooled : {"common", "random"}, optional
        For networks. By default random effects, if the fit has them.
    reference_group : str, optional
    drop_reference_group : bool
    show : {"both", "with_direct", "all"}
        For a split: the comparisons to draw.
    label_left, label_right, xlab, title : str, optional
    xlim : (float, float), optional
        Intervals that run past the limits end in an arrow.
    digits : int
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
