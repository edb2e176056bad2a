"""Rows of different outcomes, time points or trials that stand under one label, or the reverse."""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.columns import Columns
from netmetabin.data.labels import encode
from netmetabin.errors import DataError, Message, OpenQuestion, as_typed, listing

OUTCOME = re.compile(
    r"(type of )?(outcomes?|end ?points?|adverse events?|ae|side effects?)"
    r"( ?(name|label|type|term|number|no|id|measure))?|event (type|name)|analysis (name|number)"
)
TIME = re.compile(
    r"time( ?(points?|window))?|visits?|weeks?|months?|days?|follow ?up( \w+)?|period"
)
TRIAL = re.compile(
    r"(pub\w* ?)?(year|yr|date)( of \w+)?|jahr|pmid|doi|nct ?\w*|registr\w+( \w+)?|ref|reference"
    r"|citation|(study|trial)( ?(id|name|no|number|year))?"
)
# A trial's own name: up to its year (unless a letter follows), or up to a remark in brackets.
_STEM = re.compile(
    r"\D{2,}(19|20)\d\d(?![\da-z])|\D+?(?= ?([(,:]|[–-] ) ?\d* ?[a-z]{2}| \d+ ?[dwmy])"
)
MOST_COMPARED = 2_000  # among more studies, some have the same counts by chance


class Context:
    """The columns of the data that have no role, which tell what each arm's row is of."""

    def __init__(self, rows: pd.DataFrame, columns: Columns) -> None:
        self.rows, self.columns = rows, columns

    def others(
        self, arms: Arms, pattern: re.Pattern[str] | None = None
    ) -> Iterator[tuple[Hashable, Ints, list[str]]]:
        """Each such column's name, its code for each arm (-1 if empty), and its values."""
        taken = self.columns.names
        for position, name in enumerate(self.rows.columns.tolist()):
            if name not in taken and (pattern is None or pattern.fullmatch(words(name))):
                codes, values = encode(self.rows.iloc[:, position])
                yield name, codes[arms.row], values

    def keeping(self, name: Hashable, row: int) -> str:
        return as_typed(subset=self.condition(name, row))

    def condition(self, name: Hashable, row: int) -> str:
        """The subset of the rows that have this row's value in the column."""
        names: list[Hashable] = list(self.rows.columns)
        value = self.rows.iloc[:, names.index(name)].tolist()[row]
        column = name if str(name).isidentifier() else f"`{name}`"
        shown = repr(value if isinstance(value, int | float) else str(value))
        return f"{column} == {shown}"

    def splitting(self, name: Hashable) -> str:
        """The studlab= under which the column tells studies apart."""
        return f"studlab={[*self.columns.studlab, name]!r}".replace("'", '"')


def words(header: Hashable) -> str:
    text = re.sub(r"\(.*\)", "", str(header)).casefold()
    return " ".join(re.findall(r"[^\W_]+", text))


def _distinct(group: Ints, values: Ints) -> Ints:
    """For each entry, the number of different values in its group; -1 is no value."""
    pairs = np.unique(np.column_stack([group, values])[values >= 0], axis=0)
    return np.bincount(pairs[:, 0], minlength=group.max() + 1)[group]


def _separating_column(arms: Arms, context: Context) -> tuple[Hashable, Ints] | None:
    """A column that sorts the arms of each study into sets of several treatments.

    An outcome, a time point or a year does that. A dose does not: it belongs to one treatment.
    """
    found: list[tuple[bool, int, int, Hashable, Ints]] = []
    for name, codes, _ in context.others(arms):
        piece = np.unique(np.column_stack([arms.study, codes]), axis=0, return_inverse=True)[1]
        piece = piece.ravel()
        divided = _distinct(arms.study, codes) > 1
        if divided.mean() > 0.5 and (_distinct(piece, arms.treat) > 1)[divided].mean() > 0.9:
            repeats = len(piece) - len(np.unique(piece * len(arms.treatments) + arms.treat))
            known = any(kind.fullmatch(words(name)) for kind in (OUTCOME, TIME, TRIAL))
            found.append((not known, repeats, len(found), name, codes))
    return min(found)[3:] if found else None


def _same_patients(arms: Arms) -> Mask:
    """Studies that list every treatment again, with the same size each time."""
    key = np.unique(arms.key(), return_inverse=True)[1]
    sizes = np.unique(arms.n if arms.time is None else arms.time, return_inverse=True)[1]
    again = (np.bincount(key)[key] > 1) & (_distinct(key, sizes) == 1)
    return (np.bincount(arms.study, ~again)[arms.study] == 0) & (_distinct(arms.study, key) > 1)


def explain_repeats(arms: Arms, twins: Ints, context: Context | None, merge: bool) -> list[str]:
    """Refuse one treatment twice in a study. If they are to be merged, refuse only the rows of
    the same patients, and return warnings for others that may not belong together."""
    treatments = listing(repr(arms.treatments[code]) for code in np.unique(arms.treat[twins]))
    problem = f"One treatment stands twice in {arms.name_studies(twins)} ({treatments})."
    own = arms.take(np.flatnonzero(np.isin(arms.study, arms.study[twins])))
    same, found = _same_patients(own), context and _separating_column(own, context)
    if context and found:
        name, header = found[0], words(found[0])
        told = f"{problem} Column {name!r} tells the rows apart."
        one = f"Keep one of its values, as with {context.keeping(name, own.row[0])}"
        if TRIAL.fullmatch(header) and context.columns.studlab:
            remedy = f"If they are different trials, give {context.splitting(name)}."
            if same.any():
                remedy += " If they are reports of the same patients, keep one."
        elif OUTCOME.fullmatch(header) or TIME.fullmatch(header) or same.mean() > 0.5:
            raise OpenQuestion(
                f"{told} Adding them up would count patients twice.",
                f"{one}.",
                subset=context.condition(name, own.row[0]),
            )
        else:
            remedy = (
                f"{one}, if they are outcomes or time points; if they are different patients, "
                f"give {context.splitting(name)}."
            )
        if merge:
            return [Message(f"Column {name!r} tells apart the arms that were added up.", remedy)]
        raise DataError(told, remedy)
    doubt = (
        f"In {own.name_studies(np.flatnonzero(same))}, all arms stand again with the same sizes. "
        "If these are two outcomes or time points, adding them up counts patients twice: keep "
        "the rows of one."
    )
    if merge:
        return [doubt] if same.any() else []
    if same.all():
        raise DataError(
            f"{problem} {doubt} If they are different patients, give them different labels."
        )
    raise OpenQuestion(
        f"{problem} {doubt}" if same.any() else problem,
        'If they are different patients, as with two doses, add them up with duplicate_arms="merge"'
        ", or give the arms or studies different labels. The Bayesian models can also keep them "
        '"apart".',
        duplicate_arms="merge",
    )


def conflict_remedy(arms: Arms, conflicting: Mask, context: Context) -> str:
    """For rows of comparisons that disagree: the column that explains it, if there is one."""
    own = arms.take(np.flatnonzero(np.isin(arms.study, arms.study[conflicting])))
    for kind in (OUTCOME, TIME, TRIAL):
        for name, codes, _ in context.others(own, kind):
            if (_distinct(own.study, codes) > 1).any():
                remedy = f"keep one value, as with {context.keeping(name, own.row[0])}"
                if kind is TRIAL:
                    remedy = f"if they are different trials, give {context.splitting(name)}"
                return f"Column {name!r} tells the rows apart: {remedy}."
    return ""


def mixed_rows(arms: Arms, context: Context) -> list[str]:
    """Warnings for usable arms that seem to be of several outcomes, time points or trials."""
    notes: list[str] = []
    for name, codes, values in context.others(arms, OUTCOME):
        used = [values[code] for code in np.unique(codes[codes >= 0])]
        counts = (
            all(value.isdecimal() for value in used) and (_distinct(arms.study, codes) > 1).any()
        )
        if len({value.casefold() for value in used}) > 1 and not counts:
            notes.append(
                Message(
                    f"Column {name!r} names several outcomes ({listing(map(repr, used))}), which "
                    "were pooled as one.",
                    f"Keep one, as with {context.keeping(name, arms.row[(codes >= 0).argmax()])}.",
                )
            )
    for kind in (TIME, TRIAL):
        for name, codes, values in context.others(arms, kind):
            varies = np.flatnonzero(_distinct(arms.study, codes) > 1)
            # A measured follow-up differs a little between arms; a time point is a round one.
            measured = any("." in value for value in values) or words(name) == "time"
            if not len(varies) or (kind is TIME and measured):
                continue
            problem = f"Column {name!r} differs between the arms of {arms.name_studies(varies)}."
            if kind is TIME:
                notes.append(f"{problem} Compare arms at one time point.")
            else:
                notes.append(
                    Message(
                        f"{problem} Each was fitted as one trial.",
                        f"If they are several, give {context.splitting(name)}.",
                    )
                )
    one_arm_a_row = len(context.columns.treat) == 1
    return notes or (_scattered_studies(arms) if one_arm_a_row else [])


def _scattered_studies(arms: Arms) -> list[str]:
    """A label whose rows stand in separate blocks, each of which is a trial by itself."""
    starts = np.flatnonzero(np.append(True, arms.study[1:] != arms.study[:-1]))
    blocks = np.bincount(arms.study[starts])
    if blocks.max() == 1 or np.diff(starts, append=len(arms.study)).min() < 2:
        return []
    return [
        f"The rows of {arms.name_studies(np.flatnonzero(blocks[arms.study] > 1))} stand in "
        "separate places, and were fitted as one trial. If they are several, give them different "
        "labels."
    ]


def repeated_studies(arms: Arms) -> list[str]:
    """Two studies of the same patients: a trial in two spellings, or at two time points."""
    sizes = np.bincount(arms.study)
    if np.count_nonzero(sizes) > MOST_COMPARED or arms.time is not None:
        return []
    # Studies with the same arms have the same sum of any function of them.
    fingerprint = np.bincount(arms.study, np.sqrt(np.fmax(arms.n, 0) + np.pi * arms.treat))
    studies = np.flatnonzero(sizes)
    ordered = np.sort(marks := fingerprint[studies].round(9))
    notes = []
    for mark in np.unique(ordered[1:][ordered[1:] == ordered[:-1]]):
        if len(alike := studies[marks == mark]) <= 4 and _same_trial(arms, alike):
            notes.append(
                f"The studies {listing(repr(arms.studies[code]) for code in alike)} have the same "
                "treatments and arm sizes. If they are one trial, under two names or with two "
                "outcomes or time points, its patients count twice: keep one."
            )
    return notes


def _same_trial(arms: Arms, studies: Ints) -> bool:
    """Round or equal arm sizes agree by design, so then the labels must agree too."""
    own = [np.flatnonzero(arms.study == study) for study in studies]
    own = [each[arms.treat[each].argsort()] for each in own]
    n, events = arms.n[own[0]], [arms.event[each].tolist() for each in own]
    if np.isnan(n).any() or any(not np.array_equal(n, arms.n[each]) for each in own):
        return False
    telling = np.ptp(n) > 0 and (n % 5 != 0).any()
    if telling and len(own) == 2 and events[0] == events[1] and sum(events[0]) > 2:
        return True
    stems = [_STEM.match(arms.studies[study].casefold().replace(" et al", "")) for study in studies]
    found = [re.sub(r"\W", "", stem[0]) for stem in stems if stem]
    return len(set(found)) < len(found)
