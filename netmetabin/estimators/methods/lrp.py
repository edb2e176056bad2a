"""The method LRP (Evrenoglou et al. 2022). Its equations are in `penalised`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from netmetabin.estimators.core.effects import Note, Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.star import Star
from netmetabin.estimators.engines.penalised import PenalisedLikelihood
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.method import OfAnyPredictor, WithIntervals
from netmetabin.network.registry import Registry


@dataclass(frozen=True, kw_only=True)
class PenalisedLogistic(OfAnyPredictor, WithIntervals):
    name = "LRP"
    sources = ("Evrenoglou et al. 2022",)
    always = {"allstudies": True}
    regresses_conditionally = True
    intervals = ("Wald", "profile")
    splits = ("Back-calculation", "SIDDE")

    random: bool = True
    known_phi: float | None = None  # for refits that hold the heterogeneity

    def fit(self, registry: Registry, predictor: Predictor) -> Estimate:
        likelihood = PenalisedLikelihood.of(registry, predictor)
        top = likelihood.maximise()
        phi, divisor = likelihood.dispersion(top)
        factors = {"common": 1.0, "random": self.known_phi or phi}
        profiled = self.method_ci == "profile"
        fit = Estimate.of(
            predictor,
            {name: likelihood.coefficients(top, x, profiled) for name, x in factors.items()},
            {name: partial(likelihood.information, top, x) for name, x in factors.items()},
        )
        fit = replace(fit, phi=factors["random"])
        if self.random and divisor < 0.5 and likelihood.residual_df:
            text = (
                "Arms in which nearly all had the event make phi, and so the random effects "
                "intervals, unreliable. Count the rarer outcome as the event."
            )
            return fit.noting(Note(text))
        return fit

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        star = Star.of(registry)
        models = replace(self, known_phi=fit.phi).estimate(star.registry).models
        return {name: star.read(effects) for name, effects in models.items()}

    def describe(self, fit: Estimate) -> Description:
        phi = f"Standard errors of random effects: times sqrt(phi) = {fit.phi**0.5:.4g}"
        return Description(
            "Penalised logistic regression model",
            heterogeneity=[phi] if self.random else [],
            inference=self.interval_details(),
        )

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self:
        return replace(self, known_phi=fit.phi)


def phi_of(registry: Registry) -> float:
    """The largest phi among the connected parts of these studies."""
    part = registry.parts()[registry.treat]
    pieces = [registry.keep(part == each) for each in np.unique(part)]
    return max(PenalisedLogistic().estimate(piece).phi for piece in pieces)
