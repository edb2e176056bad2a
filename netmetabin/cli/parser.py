"""The command's arguments. Those of a fit have the names of netmetabin()'s, with - for _."""

import argparse
import os
from typing import Any, NoReturn

from netmetabin.data.datasets import SOURCES
from netmetabin.errors import DataError
from netmetabin.estimators.table import VARIANTS
from netmetabin.version import __version__

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
FLAG: dict[str, Any] = {"action": "store_true"}
NUMBER: dict[str, Any] = {"type": float, "metavar": "X"}
COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
WORD: dict[str, Any] = {"metavar": "TEXT"}
FIT = {
    "columns (found from the usual headers if left out; several names mean several arms a row)": {
        "--event": (SEVERAL, "number of events"),
        "--n": (SEVERAL, "number of patients"),
        "--treat": (SEVERAL, "treatment"),
        "--studlab": (SEVERAL, "study; several are joined, as author and year"),
        "--time": (SEVERAL, "person-time, for rate ratios"),
        "--formula": (WORD, "all four, as 'event | n ~ treatment | study'"),
    },
    "file and data": {
        "--sheet": (WORD, "a workbook's sheet, or a data frame in an .rda file"),
        "--sep": (WORD, "the separator of a text file"),
        "--encoding": (WORD, "its encoding, such as cp1250"),
        "--decimal": (WORD, "its decimal mark"),
        "--subset": (WORD, "the rows to use, as 'year > 2000'"),
        "--duplicate-arms": (WORD, "'merge' adds up arms of one treatment in a study"),
        "--subnetwork": (WORD, "'largest', or a treatment: the part of the network to fit"),
    },
    "model": {
        "--method": (SEVERAL, f"{', '.join(VARIANTS)} (default MH); several are compared"),
        "--sm": (WORD, "OR (default); for IV also RR, RD, ASD, HR, IRR"),
        "--common": (SWITCH, "the common effects model"),
        "--random": (SWITCH, "the random effects model"),
        "--exact": (SWITCH, "NCH: the exact likelihood"),
        "--cc-pooled": (SWITCH, "MH, NCH: correct designs that would lose an arm"),
        "--incr": (NUMBER, "the continuity correction (0.5)"),
        "--method-incr": (WORD, "only0, if0all or all"),
        "--allstudies": (SWITCH, "IV, CD: keep studies without events"),
        "--method-tau": (WORD, "DL, REML, ML or PM"),
        "--tau-preset": (NUMBER, "a fixed tau"),
        "--method-ci": (WORD, "Wald, or profile for LRP and exact NCH"),
        "--covariance": (WORD, "CD: unstructured, exchangeable, HOM or HET"),
        "--adaptive": ({"nargs": 2, "metavar": "NAME"}, "CD: adaptive weights for this comparison"),
    },
    "Bayes": {
        "--heterogeneity": (WORD, "Lu and Ades' HOM or HET model"),
        "--prior-effect": (WORD, "default 'normal(0, 10)'"),
        "--prior-baseline": (WORD, "default 'normal(0, 10)'"),
        "--prior-tau": (WORD, "default 'halfnormal(1)'"),
        "--draws": (COUNT, "in each chain (2000)"),
        "--warmup": (COUNT, "in each chain (1000)"),
        "--chains": (COUNT, "default 4"),
        "--seed": (COUNT, "also for --simulate (0)"),
    },
    "display": {
        "--reference --reference-group --ref": (WORD, "default: the treatment in most studies"),
        "--baseline-reference": (SWITCH, "others versus the reference (default), or the reverse"),
        "--small-values": (WORD, "desirable (default) or undesirable"),
        "--level": (NUMBER, "of intervals (0.95)"),
        "--level-ma": (NUMBER, "of pooled intervals"),
        "--level-predict": (NUMBER, "of prediction intervals"),
        "--prediction": (SWITCH, "prediction intervals"),
        "--seq": (SEVERAL, "the order of the treatments"),
        "--title": (WORD, "of the analysis"),
        "--warn": (SWITCH, "warnings on standard error (default)"),
    },
}
OUTPUT = {
    "--split": (FLAG, "direct against indirect evidence"),
    "--league": (FLAG, "the league table"),
    "--rank": (FLAG, "P-scores"),
    "--recommend": (FLAG, "which method suits these data"),
    "--simulate": (COUNT | {"nargs": "?", "const": 1000}, "bias and coverage in N runs (1000)"),
    "--jobs": (COUNT, "processes for --simulate"),
    "--format": ({"choices": ["text", "csv", "json", "markdown"]}, "of standard output (text)"),
    "--output": ({"metavar": "FILE"}, "also save: .xlsx, .csv, .json, .md, .tex, .html or .txt"),
    "--report": ({"metavar": "FILE"}, "write a self-contained HTML report"),
}
EXAMPLES = f"""examples:
  netmetabin Dong2013 --league --rank
  netmetabin trials.xlsx --event deaths --method MH LRP --report report.html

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
        "a file (text, xlsx, xls, ods, rda, rds, dta), - for standard input, or a bundled data set"
    )
    result.add_argument("data", nargs="?", metavar="DATA", help=about)
    result.add_argument("--version", action="version", version=f"netmetabin {__version__}")
    for title, options in {**FIT, "output": OUTPUT}.items():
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
        flags.split()[0][2:].replace("-", "_") for options in FIT.values() for flags in options
    ]
    fit = {name: value for name in names if (value := getattr(command, name)) is not None}
    for values in (each for each in fit.values() if isinstance(each, list) and len(each) > 1):
        # An option that takes several names also swallows DATA, if that follows it.
        if command.data is None and (
            values[-1] == "-" or os.path.exists(values[-1]) or is_dataset(values[-1])
        ):
            command.data = values.pop()
    if command.data is None:
        raise DataError(f"Give a file, or one of {', '.join(SOURCES)}. See netmetabin --help.")
    if "reference" in fit:
        fit["reference_group"] = fit.pop("reference")
    command.method = [name for word in fit.pop("method", ["MH"]) for name in word.split(",")]
    return fit, command
