"""Curves of dose and response within a network (Mawdsley et al. 2016).

Agent a at the dose d has the level f_a(d), with f_a(0) = 0. With x for the dose over the median
dose of the agent's arms, so that units do not matter, the curves are

    linear    beta_a d
    log       beta_a log(1 + x)
    spline    beta_a x + gamma_a s(x)
    emax      Emax_a x / (ED50 + x).

s is the cubic term of a natural spline with three knots, at the 10th, 50th and 90th percentiles
of 0 and the agent's distinct doses. The first three curves are a predictor like any other.

With lambda = ED50 / (1 + ED50), and beta_a for the effect at x = 1, the last one is

    beta_a g(x),        g(x) = x / (lambda + (1 - lambda) x).                                   (1)

That is a step at lambda = 0 and a line at 1, so that the likelihood has a maximum even where ED50
has none. We find it by the profile in lambda. The curve's tangent in lambda,

    beta_a g'(x),       g'(x) = x (x - 1) / (lambda + (1 - lambda) x)^2,                        (2)

is then a further column of C. Its coefficient, a change in lambda, is 0 at the maximum, and every
engine's covariance allows for the estimated ED50 through it: that is the delta method. At either
end of lambda's range, the estimates are those given that this coefficient is 0.

References
----------
Mawdsley et al. (2016). CPT: Pharmacometrics and Systems Pharmacology 5:393-401.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError, EstimationError
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.levels import Concave, summit
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.methods.borrowing import (
    Borrowing,
    against_usual,
    likelihood_of,
    with_limits,
)
from netmetabin.estimators.methods.estimate import Description, Estimate, nested_test, tau_of
from netmetabin.estimators.methods.method import Method, OfAnyPredictor
from netmetabin.network.registry import Registry

Curve = Literal["linear", "log", "spline", "emax"]
TITLES: dict[Curve, str] = {
    "linear": "Straight lines in the dose",
    "log": "Logarithmic curves of the dose",
    "spline": "Splines of the dose",
    "emax": "Emax curves of the dose",
}
KNOTS = [0.1, 0.5, 0.9]
STARTS = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0]  # of lambda, whose profile can have several peaks


@dataclass(frozen=True)
class Curves:
    """The columns of C at any dose. An agent without doses has a level of its own."""

    kind: Curve
    typical: Floats  # (agents,): the median dose; NaN without doses
    knots: Floats  # (agents, 3), in x
    lambdas: Floats  # (agents,)
    tangents: Floats  # (agents, further columns): the factor on g' in each

    @classmethod
    def of(cls, kind: Curve, agent: Ints, dose: Floats, agents: int) -> Self:
        """From the agent and the dose of each arm."""
        typical, knots = np.full(agents, np.nan), np.tile(KNOTS, (agents, 1))
        for each in np.unique(agent[dose > 0]):
            own = dose[(agent == each) & (dose > 0)]
            typical[each] = np.median(own)
            knots[each] = np.quantile(np.unique([0, *own]), KNOTS) / typical[each]
        return cls(kind, typical, knots, np.ones(agents), np.empty((agents, 0)))

    def x(self, agent: Ints, dose: Floats) -> Floats:
        return np.where(dose == 0, 0, np.nan_to_num(dose / self.typical[agent], nan=1))

    def g(self, agent: Ints, dose: Floats) -> tuple[Floats, Floats]:
        """With its derivative: equations 1 and 2."""
        x, lambdas = self.x(agent, dose), self.lambdas[agent]
        below = np.where(x > 0, lambdas + (1 - lambdas) * x, 1)
        return x / below, x * (x - 1) / below**2

    def rows(self, agent: Ints, dose: Floats) -> Floats:
        """(doses, coefficients). The first coefficients are the agents' betas."""
        own, x = np.eye(len(self.typical))[agent], self.x(agent, dose)
        if self.kind == "linear":
            return own * np.nan_to_num(dose, nan=1)[:, None]
        if self.kind == "log":
            return own * np.where(np.isnan(dose), 1, np.log1p(x))[:, None]
        if self.kind == "spline":
            s = np.where(np.isnan(dose), 0, _cubic_term(x, self.knots[agent]))
            return np.hstack([own * x[:, None], own * s[:, None]])
        g, slope = self.g(agent, dose)
        return np.hstack([own * g[:, None], self.tangents[agent] * slope[:, None]])


def _cubic_term(x: Floats, knots: Floats) -> Floats:
    """It is 0 up to the first knot, and straight beyond the last."""
    (first, middle, last), cubes = knots.T, np.maximum(x[:, None] - knots, 0).T ** 3
    bend = cubes[0] - (cubes[1] * (last - first) - cubes[2] * (middle - first)) / (last - middle)
    return bend / (last - first) ** 2


@dataclass(frozen=True, kw_only=True)
class DoseEstimate(Estimate):
    curves: Mapping[str, Curves]  # by model
    against_lumped: Callable[[str], Test]  # whether the curves add to a level for each agent


@dataclass(frozen=True, kw_only=True)
class OfDoses(Borrowing):
    name = "doses"
    sources = ("Mawdsley et al. 2016",)
    title = "Curves of dose and response"

    base: OfAnyPredictor
    curves: Curves  # without their lambdas
    shared: bool  # one ED50 for all agents
    agent: Ints  # of each of the data's treatments; any at the dose 0
    dose: Floats  # NaN for an agent without doses

    @classmethod
    def of(
        cls, base: Method, curve: Curve, shared: bool, agent: Ints, dose: Floats, arms: Registry
    ) -> Self:
        if not isinstance(base, OfAnyPredictor) or base.samples:
            raise DataError(
                f"method={base.name!r} has no curves of doses.", 'Use "NCH", "LRP" or "IV".'
            )
        own = arms.treatments[arms.treat]
        curves = Curves.of(curve, agent[own], dose[own], agent.max() + 1)
        return cls(base=base, curves=curves, shared=shared, agent=agent, dose=dose).like_its_base()

    def estimate(self, registry: Registry) -> DoseEstimate:
        agent, dose = self.agent[registry.treatments], self.dose[registry.treatments]
        if not Predictor(self.curves.rows(agent, dose)).differences(registry).any():
            raise EstimationError("No study with events compares different agents or doses.")
        usual = self.base.fit(registry, Predictor.of_treatments(registry))
        # Only an Emax curve differs between the models, since tau bears on its ED50.
        fits = dict.fromkeys(self.models, self._fitted(registry, 0.0))
        if (
            self.curves.kind == "emax"
            and self.random
            and (tau := tau_of(fits["random"][1], "random"))
        ):
            fits["random"] = self._fitted(registry, tau)
        curves = {name: own for name, (own, _) in fits.items()}
        C = {name: own.rows(agent, dose) for name, own in curves.items()}
        coefficients = {name: fit.coefficients[name] for name, (_, fit) in fits.items()}
        tests = {
            name: against_usual(registry, Predictor(C[name]), fit, usual)[name]
            for name, (_, fit) in fits.items()
        }
        models = {name: each.combine(C[name]) for name, each in coefficients.items()}
        fit = replace(fits[self.models[-1]][1], models=models, coefficients=coefficients)
        return DoseEstimate(
            **vars(self.as_reported(replace(fit, usual=usual, tests=tests))),
            curves=curves,
            against_lumped=cache(partial(self._against_lumped, registry, C)),
        )

    def _fitted(self, registry: Registry, tau: float) -> tuple[Curves, Estimate]:
        agent, dose = self.agent[registry.treatments], self.dose[registry.treatments]
        curves, base = self.curves, self.base
        if curves.kind == "emax":
            # Least squares keeps to its corrected effects, so that its own ED50 results.
            levels = likelihood_of(base, registry, corrected=True)
            owner = np.eye(len(curves.typical))
            owner = owner.sum(axis=1, keepdims=True) if self.shared else owner
            curves = _most_likely(levels.at(tau), curves, agent, dose, owner)
        predictor = Predictor(curves.rows(agent, dose))
        fit = self.base.fit(registry, predictor)
        held = {x: _on_the_curve(y, curves.tangents.shape[1]) for x, y in fit.coefficients.items()}
        return curves, with_limits(self.base, registry, predictor, replace(fit, coefficients=held))

    def _against_lumped(self, registry: Registry, C: Mapping[str, Floats], model: str) -> Test:
        """Neither model holds the other, so the curves are added to the agents' levels."""
        agent, dose = self.agent[registry.treatments], self.dose[registry.treatments]
        lumped = Predictor(np.eye(len(self.curves.typical))[agent] * (dose != 0)[:, None])
        both = Predictor(np.hstack([lumped.C, C[model]]))
        ranks = [Separation.of_design(registry, each).rank for each in (lumped, both)]
        if ranks[0] == ranks[1]:
            return Test(0.0, 0)
        wide = replace(self.base, random=model == "random").fit(registry, both)
        if wide.misfit:
            narrow = replace(self.base, random=False).fit(registry, lumped)
            return nested_test(narrow, wide, model)
        # Wald's test, of what the studies' contrasts have beyond those of the lumped agents.
        X, known = both.differences(registry), lumped.differences(registry)
        beyond, basis = (
            X - known @ np.linalg.lstsq(known, X, rcond=None)[0],
            wide.coefficients[model].separation.basis,
        )
        rows = np.linalg.svd(beyond @ basis, full_matrices=False)[0][:, : ranks[1] - ranks[0]]
        return wide.coefficients[model].wald_test(rows.T @ beyond)

    def describe(self, fit: Estimate) -> Description:
        own = super().describe(fit)._replace(title=TITLES[self.curves.kind])
        whose = "One ED50 for all agents" if self.shared else "An ED50 for each agent"
        shapes = {
            "log": "Each effect grows with log(1 + dose / the agent's median dose)",
            "spline": "Natural cubic splines, with knots at the 10th, 50th and 90th percentiles of "
            "0 and each agent's doses",
            "emax": f"{whose}, as a multiple of the agent's median dose; all limits allow for its "
            "estimation, by the delta method",
        }
        return own._replace(model=[*filter(None, [shapes.get(self.curves.kind)]), *own.model])

    def why_not_estimable(self) -> str:
        return "The studies do not identify their curve, or zero cells leave no finite estimate."


def _most_likely(
    likelihood: Concave, curves: Curves, agent: Ints, dose: Floats, owner: Floats
) -> Curves:
    """Emax curves with their tangents. ``owner`` marks the lambda of each agent."""
    beta = np.zeros(len(owner))

    def loss(lambdas: Floats) -> tuple[float, Floats]:
        """The profile's slope is that of the likelihood, at the best betas."""
        own = replace(curves, lambdas=owner @ lambdas)
        C = own.rows(agent, dose)
        beta[:], value = summit(likelihood, C, beta)
        slopes = likelihood(C @ beta).score * beta[agent] * own.g(agent, dose)[1]
        return -value, -slopes @ owner[agent]

    start = min((np.full(owner.shape[1], x) for x in STARTS), key=lambda each: loss(each)[0])
    best = scipy.optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start), tol=1e-12
    ).x
    loss(best)
    # An agent with no effect at all would have no tangent.
    factor = np.where(np.abs(beta) < 1e-6, 1e-6, beta)
    return replace(curves, lambdas=owner @ best, tangents=owner * factor[:, None])


def _on_the_curve(found: Coefficients, tangents: int) -> Coefficients:
    """Moved to where the last coefficients are 0, as far as the data determine those."""
    size, separation = len(found.separation.scale), found.separation
    L = np.eye(size)[size - tangents :]
    if not len(M := L[separation.estimable(L)] @ separation.basis):
        return found
    return found.moved(-found.cov @ M.T @ np.linalg.solve(M @ found.cov @ M.T, M @ found.b))
