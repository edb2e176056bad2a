"""For `pairwise`: arms that have a mean or an estimate in place of counts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import as_whole, refuse
from netmetabin.data.contrasts import effect_doubts, refuse_impossible
from netmetabin.data.means import check_means
from netmetabin.data.mixtures import Context
from netmetabin.data.spelling import tidy_treatments
from netmetabin.data.validate import finish
from netmetabin.effects import means
from netmetabin.effects.measures import known_measure, named_measure
from netmetabin.errors import DataError
from netmetabin.reading.counts import CARRIED, Data, Loaded, selected, stacked, table_of

PairEffects = Callable[[Ints, Ints], tuple[Floats, Floats]]  # of arms against arms, with variances


class ArmValues(NamedTuple):
    loaded: Loaded
    sm: str
    effects: PairEffects
    columns: dict[str, Floats]  # to show for each arm
    added: Floats | None = None  # the continuity correction
    changes: tuple[Change, ...] = ()


def differences(
    level: Floats, variance: Floats, first: Ints, second: Ints
) -> tuple[Floats, Floats]:
    return level[first] - level[second], variance[first] + variance[second]


def arm_estimates(data: Data, arguments: dict[str, Any]) -> ArmValues:
    centre, spread = ("mean", "sd") if arguments.keys() & {"mean", "sd"} else ("TE", "seTE")
    roles = {"mean", "sd", "TE", "seTE", "event", "time", "duplicate_arms", *CARRIED}
    roles |= {"treatments", "shared_arms", "strata"}  # they add up counts
    if (given := roles & arguments.keys()) != {centre, spread}:
        extra = "".join(f", and leave out {name}=" for name in sorted(given - {centre, spread}))
        raise DataError(f"Give both {centre}= and {spread}={extra}.")
    # The two columns are stacked in the places of the events and the person-time.
    places = arguments | {"event": arguments[centre], "time": arguments[spread]}
    places = {name: value for name, value in places.items() if name not in ("TE", "seTE")}
    table = table_of(data, places, counts=("n",) if centre == "mean" else ())
    table = selected(table, arguments, None)
    arms = tidy_treatments(stacked(table, arguments))
    if arms.time is None:
        raise DataError(f"{spread}= names the columns of the patients. Give each role its own.")
    values, spreads, key = arms.event, arms.time, arms.key()
    remedy = "Combine those arms, or give them different labels."
    refuse(np.bincount(key)[key] > 1, "A study has one treatment twice", arms.where, remedy)
    notes = effect_doubts(arms, Context(table.rows, table.columns))
    columns = {"n": as_whole(arms.n)} if table.columns.n else {}
    if centre == "mean":
        sm = known_measure(arguments.get("sm", "MD"), means.OF_MEANS)
        notes += check_means(arms, values, spreads, sm)
        usable, columns = (
            ~np.isnan(values + spreads + arms.n),
            columns | {"mean": values, "sd": spreads},
        )
        effects = partial(_of_means, sm, arms, values, spreads, usable)
    else:
        refuse_impossible(values, spreads, arms.where)
        sm, (level, variance, remarks) = (
            named_measure(arguments.get("sm")),
            _of_estimates(arms, values, spreads),
        )
        usable, effects = ~np.isnan(level + variance), partial(differences, level, variance)
        notes += remarks
    order, missing = (
        key.argsort(),
        Change(np.flatnonzero(~usable), "dropped", "a number is missing"),
    )
    arms = arms._replace(event=np.full(len(key), np.nan), time=None, notes=(*arms.notes, *notes))
    arms = finish(arms, order[usable[order]], [*arms.changes, missing])
    return ArmValues(
        Loaded(arms, table.columns, table.rows, (*table.reading,)), sm, effects, columns
    )


def _of_means(
    sm: str, arms: Arms, mean: Floats, sd: Floats, usable: Mask, first: Ints, second: Ints
) -> tuple[Floats, Floats]:
    pairs = means.Means(*(x[side] for side in (first, second) for x in (arms.n, mean, sd)))
    if sm != "SMD":
        return (means.mean_difference if sm == "MD" else means.ratio_of_means)(pairs)
    N, df, squares = (
        np.bincount(arms.study, np.where(usable, x, 0))[arms.study[first]]
        for x in (arms.n, arms.n - 1, (arms.n - 1) * sd**2)
    )
    return means.cohens_d(pairs, np.sqrt(squares / df), N)


def _of_estimates(arms: Arms, TE: Floats, seTE: Floats) -> tuple[Floats, Floats, list[str]]:
    """Each arm's level and variance. A contrast's variance is its arm's plus its baseline's."""

    def of_study(values: Floats) -> Floats:
        return np.bincount(arms.study, values)[arms.study]

    against = of_study(np.isnan(TE)) == 1
    baseline, several = against & np.isnan(TE), of_study(np.ones(len(TE))) > 2
    remedy = "Give that arm's own standard error as its seTE: the contrasts share it."
    refuse(
        baseline & several & np.isnan(seTE),
        "A baseline arm has no standard error",
        arms.where,
        remedy,
    )
    shared = np.where(baseline & several, seTE**2, 0)
    variance = np.where(baseline, shared, seTE**2 - of_study(shared))
    remedy = "A contrast's must be the larger one. Check both against the source."
    refuse(
        ~baseline & (variance <= 0),
        "A standard error is not above its baseline's",
        arms.where,
        remedy,
    )
    notes = []
    if against.any() and not against.all():
        notes.append(
            f"In {arms.name_studies(np.flatnonzero(against))}, the arm without TE was taken as the "
            "baseline of the others. If its estimate is only missing, delete its row."
        )
    return np.where(baseline, 0, TE), variance, notes
