"""From the command's arguments to its output."""

import os
import signal
import socket
import sys
import threading
import time
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, TextIO

from netmetabin.analyses.tables.league import check_league_fits_excel
from netmetabin.api.binary import netmetabin
from netmetabin.api.borrowing import lumping_doses
from netmetabin.api.files import AmendedReading, list_outcomes
from netmetabin.api.inspection import inspect_data
from netmetabin.api.reported import netmeta
from netmetabin.api.workflow import compare_methods
from netmetabin.cli import models, review
from netmetabin.cli.messages import tell, with_flags
from netmetabin.cli.output import FILES, FORMATS, OutcomeList
from netmetabin.cli.parser import is_dataset, parse, wants_sheet
from netmetabin.cli.template import extraction_sheet
from netmetabin.data.datasets import load_dataset
from netmetabin.data.outcomes.choice import ReportedEffects
from netmetabin.display.document import one_line
from netmetabin.display.files import check_sheet
from netmetabin.errors import DataError, NetmetabinError, NetmetabinWarning, listing, warn
from netmetabin.estimators.methods.catalogue import applicable
from netmetabin.fits.arguments import ListingArguments
from netmetabin.fits.fit import view_of_any
from netmetabin.fits.result import Result
from netmetabin.io.writing import check_target, write
from netmetabin.progress import WANTED
from netmetabin.reading.amending import AMENDING, amended
from netmetabin.reading.counts import private, selected, table_of
from netmetabin.review import settings
from netmetabin.review.choices import JUDGEMENTS, OF_MODELS
from netmetabin.review.outcome import Outcome
from netmetabin.review.outcomes import ByOutcome
from netmetabin.review.settings import is_settings
from netmetabin.simulation.run import simulate

ANALYSES = (
    "split",
    "league",
    "rank",
    "recommend",
    "simulate",
    "report",
    "all_outcomes",
    "findings",
    "certainty",
    *models.CHECKS,
)


def main(argv: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is None:
        exit_on_interrupt()
    _set_encoding(sys.stderr, utf8=False)
    bars = WANTED.set(sys.stderr.isatty())
    try:
        _run(*parse(argv))
    except NetmetabinError as error:
        tell("error", error)
        return 2
    except BrokenPipeError:  # the reader has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        tell("error", f"Cannot write the results: {error.strerror}.")
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        WANTED.reset(bars)
    return 0


def _set_encoding(stream: TextIO, utf8: bool) -> None:
    """A terminal keeps its own encoding, unless that is ASCII."""
    if hasattr(stream, "reconfigure"):
        utf8 |= stream.encoding.lower() in ("ascii", "ansi_x3.4-1968")
        stream.reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")


def _run(arguments: dict[str, Any], command: Namespace) -> None:
    if wants_sheet(command):
        _write_template(arguments, command)
        return
    review.with_stored_outputs(command)
    _check_files(command)
    form, printed = command.format or "text", ""
    _set_encoding(sys.stdout, utf8=form != "text" or not sys.stdout.isatty())
    # On one screen, a warning that stands in the printout would be read twice.
    one_screen = sys.stdout.isatty() and sys.stderr.isatty() and form in ("text", "markdown")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetmetabinWarning)
        try:
            results, reading = _analyse_and_save(arguments, command)
            printed = FORMATS[form](results)
        finally:
            on_screen = FORMATS["text"](results) if printed and one_screen else ""
            for message in dict.fromkeys(str(each.message) for each in caught):
                if one_line(message.removeprefix("No result from ")) not in on_screen:
                    tell("warning", message)
                elif form == "text":
                    printed = printed.replace(one_line(message), with_flags(one_line(message)))
    if form in ("csv", "json"):  # the printout has them; a bare table does not
        for line in reading:
            print("netmetabin:", one_line(line), file=sys.stderr)
    sys.stdout.write(printed)
    sys.stdout.flush()


def _analyse_and_save(
    arguments: dict[str, Any], command: Namespace
) -> tuple[dict[str, Result], tuple[str, ...]]:
    data = load_dataset(command.data) if is_dataset(command.data) else command.data
    if command.list_outcomes or command.inspect:
        return _described(data, arguments, command), ()
    options = {"folder": command.folder, "figures": command.figures, "template": command.template}
    if command.all_outcomes or command.stored:
        results, whole = review.review(data, arguments, command)
        fit: Any = whole
        reading = tuple(
            dict.fromkeys(
                x for each in whole.fits.values() for x in view_of_any(each).origin.reading
            )
        )
    else:
        judged = {name: arguments.pop(name) for name in JUDGEMENTS & arguments.keys()}
        further = {name: arguments.pop(name) for name in OF_MODELS & arguments.keys()}
        source: Any = private(data)
        data = amended(source, arguments)
        arguments = {name: x for name, x in arguments.items() if name not in AMENDING}
        results, fit = _analyse(data, lumping_doses(arguments, further), command)
        results |= models.checks(fit, judged, command) | _judged(fit, judged, command)
        borrowing = models.borrowing(fit, further)
        results |= borrowing
        for kind, own in Outcome("", fit, judged, models=borrowing).borrowing.items():
            results |= {f"findings of {kind}": own.findings} if command.findings else {}
        options |= judged | {"simulation": results.get("simulation")}
        options |= {"models": list(borrowing.values())} if borrowing else {}
        one = next(iter(fit.fits.values())) if command.causes else fit
        reading = view_of_any(one).origin.reading
    if command.output:
        content = FILES[Path(command.output).suffix.lower()](results)
    if command.report:
        fit.report(command.report, **options)
    if command.save_settings:
        review.save_settings(fit, command)
    if command.output:
        write(command.output, content)
    return results, reading


def _judged(fit: Any, judged: dict[str, Any], command: Namespace) -> dict[str, Result]:
    unused = judged.keys() - ({"baseline_risk"} if command.risk_draws is not None else set())
    if unused and not (command.report or command.findings or command.certainty):
        raise DataError(f"{min(unused)}= is for --report, --findings or --certainty. Add one.")
    if not (command.findings or command.certainty):
        return {}
    results: dict[str, Result]
    if command.causes:
        each = {name: Outcome(name, own, judged).findings for name, own in fit.fits.items()}
        ratings = {name: own.certainty for name, own in each.items()}
        results = {"findings": ByOutcome(each), "certainty": ByOutcome(ratings)}
    else:
        findings = Outcome("", fit, judged).findings
        results = {"findings": findings, "certainty": findings.certainty}
    return {name: result for name, result in results.items() if getattr(command, name)}


def _check_files(command: Namespace) -> None:
    targets = [
        path for path in (command.output, command.report, command.save_settings) if path is not None
    ]
    inputs = [getattr(command, name) for name in settings.PATHS if name not in ("report", "folder")]
    for path in targets:
        if not path or not check_target(path, *inputs).parent.is_dir():
            raise DataError(
                f"Cannot write {path!r}: its folder does not exist. Choose another place."
            )
    if len({Path(path).resolve() for path in targets}) < len(targets):
        raise DataError("Two outputs name one file. Give them different names.")
    if command.output and Path(command.output).suffix.lower() not in FILES:
        raise DataError(f"--output {command.output!r} must end in one of {listing(FILES)}.")
    if (command.folder or command.figures or command.template) and not command.report:
        raise DataError("--folder, --figures and --template go with --report. Add that.")
    if command.save_settings and not (
        is_settings(command.save_settings) and (command.all_outcomes or command.stored)
    ):
        raise DataError(
            "--save-settings takes a name that ends in .toml, and needs --all-outcomes."
        )
    if command.earlier and not (command.all_outcomes or command.stored):
        raise DataError("--earlier is for a review. Add --all-outcomes, or give a settings file.")
    if command.jobs is not None and command.simulate is None:
        raise DataError("--jobs is for --simulate. Give both or neither.")


def _described(data: Any, arguments: dict[str, Any], command: Namespace) -> dict[str, Result]:
    """For --list-outcomes and --inspect."""
    if command.stored:
        raise DataError("A settings file holds no trials. Give the file that it names as data.")
    flag, known = (
        ("inspect", AmendedReading) if command.inspect else ("list-outcomes", ListingArguments)
    )
    asked = _analyses_asked(command) + ["--list-outcomes"] * (
        command.inspect and command.list_outcomes
    )
    if unused := asked + [f"{x}=" for x in arguments.keys() - {*known.__annotations__, "formula"}]:
        raise DataError(f"--{flag} analyses nothing.", f"Leave out {unused[0]}.")
    results: dict[str, Result] = (
        {"inspection": inspect_data(data, **arguments)}
        if command.inspect
        else {"outcomes": OutcomeList(list_outcomes(data, **arguments))}
    )
    if command.output:
        write(command.output, FILES[Path(command.output).suffix.lower()](results))
    return results


def _analyses_asked(command: Namespace) -> list[str]:
    """As their flags."""
    asked = [name for name in ANALYSES if getattr(command, name)]
    return [f"--{name.replace('_', '-')}" for name in asked] + ["--method"] * command.method_given


def _write_template(arguments: dict[str, Any], command: Namespace) -> None:
    others = command.data or command.output or command.inspect or command.list_outcomes
    if arguments or others or _analyses_asked(command):
        raise DataError("--template only writes an empty sheet. Give it alone.")
    if Path(command.template).suffix.lower() != ".xlsx":
        raise DataError("--template takes a name that ends in .xlsx, such as trials.xlsx.")
    if os.path.lexists(Path(command.template).expanduser()):
        raise DataError(
            f"{command.template!r} exists, and may hold your trials. Choose another name."
        )
    write(command.template, extraction_sheet())
    print(f"Wrote {one_line(command.template)}. Replace its examples with your trials.")


def _fit(data: Any, arguments: dict[str, Any], command: Namespace) -> Result:
    """Of counts, or of reported effects if the table has those instead."""
    if not arguments.keys() & {"TE", "seTE"}:
        try:
            return netmetabin(data, method=command.method[0], **arguments)
        except DataError:
            if not _has_effects(data, arguments):
                raise
    if command.method_given and [name.casefold() for name in command.method] not in (
        ["iv"],
        ["inverse"],
    ):
        raise DataError("Reported effects are pooled by inverse variance. Leave out --method.")
    own = dict(arguments)
    if len(treat := own.pop("treat", [])) not in (0, 2):
        raise DataError("Reported effects are of two treatments. Give --treat two names.")
    return netmeta(data, **dict(zip(("treat1", "treat2"), treat, strict=False)), **own)


def _has_effects(data: Any, arguments: dict[str, Any]) -> bool:
    try:
        selected(table_of(data, arguments), arguments, "binary")
    except DataError as error:
        return isinstance(error, ReportedEffects)
    return False


def _analyse(
    data: Any, arguments: dict[str, Any], command: Namespace
) -> tuple[dict[str, Result], Any]:
    """The results by name, and the first fit."""
    seed = arguments.get("seed", 0)
    multinomial = arguments.keys() & models.MULTINOMIAL
    named = [name for name in command.method if not (multinomial and name.upper() == "ML")]
    sampling = any("seed" in applicable(name, arguments) for name in named)
    if not sampling and (command.simulate is not None or command.risk_draws is not None):
        arguments.pop("seed", None)  # it is theirs alone
    results: dict[str, Result] = {}
    if multinomial or len(command.method) == 1 or arguments.keys() & {"TE", "seTE"}:
        results["fit"] = (models.multinomial_fit if multinomial else _fit)(data, arguments, command)
        fits: dict[str, Any] = {"": results["fit"]}
    else:
        quiet: dict[str, Any] = arguments | {"warn": False}
        results["fit"] = comparison = compare_methods(data, methods=command.method, **quiet)
        fits = comparison.fits
        notes = comparison.notes
        notes += [f"No result from {name}: {why}" for name, why in comparison.failures.items()]
        for note in notes if arguments.get("warn", True) else ():
            warn(note)
    every = fits[""].fits if command.causes else fits
    for fit in every.values() if str(command.output).lower().endswith(".xlsx") else ():
        if command.league:
            check_league_fits_excel(fit.n, fit.common + fit.random)
        if command.split:
            check_sheet("split", fit.n * (fit.n - 1) // 2 * (fit.common + fit.random), 18)
    for kind in ("split", "league", "rank"):
        for name, fit in fits.items() if getattr(command, kind) else ():
            results[f"{kind} {name}".strip()] = getattr(fit, f"net{kind}")()
    first = next(iter(fits.values()))
    if command.recommend:
        results["advice"] = first.recommend()
    if command.simulate is not None:
        methods = command.method if len(command.method) > 1 else None
        results["simulation"] = simulate(
            first, methods, command.simulate, seed=seed, n_jobs=command.jobs
        )
    return results, first


GRACE = 0.8  # seconds in which the command may tidy up and end by itself


def exit_on_interrupt() -> None:
    """Python's own handler waits for such code to return; a watching thread need not."""
    if threading.current_thread() is not threading.main_thread():
        return
    listener, speaker = socket.socketpair()
    speaker.setblocking(False)
    signal.set_wakeup_fd(speaker.fileno())

    def watch() -> None:
        with listener, speaker:
            while signal.SIGINT not in listener.recv(16):
                pass
            time.sleep(GRACE)
            os._exit(130)

    threading.Thread(target=watch, daemon=True).start()
