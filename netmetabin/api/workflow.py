"""Entry points that take data or a result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from netmetabin.api.binary import netmetabin
from netmetabin.api.build import given, respell
from netmetabin.api.inputs import (
    ROLES,
    computed_as,
    load,
    measure,
    name_columns,
    private,
    stacked,
    table_of,
)
from netmetabin.data.files.table import FILE_OPTIONS
from netmetabin.data.validate import validate
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError, warn
from netmetabin.network.registry import Registry
from netmetabin.results import advice, comparison, connection
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, describe_changes


def compare_methods(
    data: Any, formula: str | None = None, *, methods: Sequence[str] | None = None, **options: Any
) -> comparison.Comparison:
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
    if "method" in options:
        raise DataError('Name the methods to compare as methods=["MH", "LRP"].')
    if isinstance(data, Fit):
        if formula or options:
            raise DataError("A fit brings its own options. Change them with update() first.")
        return comparison.compare_fit(data, methods)
    return comparison.compare(
        partial(netmetabin, private(data), formula), given(respell(options)), methods
    )


def netconnection(
    data: Any, *, treat: Any = None, studlab: Any = None, treat1: Any = None, treat2: Any = None
) -> Printout:
    """Find the connected parts of a network, whatever its counts are.

    Parameters
    ----------
    data : DataFrame or NetworkFit
    treat, studlab, treat1, treat2 : str, optional
        Column names, as in `netmetabin`.

    Returns
    -------
    Result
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
    if isinstance(data, Fit):
        if named:
            raise DataError("A fit brings its own columns. Leave the column names out.")
        return connection.of_fit(data)
    table = table_of(private(data), named, counts=())
    arms = stacked(table, table.rows)
    ones = np.ones(len(arms.row))
    arms = validate(arms._replace(event=ones, n=ones), "merge")
    return connection.connection(
        arms, Registry.of(arms), [*arms.notes, *describe_changes(arms, arms.changes)]
    )


def recommend(data: Any, formula: str | None = None, **columns: Any) -> Printout:
    """Which method suits the data, which to run as a check, and why.

    The advice follows Daly et al. (2021) and Efthimiou et al. (2019). It weighs heterogeneity,
    how much of the evidence has zero cells, the risk, the balance of the arms, and what the
    Mantel-Haenszel method would exclude.

    Parameters
    ----------
    data : DataFrame, path or NetworkFit
    formula, **columns
        The arguments of `netmetabin` that describe the data.

    Returns
    -------
    Result
        ``method``, the ``checks``, and the ``arguments`` with which
        ``netmetabin(data, **arguments)`` is the main fit. ``to_frame()`` has each
        ``role``, ``method`` and ``reason``.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> advice = recommend(load_dataset("Gurusamy2011"))
    >>> advice.method, advice.checks
    ('MH', ['LRP', 'NCH'])
    """
    arguments = measure(given(name_columns({"formula": formula, **columns})))
    known = {*ROLES, *FILE_OPTIONS, "subset", "duplicate_arms", "sm"}
    if unknown := arguments.keys() - (set() if isinstance(data, Fit) else known):
        raise DataError(f"recommend() has no use for {min(unknown)}= here. Leave it out.")
    if isinstance(data, Fit):
        return advice.of_fit(data)
    data = private(data)
    sm = known_measure(arguments.get("sm") or computed_as(data).get("sm", "OR"))
    arms = load(data, arguments).arms
    for note in (*arms.notes, *describe_changes(arms, arms.changes)):
        warn(note)
    return advice.advise(arms, Registry.of(arms), sm, arguments)


def forest(result: Any, **options: Any) -> Any:
    """Draw the forest plot of a fit, a split, `netpairwise`, or a comparison of methods.

    Parameters
    ----------
    result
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
    return result.forest(**options)
