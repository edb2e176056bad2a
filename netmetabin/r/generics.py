"""R's generics: plot(), summary(), print() and update()."""

import builtins
from typing import TYPE_CHECKING, Any, TypeVar

from netmetabin.analyses.inconsistency.split_result import NetSplit, printed_as
from netmetabin.analyses.inconsistency.split_sources import Printing
from netmetabin.analyses.ranking.ranking import Ranking
from netmetabin.analyses.ranking.rankogram import Rankogram, printed_cumulatively
from netmetabin.api.network import NetworkFit
from netmetabin.errors import DataError
from netmetabin.estimators.methods.catalogue import applicable
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.fits.result import Result, Summary
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.plots import forest, plot_arguments
from netmetabin.r.settings import styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Updated = TypeVar("Updated", NetworkFit, MetaFit)
OF_PYTHON = {"sep", "end", "file", "flush"}
OF_FITS = [
    "reference_group",
    "baseline_reference",
    "all_treatments",
    "sep_trts",
    "common",
    "random",
]


def plot(x: Result, *values: Any, **named: object) -> "Axes | Figure":
    """The plot of ranks, or else the forest plot, as in R."""
    if isinstance(x, Ranking):
        return x.plot(
            *values, **plot_arguments("plot", x.plot, "", (), named, cosmetic=("common", "random"))
        )
    if not isinstance(x, Rankogram):
        return forest(x, *values, **named)
    arguments = plot_arguments("plot", x.plot, "pooled", values, named, pooled=None)
    return x.plot(arguments.pop("pooled", arguments.pop("model", None)), **arguments)


def summary(x: Result, *values: object, **named: object) -> Summary:
    """The printout. It takes ``digits``, and what R's print() takes for a fit, a split or ranks."""
    return _printout("summary", x, values, named)


def print(*objects: object, **named: Any) -> None:
    """Python's own print(), which for one result also takes the arguments of `summary`."""
    if len(objects) == 1 and isinstance(objects[0], Result):
        of_r = {key: named.pop(key) for key in named.keys() - OF_PYTHON}
        objects = (_printout("print", objects[0], (), of_r),)
    builtins.print(*objects, **named)


def _printout(name: str, x: Result, values: tuple[object, ...], named: Arguments) -> Summary:
    if not isinstance(x, Result):
        raise DataError(f"{name}() takes a fit or another result, not a {type(x).__name__}.")
    known = keywords(x.summary)
    for kind, names in (
        (Fit, OF_FITS),
        (NetSplit, Printing._fields),
        (Rankogram, ["cumulative_rankprob"]),
    ):
        known |= dict.fromkeys(names if isinstance(x, kind) else ())
    arguments = matched(name, known, "digits", values, named, ["sort"])
    layout = {key: arguments.pop(key) for key in keywords(x.summary) if key in arguments}
    if arguments and isinstance(x, NetSplit):
        x = printed_as(x, **arguments)
    elif arguments and isinstance(x, Rankogram):
        x = printed_cumulatively(x, bool(arguments["cumulative_rankprob"]))
    elif arguments and isinstance(x, Fit):
        x = _shown_as(x, arguments)
    return styled(x).summary(**layout) if not isinstance(x, Summary) else x.summary(**layout)


def _shown_as(x: Fit, arguments: Arguments) -> Fit:
    choice: Any = {name: arguments.pop(name) for name in ("common", "random") if name in arguments}
    view, reference = view_of(x).reporting(choice), arguments.pop("reference_group", None)
    if reference == "":
        arguments.setdefault("all_treatments", True)
    elif reference is not None:
        view = view.with_reference(reference)
    return with_view(x, view.showing(**arguments))


def update(x: Updated, **named: object) -> Updated:
    """The same fit with other arguments."""
    if not hasattr(x, "update"):
        raise DataError(f"A {type(x).__name__} cannot be updated. Update the fit that it is of.")
    known = {key: kind for key, kind in keywords(x.update).items() if key != "ref"}
    changes = matched("update", known, "", (), named)
    # A default of this module must not contradict what is asked for now.
    if "tau_preset" in changes or changes.get("method_ci") == "KR":
        changes.setdefault("method_tau", None)
    if isinstance(x, NetworkFit) and "method" in changes:
        own = applicable(changes["method"], view_of(x).origin.arguments)
        changes = dict.fromkeys(view_of(x).origin.arguments.keys() - own.keys()) | changes
    if changes.get("method") == "Peto":
        changes.setdefault("sm", "OR")
    return styled(x.update(**changes))
