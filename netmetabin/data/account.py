"""The whole account of a table: its own rows and columns, and all that its readers entered."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

from netmetabin.data.columns import MEANING, as_names
from netmetabin.data.labels import sort_key
from netmetabin.data.outcomes.rows import outcome_column
from netmetabin.data.tables import OutcomeLine, TrialTable
from netmetabin.io.account import WITHOUT_OUTCOME, Entry, Use

# The arguments that name further columns.
OTHER_ROLES = {
    "missing": "the participants without an outcome",
    "dose": "the dose",
    "followup": "the follow-up",
    "cluster_size": "the size of the clusters",
    "icc": "the intracluster correlation",
    "design_effect": "the design effect",
    "categories": "ordered categories",
    "causes": "competing causes",
    "se_baseline": "the standard error of the baseline arm",
}
ROLES = MEANING | {"effect": "the reported effect"}
# What a printout need not mention, since it is plain from the rest of the reading.
_EVIDENT = ("titles", "headings and sums", "other outcomes", "outside subset=")
_OF_OTHER_OUTCOMES = ("another table", "not chosen", WITHOUT_OUTCOME)


def gathered(entries: Iterable[Entry]) -> list[Entry]:
    """One entry for each kind of part and its fate."""
    names: dict[tuple[str, str, Use], list[Hashable]] = defaultdict(list)
    first: dict[tuple[str, str, Use], Entry] = {}
    for each in entries:
        names[fate := (each.part, each.reason, each.use)] += each.names
        first.setdefault(fate, each)
    return [
        each._replace(names=[*dict.fromkeys(names[x])], cells=None) for x, each in first.items()
    ]


def mentioned(entries: Iterable[Entry]) -> list[str]:
    """The lines of a printout on what was passed over."""
    return [
        OutcomeLine(each) if each.reason in _OF_OTHER_OUTCOMES else str(each)
        for each in gathered(entries)
        if each.use == "passed over" and each.reason not in _EVIDENT
    ]


def account_of(table: TrialTable, arguments: Mapping[str, object]) -> list[Entry]:
    """Sheets and tables first, then columns, then rows; of each, those that were used first."""
    own = [entry for part in table.parts or [table] for entry in _columns(part, arguments)]
    own = [] if table.form == "review" else own
    own.append(Entry("row", table.rows.index.tolist(), "trials", "used"))
    return _in_order(gathered(each for each in (*own, *table.account) if len(each.names)))


def _in_order(found: list[Entry]) -> list[Entry]:
    order = ["sheet", "table", "column", "row", "used", "carried along", "passed over"]
    return sorted(found, key=lambda each: (order.index(each.part), order.index(each.use)))


def _columns(table: TrialTable, arguments: Mapping[str, object]) -> Iterable[Entry]:
    headers = table.rows.columns.tolist()
    added = table.columns.treat[len(table.columns.treat) - len(table.sides) :]
    roles = {ROLES[role]: getattr(table.columns, role) for role in ROLES}
    roles |= {
        what: as_names(arguments[name]) for name, what in OTHER_ROLES.items() if name in arguments
    }
    if (outcomes := outcome_column(table)) is not None:
        roles["the outcome"] = (outcomes,)
    known = {*added}.union(*(x.names for x in table.account if x.part == "column"))
    for what, names in roles.items():
        yield Entry("column", [x for x in names if x in headers and x not in added], what, "used")
        known.update(names)
    yield Entry("column", [x for x in headers if x not in known], "covariates", "carried along")


def of_all(accounts: list[list[Entry]]) -> list[Entry]:
    """Of several outcomes: what any of them used is not passed over, nor merely carried along."""
    every = [each for account in accounts for each in account]
    used = {(each.part, name) for each in every if each.use == "used" for name in each.names}
    rest = (
        each
        if each.use == "used"
        else each._replace(names=[x for x in each.names if (each.part, x) not in used])
        for each in every
    )
    found = gathered(
        each
        for each in rest
        if each.names and not (len(accounts) > 1 and each.reason == "another table")
    )
    return _in_order(
        [
            x._replace(names=sorted(x.names, key=lambda name: sort_key(str(name))))
            if x.part == "row"
            else x
            for x in found
        ]
    )
