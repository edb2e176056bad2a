"""The rules for input, applied once to stacked arms."""

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data import percentages
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import fault
from netmetabin.data.layouts import check_size
from netmetabin.data.mixtures import Context, explain_repeats, mixed_rows, repeated_studies
from netmetabin.data.spelling import damaged_labels, tidy_treatments
from netmetabin.data.totals import Totals, find_totals
from netmetabin.errors import DataError, Message
from netmetabin.options import choose

MAX_ARMS_IN_STUDY = 100
REPEATED = {
    "merge": ("merged", "one treatment twice in a study; counts added up"),
    "apart": ("kept apart", "one treatment twice in a study; each arm has its own likelihood"),
}


def validate(arms: Arms, duplicate_arms: str = "error", context: Context | None = None) -> Arms:
    """Refuse what is impossible, record what is unusable, and order the rest."""
    twice = choose("duplicate_arms", duplicate_arms, ["error", *REPEATED])
    merge = twice != "error"  # arms that stay apart in the likelihood are one in the network
    check_counts(arms)
    arms = tidy_treatments(arms)
    totals, changes, notes = find_totals(arms), list(arms.changes), damaged_labels(arms)
    key = arms.key()
    usable = key.argsort(kind="stable")
    missing = np.isnan(arms.event + (arms.n if arms.time is None else arms.time))
    reasons = {"a count is missing": missing, "n is 0": (arms.n == 0) & ~missing}
    reasons["a total of other rows, by its label and its counts"] = totals.certain & ~missing
    if (unusable := missing | (arms.n == 0) | totals.certain).any():
        changes += [Change(np.flatnonzero(mask), "dropped", why) for why, mask in reasons.items()]
        usable = usable[~unusable[usable]]
    notes += _possible_totals(arms, totals, ~unusable)
    if context:
        notes += percentages.header_warnings(context.columns.event, context.columns.n)
    key = key[usable]
    if (again := key[1:] == key[:-1]).any():
        repeated = np.append(False, again)
        twins = usable[repeated | np.roll(repeated, -1)]
        if totals.by_counts[twins].any() and not merge:
            raise DataError(_possible_totals(arms, totals, ~unusable)[0])
        notes += explain_repeats(arms, twins, context, merge)
        arms = _merge(arms, usable, repeated)
        changes.append(Change(twins, *REPEATED[twice]))
        usable = usable[~repeated]
    if context and len(usable):
        used = arms if len(usable) == len(arms.row) else arms.take(np.sort(usable))
        notes += mixed_rows(used, context) + repeated_studies(used)
    return finish(arms._replace(notes=(*arms.notes, *notes)), usable, changes)


def _possible_totals(arms: Arms, totals: Totals, usable: Mask) -> list[str]:
    if not (totals.by_counts.any() or totals.by_name.any()):
        return []
    remedy = (
        "A total counts its patients twice: if it is one, delete it or leave it out with subset=."
    )
    signs = {
        "These counts are the sums of other rows, as a total's are": totals.by_counts,
        "These rows are labelled like a total": totals.by_name & ~totals.by_counts,
    }
    found = [fault(mask & usable, sign, arms.where, remedy) for sign, mask in signs.items()]
    return list(filter(None, found))


def finish(arms: Arms, usable: Ints, changes: list[Change]) -> Arms:
    """Drop the studies that are left with one arm, and close the record."""
    sizes = np.bincount(arms.study[usable], minlength=len(arms.studies))
    most = int(sizes.max(initial=0))
    check_size(most, MAX_ARMS_IN_STUDY, "arms in one study")
    if most < 2:
        raise DataError(
            "No study has two arms with usable data. Check that the arms of a study share "
            "its label and that their counts are filled in."
        )
    if np.count_nonzero(alone := sizes[arms.study[usable]] == 1):
        changes = [*changes, Change(usable[alone], "dropped", "the only usable arm of its study")]
        usable = usable[~alone]
    notes = arms.notes
    if np.count_nonzero(partial := fractional(arms.event, arms.n)[usable]):
        studies = arms.name_studies(usable[partial])
        hint = percentages.hint(arms)
        notes += (f"Counts that are not whole numbers were used as given in {studies}.{hint}",)
    made = tuple(change for change in changes if len(change.arms))
    return arms._replace(usable=usable, changes=made, notes=notes)


def fractional(event: Floats, n: Floats) -> Mask:
    return np.fmax(np.abs(event - np.rint(event)), np.abs(n - np.rint(n))) > 1e-9


def check_counts(arms: Arms) -> None:
    """Refuse impossible counts, naming all kinds of fault at once."""
    event, n = arms.event, arms.n

    def describe(arm: int) -> str:
        size = f"n = {n[arm]:g}" if arms.time is None else f"time = {arms.time[arm]:g}"
        return f"{arms.where(arm)} has events = {event[arm]:g}, {size}"

    # Beyond 2^53 a float no longer counts in ones.
    impossible = (np.fmin(event, n) < 0) | (np.fmax(event, n) > 2.0**53)
    problems = [fault(impossible, "Counts are negative or infinite", describe, "Correct them.")]
    if arms.time is None:
        remedy = "Correct them, or check that event= and n= are not exchanged, nor percentages."
        problems.append(fault((event > n) & ~impossible, "Events exceed n", describe, remedy))
    else:
        bad = (arms.time <= 0) | np.isinf(arms.time)
        problems.append(fault(bad, "Time must be positive and finite", describe, "Correct it."))
    if any(problems):
        first, *others = map(Message, filter(None, problems))
        raise DataError(first.finding, "\n".join([first.remedy, *others]))


def owners(arms: Arms) -> Ints:
    """For each validated arm, the usable one that holds its counts; -1 if none does."""
    assert arms.usable is not None
    key, owner = arms.key(), np.full(len(arms.row), -1)
    repeats = [change.arms for change in arms.changes if change[1:] == REPEATED["apart"]]
    for own in (arms.usable, *repeats):
        own = own[np.isin(key[own], key[arms.usable])]
        owner[own] = arms.usable[key[arms.usable].searchsorted(key[own])]
    return owner


def _merge(arms: Arms, usable: Ints, repeated: Mask) -> Arms:
    starts = np.flatnonzero(~repeated)

    def summed(values: Floats) -> Floats:
        result = values.copy()
        result[usable[starts]] = np.add.reduceat(values[usable], starts)
        return result

    return arms.with_counts(summed)
