"""The smallest effect that matters: a relative one, or a difference such as "5 per 1000"."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from netmetabin.analyses.certainty.rules import Interval
from netmetabin.analyses.tables.amounts import share_of
from netmetabin.analyses.tables.baseline import OF_RISKS, ReferenceRisk
from netmetabin.display import wording
from netmetabin.effects.measures import arm_effects, natural, title
from netmetabin.errors import DataError, Message
from netmetabin.fits.view import FitView

IMPLAUSIBLE = 3  # a ratio that no committee would call the smallest that matters


class Usual(float):
    """Tells the default from the same number given by the user."""


USUAL_RATIO = Usual(1.2)


class Importance(NamedTuple):
    """At most one of ``m`` and ``difference`` is set."""

    sm: str
    m: float | None = None  # on the scale of analysis, the same either way
    difference: float | None = None  # in risk
    is_default: bool = False

    @classmethod
    def of(cls, view: FitView, given: Any) -> "Importance":
        sm = view.sm
        if given is None or (isinstance(given, Usual) and not view.is_ratio):
            return cls(sm)
        if (share := share_of(given)) is not None and sm in OF_RISKS and 0 < share < 1:
            return cls(sm, share) if sm == "RD" else cls(sm, difference=share)
        if isinstance(given, Real) and math.isfinite(number := float(given)):
            if view.is_ratio and number > 0:
                return cls(sm, abs(math.log(number)), is_default=isinstance(given, Usual))
            if not view.is_ratio and (sm != "RD" or abs(number) < 1):
                return cls(sm, abs(number))
        example = "a ratio, such as 1.2" if view.is_ratio else "a difference, such as 0.02 for 2%"
        absolute = ', or a difference such as "5 per 1000"' if sm in OF_RISKS else ""
        raise DataError(f"important={given!r} must be {example}{absolute}.")

    @property
    def is_set(self) -> bool:
        return self.m is not None or self.difference is not None

    def unimportant(self, risk: float) -> Interval | None:
        """The range of effects against a treatment with this risk. Either end may be infinite."""
        if self.difference is None:
            return None if self.m is None else (-self.m, self.m)
        ceiling = np.inf if self.sm == "IRR" else 1
        risks = (risk + self.difference * np.array([-1, 0, 1])).clip(0, ceiling)
        levels, _ = arm_effects(self.sm, risks, np.ones(3), np.zeros(3))
        return float(levels[0] - levels[1]), float(levels[2] - levels[1])

    def in_words(self, ratio: bool) -> str:
        if self.difference is not None:
            return f"A difference of {1000 * self.difference:.6g} per 1,000 counts as important."
        if self.m is None:
            return "No important effect is set, so imprecision and heterogeneity are not rated."
        low, high = (wording.effect(x, ratio) for x in natural(self.sm, np.array([-1, 1]) * self.m))
        text = f"The {title(self.sm)} counts as important below {low} or above {high}."
        return (
            text + " That is a default, and the reviewers should set their own." * self.is_default
        )

    def doubts(self, ratio: bool) -> list[str]:
        if not ratio or self.m is None or self.m < math.log(IMPLAUSIBLE):
            return []
        low, high = (wording.effect(x, True) for x in np.exp([-self.m, self.m]))
        return [
            Message(
                f"Every {title(self.sm)} from {low} to {high} counts as unimportant, which is far "
                "wider than is usual and can hide a serious harm.",
                'If a difference in risk is meant, write it as important="5 per 1000".',
            )
        ]


def harm_threshold(view: FitView, important: object, baseline_risk: object = "pooled") -> float:
    """The effect against the reference at which harm becomes important, on the scale of analysis.

    It is negative if the event is good.
    """
    importance, risk = Importance.of(view, important), math.nan
    if importance.difference is not None:
        risk = ReferenceRisk.of(view, baseline_risk).risk
    small = importance.unimportant(risk)
    if small is None or not small[1]:
        raise DataError(
            "An important harm must be stated, and differ from no effect.",
            'Give important= as a ratio such as 1.5, or a difference such as "5 per 1000".',
        )
    view.warned(importance.doubts(view.is_ratio))
    return small[1] if view.shown.small_values == "desirable" else small[0]
