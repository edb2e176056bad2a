"""Network meta-analysis by combining confidence distributions. Equations are the paper's.

References
----------
Yang et al. (2014). Statistical Methodology 20:105-125.
"""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.data.arms import Change
from netmetabin.errors import DataError, EstimationError, Message
from netmetabin.estimators.core.effects import Effects, Note, Separate
from netmetabin.estimators.engines.glmm.lu_ades import Heterogeneity
from netmetabin.estimators.engines.least_squares import TAU_METHODS, TauMethod
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.bayes.sampling import SAMPLING, WithSampler
from netmetabin.estimators.methods.confidence import direct_indirect as traditional
from netmetabin.estimators.methods.confidence.covariance import ArmModel
from netmetabin.estimators.methods.correction import CorrectingStudies
from netmetabin.estimators.methods.estimate import ArmCovariance, Description, Estimate
from netmetabin.estimators.methods.method import Treatments, WithTauEstimator
from netmetabin.network.graph import contrast_variance
from netmetabin.network.registry import Registry, run_codes
from netmetabin.options import choose, option

Structure = Literal["unstructured", "exchangeable", "HOM", "HET"]
ESTIMATED, SAMPLED = ("unstructured", "exchangeable"), get_args(Heterogeneity)


def _structure_or_matrix(name: str, value: object) -> object:
    return choose(name, value, get_args(Structure)) if isinstance(value, str) else value


@dataclass(frozen=True, kw_only=True)
class ConfidenceDistributions(CorrectingStudies, WithTauEstimator, WithSampler):
    name = "CD"
    sources = ("Yang et al. 2014",)
    always = {"common": False, "random": True}

    common: bool = False
    random: bool = True
    method_tau: TauMethod = "REML"
    # Once `for_treatments` has coded them, a matrix and two codes of the data's treatments.
    covariance: Structure | Floats | None = option(
        None, "of the arms: unstructured, exchangeable, HOM or HET", check=_structure_or_matrix
    )
    adaptive: Sequence[int] | None = option(None, "adaptive weights for this comparison", words=2)

    @property
    def _structure(self) -> str | None:
        """The name of the covariance that was asked for."""
        return self.covariance if isinstance(self.covariance, str | None) else "given"

    def estimate(self, registry: Registry) -> Estimate:
        """Equation 8, with weights that are the inverse of each study's total covariance."""
        model = ArmModel(registry, *self.levels(registry))
        fit = self._between_studies(model)
        assert fit.arm_covariance is not None
        (S, structure), part = fit.arm_covariance, None
        if not (kept := self._adaptive_weights(registry)).all():
            reason = "adaptive weight 0; the study counts only towards the between-study covariance"
            fit = replace(fit, changes=(Change(registry.arm[~kept], "dropped", reason),))
            model = _restricted(model, kept)
            part = model.registry.parts()
        fit = replace(fit, models={"random": Effects(*model.combine(S), part)})
        if structure == "unstructured":
            S = np.where(np.eye(len(S)) + registry.adjacency > 0, S, np.nan)
        tau2 = contrast_variance(S)[0, 1] if structure == "exchangeable" or len(S) == 2 else np.nan
        return replace(fit, tau2=float(tau2), arm_covariance=ArmCovariance(S, structure))

    def _between_studies(self, model: ArmModel) -> Estimate:
        """The covariance S with its notes, as yet without effects."""
        registry = model.registry
        if self._structure in SAMPLED:
            settings = self.sampler_settings()
            settings["heterogeneity"] = self._structure
            sampled = Bayes(**settings).checked(set()).estimate(registry)
            S, notes, converged = sampled.arm_covariance, sampled.notes, sampled.converged
            return Estimate({}, arm_covariance=S, notes=notes, converged=converged)
        if isinstance(self.covariance, np.ndarray):
            given = self.covariance[np.ix_(registry.treatments, registry.treatments)]
            if np.isnan(given[model.together > 0]).any():
                raise DataError("covariance= lacks some of the fitted treatments. Give them all.")
            return Estimate({}, arm_covariance=ArmCovariance(given, "given"))
        if len(model.y) == registry.size:
            text = "One study cannot identify the between-study covariance; it is taken as zero."
            zero = ArmCovariance(np.zeros(model.together.shape), "zero")
            return Estimate({}, arm_covariance=zero, notes=(Note(text),))
        structure, notes = self._identifiable(model)
        estimator = model.moments if self.method_tau == "DL" else model.restricted
        S = ArmCovariance(estimator(structure == "exchangeable"), structure)
        return Estimate({}, arm_covariance=S, notes=notes)

    def _identifiable(self, model: ArmModel) -> tuple[str, tuple[Note, ...]]:
        """The structure to use. An element of S needs two studies that have both its arms."""
        if self._structure == "exchangeable":
            return "exchangeable", ()
        never = model.together == 0
        needed = (model.together == 1) | (never & (self.method_tau == "DL"))
        lacking, size = np.triu(needed if needed.any() else never), len(never)
        if not lacking.any():
            return "unstructured", ()
        problem = (
            f"The data cannot identify {lacking.sum()} of the {size * (size + 1) // 2} "
            "elements of an unstructured between-study covariance"
        )
        involved = np.flatnonzero(lacking.any(axis=0) | lacking.any(axis=1))
        if not needed.any():
            text = Message(
                f"{problem}: some of {{}} are never in one study.",
                'No estimate depends on those elements; covariance="exchangeable" gives a '
                "structured matrix without gaps.",
            )
            return "unstructured", (Note(text, involved),)
        if self._structure == "unstructured":
            raise EstimationError(
                f"{problem}: fewer than two studies have those arms.",
                'Use the structured covariance="exchangeable".',
            )
        text = Message(
            f"{problem}: some of {{}} are together in fewer than two studies.",
            'The structured covariance="exchangeable", with one variance and one correlation, was '
            "used.",
        )
        return "exchangeable", (Note(text, involved),)

    def _adaptive_weights(self, registry: Registry) -> Mask:
        """Section 4.3: no weight for a study whose distance from the direct evidence exceeds 1."""
        if self.adaptive is None:
            return np.ones(len(registry.arm), dtype=bool)
        if not np.isin(self.adaptive, registry.treatments).all():
            raise EstimationError(
                "A treatment in adaptive= was excluded. Choose two that are left."
            )
        a, b = registry.treatments.searchsorted(self.adaptive)
        return traditional.distances(registry, self, a, b)[registry.study] <= 1

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        return {"random": traditional.direct(registry, self)}

    def describe(self, fit: Estimate) -> Description:
        assert fit.arm_covariance is not None
        structure = fit.arm_covariance.structure
        if structure in ESTIMATED:
            structure += f", by the {TAU_METHODS[self.method_tau]} estimator"
        elif structure in SAMPLED:
            structure = f"posterior mean of the Bayesian {structure} model"
        model = [f"Between-study covariance of arms: {structure}"]
        model += [] if self.adaptive is None else ["Adaptive weights"]
        return Description("Combined confidence distributions", model)

    def checked(self, given: Set[str]) -> Self:
        if self.method_tau not in ("REML", "DL"):
            raise DataError('method="CD" has method_tau="REML" or "DL". Use one of them.')
        if "method_tau" in given and self._structure not in (None, *ESTIMATED):
            raise DataError("This covariance= is not estimated by method_tau. Give one of them.")
        if (unused := given & SAMPLING) and self._structure not in SAMPLED:
            raise DataError(f'{min(unused)}= is for covariance="HOM" or "HET" only. Leave it out.')
        if not self.incr and self.allstudies:
            raise DataError("allstudies=True needs an incr above 0, such as incr=0.5.")
        return self

    @classmethod
    def applicable(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        if "covariance" in arguments:
            return arguments
        return {name: value for name, value in arguments.items() if name not in SAMPLING}

    def for_treatments(self, treatments: Treatments) -> Self:
        coded = super().for_treatments(treatments)
        if self.adaptive is not None:
            names = self.adaptive if np.shape(self.adaptive) == (2,) else ()
            pair = tuple(treatments.code(name, "adaptive") for name in names)
            if len(set(pair)) != 2:
                raise DataError('adaptive= names the two treatments of interest, as in ("A", "B").')
            coded = replace(coded, adaptive=pair)
        if self._structure == "given":
            coded = replace(coded, covariance=treatments.covariance(self.covariance))
        return coded

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self:
        assert fit.arm_covariance is not None
        S = np.full((registry.treatments.max() + 1,) * 2, np.nan)
        S[np.ix_(registry.treatments, registry.treatments)] = fit.arm_covariance.S
        return replace(self, covariance=S)

    @property
    def tau_estimator(self) -> tuple[TauMethod, float | None]:
        """``method_tau`` is for the matrix S. Single comparisons follow equation 13."""
        return "REML", None


def _restricted(model: ArmModel, kept: Mask) -> ArmModel:
    """On some of the studies, with all treatments keeping their codes."""
    whole = model.registry
    rest = replace(
        whole,
        arm=whole.arm[kept],
        study=run_codes(whole.study[kept]),
        treat=whole.treat[kept],
        event=whole.event[kept],
        n=whole.n[kept],
    )
    return ArmModel(rest, model.y[kept], model.v[kept])
