"""The report: a whole analysis on one page."""

import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from netmetabin.display import page
from netmetabin.display.document import Table, Text, as_html
from netmetabin.errors import DataError, NetmetabinError, require
from netmetabin.estimators.table import FREQUENTIST, accepts, find_method
from netmetabin.results import advice, plots, prose, summary
from netmetabin.results.base import Result
from netmetabin.results.comparison import Comparison, compare_fit, without_misleading
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.league import netleague
from netmetabin.results.ranking import netrank
from netmetabin.results.split import netsplit
from netmetabin.version import __version__
from netmetabin.writing import Target, check_target, write


@analysis
def report(fit: Fit, path: Target, *, simulation: Any = None) -> Path | None:
    """Write the whole analysis as one HTML page that needs no network (extra ``plot``).

    Parameters
    ----------
    fit : NetworkFit
    path : path, or an open file
    simulation : what `simulate` returns, optional
        Adds how each method performs on a network like this one.

    Examples
    --------
    >>> import tempfile
    >>> from netmetabin import load_dataset, netmetabin
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     netmetabin(load_dataset("Woods2010")).report(f"{folder}/report.html").name
    'report.html'
    """
    require("matplotlib", "plot")
    place = (
        None
        if hasattr(path, "write")
        else check_target(path, getattr(fit._origin.data, "path", None))
    )
    if simulation is not None and not (
        isinstance(simulation, Result) and hasattr(simulation, "plot")
    ):
        raise DataError("simulation= takes what simulate() returns, as in simulate(fit).")
    split, ranks, others = _tried(netsplit, fit), _tried(netrank, fit), _tried(_others, fit)
    testable = isinstance(split, Result) and split.to_frame()["pval"].notna().any()
    tested = getattr(split, "method", None) if testable else None
    paragraph = prose.methods_paragraph(
        fit, tested, isinstance(ranks, Result), [*getattr(others, "fits", ())][1:]
    )
    sparsity = _html(_tried(advice.of_fit, fit))
    sections = {
        "Network": as_html([summary.counts(fit), summary.bullets("Data:", [*fit._origin.reading])])
        + page.figure(lambda ax: plots.netgraph(fit, ax=ax), "Network graph"),
        "How sparse the data are": sparsity,
        "Excluded or corrected": _exclusions(fit),
        "Estimates": as_html([summary.bullets("Caution:", fit._cautions), *summary.estimates(fit)])
        + "".join(_forest(fit, name) for name in fit._model.names),
        "League table": _html(netleague(fit)),
        "Ranking": _html(ranks),
        "Heterogeneity and inconsistency": as_html(summary.heterogeneity(fit)) + _html(split),
        "Sensitivity analysis": _html(others),
        "Simulation": _simulation(simulation),
        "Methods": as_html([Text([paragraph]), Text(prose.cited(paragraph + sparsity))]),
        "Versions and call": as_html([Text([_versions()])]) + page.code(prose.call(fit)),
    }
    write(path, page.page(fit.title or "Network meta-analysis", sections))
    return place


def _tried(function: Callable[[Fit], Result], fit: Fit) -> Result | str:
    try:
        return function(fit)
    except NetmetabinError as error:
        return f"Not available: {error}"


def _html(result: Result | str) -> str:
    return as_html([Text([result])]) if isinstance(result, str) else result._repr_html_()


def _forest(fit: Fit, name: str) -> str:
    return page.figure(
        lambda ax: plots.forest(fit, pooled=name, ax=ax), f"Forest plot, {name} effects"
    )


def _others(fit: Fit) -> Result:
    own = "NCH-exact" if fit._model.options.exact else fit.method
    able = [name for name in FREQUENTIST if accepts(find_method(name, {})[0], "sm", fit.sm)]
    if not (
        methods := [
            name for name in able if name != own and (name != "NCH-exact" or fit.sm == "OR")
        ]
    ):
        raise DataError(f"No other method estimates sm={fit.sm!r}.")
    others = without_misleading(compare_fit(fit, methods, warn=False))
    return Comparison({f"{own} as fitted": fit} | others.fits, others.failures)


def _exclusions(fit: Fit) -> str:
    rows = fit.exclusions.to_numpy().tolist()
    notes = (
        summary.bullets("Notes:", fit.notes)
        if fit.notes
        else Text(["Every arm was used as given."])
    )
    return as_html([notes, Table(["Study", "Treatment", "Action", "Reason"], rows, labels=4)])


def _simulation(simulation: Any) -> str:
    if simulation is None:
        return _html(
            "Not run. For each method's bias and coverage on this network, write the report with "
            "simulation=simulate(fit), or give the command --simulate."
        )
    return _html(simulation) + page.figure(
        lambda ax: simulation.plot(figure=ax), "Bias and coverage"
    )


def _versions() -> str:
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "statsmodels")]
    return ", ".join(
        [f"netmetabin {__version__}", f"Python {platform.python_version()}", *packages]
    )
