"""A fit of dose and response, as `netdose` returns it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.analyses.borrowing import dose_plot
from netmetabin.analyses.borrowing.dose_response import DoseResponse
from netmetabin.analyses.borrowing.fit import BorrowingFit, with_own_evidence
from netmetabin.analyses.certainty.importance import USUAL_RATIO, harm_threshold
from netmetabin.analyses.forest import forest
from netmetabin.analyses.tables.baseline import BaselineRisk
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, limits
from netmetabin.display.numbers import level_name
from netmetabin.display.plots.canvas import Canvas
from netmetabin.effects.measures import natural
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Test
from netmetabin.fits import summary
from netmetabin.fits.tables import tests_frame
from netmetabin.options import ModelName
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class DoseFit(BorrowingFit):
    """What `netdose` returns. Its matrices, tables and ranks are of the doses in the trials."""

    _curves: DoseResponse

    forest = forest

    @property
    def agents(self) -> list[str]:
        """Those that have a curve."""
        return [self._curves.dosing.agents[code] for code in self._curves.agents]

    def to_frame(self) -> pd.DataFrame:
        """The columns of a fit's for each dose in the trials, with its ``agent`` and ``dose``.

        ``own_estimate``, ``own_lower`` and ``own_upper`` are the dose's figures without a curve.
        """
        view, curves = self._view, self._curves
        agent, dose = (np.tile(x[view.others], len(view.models)) for x in curves.regimens)
        names = [curves.dosing.agents[x] if y else "" for x, y in zip(agent, dose, strict=True)]
        return with_own_evidence(view).assign(agent=names, dose=dose)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The curves' coefficients under each model, indexed by agent.

        ``TE``, ``seTE``, ``lower`` and ``upper`` are on the log scale for ratios. A line's ``term``
        is its slope for one unit of dose. An Emax curve has "Emax", and "ED50" in units of dose.
        """
        return pd.concat(map(self._curves.coefficients, self._view.models))

    @property
    def tests(self) -> pd.DataFrame:
        """The tests of the curves: their lack of fit against split doses, and their gain over
        lumped ones. Where neither model holds the other, the curves are added to the lumped one."""
        return tests_frame(self._tests())

    def _tests(self) -> dict[str, Test]:
        estimate, found = self._curves.estimate, {}
        for model in self._view.models:
            found[f"Against split doses ({model})"] = estimate.tests[model]
            found[f"Against lumped doses ({model})"] = estimate.against_lumped(model)
        return found

    @analysis
    def predict(self, agent: str, dose: ArrayLike) -> pd.DataFrame:
        """The effect of the agent at one dose or several, against none, under each model.

        ``extrapolated`` marks a dose beyond those in the trials, of which you are also warned.
        """
        code, doses = self._curves.find(agent), _doses(dose)
        frames = self._compared(code, doses, code, 0 * doses)
        about = {"agent": self._curves.dosing.agents[code], "dose": doses}
        return pd.concat([pd.DataFrame(about | each) for each in frames], ignore_index=True)

    @analysis
    def compare(self, agent1: str, dose1: ArrayLike, agent2: str, dose2: ArrayLike) -> pd.DataFrame:
        """The first agent at its doses versus the second at its own; they may be the same agent."""
        first, second, names = *map(self._curves.find, (agent1, agent2)), self._curves.dosing.agents
        try:
            doses = np.broadcast_arrays(_doses(dose1), _doses(dose2))
        except ValueError:
            raise DataError("dose1 and dose2 must be equally many, or one a single one.") from None
        about = {"agent1": names[first], "dose1": doses[0], "agent2": names[second]}
        frames = self._compared(first, doses[0], second, doses[1])
        return pd.concat(
            [pd.DataFrame(about | {"dose2": doses[1]} | each) for each in frames], ignore_index=True
        )

    def _compared(
        self, first: int, dose1: np.ndarray, second: int, dose2: np.ndarray
    ) -> list[dict[str, object]]:
        view, curves = self._view, self._curves
        beyond = curves.beyond(first, dose1) | curves.beyond(second, dose2)
        tables = {x: curves.table(x, (first, dose1), (second, dose2)) for x in view.models}
        doubts = [curves.extrapolation(first, dose1), curves.extrapolation(second, dose2)]
        if np.isnan(tables[view.models[0]]["lower"]).any():
            doubts.append("The trials do not identify the curve at some of these doses.")
        view.warned(list(dict.fromkeys(filter(None, doubts))))
        return [
            {"model": model, **view.reported(table), "extrapolated": beyond}
            for model, table in tables.items()
        ]

    @analysis
    def highest_dose(
        self,
        important: float | str = USUAL_RATIO,
        *,
        baseline_risk: BaselineRisk = "pooled",
        model: ModelName | None = None,
    ) -> pd.DataFrame:
        """For each agent, the highest ``dose`` up to which the interval rules out this harm.

        ``important`` is a ratio, or a difference such as "5 per 1000" at the ``baseline_risk``.
        Only the range of doses in the trials counts, since any curve is harmless near 0. The dose
        is NaN if the harm is not ruled out at the lowest, and the ``reason`` says what sets it.
        """
        view, curves = self._view, self._curves
        threshold = harm_threshold(view, important, baseline_risk)
        rows = [curves.highest(view.plotted_model(model), x, threshold) for x in curves.agents]
        frame = pd.DataFrame(rows, pd.Index(self.agents, name="agent"), ["dose", "reason"])
        lowest, highest = np.transpose([curves.studied(x)[[0, -1]] for x in curves.agents])
        view.warned(list(view.doubts))
        return frame.assign(lowest_studied=lowest, highest_studied=highest)

    @analysis
    def plot(
        self,
        agents: str | list[str] | None = None,
        *,
        pooled: ModelName | None = None,
        figure: Canvas = None,
    ) -> "Figure":
        """Each agent's curve with its interval, and each dose's own estimate beside it."""
        chosen = self._curves.agents if agents is None else map(self._curves.find, np.ravel(agents))
        return dose_plot.draw(self._curves, list(chosen), self._view.plotted_model(pooled), figure)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return super()._sheets() | {"coefficients": self.coefficients.reset_index()}

    def _document(self) -> Document:
        view, curves = self._view, self._curves
        document: Document = [Heading(self.title)] if self.title else []
        document += [summary.counts(view), Text([f"Number of agents: a = {len(self.agents)}"])]
        for model in view.models:
            document += [view.model_heading(model), _at_the_ends(curves, model)]
        return [
            *document,
            Text(
                [*curves.about_shapes(), "See coefficients, predict() and plot() for the curves."]
            ),
            Text([summary.heterogeneity_line(self.tau2, *view.i_squared)] if self.random else []),
            summary.q_table(
                self._tests(),
                "A small p-value says that split doses fit better, or that lumped ones fit worse:",
            ),
            Bullets("Method:", view.model.description.lines),
            Bullets("Data:", view.origin.reading),
            Bullets("Notes:", self.notes),
        ]


def curves_of(fit: DoseFit) -> DoseResponse:
    return fit._curves


def _at_the_ends(curves: DoseResponse, model: str) -> Table:
    view, agents = curves.view, curves.agents
    columns: list[Column] = [
        [curves.dosing.agents[x] for x in agents],
        [len(curves.studied(x)) for x in agents],
    ]
    for end in (0, -1):
        dose = np.array([curves.studied(x)[end] for x in agents])
        table = curves.table(model, (agents, dose))
        TE, lower, upper = (natural(view.sm, table[x]) for x in ("TE", "lower", "upper"))
        columns += [list(map(curves.amount, agents, dose)), decimals(TE), limits(lower, upper)]
    effect = [view.sm, level_name(view.level)]
    caption = "Each agent against none, at the lowest and the highest dose in its trials:"
    return Table(["", "Doses", "Lowest", *effect, "Highest", *effect], columns, caption)


def _doses(given: ArrayLike) -> np.ndarray:
    doses = np.ravel(given)
    if (
        doses.dtype.kind not in "iuf"
        or not len(doses)
        or not ((doses >= 0) & (doses < np.inf)).all()
    ):
        raise DataError(
            f"A dose must be a number of at least 0, in the data's unit, not {given!r}."
        )
    return doses.astype(float)
