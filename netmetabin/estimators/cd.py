"""Network meta-analysis by combining confidence distributions (Yang et al. 2014)."""

from dataclasses import replace

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.data.arms import Change
from netmetabin.errors import DataError, EstimationError
from netmetabin.estimators import bayes, iv, traditional
from netmetabin.estimators.covariance import ArmModel
from netmetabin.estimators.estimate import Direct, Effects, Estimate, Method, Note, Options
from netmetabin.estimators.regression import TAU_METHODS
from netmetabin.estimators.zeros import correct_studies
from netmetabin.network.graph import contrast_variance
from netmetabin.network.registry import Registry, run_codes

STRUCTURES = ("unstructured", "exchangeable", "HOM", "HET")


def estimate(registry: Registry, options: Options) -> Estimate:
    """Equation 8, with weights that are the inverse of each study's total covariance."""
    model = ArmModel(registry, *iv.levels(registry, options))
    converged, asked = True, options.covariance
    if isinstance(asked, str) and asked in STRUCTURES[2:]:
        sampled = bayes.estimate(registry, replace(options, heterogeneity=asked))
        S, structure, notes = sampled.facts["covariance"], asked, sampled.notes
        converged = sampled.converged
    else:
        S, structure, notes = _between_studies(model, options)
    kept, changes = _adapt(registry, options)
    part = None
    if changes:
        model = _restricted(model, kept)
        part = model.registry.parts()
    effects = Effects(*model.combine(S), part)
    if structure == "unstructured":
        S = np.where(np.eye(len(S)) + registry.adjacency > 0, S, np.nan)
    tau2 = contrast_variance(S)[0, 1] if structure == "exchangeable" or len(S) == 2 else np.nan
    facts = {"covariance": S, "structure": structure}
    return Estimate(
        {"random": effects},
        tau2=float(tau2),
        notes=notes,
        converged=converged,
        changes=changes,
        facts=facts,
    )


def _restricted(model: ArmModel, kept: Mask) -> ArmModel:
    """On some of the studies, with all treatments keeping their codes."""
    registry = model.registry
    arms = {name: getattr(registry, name)[kept] for name in ("arm", "treat", "event", "n")}
    rest = replace(registry, study=run_codes(registry.study[kept]), **arms)
    return ArmModel(rest, model.y[kept], model.v[kept])


def _hold(registry: Registry, options: Options, fit: Estimate) -> Options:
    S = np.full((registry.treatments.max() + 1,) * 2, np.nan)
    S[np.ix_(registry.treatments, registry.treatments)] = fit.facts["covariance"]
    return replace(options, covariance=S)


def _between_studies(model: ArmModel, options: Options) -> tuple[Floats, str, tuple[Note, ...]]:
    registry, asked = model.registry, options.covariance
    if isinstance(asked, np.ndarray):
        S = asked[np.ix_(registry.treatments, registry.treatments)]
        if np.isnan(S[model.together > 0]).any():
            raise DataError("covariance= lacks some of the fitted treatments. Give them all.")
        return S, "given", ()
    if len(model.y) == registry.size:
        text = "One study cannot identify the between-study covariance; it is taken as zero."
        return np.zeros(model.together.shape), "zero", (Note(text),)
    exchangeable, notes = (True, ()) if asked == "exchangeable" else _identify(model, options)
    fit = model.moments if options.method_tau == "DL" else model.restricted
    return fit(exchangeable), "exchangeable" if exchangeable else "unstructured", notes


def _identify(model: ArmModel, options: Options) -> tuple[bool, tuple[Note, ...]]:
    """Whether S must be structured. An element needs two studies that have both its arms."""
    never = model.together == 0
    needed = (model.together == 1) | (never & (options.method_tau == "DL"))
    lacking = np.triu(needed if needed.any() else never)
    if not lacking.any():
        return False, ()
    problem = (
        f"The data cannot identify {lacking.sum()} of the {np.triu(lacking | True).sum()} "
        "elements of an unstructured between-study covariance"
    )
    involved = np.flatnonzero(lacking.any(axis=0) | lacking.any(axis=1))
    if not needed.any():
        text = (
            f"{problem}: some of {{}} are never in one study. No estimate depends on those "
            'elements; covariance="exchangeable" gives a structured matrix without gaps.'
        )
        return False, (Note(text, involved),)
    if options.covariance == "unstructured":
        raise EstimationError(
            f"{problem}: fewer than two studies have those arms. Use the structured "
            'covariance="exchangeable".'
        )
    text = (
        f"{problem}: some of {{}} are together in fewer than two studies. The structured "
        'covariance="exchangeable", with one variance and one correlation, was used.'
    )
    return True, (Note(text, involved),)


def _adapt(registry: Registry, options: Options) -> tuple[Mask, tuple[Change, ...]]:
    """Section 4.3: no weight for a study whose distance from the direct evidence exceeds 1."""
    kept = np.ones(len(registry.arm), dtype=bool)
    if options.adaptive is not None:
        if not np.isin(options.adaptive, registry.treatments).all():
            raise EstimationError(
                "A treatment in adaptive= was excluded. Choose two that are left."
            )
        a, b = registry.treatments.searchsorted(options.adaptive)
        kept = traditional.distances(registry, options, a, b)[registry.study] <= 1
    reason = "adaptive weight 0; the study counts only towards the between-study covariance"
    return kept, () if kept.all() else (Change(registry.arm[~kept], "dropped", reason),)


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    return {"random": traditional.direct(registry, options)}


def _details(options: Options, fit: Estimate) -> list[str]:
    structure = fit.facts["structure"]
    if structure in STRUCTURES[:2]:
        structure += f", by the {TAU_METHODS[options.method_tau]} estimator"
    elif structure in STRUCTURES:
        structure = f"posterior mean of the Bayesian {structure} model"
    lines = ["Combined confidence distributions", f"Between-study covariance of arms: {structure}"]
    return lines + ["Adaptive weights"] * (options.adaptive is not None)


def _settle(options: Options, given: set[str]) -> Options:
    asked = options.covariance if isinstance(options.covariance, str | None) else "given"
    if options.method_tau not in ("REML", "DL"):
        raise DataError('method="CD" has method_tau="REML" or "DL". Use one of them.')
    if "method_tau" in given and asked not in (None, *STRUCTURES[:2]):
        raise DataError("This covariance= is not estimated by method_tau. Give one of them.")
    if (unused := given & bayes.SAMPLING) and asked not in STRUCTURES[2:]:
        raise DataError(f'{min(unused)}= is for covariance="HOM" or "HET" only. Leave it out.')
    if not options.incr and options.allstudies:
        raise DataError("allstudies=True needs an incr above 0, such as incr=0.5.")
    return options


METHOD = Method(
    name="CD",
    prepare=correct_studies,
    estimate=estimate,
    direct=direct,
    details=_details,
    options=frozenset({"method_tau", "covariance", "adaptive", "incr", "method_incr", "allstudies"})
    | bayes.SAMPLING,
    defaults=Options(common=False, random=True, method_tau="REML"),
    contrasts=iv.contrasts,
    settle=_settle,
    sources=("Yang et al. 2014",),
    hold=_hold,
)
