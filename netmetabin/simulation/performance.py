"""What the runs show: bias and coverage, with their Monte Carlo errors (Morris et al. 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers, decimals
from netmetabin.display.numbers import number, percent
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, palette
from netmetabin.fits.result import Result
from netmetabin.public import analysis
from netmetabin.simulation.world import SCALES, World

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _mean(values: Floats) -> tuple[float, float]:
    """Over all (runs, targets) that are not NaN. A run's estimates count as one cluster."""
    counts, sums = np.isfinite(values).sum(axis=1), np.nansum(values, axis=1)
    runs = np.count_nonzero(counts)
    if runs < 2:
        return sums.sum() / counts.sum() if runs else np.nan, np.nan
    mean = sums.sum() / counts.sum()
    return mean, np.sqrt(((sums - mean * counts) ** 2).sum() * runs / (runs - 1)) / counts.sum()


def _measures(values: Floats, truth: Floats) -> dict[str, Any]:
    TE, lower, upper, converged = values.swapaxes(0, 1)
    error, known = TE - truth, np.isfinite(TE)
    covered = np.where(known, (lower <= truth) & (truth <= upper), np.nan)
    each = {"bias": error, "abs_bias": np.abs(error), "coverage": covered, "length": upper - lower}
    means = {name: _mean(x) for name, x in each.items()}
    spread = pd.DataFrame(TE).var().mean() ** 0.5
    failed = int((~known.any(axis=1)).sum())
    counts = {
        "n_sim": len(TE),
        "failed": failed,
        "incomplete": int((~known.all(axis=1)).sum()) - failed,
    }
    counts["unconverged"] = int((converged == 0).any(axis=1).sum())
    errors = {f"{name}_mcse": mcse for name, (_, mcse) in means.items()}
    return {name: mean for name, (mean, _) in means.items()} | {"sd": spread} | counts | errors


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """What `simulate` returns. Effects are against the reference, and logarithms for ratios."""

    _world: World
    _lines: list[tuple[str, str]]
    _values: Floats  # (runs, lines, TE with its limits and convergence, targets)
    _level: float
    _title: str

    @property
    def _truth(self) -> Floats:
        world = self._world
        return world.effects[world.targets] - world.effects[world.reference]

    def to_frame(self) -> pd.DataFrame:
        """One row for each ``method`` and ``model``, averaged over the treatments.

        ``bias``, ``abs_bias`` (the mean absolute error), ``coverage`` (a proportion) and the
        intervals' ``length`` each have a Monte Carlo error, as ``bias_mcse``. ``sd`` is the spread
        of the estimates. ``failed`` counts the runs without any estimate, and ``incomplete``
        those that lack some; the averages are over the estimates that exist. ``unconverged``
        counts the Bayesian runs that missed a diagnostic; they are in the averages.
        """
        return pd.DataFrame(self._rows(slice(None)))

    def by_treatment(self) -> pd.DataFrame:
        """The same for each treatment, with its ``true`` effect."""
        names = [self._world.treatments[target] for target in self._world.targets]
        return pd.DataFrame(
            {"treatment": name, "true": self._truth[i]} | row
            for i, name in enumerate(names)
            for row in self._rows(slice(i, i + 1))
        )

    def _rows(self, targets: slice) -> list[dict[str, Any]]:
        return [
            {"method": method, "model": model}
            | _measures(self._values[:, i, :, targets], self._truth[targets])
            for i, (method, model) in enumerate(self._lines)
        ]

    @analysis
    def plot(self, *, figure: "Figure | None" = None) -> "Figure":
        """Bias and coverage, within two Monte Carlo errors; returns the Figure."""
        frame = self.to_frame()
        names = [
            f"{row['method']} ({row['model']})"
            + "".join(f", {row[lack]:,} {lack}" for lack in ("failed", "incomplete") if row[lack])
            for row in frame.to_dict("records")
        ]
        note = f"{len(self._values):,} runs. Bars: ± 2 Monte Carlo errors. Grey lines: the ideal."
        measures = {
            f"Bias of the {SCALES[self._world.sm].name}": (
                frame["bias"],
                2 * frame["bias_mcse"],
                0.0,
            ),
            "Coverage (%)": (
                100 * frame["coverage"],
                200 * frame["coverage_mcse"],
                100 * self._level,
            ),
        }
        return _draw(names, measures, note, figure)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"performance": self.to_frame(), "by treatment": self.by_treatment()}

    def _document(self) -> Document:
        frame, digits = self.to_frame(), 5 if self._world.sm == "RD" else 3
        columns: dict[str, Column] = {name: frame[name] for name in ("method", "model")}
        columns["bias"] = Numbers.of(partial(_biases, digits), frame["bias"], frame["bias_mcse"])
        columns["|error|"] = decimals(frame["abs_bias"], digits)
        columns["coverage"] = Numbers.of(_coverages, frame["coverage"], frame["coverage_mcse"])
        columns["length"] = decimals(frame["length"], digits - 1)
        columns |= {name: frame[name].tolist() for name in ("failed", "incomplete")}
        reference = self._world.treatments[self._world.reference]
        key = [
            f"{SCALES[self._world.sm].name.capitalize()}s versus {reference!r} with "
            f"{100 * self._level:g}% intervals, averaged over treatments; "
            "Monte Carlo errors in brackets.",
            "failed: runs without any estimate. incomplete: runs that lack some.",
        ]
        key += [
            f"{row.method}: the sampler missed a diagnostic in {row.unconverged} runs."
            for row in frame[frame["unconverged"] > 0].itertuples()
        ]
        heading = Heading(f"Simulation: {len(self._values):,} runs of {self._title}")
        return [heading, Table.of(columns, labels=2), Text([*key, *self._world.remarks])]


def _biases(digits: int, values: list[float], errors: list[float]) -> list[str]:
    return [
        f"{number(a, digits)} ({number(b, digits)})" for a, b in zip(values, errors, strict=True)
    ]


def _coverages(values: list[float], errors: list[float]) -> list[str]:
    return [f"{percent(a)} ({number(100 * b, 1)})" for a, b in zip(values, errors, strict=True)]


def _draw(
    names: Sequence[str],
    measures: Mapping[str, tuple[Any, Any, float]],
    note: str,
    target: "Figure | None",
) -> "Figure":
    """A panel for each measure: every method's value with its margin, and the ideal."""
    size = (6.4 + canvas.width(names) / 72, 1.2 + 0.27 * len(names))
    figure = canvas.new_figure(target, size)
    figure.suptitle(note, fontsize=FONT)
    panels = figure.subplots(1, len(measures), sharey=True)
    for ax, (name, (values, margins, ideal)) in zip(panels, measures.items(), strict=True):
        ax.errorbar(
            values, range(len(names)), xerr=margins, fmt="o", color=palette(ax).accent, ms=4, lw=1
        )
        ax.axvline(ideal, color=GREY, linewidth=0.8, zorder=0)
        ax.set_yticks(range(len(names)), names, **PLAIN)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.tick_params(labelsize=FONT)
        ax.locator_params(axis="x", nbins=5)
        canvas.label(ax, name)
    return figure
