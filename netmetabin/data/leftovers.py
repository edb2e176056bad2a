"""The one check of a reading: each guess is held against what it left over.

Where something left over could have played a part that a guess filled, the reading is in doubt.
Naming the columns settles it, since they are then no guess.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from netmetabin.data.cells import column
from netmetabin.data.columns import EVENT_WORD, could_be_events, is_numeric
from netmetabin.data.labels import encode
from netmetabin.data.outcomes.headers import parse
from netmetabin.data.outcomes.names import pairing
from netmetabin.data.outcomes.rows import UNNAMED
from netmetabin.data.outcomes.sizes import rival_sizes, trial_totals, values_of
from netmetabin.data.tables import TrialTable
from netmetabin.data.vocabulary import (
    BASELINE,
    arm_marks,
    by_arm,
    is_mark,
    is_size,
    treatment_mark,
    words_of,
)
from netmetabin.errors import Message, OpenQuestion, as_typed, listing
from netmetabin.io.account import COUNTS_ELSEWHERE, WITHOUT_OUTCOME, Entry, Part, Unread
from netmetabin.io.grid import folded, is_count, is_missing
from netmetabin.io.headers import recognise

Doubt = OpenQuestion | Message  # the latter if the reading is the likelier one by far
_MISSING = re.compile(
    r"(n |no |number )?(m|mod|miss|missing( \w+)?|lost( to follow up)?|ltfu)( n)?"
)
_CONTROL_NAME = re.compile(r"(?i)placebo|pbo|sham|(usual|standard)( of)? care|no treatment")


def checked(table: TrialTable, arguments: Sequence[str]) -> TrialTable:
    """With its warnings and hints. ``arguments`` are the names of those that the user gave.

    A file in doubt is a question. A DataFrame comes from a program, and gets it as a warning.
    """
    warnings, hints = [], []
    for part in table.parts or [table]:
        for doubt in doubts(part._replace(account=table.account, outcome=table.outcome), arguments):
            if isinstance(doubt, OpenQuestion) and part.in_file:
                raise doubt
            warnings.append(doubt.message if isinstance(doubt, OpenQuestion) else doubt)
        hints += _missing_participants(part) if "missing" not in arguments else []
    if not (warnings or hints):
        return table
    warnings = list(dict.fromkeys(warnings))
    return table._replace(warnings=(*table.warnings, *warnings), reading=[*table.reading, *hints])


def doubts(table: TrialTable, arguments: Sequence[str]) -> Iterator[Doubt]:
    if table.form in ("review", "patients"):
        return
    left, guessed_events = spare_columns(table), table.columns.event and "event" not in table.named
    if table.columns.n and table.columns.event and left:
        yield from _other_sizes(table, left)
    if table.in_file and table.columns.studlab:
        yield from _examples(table)
    if "treat" not in table.named:
        yield from _other_names(table, left)
    if guessed_events and not table.outcome:
        yield from _other_events(table, left)
    for entry in table.account:
        if not entry.cells:
            continue
        if entry.reason == WITHOUT_OUTCOME:
            yield from (
                _rows_without_outcome(table, entry.cells) if "subset" not in arguments else ()
            )
        elif entry.part == "column":
            yield from _arms_without_header(table, entry, entry.cells) if guessed_events else ()
        elif entry.part != "sheet" or not table.outcome:
            yield from _trials_elsewhere(table, entry, entry.cells)


def spare_columns(table: TrialTable) -> list[Hashable]:
    """Those that are carried along without a known meaning."""
    known = {*table.columns.names}.union(*(x.names for x in table.account if x.part == "column"))
    headers = table.rows.columns.tolist()
    return [name for name in headers if name not in known and headers.count(name) == 1]


def _one(names: Sequence[Hashable]) -> object:
    """As the value of an argument."""
    return names[0] if len(names) == 1 else list(names)


def _quoted(names: Sequence[Hashable]) -> str:
    return listing(map(repr, names))


def _other_sizes(table: TrialTable, left: list[Hashable]) -> Iterator[Doubt]:
    rows, columns = table.rows, table.columns
    if "n" not in table.named and (rivals := rival_sizes(rows, columns, left)):
        choices = " or ".join(as_typed(n=_one(names)) for names in (columns.n, *rivals))
        yield OpenQuestion(
            f"The patients of an arm were taken from {_quoted(columns.n)}, but could be those of "
            f"{' or '.join(map(_quoted, rivals))}, which differ.",
            f"Name those in whom {_quoted(columns.event)} was counted: {choices}.",
            n=_one(columns.n),
        )
    elif "n" in table.named and (part := trial_totals(rows, columns.studlab).get(columns.n[0])):
        yield Message(
            f"Column {columns.n[0]!r} was used as the size of each arm, but is that of the "
            f"whole trial: {part!r} adds up to it.",
            f"Give {as_typed(n=part)}.",
        )


def _other_names(table: TrialTable, left: list[Hashable]) -> Iterator[Doubt]:
    rows, columns, treat = table.rows, table.columns, table.columns.treat
    sides = table.sides
    guessed = len(treat) > 1 and not sides and "event" not in table.named and columns.event
    if guessed and pairing(rows.columns.tolist(), columns) is None:
        order = sorted(columns.event, key=rows.columns.tolist().index)
        yield OpenQuestion(
            f"It is not clear which of {_quoted(treat)} had the events in {order[0]!r}: their "
            "order says one thing, and their headers another.",
            f"If it is {treat[0]!r}, give {as_typed(treat=list(treat), event=order)}; if not, "
            "turn the treatments round.",
            treat=list(treat),
            event=order,
        )
    if not sides:
        return
    texts = {x: set(encode(column(rows, x))[1]) for x in left if not is_numeric(rows, x)}
    marks_only = all(treatment_mark(f"arm {side}") is not None for side in sides)
    if marks_only and len(sides) == 2 and (two := _two_columns_of_names(texts)):
        yield OpenQuestion(
            f"The arms were taken as {_quoted(sides)} in every trial, but {_quoted(two)} could "
            "name their treatments.",
            f"If they do, give {as_typed(treat=two)}, in the order of "
            f"{_quoted(columns.numbers[:2])}. If not, delete them.",
            treat=two,
        )
        return
    for name in left:
        if (recognise(name) or ("",))[0] == "treat" and len(encode(column(rows, name))[1]) > 1:
            yield Message(
                f"Column {name!r} names several treatments, which were pooled as {sides[0]!r}.",
                f"To keep them apart, give {as_typed(treat=name)}.",
            )


def _two_columns_of_names(texts: dict[Hashable, set[str]]) -> list[Hashable]:
    """Whatever their headers: one has a control's name, and they share a name or stand together."""
    controls = {name for name, own in texts.items() if any(map(_CONTROL_NAME.fullmatch, own))}
    for pair in combinations(texts, 2):
        if controls & set(pair) and texts[pair[0]] & texts[pair[1]] - {"NA", "NR", "None"}:
            return list(pair)
    stems = {name: re.sub(r"[\W_]*(\d|\b[A-Za-z])\W*$", "", str(name)) for name in texts}
    alike = (pair for pair in pairwise(texts) if stems[pair[0]] == stems[pair[1]])
    return next((list(pair) for pair in alike if controls & set(pair)), [])


def _other_events(table: TrialTable, left: list[Hashable]) -> Iterator[Doubt]:
    """In a row of several arms: those of a further arm, or of another outcome."""
    columns = table.columns
    if len(columns.event) < 2:
        return
    rivals = [name for name in left if _says_events(table, name)]
    shared = set(words_of(columns.event[0])) - arm_marks(columns.event)[0]
    further = [
        x
        for x in left
        if shared and shared < set(words_of(x)) and is_mark(set(words_of(x)) - shared)
    ]
    rivals += [x for x in further if x not in rivals and is_numeric(table.rows, x)]
    if len(rivals) > 1 or set(rivals) & set(further):
        yield OpenQuestion(
            f"The events were taken from {_quoted(columns.event)}, but {_quoted(rivals)} could "
            "hold those of further arms or of another outcome.",
            f"Name the columns that are meant, as with {as_typed(event=list(columns.event))}.",
            event=list(columns.event),
        )


def _says_events(table: TrialTable, name: Hashable) -> bool:
    if not EVENT_WORD.search(str(name).casefold()) or parse(name, {}).role not in ("", "event"):
        return False
    values = values_of(table.rows, [name])
    values = values[np.isfinite(values)]
    return bool(len(values)) and not (values % 1).any() and "%" not in str(name)


def _examples(table: TrialTable) -> Iterator[Doubt]:
    """Those of an extraction sheet, left among the trials."""
    studies = encode(column(table.rows, table.columns.studlab[0]))[1]
    examples = [x for x in studies if re.fullmatch(r"(?i)example\b.*|e\.g\..*", x)]
    if 0 < len(examples) < len(studies):
        yield Message(
            f"{_quoted(examples)} may be only examples, and were analysed as trials.",
            "If they are, delete their rows.",
        )


def _rows_without_outcome(table: TrialTable, cells: Unread) -> Iterator[Doubt]:
    counted = [at for at, row in cells.items() if any(map(_is_whole, row))]
    if counted and table.outcome != UNNAMED:
        subset = f"index not in {counted}"
        yield OpenQuestion(
            f"Rows {listing(counted)} have counts but no outcome, and may be of "
            f"{table.outcome!r} too.",
            f"Fill in their outcome, or leave them out with {as_typed(subset=subset)}.",
            subset=subset,
        )


def _arms_without_header(table: TrialTable, entry: Entry, cells: Unread) -> Iterator[Doubt]:
    trials = set(table.rows.index) if len(table.columns.treat) > 1 else set()
    if found := [at for at, row in cells.items() if at in trials and _is_arm(row)]:
        events = list(table.columns.event)
        yield OpenQuestion(
            f"In rows {listing(found)}, {entry.place} have no header, but could be a further arm.",
            "If they are, give them headers like those of the other arms. If they are notes, "
            f"give {as_typed(event=events)}.",
            event=events,
        )


def _trials_elsewhere(table: TrialTable, entry: Entry, cells: Unread) -> Iterator[Doubt]:
    if entry.reason == COUNTS_ELSEWHERE or _has_other_trials(table, entry.part, cells):
        remedy = "If they belong to the others, put them under the same header."
        if entry.part == "sheet":
            remedy += " If not, naming the right sheet with sheet= ends this warning."
        yield Message(f"The {entry.place} could hold further trials, and went unread.", remedy)


def _is_whole(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.isdecimal()
    return isinstance(cell, int | float) and cell >= 0 and cell % 1 == 0


def _is_arm(cells: Sequence[object]) -> bool:
    """Two counts side by side, or a cell such as 12/100."""
    counts = any(_is_whole(one) and _is_whole(other) for one, other in pairwise(cells))
    return counts or any(is_count(cell) and "/" in str(cell) for cell in cells)


def _has_other_trials(table: TrialTable, part: Part, cells: Unread) -> bool:
    """A row with counts, a treatment of the table's, and a name that is none of its studies."""

    def labels(names: Sequence[Hashable]) -> set[str]:
        return {folded(x) for name in names for x in encode(column(table.rows, name))[1]}

    treatments, studies = labels(table.columns.treat), labels(table.columns.studlab)
    rows = [row for row in cells.values() if _is_arm(row)]
    texts = [{folded(x) for x in row if not is_count(x) and not is_missing(x)} for row in rows]
    new = [own for own in texts if own - treatments and not own & studies]
    new = [own for own in new if not any(re.match(r"(sub|grand )?total|sum\b", x) for x in own)]
    if table.sides:  # their rows name no treatment
        return part == "table" and bool(new)
    return any(own & treatments for own in new)


def _missing_participants(table: TrialTable) -> list[str]:
    if table.form in ("review", "patients") or not (table.columns.n and table.columns.event):
        return []
    own = set(table.columns.names)
    others = [name for name in table.rows.columns.tolist() if name not in own]
    return [
        f"If {_quoted(names)} count{'s' * (len(names) == 1)} participants without an outcome, "
        f"{as_typed(missing=_one(names))} allows for them"
        for words, names in by_arm(others, table.columns.n).items()
        if _MISSING.fullmatch(" ".join(words)) and is_numeric(table.rows, names[0])
    ][:1]


def overlooked(tables: list[TrialTable]) -> list[Hashable]:
    """Columns beside all the outcomes of a table that could hold events too."""
    taken = {name for table in tables for name in table.columns.names}
    found = []
    for table in (x for x in tables[:1] if x.form in ("arms", "sides")):
        for name in (x for x in spare_columns(table) if x not in taken):
            if len(table.columns.event) > 1:
                found += [name] if _says_events(table, name) else []
            elif not (BASELINE.search(str(name)) or is_size(name)) and parse(name, {}).role in (
                "",
                "event",
            ):
                # The rarest harm has no event at all, so that it does not vary as counts do.
                values = values_of(table.rows, [name])
                if could_be_events(table.rows, name, replace(table.columns, event=())) or (
                    (values == 0).any() and not np.nansum(np.abs(values))
                ):
                    found.append(name)
    return found
