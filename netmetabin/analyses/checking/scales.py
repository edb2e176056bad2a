"""Odds ratios or risk ratios: which the studies agree on (Daly et al. 2021, section 3.2)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, p_values, percents
from netmetabin.display.numbers import percent
from netmetabin.display.plots import canvas
from netmetabin.effects.measures import arm_effects
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.estimators.engines.least_squares import i_squared
from netmetabin.fits.cautions import ALPHA
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.sparsity import RARE
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCALES = {
    "OR": "Odds ratio",
    "RR": "Risk ratio of the event",
    "RR of no event": "Risk ratio of no event",
}
CLEARLY = 5.0  # of Q less its degrees of freedom, as for DIC; the guideline gives no figure


@dataclass(frozen=True, repr=False, eq=False)
class Scales(Tabulated):
    """What `compare_scales` returns. ``to_frame()`` has each ``scale``, ``Q``, ``df``, ``pval``
    and ``I2``."""

    preferred: str  #: "OR", "RR" or "RR of no event".
    _view: FitView

    @analysis
    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """The effects against the reference by its observed risk, with a panel for each scale."""
        view, registry = self._view, self._view.model.available
        reference = registry.treatments.searchsorted(view.registry.treatments[view.reference])
        first, second = registry.pairs
        control, other = np.where(
            registry.treat[first] == reference, [first, second], [second, first]
        )
        control, other = (side[registry.treat[control] == reference] for side in (control, other))
        zero = registry.study_total((registry.event == 0) | (registry.nonevent == 0)) > 0
        figure = canvas.new_figure(figure, (10.5, 3.9))
        shown = np.unique(registry.treat[other])
        for ax, (scale, name) in zip(figure.subplots(1, 3), SCALES.items(), strict=True):
            own = _oriented(registry, scale)
            level, variance = arm_effects(scale[:2], own.event, own.n, 0.5 * zero)
            ratio, risk = (
                np.exp(level[other] - level[control]),
                (registry.event / registry.n)[control],
            )
            precision = (variance[other] + variance[control] + 1e-9) ** -0.5
            area = 8 + 110 * precision / precision.max()
            dots = [
                ax.scatter(risk[at], ratio[at], area[at], marker="os^Dv"[number % 5], alpha=0.65)
                for number, at in enumerate(registry.treat[other] == shown[:, None])
            ]
            ax.axhline(1, color=canvas.palette(ax).faint, lw=0.7)
            ax.set_yscale("log")
            ax.tick_params(labelsize=canvas.FONT)
            canvas.ratio_ticks(ax.yaxis, *ax.get_ylim())
            canvas.label(
                ax, canvas.wrap(f"Observed risk under {view.reference_name}", 45), "", name
            )
        names = [view.arms.treatments[code] for code in registry.treatments[shown]]
        canvas.legend(ax, dots, [canvas.wrap(name, 28) for name in names])
        figure.suptitle(
            "Each trial against the reference; larger marks are more precise. Chance alone tilts "
            "small trials' ratios against the risk.",
            fontsize=canvas.FONT,
        )
        return figure


def _oriented(registry: Registry, scale: str) -> Registry:
    return replace(registry, event=registry.nonevent) if scale == "RR of no event" else registry


def scale_tests(registry: Registry) -> dict[str, Test]:
    return {x: homogeneity_test(expected_events(_oriented(registry, x), x[:2])) for x in SCALES}


def preferred_scale(tests: dict[str, Test]) -> str:
    """Odds ratios, unless they are heterogeneous and a risk ratio is clearly less so."""
    excess = {scale: test.Q - test.df for scale, test in tests.items() if test.df}
    if not tests["OR"].pval < ALPHA:
        return "OR"
    least = min(excess, key=excess.__getitem__)
    dispersion = max(tests[least].Q / tests[least].df, 1)  # heterogeneity makes every Q vary more
    return least if excess["OR"] - excess[least] > CLEARLY * dispersion else "OR"


def verdict(tests: dict[str, Test]) -> str:
    scale = preferred_scale(tests)
    if not tests["OR"].df:
        return "Too few studies with events overlap to compare the scales, so keep to odds ratios."
    if scale == "OR":
        return "Keep to odds ratios: neither risk ratio is clearly less heterogeneous."
    how = 'sm="RR"' + (", with those who had no event as the events" if scale != "RR" else "")
    rest = " It is still heterogeneous, so use random effects." if tests[scale].pval < ALPHA else ""
    return f"The {SCALES[scale].lower()} is clearly less heterogeneous: consider {how}.{rest}"


@analysis
def compare_scales(fit: Fit) -> Scales:
    """Whether the studies agree better on odds ratios or on risk ratios, either way round.

    Each scale gets the test of heterogeneity from observed minus expected events, which needs no
    continuity correction. The fit's own method and measure play no part.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).compare_scales().preferred
    'OR'
    """
    view = view_of(fit)
    registry = view.model.available
    if registry.reported or registry.time is not None:
        raise DataError(
            "Odds and risk ratios need one count of events and of patients in every arm."
        )
    tests = scale_tests(registry)
    rows = [(x, *test, test.pval, i_squared(*test, 0)[0]) for x, test in tests.items()]
    frame = pd.DataFrame(rows, columns=["scale", "Q", "df", "pval", "I2"])
    columns: dict[str, Column] = {"": list(SCALES.values()), "Q": decimals(frame["Q"], 2)}
    columns |= {"d.f.": decimals(frame["df"], 0), "p-value": p_values(frame["pval"])}
    lines = [verdict(tests), "tau is not shown, since it cannot be compared between scales."]
    if (risk := registry.event.sum() / registry.n.sum()) < RARE:
        lines.insert(1, f"Only {percent(risk)} had the event, so its two ratios are nearly equal.")
    document: Document = [
        Heading("Choice of scale (Daly et al. 2021, section 3.2)"),
        Table.of(columns | {"I^2": percents(frame["I2"])}, "Heterogeneity on each scale:"),
        Text(lines),
    ]
    return Scales(frame, document, preferred_scale(tests), view)
