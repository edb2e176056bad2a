"""The Kilim plot: treatments by outcomes, with absolute risks and the strength of the evidence.

A cell's colour is z = (TE - TE*) / seTE, cut at 2.5, where TE* is the effect that would make the
reference's risk worse by the important difference. An effect with no standard error takes the z of
its limits, if they exclude TE*.

References
----------
Seo et al. (2021). Research Synthesis Methods 12:86-95.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmetabin.analyses.ranking.direction import comparatives, direction_in_doubt
from netmetabin.arrays import Floats
from netmetabin.display import wording
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas
from netmetabin.effects.measures import arm_effects, natural, risk_after
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, NetmetabinError, listing
from netmetabin.fits.fit import AnyFit
from netmetabin.options import amount
from netmetabin.public import analysis
from netmetabin.review.outcome import Outcome
from netmetabin.review.outcomes import Outcomes, outcomes_of, treatments_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CUT = 2.5
P_VALUES = {-2.326: "0.02", -1.645: "0.1", 0: "1", 1.645: "0.1", 2.326: "0.02"}


@analysis
def kilim(
    review: Outcomes[AnyFit],
    difference: float | Mapping[str, float] = 0,
    *,
    outcomes: Sequence[str] | None = None,
    ax: Canvas = None,
) -> "Axes":
    """Every treatment's risk of every outcome, coloured by the evidence against the reference.

    Red is worse than the reference and blue is better. The reference's risk is the review's
    first ``baseline_risk``, taken as known. "<" and ">" mark a limit in place of an estimate.
    A dash has neither, and grey has no test.

    Parameters
    ----------
    review : what `netreview` returns
    difference : float, or a mapping by outcome
        A difference in risk that matters, as 0.02 for 2%. Red is then worse than the reference by
        more than that, and blue is not.
    outcomes : list of str, optional
        By default all.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from netmetabin import load_dataset, netreview
    >>> review = netreview(load_dataset("Linde2015"), ["Dropout", "Adverse events"], warn=False)
    >>> len(review.kilim().get_yticklabels())
    9
    """
    chosen = outcomes_of(review, outcomes)
    given = (
        difference if isinstance(difference, Mapping) else dict.fromkeys(review.fits, difference)
    )
    if unknown := given.keys() - review.fits.keys():
        raise DataError(
            f"difference= names {listing(map(repr, unknown))}. Choose from "
            f"{listing(map(repr, review.fits))}."
        )
    names, gaps = (
        treatments_of(chosen),
        [amount("difference", given.get(x.name, 0)) for x in chosen],
    )
    texts, z = zip(
        *(_column(x, names, gap) for x, gap in zip(chosen, gaps, strict=True)), strict=True
    )
    headers = [_header(each, gap) for each, gap in zip(chosen, gaps, strict=True)]
    labels = [canvas.wrap(name, 50) for name in names]
    row = 8 + 11 * max(label.count("\n") + 1 for label in labels)
    width = canvas.width(labels) + (canvas.width(headers, FONT - 1) + 10) * len(headers) + 130
    height = max(row * len(names), 130) + 10 * max(x.count("\n") for x in headers) + 40
    panel = canvas.axes(ax, (width / 72, height / 72))
    panel.set_facecolor("#d9d9d9")
    shown = np.array(z).T.clip(-CUT, CUT)
    image = panel.imshow(shown, "RdBu_r", vmin=-CUT, vmax=CUT, aspect="auto", interpolation="none")
    for (y, x), value in np.ndenumerate(shown):
        ink = "white" if abs(value) > 1.6 else "black"
        panel.text(x, y, texts[x][y], color=ink, ha="center", va="center", fontsize=FONT)
    panel.set_xticks(range(len(headers)), headers, fontsize=FONT - 1, **PLAIN)
    panel.set_yticks(range(len(labels)), labels, **PLAIN)
    panel.tick_params(length=0, labeltop=True, labelbottom=False)
    bar = panel.figure.colorbar(image, ax=panel, fraction=25 / width, aspect=14, pad=10 / width)
    bar.set_ticks(list(P_VALUES), labels=[f"p = {p}" for p in P_VALUES.values()], fontsize=FONT - 1)
    blue, red = ("not worse by the margin", "worse by more") if any(gaps) else ("better", "worse")
    bar.set_label(f"Against the reference\nBlue: {blue}\nRed: {red}", fontsize=FONT - 1)
    return panel


def _header(outcome: Outcome[AnyFit], gap: float) -> str:
    view = outcome.view
    side = comparatives(view)[view.shown.small_values == "undesirable"]
    direction = "direction not set" if direction_in_doubt(view) else f"{side} is better"
    lines = [
        outcome.name,
        f"vs {view.reference_name}",
        f"({direction})",
        f"margin {100 * gap:g}%" if gap else "",
    ]
    return "\n".join(canvas.wrap(line, 19) for line in lines if line)


def _column(outcome: Outcome[AnyFit], names: list[str], gap: float) -> tuple[list[str], Floats]:
    """The cells' texts and z, which is positive for harm."""
    view, every = outcome.view, outcome.view.every_treatment(outcome.model, outcome.view.order)
    limits = pd.DataFrame(every.TE.T, view.names_of(every.codes))
    TE, lower, upper = limits.reindex(names).to_numpy().T
    seTE = view.square(view.effects(outcome.model).seTE)[view.reference_name].reindex(names)
    # An estimate, or else the only limit.
    cases = [np.isfinite(TE), np.isfinite(lower), np.isfinite(upper)]
    value = np.select(cases, [TE, lower, upper], np.nan)
    signs = np.select(cases, ["", "> ", "< "], "")
    harm, margin = 1 if view.shown.small_values == "desirable" else -1, 0.0
    try:
        if view.sm == "IRR":
            raise DataError("A difference in risk needs a measure of risks.", "Leave it out.")
        risk = outcome.reference_risk.risk
    except NetmetabinError:  # rates, or a reference without events
        if gap:
            raise
        texts = [
            f"{view.sm} {sign}{wording.effect(x, view.is_ratio)}"
            for sign, x in zip(signs, natural(view.sm, value), strict=True)
        ]
    else:
        if not 0 < risk + harm * gap < 1:
            raise DataError(
                f"difference={gap} takes the risk of {outcome.name!r} beyond 0 or 1. Lower it."
            )
        levels, _ = arm_effects(
            view.sm, np.array([risk, risk + harm * gap]), np.ones(2), np.zeros(2)
        )
        margin = levels[1] - levels[0]
        risks = 100 * risk_after(view.sm, risk, value).clip(0, 1)
        texts = [
            f"{sign}{x:.2g}%" if x < 10 else f"{sign}{x:.0f}%"
            for sign, x in zip(signs, risks, strict=True)
        ]
    z = (TE - margin) / seTE.where(seTE > 0).to_numpy()
    beyond = np.select([lower > margin, upper < margin], [1, -1], np.nan)
    z = np.where(np.isnan(z) & (lower < upper), beyond * critical(view.level), z)
    texts = ["\N{EN DASH}" if np.isnan(x) else text for text, x in zip(texts, value, strict=True)]
    return texts, z * (np.nan if direction_in_doubt(view) else harm)
