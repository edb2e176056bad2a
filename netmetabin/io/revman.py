"""RevMan 5's files and their export as CSV, as Cochrane's data rows.

Outcomes and subgroups carry counts too, but those are sums: only the studies' rows are taken.
"""

import io
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise
from xml.etree.ElementTree import Element

import pandas as pd

from netmetabin.errors import DataError
from netmetabin.io import xml
from netmetabin.io.cochrane import JUDGEMENT, Record, as_grid, key, names_ratio
from netmetabin.io.grid import TOP, Grid

TYPES = {"DIC": "Dichotomous", "CON": "Continuous", "IV": "Generic inverse variance", "IPD": "O-E"}
ATTRIBUTES = {
    "EVENTS_1": "Experimental cases",
    "TOTAL_1": "Experimental N",
    "EVENTS_2": "Control cases",
    "TOTAL_2": "Control N",
}
JUDGEMENTS = {"YES": "low", "UNKNOWN": "unclear", "NO": "high"}


def read_xml(content: bytes, encoding: str | None) -> dict[str, Grid]:
    review = xml.root(io.BytesIO(content))
    if review.get("TYPE", "INTERVENTION") == "DIAGNOSTIC":
        raise DataError("This is a review of diagnostic tests. Give one of interventions.")
    studies, rows = _studies(review), []
    for comparison in review.iter("COMPARISON"):
        for outcome in (each for each in comparison if each.tag.endswith("_OUTCOME")):
            about = _analysis(comparison, outcome)
            rows += [
                about | {"Subgroup": subgroup} | _row(data, studies, outcome)
                for subgroup, data in _data(outcome)
            ]
    return {"analyses": as_grid(dict(enumerate(rows, 1)))}


def _studies(review: Element) -> dict[str, Record]:
    """Each study's name, year and risk of bias, by its identifier."""
    studies: dict[str, Record] = defaultdict(dict)
    for study in review.iter("STUDY"):
        studies[study.get("ID", "")] = {"Study": study.get("NAME"), "Study year": study.get("YEAR")}
    # A domain can be judged apart for groups of outcomes.
    groups = {
        group.get("ID"): f" ({xml.text(group.find('NAME'))})"
        for group in review.iter("QUALITY_ITEM_DATA_ENTRY_GROUP")
    }
    for item in review.iter("QUALITY_ITEM"):
        domain = JUDGEMENT + xml.text(item.find("NAME"))
        for entry in item.iter("QUALITY_ITEM_DATA_ENTRY"):
            name = domain + groups.get(entry.get("GROUP_ID"), "")
            studies[entry.get("STUDY_ID", "")][name] = JUDGEMENTS.get(entry.get("RESULT", ""), "")
    return studies


def _analysis(comparison: Element, outcome: Element) -> Record:
    return {
        "Analysis group": comparison.get("NO"),
        "Analysis number": outcome.get("NO"),
        "Analysis group name": xml.text(comparison.find("NAME")),
        "Analysis name": xml.text(outcome.find("NAME")),
        "Data type": TYPES.get(outcome.tag[:3].rstrip("_"), "Other"),
        "Effect measure": outcome.get("EFFECT_MEASURE") or xml.text(outcome.find("EFFECT_MEASURE")),
        "Analysis model": {"YES": "Random", "NO": "Fixed"}.get(outcome.get("RANDOM", ""), ""),
        "Experimental group label": xml.text(outcome.find("GROUP_LABEL_1")),
        "Control group label": xml.text(outcome.find("GROUP_LABEL_2")),
        "Overall estimates": outcome.get("TOTALS") == "YES",
        "Swap event and non-event": outcome.get("SWAP_EVENTS") == "YES",
    }


def _data(outcome: Element) -> Iterator[tuple[str, Element]]:
    """The studies' elements, each with the name of its subgroup."""
    for part in outcome:
        name = xml.text(part.find("NAME")) if part.tag.endswith("_SUBGROUP") else ""
        yield from ((name, data) for data in part.iter() if data.get("STUDY_ID"))


def _row(data: Element, studies: dict[str, Record], outcome: Element) -> Record:
    identifier = data.attrib["STUDY_ID"]
    row = {"Study": identifier.removeprefix("STD-")} | studies[identifier]
    row |= {header: data.get(name) for name, header in ATTRIBUTES.items()}
    if data.tag == "IV_DATA":
        row |= {"GIV Mean": data.get("ESTIMATE"), "GIV SE": data.get("SE")}
        # "Mean" is what RevMan shows. Only this setting makes it convert from logarithms.
        row["Mean"] = data.get("ESTIMATE" if outcome.get("LOG_DATA") == "NO" else "EFFECT_SIZE")
    return row | {"Footnotes": xml.text(data.find("FOOTNOTE"))}


def _export_header(grid: Grid) -> int | None:
    marks = {"datatype", "comparisonnumber", "outcomenumber", "statisticalmethod", "effectmeasure"}
    for number, row in islice(grid.rows.items(), TOP):
        header = set(map(key, row))
        if {"total1", "total2"} <= header and marks & header and "study" not in header:
            return number
    return None


def is_export(grid: Grid) -> bool:
    return _export_header(grid) is not None


def from_export(grid: Grid) -> Grid:
    """The export is a tree in rows: comparisons, their outcomes, any subgroups, and the studies."""
    first = _export_header(grid) or 0
    header, numbers = list(map(key, grid.rows[first])), [at for at in grid.rows if at > first]
    if not {"name", "datatype"} <= set(header):
        raise DataError(
            "Without 'Name' and 'Data Type', this export does not show which rows are studies and "
            "which are their sums. Export it again with all columns, or give the .rm5 file."
        )
    lines = [defaultdict(str, zip(header, grid.rows[at], strict=False)) for at in numbers]
    rows: dict[int, Record] = {}
    about: Record = {"Analysis group": 0, "Analysis number": 0}
    for at, line, level in zip(numbers, lines, _levels(lines, header), strict=True):
        if level == "comparison":
            group = line["comparisonnumber"] or int(float(about["Analysis group"])) + 1
            about = {"Analysis group": group, "Analysis number": 0}
            about["Analysis group name"] = line["name"]
        elif level == "outcome":
            about |= _exported_analysis(line, about)
        elif level == "subgroup":
            about["Subgroup"] = line["name"]
        elif "Analysis name" not in about:
            raise DataError(f"Row {at} is a study before any outcome. Export the analyses again.")
        else:
            rows[at] = about | _exported_study(line, about)
    return as_grid(rows)


def _levels(lines: list[defaultdict[str, str]], header: list[str]) -> list[str]:
    levels = [
        "outcome" if line["datatype"] else "study" if line["total1"] != "" else "comparison"
        for line in lines
    ]
    for at, line in enumerate(lines):
        if levels[at] == "comparison" and (line["effectestimate"] or line["se"]) != "":
            levels[at] = "study"  # a reported effect needs no totals
        elif levels[at] == "outcome" and "subgroupnumber" in header:
            levels[at] = "subgroup" if str(line["subgroupnumber"]).strip("0.") else "outcome"
    if "subgroupnumber" in header:
        return levels
    # Without numbers: an outcome that has subgroups is followed by one, and not by a study.
    parents = {at for at, two in enumerate(pairwise(levels)) if two == ("outcome", "outcome")}
    divided = False
    for at, line in enumerate(lines):
        if levels[at] == "comparison":
            divided = False
        elif levels[at] == "outcome" and divided and "qint" not in header:
            raise DataError(
                f"The export does not show whether {line['name']!r} is an outcome "
                "or a subgroup. Export it again with 'Subgroup Number', or give the .rm5 file."
            )
        elif levels[at] == "outcome":
            # Only an outcome has a test between subgroups, and only if it has an estimate.
            if divided and line["qint"] == "" and (at - 1 in parents or at not in parents):
                levels[at] = "subgroup"
            else:
                divided = at in parents
    return levels


def _exported_analysis(line: defaultdict[str, str], about: Record) -> Record:
    return {
        "Analysis group": line["comparisonnumber"] or about["Analysis group"],
        "Analysis number": line["outcomenumber"] or int(float(about["Analysis number"])) + 1,
        "Analysis name": line["name"],
        "Subgroup": "",
        "Data type": TYPES.get(str(line["datatype"])[:3].upper(), line["datatype"]),
        "Effect measure": line["effectmeasure"],
        "Analysis model": line["analysismodel"],
        "Experimental group label": line["grouplabel1"],
        "Control group label": line["grouplabel2"],
        "Overall estimates": line["total1"] != "",
    }


def _exported_study(line: defaultdict[str, str], about: Record) -> Record:
    row: Record = {header: line[key(name)] for name, header in ATTRIBUTES.items()}
    row |= {"Study": line["name"], "Study year": line["yearofstudy"]}
    if about["Data type"] == TYPES["IV"]:
        row |= {"GIV Mean": _as_entered(line, about["Effect measure"]), "GIV SE": line["se"]}
    return row | {"Mean": line["effectestimate"]}


def _as_entered(line: defaultdict[str, str], measure: str) -> float | str:
    """The export shows a ratio itself, beside the standard error of its logarithm.

    Its limits tell whether it was entered as one: they are even around it only on that scale.
    """
    estimate, lower, upper = (
        float(pd.to_numeric(str(line[name]).replace(",", "."), errors="coerce"))
        for name in ("effectestimate", "cistart", "ciend")
    )
    if not (estimate > 0 and names_ratio(measure)) or lower <= 0:
        return line["effectestimate"]
    even = abs((lower + upper) / 2 - estimate) < abs(math.sqrt(lower * upper) - estimate)
    return line["effectestimate"] if even else math.log(estimate)
