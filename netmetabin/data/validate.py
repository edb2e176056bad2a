"""The rules for input, applied once to stacked arms."""

import unicodedata

import numpy as np

from netmetabin.arguments import choose
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import fault
from netmetabin.data.labels import sort_key
from netmetabin.data.layouts import check_size
from netmetabin.errors import DataError, listing

MAX_TREATMENTS = 2_000
MAX_ARMS_IN_STUDY = 100


def validate(arms: Arms, duplicate_arms: str = "error") -> Arms:
    """Refuse what is impossible, record what is unusable, and order the rest."""
    merge = choose("duplicate_arms", duplicate_arms, ["error", "merge"]) == "merge"
    check_counts(arms)
    arms = tidy_treatments(arms)
    key, changes = arms.key(), list(arms.changes)
    usable = key.argsort(kind="stable")
    missing = np.isnan(arms.event + (arms.n if arms.time is None else arms.time))
    if np.count_nonzero(unusable := missing | (arms.n == 0)):
        changes.append(Change(np.flatnonzero(missing), "dropped", "a count is missing"))
        changes.append(Change(np.flatnonzero(unusable & ~missing), "dropped", "n is 0"))
        usable = usable[~unusable[usable]]
    key = key[usable]
    if np.count_nonzero(again := key[1:] == key[:-1]):
        repeated = np.append(False, again)
        twins = usable[repeated | np.roll(repeated, -1)]
        arms = _merge(arms, usable, repeated) if merge else _refuse_twins(arms, twins)
        changes.append(Change(twins, "merged", "one treatment twice in a study; counts added up"))
        usable = usable[~repeated]
    return finish(arms, usable, changes)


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
        notes += (f"Counts that are not whole numbers were used as given in {studies}.",)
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
        remedy = "Correct them, or check that event= and n= are not exchanged."
        problems.append(fault((event > n) & ~impossible, "Events exceed n", describe, remedy))
    else:
        bad = (arms.time <= 0) | np.isinf(arms.time)
        problems.append(fault(bad, "Time must be positive and finite", describe, "Correct it."))
    if any(problems):
        raise DataError("\n".join(filter(None, problems)))


def tidy_treatments(arms: Arms) -> Arms:
    """Merge labels that differ only in case or spacing, and code the treatments in sorted order."""
    labels = arms.treatments
    check_size(len(labels), MAX_TREATMENTS, "treatments")
    spellings: dict[str, list[int]] = {}
    for code, label in enumerate(labels):
        look = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
        spellings.setdefault(look, []).append(code)
    names, changes, notes = list(labels), arms.changes, arms.notes
    for codes in (codes for codes in spellings.values() if len(codes) > 1):
        mine = np.flatnonzero(np.isin(arms.treat, codes))
        variants = listing(sorted(repr(labels[code]) for code in codes))
        if len(np.unique(arms.key()[mine])) > len(np.unique(arms.study[mine])):
            notes += (
                f"{variants} differ only in case or spacing, but stay apart: one study has both.",
            )
            continue
        uses = np.bincount(arms.treat[mine], minlength=len(labels))
        kept = min((-uses[code], labels[code], code) for code in codes)[2]
        reason = f"the labels {variants} differ only in case or spacing"
        changes += (Change(mine[arms.treat[mine] != kept], "merged", reason),)
        names = [labels[kept] if code in codes else name for code, name in enumerate(names)]
    ordered = sorted(set(names), key=sort_key)
    for name in (name for name in ordered if name[-1] in ".,;:" and name[:-1] in ordered):
        notes += (
            f"{name!r} and {name[:-1]!r} count as two treatments. If they are one, rename it.",
        )
    position = {name: code for code, name in enumerate(ordered)}
    recode = np.array([position[name] for name in names])
    return arms._replace(treat=recode[arms.treat], treatments=ordered, changes=changes, notes=notes)


def _refuse_twins(arms: Arms, twins: Ints) -> Arms:
    treatments = listing(repr(arms.treatments[code]) for code in np.unique(arms.treat[twins]))
    raise DataError(
        f"One treatment stands twice in {arms.name_studies(twins)} ({treatments}). Add such arms "
        'up with duplicate_arms="merge", or give the arms or studies different labels.'
    )


def _merge(arms: Arms, usable: Ints, repeated: Mask) -> Arms:
    starts = np.flatnonzero(~repeated)

    def summed(values: Floats) -> Floats:
        result = values.copy()
        result[usable[starts]] = np.add.reduceat(values[usable], starts)
        return result

    time = None if arms.time is None else summed(arms.time)
    return arms._replace(event=summed(arms.event), n=summed(arms.n), time=time)
