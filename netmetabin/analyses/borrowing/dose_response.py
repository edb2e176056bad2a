"""What the fitted curves say at any dose, and where they cannot be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from netmetabin.analyses.borrowing.fit import Beside, with_doubts
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.doses import Dosing
from netmetabin.data.labels import match
from netmetabin.display import wording
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, Message, listing
from netmetabin.estimators.methods.doses import Curves, DoseEstimate
from netmetabin.fits.cautions import ALPHA, describe_test
from netmetabin.fits.view import FitView

Regimens = tuple[Ints | int, Floats]  # agents and their doses
FINELY = 200  # steps over the range of an agent's doses


@dataclass(frozen=True)
class DoseResponse:
    view: FitView
    dosing: Dosing

    @property
    def estimate(self) -> DoseEstimate:
        assert isinstance(self.view.estimate, DoseEstimate)
        return self.view.estimate

    @property
    def regimens(self) -> tuple[Ints, Floats]:
        """Of the fitted treatments."""
        fitted = self.view.registry.treatments
        return self.dosing.agent[fitted], self.dosing.dose[fitted]

    @cached_property
    def agents(self) -> Ints:
        agent, dose = self.regimens
        return np.unique(agent[dose > 0])

    def find(self, name: object) -> int:
        code = match(name, self.dosing.agents, "agent")
        if code not in self.agents:
            raise DataError(
                f"{self.dosing.agents[code]!r} has no curve: it lacks doses, or events."
            )
        return code

    def studied(self, code: int) -> Floats:
        agent, dose = self.regimens
        return np.unique(dose[(agent == code) & (dose > 0)])

    def amount(self, code: int, dose: float) -> str:
        return f"{dose:g} {self.dosing.units[code]}".strip()

    def _rows(self, model: str, regimens: Regimens) -> Floats:
        agent, dose = np.broadcast_arrays(*regimens)
        return self.estimate.curves[model].rows(agent, dose)

    def table(
        self, model: str, first: Regimens, second: Regimens | None = None
    ) -> dict[str, Floats]:
        """On the scale of analysis; by default against the dose 0."""
        L = self._rows(model, first) - (0 if second is None else self._rows(model, second))
        return self._of(model, L)

    def beyond(self, code: int, dose: Floats) -> Mask:
        """The dose 0 is beyond the trials only if none has it."""
        studied, has_zero = self.studied(code), (self.regimens[1] == 0).any()
        return (dose > studied[-1]) | ((dose < studied[0]) & ~((dose == 0) & has_zero))

    def extrapolation(self, code: int, dose: Floats) -> str:
        if not (beyond := self.beyond(code, dose)).any():
            return ""
        ends = dict.fromkeys(self.amount(code, x) for x in self.studied(code)[[0, -1]])
        return (
            f"The trials of {self.dosing.agents[code]} have {'only ' * (len(ends) == 1)}"
            f"{' to '.join(ends)}. At {listing(f'{x:g}' for x in np.unique(dose[beyond]))}, the "
            "effect is extrapolated, and rests on the curve's assumed shape."
        )

    def highest(self, model: str, code: int, threshold: float) -> tuple[float, str]:
        """A positive threshold is for upper limits, and a negative one for lower ones."""

        def excess(dose: Floats | float) -> Floats:
            table = self.table(model, (code, np.atleast_1d(dose)))
            return table["upper" if threshold > 0 else "lower"] / threshold - 1

        low, high = self.studied(code)[[0, -1]]
        doses = np.linspace(low, high, FINELY if high > low else 1)
        if (is_out := (found := excess(doses)) < 0).all():
            return high, "ruled out at every dose in the trials"
        if not (at := int(is_out.argmin())):
            return np.nan, "not ruled out at the lowest dose in the trials"
        if np.isnan(found[at]):
            return doses[at - 1], "the curve is not identified beyond it"
        dose = scipy.optimize.brentq(lambda x: excess(x)[0], doses[at - 1], doses[at])
        return dose, "not ruled out above it"

    # The coefficients.

    def coefficients(self, model: str) -> pd.DataFrame:
        curves, count = self.estimate.curves[model], len(self.dosing.agents)
        every = np.eye(len(self.estimate.coefficients[model].separation.scale))
        if curves.kind == "emax":
            terms = self._emax(model, curves, every)
        else:
            names = ["slope", "bend"] if curves.kind == "spline" else ["slope"]
            terms = {
                x: self._of(model, every[at * count + self.agents]) for at, x in enumerate(names)
            }
        index = pd.Index([self.dosing.agents[x] for x in self.agents], name="agent")
        frames = [
            pd.DataFrame({"term": x, "model": model, **own}, index) for x, own in terms.items()
        ]
        return pd.concat(frames).loc[index]

    def _of(self, model: str, L: Floats) -> dict[str, Floats]:
        return self.estimate.coefficients[model].table(L, self.view.level)

    def _emax(self, model: str, curves: Curves, every: Floats) -> dict[str, dict[str, Floats]]:
        """Emax = beta / (1 - lambda), by the delta method; ED50 from the limits of lambda."""
        agents, count = self.agents, len(self.dosing.agents)
        beta, lambdas = self._of(model, every[agents])["TE"], curves.lambdas[agents]
        tangent = (curves.tangents[agents] != 0) @ every[count:]
        change = self._of(model, tangent)
        ends = (lambdas + np.array([change["TE"], change["lower"], change["upper"]])).clip(0, 1)
        ends[0] = np.where(np.isnan(ends[0]), np.nan, lambdas)
        rest = np.where(lambdas < 1, 1 - lambdas, np.nan)[:, None]
        rows = every[agents] / rest + np.nan_to_num(beta)[:, None] / rest**2 * tangent
        emax = self._of(model, np.nan_to_num(rows))
        for name, values in emax.items():  # where ED50 may be infinite, so may Emax
            values[~(ends[0 if name in ("TE", "seTE") else 2] < 1)] = np.nan
        with np.errstate(divide="ignore"):
            ED50 = curves.typical[agents] * ends / (1 - ends)
        seTE = curves.typical[agents] * change["seTE"] / rest[:, 0] ** 2
        return {
            "Emax": emax,
            "ED50": {"TE": ED50[0], "seTE": seTE, "lower": ED50[1], "upper": ED50[2]},
        }

    # What the reader must know.

    def _named(self, chosen: Mask) -> str:
        return wording.in_words(self.dosing.agents[x] for x in self.agents[chosen])

    def about_shapes(self) -> list[str]:
        single = np.array([len(self.studied(x)) == 1 for x in self.agents])
        said = f"With one dose, no trial can show the shape for {self._named(single)}."
        return [said] if single.any() else []

    def unidentified(self) -> list[str]:
        model, notes = self.view.models[-1], list[str]()
        frame = self.coefficients(model)
        unknown = frame["TE"].isna() & (frame["term"] != "Emax")
        if (lost := unknown.groupby(level=0, sort=False).any().to_numpy()).any():
            notes.append(
                Message(
                    f"The data cannot identify the curves of {self._named(lost)}: they have too "
                    "few doses, or zero cells leave only a limit.",
                    'A line needs least, and method="LRP" gives estimates despite zero cells.',
                )
            )
        upper = frame.loc[frame["term"] == "ED50", "upper"].to_numpy()
        if np.isinf(upper).any():
            notes.append(
                f"The data show no plateau for {self._named(np.isinf(upper))}: a straight line "
                "fits too. So they do not identify Emax and ED50, but only the effects within the "
                "range of the trials' doses."
            )
        return notes

    def checked(self) -> FitView:
        """With the doubts about the curves."""
        view, beside, doubts = self.view, Beside.of(self.view), list[str]()
        is_random = view.method.random
        if (test := view.estimate.tests[view.models[-1]]).pval < ALPHA:
            doubts.append(
                Message(
                    f"The curves do not fit the doses' own estimates ({describe_test(test)}), so "
                    "their intervals are too confident.",
                    f"See plot(), and try another curve{', or random=True' * (not is_random)}.",
                )
            )
        conflicts = list(beside.in_words(beside.outside & beside.hidden))
        if conflicts:
            each = (
                f"{view.labels[x]} has {own} by itself, but {fitted} on the curve"
                for x, own, fitted in conflicts
            )
            doubts.append(
                f"The curves hide a difference that some doses show. As the {title(view.sm)} "
                f"against {view.reference_name}, {listing(each, sep='; ')}."
            )
        if not (self.regimens[1] == 0).any():
            doubts.append("No arm has the dose 0, so every effect against none is extrapolated.")
        return with_doubts(view, doubts + self.unidentified(), [x for x, _, _ in conflicts])
