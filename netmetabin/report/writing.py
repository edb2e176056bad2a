"""report(): a fit or a review as one document for clinicians."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Unpack, get_args, overload

from netmetabin.analyses.borrowing.classes import ClassFit
from netmetabin.analyses.borrowing.doses import DoseFit
from netmetabin.analyses.borrowing.fit import BorrowingFit
from netmetabin.analyses.components.model import ComponentFit
from netmetabin.display.html import as_page
from netmetabin.display.pictures import PictureFormat
from netmetabin.display.word import as_word
from netmetabin.display.word_styles import blank
from netmetabin.errors import DataError, require, warn
from netmetabin.fits.fit import AnyFit, Fit, view_of
from netmetabin.io.writing import FilePath, Target, check_target, write
from netmetabin.options import choose
from netmetabin.public import analysis
from netmetabin.report import prose
from netmetabin.review import settings
from netmetabin.review.outcome import Judgements, Outcome
from netmetabin.review.outcomes import Outcomes, outcomes_of, settings_of
from netmetabin.review.sensitivity import check_own_analyses
from netmetabin.simulation.performance import Simulation

KINDS: dict[type, str] = {ClassFit: "classes", DoseFit: "doses", ComponentFit: "components"}


class ReportArguments(Judgements, total=False):
    simulation: Simulation | None
    models: Sequence[BorrowingFit] | None
    folder: FilePath | None
    figures: PictureFormat | None
    template: FilePath | IO[bytes] | None


@overload
def report(
    fit: Fit | Outcomes[AnyFit], path: FilePath, **options: Unpack[ReportArguments]
) -> Path: ...
@overload
def report(
    fit: Fit | Outcomes[AnyFit], path: IO[str] | IO[bytes], **options: Unpack[ReportArguments]
) -> None: ...
@analysis
def report(
    fit: Fit | Outcomes[AnyFit], path: Target, **options: Unpack[ReportArguments]
) -> Path | None:
    """Write the findings, with their evidence, certainty and methods (extra ``plot``).

    Parameters
    ----------
    fit : NetworkFit, or what `netreview` or `netmetacomp` returns
    path : path, or an open file
        A name that ends in .docx gives a Word file (extra ``files``). Any other gives one HTML page
        that needs no network.
    template : path, optional
        A .docx or .dotx file whose styles, page, header and footer the Word file takes.
    folder : path, optional
        Also save every figure there, and all tables as ``tables.xlsx``.
    figures : {"svg", "png"}
        The format of those figures.
    simulation : what `simulate` returns, optional
        For one fit: adds how each method performs on a network like this one.
    models : list, optional
        For one fit: adds what `netclass`, `netdose` and `netcomb` return for its data.
    baseline_risk, important, rob, indirectness, reporting_bias, rule, overrides, covariates
    horizon, sensitivity
        For one fit or competing risks, as in `netreview`. A review brings its own.

    Examples
    --------
    >>> import tempfile
    >>> from netmetabin import load_dataset, netmetabin
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     netmetabin(load_dataset("Woods2010")).report(f"{folder}/report.html").name
    'report.html'
    """
    # Only a report needs these, and they would slow the start of every program.
    from netmetabin.report import folder as files
    from netmetabin.report.chapter import Chapter, Contents
    from netmetabin.report.outline import document

    given: dict[str, Any] = {name: x for name, x in options.items() if x is not None}
    simulation, folder = given.pop("simulation", None), given.pop("folder", None)
    if "figures" in given and folder is None:
        raise DataError("figures= is the format of the files in folder=. Give both or neither.")
    form = choose("figures", given.pop("figures", "svg"), get_args(PictureFormat))
    if simulation is not None and not isinstance(simulation, Simulation):
        raise DataError("simulation= takes what simulate() returns, as in simulate(fit).")
    require("matplotlib", "plot")
    name, template = getattr(path, "name", path), given.pop("template", None)
    suffix = Path(name).suffix.lower() if isinstance(name, str | os.PathLike) else ""
    if is_word := suffix == ".docx":
        empty = blank(template)  # a missing extra or a bad template shows before the work
    elif template is not None:
        raise DataError("template= is for a report in Word.", "Give a name that ends in .docx.")
    elif suffix not in ("", ".html", ".htm") and not hasattr(path, "write"):
        warn(
            f"{str(name)!r} will hold HTML, whatever its name says. For Word, end the name "
            "in .docx. For a PDF, print the Word file or the HTML page."
        )
    if isinstance(fit, Outcomes):
        outcomes = outcomes_of(fit)
        if outcomes[0].view.registry.kind == "competing" and simulation is None:
            outcomes = [replace(each, judgements=given) for each in outcomes]
            call = prose.call(outcomes[0].fit, given)
        elif unused := [*given, *["simulation"] * (simulation is not None)]:
            raise DataError(
                f"{unused[0]}= is for the report of one fit. A review has its own settings."
            )
        else:
            call = settings.as_toml(settings_of(fit), strict=False)
        chapters: list[Chapter] = [
            Chapter(each, at, len(outcomes) == 1) for at, each in enumerate(outcomes, 1)
        ]
        contents = Contents(chapters, call, fit, None)
    else:
        models = _by_kind(fit, given.pop("models", []))
        chapters = [Chapter(Outcome("", fit, given, models=models))]
        check_own_analyses([chapters[0].outcome])
        contents = Contents(
            chapters,
            prose.call(fit, given | {"models": models} if models else given),
            None,
            simulation,
        )
    source = getattr(view_of(chapters[0].fit).origin.data, "path", None)
    place = None if hasattr(path, "write") else check_target(path, source)
    blocks, title = document(contents), fit.title or "Network meta-analysis"
    content = as_word(title, blocks, empty) if is_word else as_page(title, blocks)
    if folder is not None:
        files.save(contents, blocks, folder, form)
    write(path, content)
    return place


def _by_kind(fit: Fit, models: object) -> dict[str, BorrowingFit]:
    if view_of(fit).method.links_parts:
        raise DataError(
            "A report begins with the separate treatments, so that no model hides their evidence.",
            "Report their fit, and give any model of classes, doses or components in models=.",
        )
    given = list(models) if isinstance(models, list | tuple) else [models]
    kinds = {KINDS.get(type(each)): each for each in given}
    if None in kinds or len(kinds) < len(given):
        raise DataError("models= takes at most one result each of netclass, netdose and netcomb.")
    return {kind: each for kind, each in kinds.items() if kind and isinstance(each, BorrowingFit)}
