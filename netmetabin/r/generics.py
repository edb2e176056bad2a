"""R's generics: plot(), summary(), print() and update()."""

import builtins
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.analyses.inconsistency.split_sources import Printing
from netmetabin.analyses.ranking.ranking import Ranking
from netmetabin.analyses.ranking.rankogram import Rankogram
from netmetabin.analyses.tables.evidence import EvidenceTable
from netmetabin.api.network import NetworkFit
from netmetabin.display.document import laid_out
from netmetabin.errors import DataError
from netmetabin.estimators.methods.catalogue import applicable
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result, Summary, checked_layout, document_of, layout_of
from netmetabin.fits.summary import single_studies
from netmetabin.fits.two_treatments.meta import MetaFit, updated
from netmetabin.r.analyses import SHOWN
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.plots import forest, plot_arguments
from netmetabin.r.settings import call_of, styled
from netmetabin.r.showing import shown_as
from netmetabin.r.two_treatments import FURTHER
from netmetabin.review.poset import Poset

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
]


def plot(x: Result, *values: Any, **named: object) -> "Axes | Figure":
    """The plot of ranks, or else the forest plot, as in R."""
    if isinstance(x, Poset):
        raise DataError("R's scatter plot of a partial order is missing here. Use hasse().")
    if isinstance(x, Ranking):
        cosmetic = "common", "random"
        return x.plot(*values, **plot_arguments("plot", x.plot, "", (), named, cosmetic=cosmetic))
    if not isinstance(x, Rankogram):
        return forest(x, *values, **named)
    arguments = plot_arguments("plot", x.plot, "pooled", values, named, pooled=None)
    return x.plot(arguments.pop("pooled", arguments.pop("model", None)), **arguments)


@dataclass(frozen=True, repr=False, eq=False)
class Details(Summary):
    """What `summary` returns. It also has the fields of the result that it is of."""

    x: Result
    _asked: Arguments  # the layout, which holds when it is printed with other arguments

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "x":
            raise AttributeError(name)
        return getattr(self.x, name)


def summary(x: Result, *values: object, **named: object) -> Summary:
    """The printout, for a network with its single studies. It takes the arguments of `print`."""
    return _printout("summary", x, values, named, in_full=True)


def print(*objects: object, **named: Any) -> None:
    """Python's own print(), which for one result also takes the arguments of `summary`."""
    if len(objects) == 1 and isinstance(objects[0], Result):
        of_r = {key: named.pop(key) for key in named.keys() - OF_PYTHON}
        objects = (_printout("print", objects[0], (), of_r),)
    builtins.print(*objects, **named)


def _printout(
    name: str, x: Result, values: tuple[object, ...], named: Arguments, in_full: bool = False
) -> Summary:
    if not isinstance(x, Result):
        raise DataError(f"{name}() takes a fit or another result, not a {type(x).__name__}.")
    layout: Arguments = {}
    if isinstance(x, Details):
        if not (values or named):
            return x
        layout = dict(x._asked)
        x, in_full = x.x, True
    known = keywords(x.summary) | (SHOWN if call_of(x) else {})
    for kind, names in (
        (Fit, [*OF_FITS, *SHOWN]),
        (MetaFit, [*SHOWN, "prediction"]),
        (NetSplit, Printing._fields),
        (Ranking, ["sort"]),
        (Rankogram, ["cumulative_rankprob"]),
    ):
        known |= dict.fromkeys(names if isinstance(x, kind) else ())
    arguments = matched(name, known, "digits", values, named, ["sort"])
    layout |= {key: arguments.pop(key) for key in keywords(x.summary) if key in arguments}
    shown = shown_as(x, arguments) if arguments else x
    shown = shown if isinstance(shown, Summary | EvidenceTable) else styled(shown)
    studies = (
        single_studies(view_of(shown).as_shown()) if in_full and isinstance(shown, Fit) else []
    )
    blocks = laid_out(
        [*laid_out(studies, layout_of(shown)), *document_of(shown)],
        checked_layout(*map(layout.get, ("digits", "bracket", "separator"))),
    )
    return Details(shown.to_frame(), blocks, shown, layout)


def update(x: Updated, **named: object) -> Updated:
    """The same fit with other arguments."""
    if not hasattr(x, "update"):
        raise DataError(f"A {type(x).__name__} cannot be updated. Update the fit that it is of.")
    known = {key: kind for key, kind in keywords(x.update).items() if key != "ref"}
    known |= FURTHER if isinstance(x, MetaFit) else {}
    changes = matched("update", known, "", (), named)
    changes |= {key: None for key, value in named.items() if value is None and key in FURTHER}
    # A default of this module must not contradict what is asked for now.
    if "tau_preset" in changes or changes.get("method_ci") == "KR":
        changes.setdefault("method_tau", None)
    if isinstance(x, NetworkFit) and "method" in changes:
        own = applicable(changes["method"], view_of(x).origin.arguments)
        changes = dict.fromkeys(view_of(x).origin.arguments.keys() - own.keys()) | changes
    if changes.get("method") == "Peto":
        changes.setdefault("sm", "OR")
    if isinstance(x, MetaFit):
        return styled(updated(x, changes))
    return styled(x.update(**changes))
