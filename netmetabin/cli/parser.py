"""The command's arguments. Those of a fit have the names of netmetabin()'s, with - for _."""

import argparse
import json
import os
from contextlib import suppress
from typing import Any, NoReturn, cast

from netmetabin.data.datasets import SOURCES
from netmetabin.errors import DataError
from netmetabin.estimators.core.turner import turner_prior
from netmetabin.estimators.methods.catalogue import METHODS, OPTIONS, TABLE
from netmetabin.fits.presentation import Presentation
from netmetabin.options import Option, declared
from netmetabin.version import __version__

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
FLAG: dict[str, Any] = {"action": "store_true"}
NUMBER: dict[str, Any] = {"type": float, "metavar": "X"}
COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
WORD: dict[str, Any] = {"metavar": "TEXT"}


def _flag(option: Option, prefix: str = "") -> tuple[str, tuple[dict[str, Any], str]]:
    """A flag from an option's declaration. The library checks its value."""
    kind = {bool: SWITCH, int: COUNT, float: NUMBER}.get(cast(type, option.kind), WORD)
    if option.words:
        kind = {"nargs": option.words, "metavar": "NAME"}
    text = prefix + option.help
    if option.choices:
        text += f": {', '.join(option.choices)}"
    if option.kind is not bool and option.default not in (None, ""):
        text += f" (default {option.default})"
    return f"--{option.name.replace('_', '-')}", (kind, text)


def _owners(name: str) -> str:
    owners = [method.name for method in METHODS.values() if name in declared(method)]
    return "" if len(owners) == len(METHODS) else f"{', '.join(owners)}: "


FIT = {
    "columns (found from the usual headers if left out; several names mean several arms a row)": {
        "--event": (SEVERAL, "number of events"),
        "--n": (SEVERAL, "number of patients"),
        "--treat": (SEVERAL, "treatment"),
        "--studlab": (SEVERAL, "study; several are joined, as author and year"),
        "--time": (SEVERAL, "person-time, for rate ratios"),
        "--formula": (WORD, "all four, as 'event | n ~ treatment | study'"),
        "--TE": (WORD, "a reported effect, on the log scale for ratios; in place of counts"),
        "--seTE": (WORD, "its standard error"),
        "--followup": (WORD, "the follow-up time, for hazard ratios by Bayes and for --causes"),
    },
    "ordered categories and competing risks (by maximum likelihood, or --method Bayes)": {
        "--categories": (SEVERAL, "the columns of ordered categories, from the lowest up"),
        "--cumulative": (SWITCH, "each of them includes the higher ones"),
        "--link": (WORD, "probit (default) or logit"),
        "--causes": (SEVERAL, "the columns of competing causes"),
    },
    "file and data": {
        "--outcome": (WORD, "one of --list-outcomes, or the number of a review's analysis"),
        "--treatments": ({"metavar": "FILE"}, "labels and their nodes: two columns, or JSON"),
        "--studies": ({"metavar": "FILE"}, "a row a study, with its risk of bias, year and so on"),
        "--corrections": ({"metavar": "FILE"}, "your changes to single arms, each with its reason"),
        "--reported": ({"metavar": "FILE"}, "Bayes: further studies that report only an effect"),
        "--shared-arms": (WORD, "an arm in several rows is 'repeated' or 'split'"),
        "--strata": (WORD, "keep a study's strata 'apart', or 'merge' them"),
        "--sheet": (WORD, "a workbook's sheet, or a data frame in an .rda file"),
        "--sep": (WORD, "the separator of a text file"),
        "--encoding": (WORD, "its encoding, such as cp1250"),
        "--decimal": (WORD, "its decimal mark"),
        "--subset": (WORD, "the rows to use, as 'year > 2000'"),
        "--duplicate-arms": (
            WORD,
            "'merge' arms of one treatment in a study, or keep them 'apart'",
        ),
        "--subnetwork": (WORD, "'largest', or a treatment: the part of the network to fit"),
    },
    "participants": {
        "--missing": (SEVERAL, "the column of those without an outcome; n is those randomised"),
        "--imor": (WORD, "their odds of the event, over those of the observed (default 1)"),
        "--imor-sd": (NUMBER, "the standard deviation of its logarithm"),
        "--imor-rho": (NUMBER, "and its correlation between a study's arms"),
        "--cluster-size": (WORD, "the column of mean cluster sizes"),
        "--icc": (WORD, "the intracluster correlation, or its column"),
        "--design-effect": (WORD, "the column of design effects"),
    },
    "model": {
        "--method": (
            SEVERAL,
            f"{', '.join(TABLE)} (default MH); several are compared; a review takes auto",
        ),
        **dict(
            _flag(each, _owners(each.name)) for each in OPTIONS.values() if each.name != "progress"
        ),
        "--turner-prior": (
            {"nargs": 2, "metavar": ("OUTCOME", "COMPARISON")},
            "an empirical prior for tau, as 'all-cause mortality' 'drug vs placebo'",
        ),
    },
    "display": {
        "--reference --reference-group --ref": (WORD, "default: the treatment in most studies"),
        "--seq": (SEVERAL, "the order of the treatments"),
        **dict(map(_flag, declared(Presentation).values())),
    },
}
JUDGED = {
    "--important": (WORD, "the smallest effect that matters, as 1.2 (default) or '5 per 1000'"),
    "--baseline-risk": (WORD, "the risk under the reference (default pooled); or a JSON list"),
    "--horizon": (WORD, "the time over which hazards and rates give risks, as '2 years'"),
    "--rob": (WORD, "the column that rates each study's risk of bias (default rob)"),
    "--indirectness": (WORD, "likewise for indirectness"),
    "--reporting-bias": (WORD, "your rating: 'no concerns', 'some concerns' or 'major concerns'"),
    "--rule": (WORD, "how studies' ratings are summed up: average, majority or highest"),
    "--overrides": ({"metavar": "FILE"}, "the table of --certainty, as you have edited it"),
    "--covariates": (SEVERAL, "columns for the report's table of transitivity"),
}
MODELS = {
    "--classes": (WORD, "each treatment's class: a column, a file of two columns, or JSON"),
    "--class-model": (WORD, "common (default) or exchangeable effects within a class"),
    "--prior-sigma": (WORD, "the prior for the spread within classes (default halfnormal(0.5))"),
    "--dose": (
        {"nargs": "?", "const": True, "metavar": "NAME"},
        "the column of doses; without one, they are in the treatments' names",
    ),
    "--curve": (WORD, "linear (default), log, spline or emax"),
    "--ed50": (WORD, "for emax: shared (default), or each agent's own"),
    "--components": (SWITCH, "take each treatment as the sum of its components"),
    "--inactive": (WORD, "the treatment that has none (default: a placebo)"),
    "--sep-comps": (WORD, "what stands between them in a name (default +)"),
}
# These take a number or a word; or JSON, with a value for each outcome or treatment.
VALUES = ("prior_sigma", "important", "baseline_risk", "imor", "icc")
MAPPINGS = ("classes", "treatments", "small_values", "important", "baseline_risk", "imor")
OUTPUT = {
    "--template": (
        {"metavar": "FILE"},
        "only write an extraction sheet (.xlsx); or, with --report, your own Word styles (.docx)",
    ),
    "--inspect": (FLAG, "only show how the file is read, even if that fails"),
    "--list-outcomes": (FLAG, "only list the outcomes of the file"),
    "--all-outcomes": (FLAG, "a review of every binary outcome, each by the method that suits it"),
    "--findings": (FLAG, "the summary of findings"),
    "--certainty": (FLAG, "the ratings of CINeMA"),
    "--split": (FLAG, "direct against indirect evidence"),
    "--node-split": (FLAG, "the same by node splitting, for Bayes"),
    "--model-fit": (FLAG, "residual deviance, DIC, and the arms that fit badly"),
    "--scales": (FLAG, "whether odds ratios or risk ratios are less heterogeneous"),
    "--risk-draws": (
        {"nargs": "?", "const": True, "type": float, "metavar": "TIME"},
        "joint draws of the risks, for hazards and rates by that time; see --baseline-risk",
    ),
    "--league": (FLAG, "the league table"),
    "--rank": (FLAG, "P-scores"),
    "--recommend": (FLAG, "which method suits these data"),
    "--simulate": (COUNT | {"nargs": "?", "const": 1000}, "bias and coverage in N runs (1000)"),
    "--jobs": (COUNT, "processes for --simulate"),
    "--format": ({"choices": ["text", "csv", "json", "markdown"]}, "of standard output (text)"),
    "--output": ({"metavar": "FILE"}, "also save: .xlsx, .csv, .json, .md, .tex, .html or .txt"),
    "--report": ({"metavar": "FILE"}, "write the report: .docx for Word, or .html"),
    "--folder": ({"metavar": "FOLDER"}, "also save the report's figures and tables there"),
    "--figures": ({"choices": ["svg", "png"]}, "the format of those figures (svg)"),
    "--earlier": ({"metavar": "FILE"}, "the last version's settings, to say what is new"),
    "--save-settings": ({"metavar": "FILE"}, "a .toml file that repeats the review"),
}
EXAMPLES = f"""examples:
  netmetabin Dong2013 --league --rank
  netmetabin --template trials.xlsx
  netmetabin trials.xlsx --inspect
  netmetabin trials.xlsx --event deaths --method MH LRP --report report.html
  netmetabin review.rm5 --outcome "Serious adverse events"
  netmetabin review.rm5 --all-outcomes --report review.docx --save-settings review.toml
  netmetabin review.toml
  netmetabin Woolacott2006 --categories PASI50 PASI75 PASI90 --model-fit

bundled data sets:
  {", ".join(SOURCES)}

Warnings go to standard error. The exit status is 2 for input that cannot be analysed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See netmetabin --help.")


def parser() -> argparse.ArgumentParser:
    result = _Parser(
        prog="netmetabin",
        usage="netmetabin DATA [options]",
        description="Network meta-analysis of binary outcomes, above all rare events.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    about = (
        "a file of trials, a Cochrane review, settings (.toml), a bundled data set, or - for input"
    )
    result.add_argument("data", nargs="?", metavar="DATA", help=about)
    result.add_argument("--version", action="version", version=f"netmetabin {__version__}")
    further = {"classes, doses and components": MODELS, "certainty and report": JUDGED}
    for title, options in {**FIT, **further, "output": OUTPUT}.items():
        group = result.add_argument_group(title)
        for flags, (kind, text) in options.items():
            group.add_argument(*flags.split(), help=text, **kind)
    return result


def is_dataset(name: str) -> bool:
    return not os.path.isfile(name) and name.casefold() in map(str.casefold, SOURCES)


def parse(argv: list[str] | None) -> tuple[dict[str, Any], argparse.Namespace]:
    """The arguments of the fit, and all the others."""
    command = parser().parse_args(argv)
    names = [
        flags.split()[0][2:].replace("-", "_")
        for options in (*FIT.values(), MODELS, JUDGED)
        for flags in options
    ]
    fit = {name: value for name in names if (value := getattr(command, name)) is not None}
    for values in (each for each in fit.values() if isinstance(each, list) and len(each) > 1):
        # An option that takes several names also swallows DATA, if that follows it.
        if command.data is None and (
            values[-1] == "-" or os.path.exists(values[-1]) or is_dataset(values[-1])
        ):
            command.data = values.pop()
    if command.data is None and not wants_sheet(command):
        raise DataError(f"Give a file, or one of {', '.join(SOURCES)}. See netmetabin --help.")
    if "reference" in fit:
        fit["reference_group"] = fit.pop("reference")
    for name in fit.keys() & {*VALUES, *MAPPINGS}:
        fit[name] = _value(name, fit[name])
    if "turner_prior" in fit:
        if "prior_tau" in fit:
            raise DataError("--turner-prior and --prior-tau both set the prior. Give one of them.")
        fit["prior_tau"] = turner_prior(*fit.pop("turner_prior"))
    command.method_given = "method" in fit
    command.method = [name for word in fit.pop("method", ["MH"]) for name in word.split(",")]
    return fit, command


def wants_sheet(command: argparse.Namespace) -> bool:
    """Whether --template names a sheet to write, and not a Word file to read."""
    return command.template is not None and not command.template.lower().endswith(
        (".docx", ".dotx")
    )


def _value(name: str, text: str) -> object:
    if name in MAPPINGS and text.startswith(("{", "[")) and not os.path.exists(text):
        try:
            return json.loads(text)
        except ValueError as error:
            raise DataError(
                f'{name}= is not valid JSON ({error}). Write it as \'{{"name": "value"}}\'.'
            ) from error
    with suppress(ValueError):
        return float(text) if name in VALUES else text
    return text
