"""CINeMA's rules for one comparison, and GRADE's for few events.

Effects are on the scale of analysis, and ``small`` is the range of those that do not matter.

References
----------
Nikolakopoulou et al. (2020). PLoS Medicine 17:e1003082.
Papakonstantinou et al. (2020). Campbell Systematic Reviews 16:e1080.
Zeng et al. (2022). Journal of Clinical Epidemiology 150:216-224.
"""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.display.wording import p_value
from netmetabin.effects.tails import critical
from netmetabin.estimators.core.effects import Test

Rule = Literal["average", "majority", "highest"]
Interval = tuple[float, float]
NOT_RATED, NO, SOME, MAJOR = range(4)
RATINGS = ("not rated", "no concerns", "some concerns", "major concerns")
IN_BRIEF = ("not rated", "no", "some", "major")  # under a heading that says "concerns"
CONFIDENCE = ("high", "moderate", "low", "very low")
ROUNDING = 1e-9
LARGE = 0.3  # a relative change
POWER = 0.8
NO_LOOP = "It cannot be checked: the network has no loop with enough data."


class Judgement(NamedTuple):
    level: int
    reason: str
    by_user: bool = False
    few_events: int = 0  # the steps down that GRADE's rule asks for
    applies: bool = True
    overridden: bool = False  # by the user's table, and not by an argument
    borrowed: bool = False  # the concern is about a model of classes, doses or components

    @property
    def steps(self) -> int:
        """One for some concerns, and two for major ones."""
        return max(self.level - NO, self.few_events)


def _summarised(shares: Floats, rule: Rule) -> int:
    """From the shares of the evidence at the three levels."""
    if rule == "majority":
        return MAJOR - int(np.argmax(shares[::-1].round(9)))  # a tie goes to the worse
    if rule == "highest":
        return int(np.flatnonzero(shares > ROUNDING).max()) + 1
    return math.floor(shares @ [NO, SOME, MAJOR] + 0.5 + ROUNDING)


def of_studies(shares: Floats, rule: Rule, what: str) -> Judgement:
    """``shares`` are of studies that are not rated, and of those at each level."""
    unrated, rated = shares[0], shares[1:]
    levels = zip(rated, ("low", "moderate", "high"), strict=True)
    parts = [f"{share:.0%} {name}" for share, name in levels]
    reason = f"By its studies' {what}, the evidence is {', '.join(parts)}"
    if unrated < ROUNDING:
        return Judgement(_summarised(rated, rule), f"{reason} ({rule} rule).")
    best, worst = (_summarised(rated + unrated * np.eye(3)[at], rule) for at in (0, 2))
    reason += f", and {unrated:.0%} not rated"
    if best == worst:
        return Judgement(best, f"{reason}, which cannot change the result ({rule} rule).")
    return Judgement(NOT_RATED, f"{reason}, which could change the result.")


def borrowing(own: Judgement, share: float, refuted: bool) -> Judgement:
    """Indirectness, where a share of the precision comes from other treatments. The rule is ours.

    An estimate is ``refuted`` if the treatment's own evidence, or a test, speaks against the model.
    """
    if refuted:
        found = Judgement(MAJOR, "The trials speak against borrowing from other treatments.")
    elif share > 0.5:
        found = Judgement(SOME, f"{share:.0%} of its precision is borrowed from other treatments.")
    else:
        return own
    return found._replace(borrowed=True) if found.level > own.level else own


def _limits(TE: float, ci: Interval, small: Interval) -> Interval:
    """The two values that would change the conclusion."""
    if is_within(ci, small):
        return small
    return 0, small[1 if TE < 0 else 0]


def is_within(ci: Interval, small: Interval) -> bool:
    """A difference larger than the risk itself cannot be reached, so that end is infinite."""
    return (small[0] < ci[0] or small[0] == -math.inf) and (
        ci[1] < small[1] or small[1] == math.inf
    )


def _crossed(interval: Interval, limits: Interval) -> int:
    return sum(interval[0] < limit < interval[1] for limit in limits)


def imprecision(
    TE: float, ci: Interval, small: Interval, shown: Callable[[Interval], str]
) -> Judgement:
    crossed = _crossed(ci, _limits(TE, ci, small))
    says = [
        "lies on one side of no effect"
        if not ci[0] < 0 < ci[1]
        else "excludes an important effect",
        "includes no effect",
        "includes no effect, and an important one on the other side",
    ]
    return Judgement(NO + crossed, f"The interval, {shown(ci)}, {says[crossed]}.")


def counting_events(judged: Judgement, TE: float, se: float, sm: str) -> Judgement:
    """A large effect from few events is likely to shrink, wherever its interval lies.

    ``TE`` is a common log ratio, so that its standard error reflects the events
    alone. GRADE compares the patients with the optimal information size, that of one trial with
    enough power. We take the trial that would give this error, and the power to show a change of
    30%. Far fewer patients show in the ratio of the 95% limits (Zeng et al. 2022). An effect
    is large if it is so either way round, so that the order of the treatments does not matter.
    """
    if abs(TE) <= math.log(1 + LARGE) or math.isnan(se):
        return judged
    z = critical(0.95)
    if 2 * z * se > math.log(2.5 if sm == "OR" else 3):
        steps, how = 2, "far fewer events than one adequate trial would have: two steps"
    elif se * (z + critical(2 * POWER - 1)) > -math.log(1 - LARGE):
        steps, how = 1, "fewer events than one adequate trial would have: one step"
    else:
        return judged
    if steps <= judged.steps:
        return judged
    reason = f"{judged.reason} The effect is large, but rests on {how} down by GRADE's rule."
    return judged._replace(reason=reason, few_events=steps)


def heterogeneity(
    TE: float, ci: Interval, prediction: Interval, small: Interval, shown: Callable[[Interval], str]
) -> Judgement:
    limits = _limits(TE, ci, small)
    both = min(ci[0], prediction[0]), max(ci[1], prediction[1])  # they may be of different models
    more = _crossed(both, limits) - _crossed(ci, limits)
    says = ["the same conclusion as", "one more conclusion than", "two more conclusions than"]
    return Judgement(
        NO + more,
        f"The prediction interval, {shown(prediction)}, allows {says[more]} the interval.",
    )


def incoherence_of_split(
    p: float,
    direct: Interval,
    indirect: Interval,
    small: Interval | None,
    shown: Callable[[Interval], str],
) -> Judgement:
    sources = f"Direct evidence, {shown(direct)}, and indirect evidence, {shown(indirect)},"
    if p >= 0.1:
        return Judgement(NO, f"{sources} do not clearly differ ({p_value(p)}).")
    if small is None:
        return Judgement(NOT_RATED, f"{sources} differ ({p_value(p)}); no important effect is set.")

    def regions(interval: Interval) -> list[bool]:
        (lower, upper), (low, high) = interval, small
        return [lower < low, lower < high and upper > low, upper > high]

    agreeing = sum(a == b for a, b in zip(regions(direct), regions(indirect), strict=True))
    return Judgement(
        min(MAJOR, 4 - agreeing),
        f"{sources} differ ({p_value(p)}), and agree on {agreeing} of the 3 ranges of effect.",
    )


def incoherence_of_network(test: Test) -> Judgement:
    """For a comparison that has only one kind of evidence."""
    if not test.df > 0:
        return Judgement(MAJOR, NO_LOOP)
    level = NO if test.pval > 0.1 else SOME if test.pval > 0.05 else MAJOR
    return Judgement(
        level,
        f"It has one kind of evidence; in the whole network the test gives {p_value(test.pval)}.",
    )


def suggested_confidence(steps: Iterable[int]) -> str:
    """CINeMA itself has no rule."""
    return CONFIDENCE[min(3, sum(steps))]
