"""Checks of a fitted model against its data, for what could change the user's conclusion.

Each gives a message for the user, or None. They read the fit, and leave it as it is.
"""

from collections.abc import Sequence

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.validate import fractional
from netmetabin.display.numbers import p_equals
from netmetabin.effects.measures import natural, title
from netmetabin.effects.tails import critical
from netmetabin.errors import Message, listing
from netmetabin.estimators.core.effects import Comparisons, Test
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.methods import iv, lrp
from netmetabin.estimators.methods.catalogue import method_named
from netmetabin.estimators.methods.correction import CorrectingStudies
from netmetabin.fits.model import Model, fit_parts
from netmetabin.fits.sparsity import Arguments, random_effects_for, spelled
from netmetabin.network.registry import Registry

ALPHA = 0.05
NOTICEABLE = np.log(1.1)  # a smaller change in a ratio is never material


def cautions(model: Model, arms: Arms) -> list[str]:
    found = [
        hidden_heterogeneity(model),
        moved_by_dropped_arms(model, arms),
        lost_treatments(model, arms),
        lost_in_the_first_stage(model, arms),
        understated_dispersion(model),
        borrowed_across_studies(model, arms),
    ]
    return [text for text in found if text]


def describe_test(test: Test) -> str:
    return f"Q = {test.Q:.2f}, {test.df:.0f} d.f., {p_equals(test.pval)}"


def heterogeneity_warning(test: Test, remedy: str) -> str | None:
    if not test.pval < ALPHA:
        return None
    return Message(
        "The studies disagree by more than chance (test of heterogeneity: "
        f"{describe_test(test)}). Common effects ignore that, so their intervals and p-values are "
        "too confident.",
        f"Fit random effects with {remedy}.",
    )


def deciding_test(sm: str, own: Test, uncorrected: Test, corrected: bool) -> Test:
    """Ratios of odds and rates go by observed minus expected events. Other measures go by Cochran's
    Q if the method has its ``own``. A continuity correction blunts that, so there both count."""
    if sm in ("OR", "IRR") or np.isnan(own.Q):
        return uncorrected
    return uncorrected if corrected and not own.pval < ALPHA else own


def approximate_test(registry: Registry, Q: Test, of_counts: Test) -> Test:
    """Cochran's Q. Zero cells blunt that, so there the test of the plain counts is heard too."""
    return of_counts if approximates_zeros(registry) and not Q.pval < ALPHA else Q


def approximates_zeros(registry: Registry) -> bool:
    return bool(registry.observed and (registry.event == 0).any())


def hidden_heterogeneity(model: Model) -> str | None:
    if model.method.random or model.method.has_covariates:
        return None
    if model.registry.reported:
        remedy = "random=True"
        if model.registry.observed and not model.method.samples:
            remedy = 'method="Bayes", random=True'
        test = approximate_test(model.registry, model.estimate.total, model.homogeneity)
        return heterogeneity_warning(test, remedy)
    corrected = any(change.action == "corrected" for change in model.registry.changes)
    test = deciding_test(model.method.sm, model.estimate.total, model.homogeneity, corrected)
    if not test.pval < ALPHA:
        return None
    if model.method.samples:
        return heterogeneity_warning(test, "random=True")
    arguments = random_effects_for(model.available, model.method.sm)
    if type(model.method).random:  # the user has switched them off
        arguments = arguments | {"random": True}
    return heterogeneity_warning(test, spelled(arguments))


def _verdicts_differ(TE: Floats, seTE: Floats, other: Floats, other_se: Floats) -> Mask:
    """Whether only one of the two 95% intervals holds no effect."""
    z = critical(1 - ALPHA)
    return (np.abs(TE) > z * seTE) != (np.abs(other) > z * other_se)


def _in_errors(gap: Floats, seTE: Floats, material: Mask) -> Floats:
    """The material gaps in standard errors, and 0 for the others."""
    return np.divide(gap, seTE, np.zeros_like(gap), where=material & (gap > NOTICEABLE))


def _widest(gaps: Floats) -> tuple[int, int] | None:
    """The two treatments with the widest gap, the later one first."""
    a, b = np.unravel_index(np.tril(gaps).argmax(), gaps.shape)
    return (int(a), int(b)) if gaps[a, b] else None


def _shown(sm: str, effects: Comparisons, a: int, b: int) -> str:
    margin = critical(0.95) * effects.seTE[a, b]
    estimate, lower, upper = natural(sm, effects.TE[a, b] + np.array([0, -margin, margin]))
    return f"{estimate:.3g} [{lower:.3g}; {upper:.3g}]"


def informative_drops(model: Model) -> Mask:
    """For each of ``model.available``: dropped, though its study has events and non-events."""
    source = model.available
    if source.reported or len(source.arm) == len(model.registry.arm):
        return np.zeros(len(source.arm), dtype=bool)
    informative = (source.study_total(source.event) > 0) & (source.study_total(source.nonevent) > 0)
    return informative & ~np.isin(source.arm, model.registry.arm)


def _keeping_all(model: Model) -> Arguments:
    """The arguments of a method that drops no informative arm."""
    source, sm = model.available, model.method.sm
    if sm == "IRR":
        return {"method": "NCH"}
    if sm in ("RR", "RD"):
        return {"method": "MH-balanced"}
    if sm != "OR":
        return {"method": "IV", "incr": 0.5}
    if fractional(source.event, source.n).any():
        return {"method": "LRP"}
    return {"method": "NCH", "exact": True}


def dropped_arm_gaps(model: Model) -> Floats | None:
    """How far the dropped arms move each contrast of one and the same likelihood."""
    if not informative_drops(model).any():
        return None
    kept, everything = expected_events(model.registry, model.method.sm), model.expected
    if kept is None or everything is None:
        return None
    fitted = model.available.treatments.searchsorted(model.registry.treatments)
    cells = np.ix_(fitted, fitted)
    TE, seTE = kept.effects.TE, kept.effects.seTE
    whole, whole_se = everything.effects.TE[cells], everything.effects.seTE[cells]
    gap = np.abs(TE - whole)
    decisive = _verdicts_differ(TE, seTE, whole, whole_se) & (gap > seTE / 4)
    return _in_errors(gap, seTE, (gap > seTE / 2) | decisive)


def moved_by_dropped_arms(model: Model, arms: Arms) -> str | None:
    gaps = dropped_arm_gaps(model)
    if gaps is None or (pair := _widest(gaps)) is None:
        return None
    sm, ends, arguments = model.method.sm, model.registry.treatments[[*pair]], _keeping_all(model)
    method = method_named(arguments["method"], arguments | {"sm": sm})
    text = (
        f"The dropped arms would change the result: {arms.treatments[ends[0]]!r} versus "
        f"{arms.treatments[ends[1]]!r} has the {title(sm)} "
        f"{_shown(sm, model.effects(model.method.models[0]), *pair)} without them"
    )
    for other in fit_parts(method, model.available, holding=ends):
        a, b = other.registry.treatments.searchsorted(ends)
        text += f", and {_shown(sm, other.effects('common'), a, b)} with them"
    return Message(f"{text}.", f"Use {spelled(arguments)}, which keeps them.")


def lost_treatments(model: Model, arms: Arms) -> str | None:
    """Treatments that were dropped altogether, though their studies show an effect."""
    source = model.available
    if source.size == model.registry.size or not informative_drops(model).any():
        return None
    shown = _differ_from_comparators(drop_uninformative(source))
    if not len(lost := np.setdiff1d(shown, model.registry.treatments)):
        return None
    remedy = 'method="LRP"' if model.method.sm == "OR" else "incr=0.5"
    return Message(
        f"The dropped arms would change the result: {_names(arms, lost)} went with them, though "
        "the counts differ from those of the other arms by more than chance.",
        f"Use {remedy}, which keeps them.",
    )


def lost_in_the_first_stage(model: Model, arms: Arms) -> str | None:
    if not model.method.in_two_stages:
        return None
    dropped = model.available.arm[informative_drops(model)]
    if not len(lost := np.concatenate([dropped, *(x.arms for x in model.estimate.changes)])):
        return None
    one_stage: Arguments = {"method": "IV"}
    if model.method.sm in ("OR", "IRR"):
        one_stage = _keeping_all(model)
    return Message(
        "This method fits components in two stages, and zero cells make it lose all or part of "
        f"{arms.name_studies(lost)}, which may hold the strongest evidence.",
        f"Use {spelled(one_stage)}, which fits them in one stage.",
    )


def _differ_from_comparators(registry: Registry) -> Sequence[int]:
    """The treatments for which the Cochran-Mantel-Haenszel test rejects no effect."""
    size, events = registry.study_total(registry.exposure), registry.study_total(registry.event)
    share = registry.exposure / size
    variance = events * share * (1 - share)
    if registry.time is None:
        variance *= (size - events) / (size - 1)
    excess = np.bincount(registry.treat, registry.event - events * share)
    rejected = np.abs(excess) > critical(1 - ALPHA) * np.sqrt(np.bincount(registry.treat, variance))
    return registry.treatments[rejected].tolist()


def _names(arms: Arms, codes: Ints) -> str:
    return listing(repr(arms.treatments[code]) for code in codes)


def understated_dispersion(model: Model) -> str | None:
    """LRP's phi falls as studies with few or no events are added, whatever the others show."""
    phi, registry = model.estimate.phi, model.registry
    if not model.method.random or np.isnan(phi):
        return None
    test, informative = model.homogeneity, drop_uninformative(registry)
    findings = []
    if test.pval < ALPHA and test.Q / test.df > 1.5 * phi:
        findings.append(
            f"the test of heterogeneity ({describe_test(test)}) points to {test.Q / test.df:.2f}"
        )
    if 0 < informative.k < registry.k and (without := lrp.phi_of(informative)) > 1.25 * phi:
        findings.append(f"without the studies that have no events it is {without:.2f}")
    if not findings:
        return None
    return Message(
        f"Studies with few or no events have pulled phi down to {phi:.2f}; "
        f"{', and '.join(findings)}. The random effects intervals are too narrow.",
        f"Use {spelled(random_effects_for(model.available))}.",
    )


def borrowed_across_studies(model: Model, arms: Arms) -> str | None:
    """Models of arms also compare patients of different studies, whom nobody randomised."""
    if model.estimate.arm_covariance is None:
        return None
    registry, own = model.registry, model.effects("random")
    for change in model.estimate.changes:
        registry = registry.keep(~np.isin(registry.arm, change.arms))
    method = iv.InverseVariance(allstudies=True)
    if isinstance(own_method := model.method, CorrectingStudies):  # with the same corrections
        method = iv.InverseVariance(
            incr=own_method.incr, method_incr=own_method.method_incr, allstudies=True
        )
    within = model.aligned(fit_parts(method, registry), "random")
    gap = np.abs(own.TE - within.TE)
    # An effect is unsupported if the comparisons within studies show less than a third of it.
    unsupported = (own.TE**2 > 3 * within.TE * own.TE) & (gap > own.seTE)
    decisive = _verdicts_differ(own.TE, own.seTE, within.TE, within.seTE)
    decisive &= unsupported | (gap > 1.5 * within.seTE)
    pair = _widest(_in_errors(gap, within.seTE, (gap > 2 * within.seTE) | decisive))
    if pair is None:
        return None
    first, second = (arms.treatments[code] for code in model.registry.treatments[[*pair]])
    return Message(
        "This model also compares arms across studies, and here the studies' baseline risks have "
        f"moved it from the randomised evidence: {first!r} versus {second!r} has the odds ratio "
        f"{_shown('OR', own, *pair)}, but {_shown('OR', within, *pair)} within studies (IV).",
        f"Use {spelled(random_effects_for(model.available))}.",
    )
