"""A review's data rows as a table with two arms a row, and each row's outcome and treatments."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data import numerals
from netmetabin.data.cells import coerce
from netmetabin.data.cochrane import kinds
from netmetabin.data.cochrane.treatments import (
    Names,
    Sides,
    are_placeholders,
    compares_subgroups,
    could_be_drug,
    group_label,
    is_vague,
    sides_matched,
    sides_of,
    versus,
)
from netmetabin.data.columns import Columns, as_names
from netmetabin.data.labels import CONTROL, clean
from netmetabin.data.tables import Cells, TrialTable
from netmetabin.errors import DataError, listing
from netmetabin.io.account import JOINED, Entry, Use
from netmetabin.io.cochrane import SETTINGS, has_data_rows, key, names_ratio
from netmetabin.io.headers import recognise
from netmetabin.options import choose

COLUMNS = Columns(("study",), ("treat1", "treat2"), ("event1", "event2"), ("n1", "n2"))
COUNTS = {
    "event1": "experimentalcases",
    "n1": "experimentaln",
    "event2": "controlcases",
    "n2": "controln",
}
NUMBERS = (
    *COUNTS.values(),
    *("experimentalmean", "experimentalsd", "controlmean", "controlsd"),
    *("givmean", "givse", "oe", "variance", "mean", "cistart", "ciend", "weight"),
)
SOURCES = ("labels", "subgroup", "comparison")


def is_review(cells: Cells) -> bool:
    """Data rows to which someone has added the treatments are a table like any other."""
    headers = [name for name in cells.frame.columns if name not in SETTINGS]
    if not has_data_rows(headers):
        return False
    named = as_names(cells.named.get("treat", ()))
    return len(named) < 2 and not any((recognise(x) or ("",))[0] == "treat" for x in headers)


def review_table(cells: Cells, decimal: str | None) -> TrialTable:
    given = cells.frame.astype(object).where(cells.frame.notna(), "")
    source = _source(cells.named)
    by_key = {key(name): values for name, values in given.items()}

    def text(name: str) -> pd.Series:
        values = by_key.get(name, pd.Series("", given.index))
        return pd.Series([" ".join(x.split()) for x in clean(values)], given.index, dtype=object)

    def number(name: str) -> pd.Series:
        return numerals.as_numbers(by_key.get(name, text(name)), decimal)

    rows = pd.DataFrame({"study": text("study"), "year": number("studyyear")})
    rows["analysis"] = text("analysisgroup") + "." + text("analysisnumber")
    rows["comparison"], rows["outcome"] = text("analysisgroupname"), text("analysisname")
    for name, header in (("subgroup", "subgroup"), ("footnote", "footnotes")):
        rows[name] = text(header)
    rows["applicability"] = text("applicability").str.upper()
    rows = rows.assign(**{name: number(header) for name, header in COUNTS.items()})
    rows = rows.assign(TE=number("givmean"), seTE=number("givse"), sm=text("effectmeasure"))
    models = {"random": "random", "fixed": "common", "common": "common"}
    rows["model"] = (
        text("analysismodel").str.casefold().str.partition(" ")[0].map(models).fillna("")
    )
    rows["pooled"] = kinds.is_true(text("overallestimates"))
    rows["settings"] = text("overallestimates") != ""
    values = {name: coerce(number(name))[0] for name in NUMBERS}
    # RevMan shows a ratio as it was entered, unless it is told that those are logarithms.
    shown = np.isclose(values["mean"], values["givmean"]) & (values["givse"] > 0)
    as_entered = (rows["sm"].map(names_ratio) & shown).groupby(rows["analysis"]).transform("any")
    rows = rows.assign(sm=rows["sm"].mask(as_entered, ""), as_entered=as_entered)
    rows = _with_types(rows, values, text("datatype"), text("swapeventandnonevent"))
    for column, side in (("treat1", "experimental"), ("treat2", "control")):
        label, intervention = (
            text(f"{side}grouplabel").map(group_label),
            text(f"{side}intervention"),
        )
        rows[column] = intervention.where(label.map(is_vague) & (intervention != ""), label)
    rows = _with_treatments(rows, source)
    judged, about = judgements(given)
    rows = pd.concat([_with_outcome_names(rows), judged, _own_columns(given, rows)], axis=1)
    table = cells.as_table(rows, COLUMNS)
    return table._replace(reading=[*table.reading, *about], form="review").entering(
        *_account(given)
    )


def _account(given: pd.DataFrame) -> Iterator[Entry]:
    """Of the review's own columns, in whose place the table has others."""
    fates: dict[tuple[str, Use], list[Any]] = defaultdict(list)
    describing = {
        *map(key, SETTINGS),
        "analysisgroup",
        "analysisnumber",
        "analysisname",
        "subgroup",
        "applicability",
    }
    for name in given.columns:
        if key(name) in ("study", *COUNTS.values()):
            fates["the studies and their counts", "used"].append(name)
        elif key(name) in describing:
            fates["what names the outcomes and treatments", "used"].append(name)
        elif key(name) in NUMBERS:
            fates["a check of the counts and their type", "used"].append(name)
        elif re.search(r"(?i)support", str(name)):
            fates["the reasons for judgements", "passed over"].append(name)
        else:
            fates["what is known of the studies", "carried along"].append(name)
    return (Entry("column", names, *fate) for fate, names in fates.items())


def known_of_studies(table: TrialTable) -> pd.DataFrame:
    """Beside the arms: what is known of the studies, without what says how a row was read."""
    rows, joined = (
        table.rows,
        {x for each in table.account if each.reason == JOINED for x in each.names},
    )
    own = r"year|subgroup|footnote|rob\b.*"
    known = [name for name in rows.columns if name in joined or re.fullmatch(own, name)]
    return rows[
        COLUMNS.names + [name for name in known if rows[name].replace("", None).notna().any()]
    ]


def _source(named: dict[str, Any]) -> str | None:
    own = {"study", *COUNTS, *COUNTS.values()}
    for role in named.keys() - {"treat"}:
        if not set(map(key, as_names(named[role]))) <= own:
            raise DataError(
                "A review has its own columns.", f"Leave out {role}=; choose by outcome=."
            )
    return choose("treat", as_names(named["treat"])[0], SOURCES) if "treat" in named else None


def _own_columns(given: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that say what a row is of, for subset=, under the names that the file has."""
    kept = [
        name
        for name in given.columns
        if key(name) not in (*NUMBERS, *map(key, SETTINGS), "footnotes")
        and not re.search(r"(?i)judgement|support", str(name))
        and name not in rows
    ]
    typed = {name: numerals.as_numbers(given[name], None) for name in kept}
    return pd.DataFrame({x: given[x] if typed[x].dtype == object else typed[x] for x in kept})


def _with_types(
    rows: pd.DataFrame, values: dict[str, Floats], declared: pd.Series, swap: pd.Series
) -> pd.DataFrame:
    """Where the review swapped events, it analysed the patients without one, and so do we."""
    types, swapped = np.empty(len(rows), dtype=object), kinds.is_true(swap).to_numpy(copy=True)
    unexplained = np.zeros(len(rows), dtype=bool)
    for at in rows.groupby("analysis").indices.values():
        own = {name: each[at] for name, each in values.items()}
        types[at] = kind = kinds.kind_of(declared.iloc[at[0]], own)
        if kind == "binary" and not swap.iloc[at[0]]:
            counted = kinds.what_was_counted(own)
            swapped[at], unexplained[at] = counted == "non-events", counted == "neither"
    for event, n in zip(COLUMNS.event, COLUMNS.n, strict=True):
        rest = values[COUNTS[n]] - values[COUNTS[event]]
        if swapped.any():
            rows[event] = np.where(swapped, rest, rows[event])
    return rows.assign(type=types, swapped=swapped, unexplained=unexplained)


def _with_treatments(rows: pd.DataFrame, source: str | None) -> pd.DataFrame:
    rows = _without_false_names(_comparisons_first(rows))
    names = list(map(Names._make, rows[["treat1", "treat2", "title", "subgroup"]].to_numpy()))
    rows = rows.drop(columns="title")
    compared = defaultdict(set)
    for each in set(names):
        if pair := versus(each.comparison):
            named = ("control" if CONTROL.fullmatch(side) else side.casefold() for side in pair)
            compared[each.first.casefold(), each.second.casefold()].add(frozenset(named))
    drugs = set(_analyses_by_drug(rows))
    cases = list(zip(names, rows["analysis"].isin(drugs), strict=True))
    found = {
        (each, by_drug): sides_of(
            each, source, len(compared[each.first.casefold(), each.second.casefold()]) > 1, by_drug
        )
        for each, by_drug in set(cases)
    }
    sides = pd.DataFrame([found[case] for case in cases], rows.index, Sides._fields)
    spellings = defaultdict(list)
    for label, _ in Counter([*sides["first"], *sides["second"]]).most_common():
        spellings[label.casefold()].append(label)
    for own in spellings.values():  # a name in a sentence has lost its capital
        own.sort(key=lambda label: label[0].islower())
    for column, side in (("treat1", "first"), ("treat2", "second")):
        rows[column] = [spellings[label.casefold()][0] for label in sides[side]]
    respelled = (rows["treat1"] != sides["first"]) | (rows["treat2"] != sides["second"])
    stray = _stray_labels(names, rows.index) & (sides["source"] == "the group labels")
    return rows.assign(
        source=sides["source"], assumed=sides["assumed"], respelled=respelled, stray=stray
    )


def _without_false_names(rows: pd.DataFrame) -> pd.DataFrame:
    """Blank the group labels and the ``title`` that an analysis's own subgroups belie."""
    labels, titles = (
        rows[["treat1", "treat2"]].to_numpy(copy=True),
        rows["comparison"].to_numpy(copy=True),
    )
    subgroups = rows["subgroup"].to_numpy()
    for at in rows.groupby("analysis").indices.values():
        own = set(subgroups[at]) - {""}
        if are_placeholders(labels[at[0], 0], labels[at[0], 1], own):
            labels[at] = ""
        if compares_subgroups(titles[at[0]], own):
            titles[at] = ""
    return rows.assign(treat1=labels[:, 0], treat2=labels[:, 1], title=titles)


def _stray_labels(names: list[Names], index: pd.Index) -> pd.Series:
    """Where neither label is in the comparison's name, while another analysis has both there."""
    matched = {each: sides_matched(each) for each in set(names)}
    by_name = {each.comparison for each, count in matched.items() if count == 2}
    return pd.Series([matched[x] == 0 and x.comparison in by_name for x in names], index)


def _comparisons_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Some reviews name the outcome where the comparison belongs, and the other way round."""

    def exchanged(comparison: str, outcome: str, first: str) -> bool:
        if not comparison or versus(comparison) or not versus(outcome):
            return False
        return ": " not in outcome if is_vague(first) else first.casefold() in outcome.casefold()

    names = rows[["comparison", "outcome", "treat1"]].to_numpy()
    turn = pd.Series([exchanged(*row) for row in names], rows.index)
    # One such name among real outcomes matters only if it would join different comparisons.
    recurs = rows.groupby("outcome")["comparison"].transform("nunique") > 1
    throughout = turn.groupby(rows["comparison"]).transform("all")
    turn = turn & (recurs | throughout)
    return rows.assign(
        comparison=rows["comparison"].mask(turn, rows["outcome"]),
        outcome=rows["outcome"].mask(turn, rows["comparison"]),
    )


def _analyses_by_drug(rows: pd.DataFrame) -> Iterator[str]:
    """Those whose subgroups seem to be the experimental treatments, which have no other name."""
    vague = (rows["treat1"] != "") & rows["treat1"].map(is_vague) & (rows["subgroup"] != "")
    for analysis, own in rows[vague].groupby("analysis"):
        if not own["subgroup"].map(could_be_drug).all():
            continue
        sizes = pd.Series(coerce(own["n2"])[0]).groupby(own["study"].to_numpy())
        shared_control = ((sizes.size() > 1) & (sizes.max() - sizes.min() <= 1)).any()
        unnamed = not versus(own["comparison"].iloc[0]) and not is_vague(own["treat2"].iloc[0])
        if shared_control or unnamed:
            yield str(analysis)


def _with_outcome_names(rows: pd.DataFrame) -> pd.DataFrame:
    """Analyses of one name and type are one outcome: the first of each comparison that names its
    treatments. Any other of that name is an outcome of its own, with its number."""
    namesakes: dict[str, list[Any]] = defaultdict(list)
    for each in rows.drop_duplicates("analysis").itertuples():
        namesakes[str(each.outcome).casefold()].append(each)
    names, left_out = {}, {}
    for group in namesakes.values():
        kind = "binary" if any(each.type == "binary" for each in group) else group[0].type
        joined: dict[Any, Any] = {}
        for each in group:
            if each.type == kind and (each.source or len(group) == 1):
                joined.setdefault((each.analysis.partition(".")[0], each.comparison), each.analysis)
        numbers = set(joined.values())
        apart = [x.analysis for x in group if x.analysis not in numbers and x.type == kind]
        for each in group:
            own = f"{each.outcome} ({each.analysis})"
            names[each.analysis] = group[0].outcome if each.analysis in numbers else own
            left_out[each.analysis] = listing(apart) if each.analysis in numbers else ""
    return rows.assign(
        outcome=rows["analysis"].map(names), namesakes=rows["analysis"].map(left_out)
    )


LEVELS = ("low", "some concerns", "high")
_COLUMN = re.compile(r"(?i)Domain\W+judgement\W+(.+)|((?:overall )?bias\b.*?)\W*judgement\W*")
_WORDS = {"low": "low", "yes": "low", "unclear": "unclear", "some": "some concerns"}
_WORDS |= {"high": "high", "no": "high"}
_RANK = {"low": 0, "unclear": 1, "some concerns": 1, "high": 2}


def judgements(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A column for each domain, and ``rob``: the review's overall judgement, or else the worst."""
    domains = {}
    for name, values in cells.items():
        if found := _COLUMN.fullmatch(str(name).replace(".", " ")):
            own = values.astype(str).str.casefold().str.partition(" ")[0].map(_WORDS)
            if own.notna().any():
                domains[f"rob: {(found[1] or found[2]).strip()}"] = own.astype(object)
    table = pd.DataFrame(domains, cells.index)
    if not domains:
        return table, []
    overall = [name for name in domains if name.casefold().startswith("rob: overall")]
    worst = table[overall or list(domains)].apply(lambda own: own.map(_RANK)).max(axis=1)
    table.insert(0, "rob", worst.map(dict(enumerate(LEVELS))))
    source = "the overall judgement" if overall else "the worst judgement of any domain"
    return table, [f"Column 'rob' is {source}"]
