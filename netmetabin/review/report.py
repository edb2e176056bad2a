"""The report: a whole analysis as one document."""

import platform
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import IO, TYPE_CHECKING, overload

from netmetabin.analyses.advice import recommend
from netmetabin.analyses.comparison import Comparison, compare_fit, without_misleading
from netmetabin.analyses.forest import forest
from netmetabin.analyses.graph.netgraph import netgraph
from netmetabin.analyses.inconsistency.split import netsplit
from netmetabin.analyses.ranking.ranking import netrank
from netmetabin.analyses.tables.league import netleague
from netmetabin.display.document import Bullets, Code, Document, Figure, Section, Table, Text
from netmetabin.display.html import as_page
from netmetabin.display.plain import as_text
from netmetabin.errors import DataError, NetmetabinError, require
from netmetabin.estimators.table import alternatives
from netmetabin.fits import summary
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import AnyResult, document_of
from netmetabin.io.writing import FilePath, Target, check_target, write
from netmetabin.public import analysis
from netmetabin.review import prose
from netmetabin.simulation.performance import Simulation
from netmetabin.version import __version__

if TYPE_CHECKING:
    import matplotlib.figure


@overload
def report(fit: Fit, path: FilePath, *, simulation: Simulation | None = None) -> Path: ...
@overload
def report(
    fit: Fit, path: IO[str] | IO[bytes], *, simulation: Simulation | None = None
) -> None: ...
@analysis
def report(fit: Fit, path: Target, *, simulation: Simulation | None = None) -> Path | None:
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
    view = view_of(fit)
    require("matplotlib", "plot")
    source = getattr(view.origin.data, "path", None)
    place = None if hasattr(path, "write") else check_target(path, source)
    if simulation is not None and not isinstance(simulation, Simulation):
        raise DataError("simulation= takes what simulate() returns, as in simulate(fit).")
    write(path, as_page(fit.title or "Network meta-analysis", report_document(fit, simulation)))
    return place


def report_document(fit: Fit, simulation: Simulation | None = None) -> Document:
    view = view_of(fit)
    split, split_blocks = _attempt(netsplit, fit)
    ranks, rank_blocks = _attempt(netrank, fit)
    others, other_blocks = _attempt(_other_methods, fit)
    _, advice_blocks = _attempt(recommend, fit)
    tested = split.method if split and split.to_frame()["pval"].notna().any() else None
    compared = [*others.fits][1:] if others else []
    paragraph = prose.methods_paragraph(fit, tested, ranks is not None, compared)
    forests = [
        Figure(partial(_forest, fit, name), f"Forest plot, {name} effects") for name in view.models
    ]
    sections: dict[str, Document] = {
        "Network": [
            summary.counts(view),
            Bullets("Data:", view.origin.reading),
            Figure(lambda figure: netgraph(fit, ax=figure), "Network graph"),
        ],
        "How sparse the data are": advice_blocks,
        "Excluded or corrected": _exclusions(fit),
        "Estimates": [Bullets("Caution:", view.cautions), *summary.estimates(view), *forests],
        "League table": document_of(netleague(fit)),
        "Ranking": rank_blocks,
        "Heterogeneity and inconsistency": summary.heterogeneity(view) + split_blocks,
        "Sensitivity analysis": other_blocks,
        "Simulation": _simulation(simulation),
        "Methods": [Text([paragraph]), Text(prose.cited(paragraph + as_text(advice_blocks)))],
        "Versions and call": [Text([_versions()]), Code(prose.call(fit))],
    }
    return [block for title, blocks in sections.items() for block in (Section(title), *blocks)]


def _attempt(function: Callable[[Fit], AnyResult], fit: Fit) -> tuple[AnyResult | None, Document]:
    """An analysis with its printout, or the reason why this fit has none."""
    try:
        result = function(fit)
    except NetmetabinError as error:
        return None, [Text([f"Not available: {error}"])]
    return result, document_of(result)


def _forest(fit: Fit, model: str, figure: "matplotlib.figure.Figure") -> None:
    forest(fit, pooled="common" if model == "common" else "random", ax=figure)


def _other_methods(fit: Fit) -> Comparison[Fit]:
    method = view_of(fit).method
    if not (names := alternatives(method)):
        raise DataError(f"No other method estimates sm={fit.sm!r}.")
    others = without_misleading(compare_fit(fit, names, warn=False))
    return Comparison({f"{method.variant} as fitted": fit} | others.fits, others.failures)


def _exclusions(fit: Fit) -> Document:
    notes = Bullets("Notes:", fit.notes) if fit.notes else Text(["Every arm was used as given."])
    columns = [values for _, values in fit.exclusions.items()]
    return [notes, Table(["Study", "Treatment", "Action", "Reason"], columns, labels=4)]


def _simulation(simulation: Simulation | None) -> Document:
    if simulation is None:
        advice = (
            "Not run. For each method's bias and coverage on this network, write the report with "
            "simulation=simulate(fit), or give the command --simulate."
        )
        return [Text([advice])]
    plot = Figure(lambda figure: simulation.plot(figure=figure), "Bias and coverage")
    return [*document_of(simulation), plot]


def _versions() -> str:
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "statsmodels")]
    return ", ".join(
        [f"netmetabin {__version__}", f"Python {platform.python_version()}", *packages]
    )
