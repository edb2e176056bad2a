"""A result with the models, the scale or the rows that R's print() and forest() ask for."""

from netmetabin.analyses.inconsistency.split_result import NetSplit, printed_as
from netmetabin.analyses.ranking.rankogram import Rankogram, printed_cumulatively
from netmetabin.errors import DataError, NetmetabinWarning, ignoring
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.fits.result import Result, layout_of, with_layout
from netmetabin.fits.two_treatments.meta import MetaFit, parts_of, with_setting
from netmetabin.r.analyses import as_asked
from netmetabin.r.matching import Arguments
from netmetabin.r.settings import call_of


def shown_as(x: Result, arguments: Arguments) -> Result:
    if isinstance(x, Fit):
        view, reference = view_of(as_asked(x, arguments)), arguments.pop("reference_group", None)
        if reference == "":
            arguments.setdefault("all_treatments", True)
        elif reference is not None:
            view = view.with_reference(reference)
        return with_view(x, view.showing(**arguments))
    if isinstance(x, MetaFit):
        usual = parts_of(x).setting.models
        models = [name for name in ("common", "random") if arguments.pop(name, name in usual)]
        return with_setting(x, models=models or usual, **arguments)
    if isinstance(x, NetSplit) and not arguments.keys() & {"common", "random"}:
        return with_layout(printed_as(x, **arguments), layout_of(x))
    if isinstance(x, Rankogram) and arguments.keys() == {"cumulative_rankprob"}:
        return printed_cumulatively(x, bool(arguments["cumulative_rankprob"]))
    if (call := call_of(x)) is None:
        raise DataError(f"Give {min(arguments)}= to the function that made this result.")
    with ignoring(".*", NetmetabinWarning):  # it has warned already
        return call(**arguments)
