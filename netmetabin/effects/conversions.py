"""What trials report, as an effect and its standard error (Daly et al. 2021, section 6).

Every effect is experimental versus control. All functions take scalars, arrays or columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.arrays import Floats, Mask
from netmetabin.effects.inputs import Inputs, Numeric
from netmetabin.effects.measures import arm_effects, known_measure
from netmetabin.options import amount
from netmetabin.public import public


@dataclass(frozen=True)
class Effect:
    """An effect, on the log scale for ratios. It unpacks as ``TE, seTE``; `metagen` takes it.

    Examples
    --------
    >>> TE, seTE = effect_from_counts(119, 164, 130, 164)
    >>> round(TE, 3), round(seTE, 3)
    (-0.369, 0.26)
    """

    TE: Numeric
    seTE: Numeric
    sm: str

    def __iter__(self) -> Iterator[Numeric]:
        return iter((self.TE, self.seTE))

    def to_frame(self) -> pd.DataFrame:
        """The columns ``TE`` and ``seTE``, with the index of the arguments."""
        columns = {"TE": np.ravel(self.TE), "seTE": np.ravel(self.seTE)}
        frame = pd.DataFrame(columns, getattr(self.TE, "index", None))
        frame.attrs["sm"] = self.sm
        return frame


def _from_arms(given: Inputs, sm: str, arms: list[tuple[Floats, Floats]], incr: float) -> Effect:
    """The first arm's level minus the second's, if there is one."""
    zero: Mask = np.any([(a == 0) | ((a == size) & (sm != "IRR")) for a, size in arms], axis=0)
    added = np.where(zero & (sm != "ASD"), amount("incr", incr), 0)
    given.note(added > 0, f"{incr:g} was added for a zero cell in {{}}.")
    grown = 0 if sm == "IRR" else 2 * added
    if sm == "RD":  # the increment goes into the variance only
        parts = [arm_effects(sm, a, size, added) for a, size in arms]
    else:
        parts = [arm_effects(sm, a + added, size + grown, np.zeros_like(added)) for a, size in arms]
    variance = np.sum([part[1] for part in parts], axis=0)
    known = np.isfinite(variance) & (variance > 0)
    given.note(
        zero & ~known,
        "A zero cell leaves {} without an estimate. Pool the counts instead, or set incr.",
    )
    levels = [np.where(known, part[0], np.nan) for part in parts]
    TE = levels[0] - sum(levels[1:])
    return Effect(given.wrap(TE), given.wrap(np.sqrt(np.where(known, variance, np.nan))), sm)


@public
def effect_from_counts(
    event_e: ArrayLike,
    n_e: ArrayLike,
    event_c: ArrayLike,
    n_c: ArrayLike,
    sm: Literal["OR", "RR", "RD", "ASD", "HR"] = "OR",
    *,
    incr: float = 0.0,
) -> Effect:
    """The effect of a 2x2 table.

    Parameters
    ----------
    event_e, n_e, event_c, n_c : float, array or Series
    sm : {"OR", "RR", "RD", "ASD", "HR"}
        "HR" uses the complementary log-log, and assumes equal follow-up in both arms.
    incr : float
        Added to every cell of a table with a zero. Without it, such a table gives NaN. For
        "RD" it changes only the standard error.

    Examples
    --------
    >>> round(effect_from_counts(70, 405, 32, 202, "HR").seTE, 4)
    0.2137
    """
    given = Inputs(event_e=event_e, n_e=n_e, event_c=event_c, n_c=n_c)
    given.counts("event_e", "n_e")
    given.counts("event_c", "n_c")
    arms = [(given["event_e"], given["n_e"]), (given["event_c"], given["n_c"])]
    return _from_arms(given, known_measure(sm, ["OR", "RR", "RD", "ASD", "HR"]), arms, incr)


@public
def effect_from_rates(
    event_e: ArrayLike,
    time_e: ArrayLike,
    event_c: ArrayLike,
    time_c: ArrayLike,
    *,
    incr: float = 0.0,
) -> Effect:
    """The log rate ratio from events and person-time; ``incr`` as in `effect_from_counts`.

    Examples
    --------
    >>> round(effect_from_rates(111, 1925, 113, 1917).TE, 3)
    -0.022
    """
    given = Inputs(event_e=event_e, time_e=time_e, event_c=event_c, time_c=time_c)
    given.counts("event_e", None)
    given.counts("event_c", None)
    given.positive("time_e", "time_c")
    arms = [(given["event_e"], given["time_e"]), (given["event_c"], given["time_c"])]
    return _from_arms(given, "IRR", arms, incr)


@public
def log_odds(event: ArrayLike, n: ArrayLike, *, incr: float = 0.0) -> Effect:
    """The log odds of one arm; ``incr`` as in `effect_from_counts`.

    Examples
    --------
    >>> round(log_odds(20, 100).seTE, 6)
    0.25
    """
    given = Inputs(event=event, n=n)
    given.counts("event", "n")
    effect = _from_arms(given, "OR", [(given["event"], given["n"])], incr)
    return Effect(effect.TE, effect.seTE, "log odds")


@public
def effect_from_survival(
    p_e: ArrayLike, se_e: ArrayLike, p_c: ArrayLike, se_c: ArrayLike, sm: Literal["OR", "RR"] = "OR"
) -> Effect:
    """The log odds ratio or log risk ratio of two Kaplan-Meier probabilities at one time.

    Parameters
    ----------
    p_e, se_e, p_c, se_c : float, array or Series
        Each arm's probability and its standard error. The effect is for the outcome that the
        probabilities are of: give 1 minus survival for an effect on death.
    sm : {"OR", "RR"}

    Examples
    --------
    >>> round(effect_from_survival(0.258, 0.037, 0.188, 0.041).TE, 4)
    0.4067
    """
    given, measure = Inputs(p_e=p_e, se_e=se_e, p_c=p_c, se_c=se_c), known_measure(sm, ["OR", "RR"])
    given.positive("se_e", "se_c")
    for name in ("p_e", "p_c"):
        bad = (given[name] <= 0) | (given[name] >= 1)
        given.check(
            bad, "A probability must lie between 0 and 1", name, remedy="Write 25% as 0.25."
        )
    p, se = np.array([given["p_e"], given["p_c"]]), np.array([given["se_e"], given["se_c"]])
    rest = 1 - p if measure == "OR" else 1
    level, error = np.log(p / rest), se / (p * rest)
    return Effect(given.wrap(level[0] - level[1]), given.wrap(np.hypot(*error)), measure)


class Conditioned(NamedTuple):
    """Two independent binary outcomes: the second among those who escaped the first."""

    event1: Numeric
    n1: Numeric
    event2: Numeric
    n2: Numeric


@public
def condition_outcomes(event1: ArrayLike, event2: ArrayLike, n: ArrayLike) -> Conditioned:
    """Turn two competing outcomes of one arm into the first, and the second given not the first.

    Examples
    --------
    >>> condition_outcomes(10, 12, 100)
    Conditioned(event1=10.0, n1=100.0, event2=12.0, n2=90.0)
    """
    given = Inputs(event1=event1, event2=event2, n=n)
    given.counts("event1", "n")
    given.counts("event2", "n")
    first, second, total = given["event1"], given["event2"], given["n"]
    remedy = "Competing outcomes exclude each other; check the counts."
    given.check(
        first + second > total, "The competing events exceed n", *given.values, remedy=remedy
    )
    return Conditioned(*map(given.wrap, (first, total, second, total - first)))
