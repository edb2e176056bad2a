"""Rows that add up other rows, which would count their patients twice."""

import re
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.labels import matching

_NAMED_TOTAL = re.compile(
    r"^((sub|grand)[ -]?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|insgesamt|overall"
    r"|pooled|all (studies|trials)|итого|всего|合计|总计|小计|合計)"
    r"(\W+[^\d\n]*|\W+95.*|\W+\d\d?)?$",
    re.MULTILINE,
)
ROUNDING = 1e-6


class Totals(NamedTuple):
    """Arms that look like totals, by which sign."""

    by_counts: Mask
    by_name: Mask  # of the study; "Total" and "Subtotal" are real treatments, as in gastrectomy
    certain: Mask  # by the counts, and by the name of the study or treatment


def named_totals(arms: Arms) -> Mask:
    return matching(_NAMED_TOTAL, arms.studies, casefold=True)[arms.study]


def find_totals(arms: Arms) -> Totals:
    named = named_totals(arms)
    found = np.zeros(len(named), dtype=bool)
    # A grand total shows itself only once the subtotals are set aside.
    while (left := np.flatnonzero(~found)).size > 2:
        new = _sums_of_other_rows(arms.take(left) if found.any() else arms, named[left])
        if not new.any():
            break
        found[left[new]] = True
    if not found.any():
        return Totals(found, named, found)
    treatment = matching(_NAMED_TOTAL, arms.treatments, casefold=True)[arms.treat]
    return Totals(found, named, found & (named | treatment))


def _sums_of_other_rows(arms: Arms, named: Mask) -> Mask:
    event = np.where(np.isfinite(arms.event), arms.event, 0)
    size = arms.n if arms.time is None else arms.time
    size = np.where(np.isfinite(size), size, 0)
    if size.max() < 2 * size.min():  # no arm is as large as two others
        return np.zeros(len(size), dtype=bool)
    index = np.arange(len(size))
    starts = np.append(True, arms.study[1:] != arms.study[:-1])
    place = index - np.maximum.accumulate(index * starts)
    # Totals run down the arms of one treatment, of one place in the study, or down all arms.
    keys = np.concatenate([arms.treat + 1, arms.treat.max() + 2 + place, np.zeros_like(place)])
    sums = _sums_of_neighbours(keys, np.concatenate([event] * 3), np.concatenate([size] * 3))
    by_treatment, by_place, by_row = sums.reshape(3, -1)
    studies = _closing_block(arms, event, size)
    if sums.any():
        studies |= _in_all(by_treatment | by_place, arms.study)
    if studies.any():
        studies &= named | ~_coincidence(arms, studies, event, size)
    if not (by_row.any() or by_treatment.any()):
        return studies
    # A further arm in its study: the sum of all arms, or of all doses, or a total without a label.
    extra = np.bincount(arms.study)[arms.study] > 2
    repeated = np.unique(arms.key(), return_inverse=True, return_counts=True)
    twice = repeated[2][repeated[1]] > 1
    pooled = _in_all(by_row & extra, arms.treat) & (np.bincount(arms.treat, event)[arms.treat] > 0)
    return studies | pooled | (by_treatment & twice & (event > 0))


def _in_all(mask: Mask, group: Ints) -> Mask:
    """For each arm, whether all arms of its group are marked."""
    return np.bincount(group, ~mask)[group] == 0


def _sums_of_neighbours(key: Ints, event: Floats, size: Floats) -> Mask:
    """Arms that are the sum of several with their key: those just above, just below, or all."""
    order = key.argsort(kind="stable")
    key, event, size = key[order], event[order], size[order]
    sizes, events = np.append(0, size.cumsum()), np.append(0, event.cumsum())
    own, last = np.arange(len(key)), len(key) - 1
    start = sizes.searchsorted(sizes[:-1] - size - ROUNDING)
    end = sizes.searchsorted(sizes[1:] + size - ROUNDING).clip(max=last + 1)

    def adds_up(low: Ints, high: Ints) -> Mask:
        gap = np.abs(sizes[high] - sizes[low] - size) + np.abs(events[high] - events[low] - event)
        return (gap < ROUNDING) & (high - low > 1)

    above = adds_up(start, own) & (key[start.clip(max=last)] == key)
    below = adds_up(own + 1, end) & (key[end - 1] == key)
    gap = np.abs(np.bincount(key, size)[key] - 2 * size)
    gap += np.abs(np.bincount(key, event)[key] - 2 * event)
    everything = (gap < ROUNDING) & (np.bincount(key)[key] > 2)
    result = np.empty(len(key), dtype=bool)
    result[order] = (above | below | everything) & (size > 0)
    return result


def _closing_block(arms: Arms, event: Floats, size: Floats) -> Mask:
    """Subtotals that stand together above or below the table, and between them add it all up."""
    index, so_far = np.arange(len(size)), size.cumsum()
    # The studies hold half of all patients, or a third if a grand total follows the subtotals.
    for share in (1 / 2, 1 / 3, 2 / 3):
        cut = so_far.searchsorted(share * so_far[-1] - ROUNDING)
        if abs(so_far[cut] - share * so_far[-1]) > ROUNDING:
            continue
        top = index <= cut
        gaps = [np.bincount(arms.treat, x * (top - share)) for x in (event, size)]
        shorter = top if 2 * top.sum() < len(top) else ~top
        if np.abs(gaps).max() < ROUNDING and 3 * shorter.sum() <= 2 * (~shorter).sum():
            return _in_all(shorter, arms.study)
    return np.zeros(len(size), dtype=bool)


def _coincidence(arms: Arms, suspects: Mask, event: Floats, size: Floats) -> Mask:
    """Real studies add up by chance where arm sizes are commonplace, or equal with few events."""
    commonplace = _in_all(np.isin(size, size[~suspects]), arms.study)
    mean = (np.bincount(arms.study, size) / np.maximum(np.bincount(arms.study), 1))[arms.study]
    featureless = (
        _in_all(size == mean, arms.study) & (np.bincount(arms.study, event) < 3)[arms.study]
    )
    whole = _in_all(np.bincount(arms.treat, size)[arms.treat] == 2 * size, arms.study)
    # The chance that events add up too, over all the studies that might have been such a sum.
    chance = np.exp(-np.bincount(arms.study, np.log1p(4 * np.pi * event)) / 2)[arms.study]
    return featureless | (commonplace & ~whole & (chance * len(arms.studies) > 0.05))
