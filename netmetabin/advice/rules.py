"""The rules of the advice: each method with its role and the reason, the main one first."""

from typing import NamedTuple

from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.estimators.methods import peto
from netmetabin.estimators.methods.catalogue import methods_for
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import Method
from netmetabin.estimators.methods.mh import MantelHaenszel
from netmetabin.fits.cautions import approximate_test
from netmetabin.fits.sparsity import (
    Arguments,
    Sparsity,
    random_effects_for,
    stays_connected,
    suits_inverse_variance,
)
from netmetabin.network.registry import Registry

NICE, EFTHIMIOU = "Daly et al. 2021, recommendation", "Efthimiou et al. 2019"
ALLOWS = "Its intervals allow for heterogeneity, and the common effect stands beside them."
SINGLE = (
    "No comparison is made twice, so heterogeneity cannot be estimated, and is not allowed for."
)
WHY = {
    "IV": f"The counts are large enough for weighting by inverse variance ({NICE} 4), and "
    "Kenward-Roger intervals allow for the number of trials.",
    "NCH": f"Its likelihood needs no continuity correction ({NICE} 5), holds with few events or "
    "trials, and keeps every informative arm.",
    "MH-balanced": f"It needs no continuity correction ({NICE} 5), and its weights do not depend "
    "on the events.",
    "Bayes": f"Its likelihood needs no continuity correction ({NICE} 5).",
}
WHAT = {
    "ordered": "It fits all cut-points at once (Daly et al. 2021, section 3.4.3).",
    "competing": "It fits all causes at once (Daly et al. 2021, section 3.4.2).",
    "events": "Only it takes follow-up times, repeated arms, and reported effects beside counts.",
}
OF_RANDOM_EFFECTS = ("random", "method_ci")


class Choice(NamedTuple):
    role: str
    method: str
    reason: str
    options: Arguments | None = None


def for_counts(registry: Registry, sm: str) -> list[Choice]:
    options, facts = dict(random_effects_for(registry, sm)), Sparsity.of(registry)
    method, kept = str(options.pop("method")), drop_uninformative(registry)
    why = WHY[method]
    if method == "IV" and not suits_inverse_variance(registry):
        why = "It is the only method for this measure."
        if sm != "ASD":
            why = "Some counts are not whole, which rules out the exact likelihood."
    whole = kept.size == registry.size and stays_connected(registry, kept)
    if not whole and method in ("NCH", "IV") and sm not in ("RD", "ASD"):
        options["allstudies"] = True
    if (kept if whole and sm not in ("RD", "ASD") else registry).residual_df:
        main = Choice("main", method, f"{why} {ALLOWS}", options)
    else:
        options = {name: x for name, x in options.items() if name not in OF_RANDOM_EFFECTS}
        why = f"Its counts are large ({NICE} 4)." if why == WHY["IV"] else why
        main = Choice("main", method, f"{why} {SINGLE}", options | {"random": False})
    choices = [main, *_checks(registry, sm, method)]
    if sm == "OR" and method != "IV" and not suits_inverse_variance(registry):
        why = f"Zero cells and small counts draw its effects towards none ({NICE} 5)."
        choices.append(Choice("avoid", "IV", why))
    unequal = facts.imbalance > peto.UNEQUAL
    if sm == "OR" and (unequal or facts.risk > peto.RARE):
        why = "the arms differ much in size" if unequal else "events are not rare"
        choices.append(Choice("avoid", "Peto", f"It can be biased, since {why}."))
    return choices


def _checks(registry: Registry, sm: str, main: str) -> list[Choice]:
    """At least one of them is published."""
    if sm in ("HR", "ASD"):
        return [Choice("check", "MH", 'With sm="OR": it needs no prior, and no correction.')]
    if sm != "OR":
        published = "It is the published method, though small counts draw it towards no effect."
        reasons = {
            "IV": published,
            "MH-balanced": "It has common effects, and needs no correction.",
        }
        return [Choice("check", name, why) for name, why in reasons.items() if name != main]
    checks, kept = [], MantelHaenszel().prepare(registry)
    if stays_connected(registry, kept):
        why = f"It is published ({EFTHIMIOU}), has common effects, and needs no correction."
        checks.append(Choice("check", "MH", why))
    if (
        not checks
        or kept.size < registry.size
        or len(kept.arm) < len(drop_uninformative(registry).arm)
    ):
        why = "It is published (Evrenoglou et al. 2022), and keeps the arms that MH drops."
        checks.append(Choice("check", "LRP", why))
    return checks


def for_observations(registries: list[Registry], sm: str) -> tuple[list[Choice], Test]:
    """From a registry for each cause: the choices, and the test that is most significant."""
    test = min((_test(registry, sm) for registry in registries), key=lambda each: each.pval)
    first = registries[0]
    repeated = bool(first.residual_df)
    why = f"{WHAT[first.kind]} {ALLOWS if repeated else SINGLE}"
    choices = [Choice("main", "Bayes", why, {"random": repeated})]
    if first.kind != "events":
        choices.append(Choice("check", "ML", "It has common effects, and needs no prior."))
    return choices, test


def _test(registry: Registry, sm: str) -> Test:
    counts = homogeneity_test(expected_events(registry.with_counts(), sm))
    if not registry.reported:
        return counts
    return approximate_test(registry, InverseVariance().estimate(registry).total, counts)


def published_alternative(registry: Registry, method: Method) -> str | None:
    """The one method to set beside this one in a review."""
    if method.sm == "OR":
        names = [_checks(registry, "OR", method.name)[-1].method, "LRP", "MH"]
    else:  # the conditional likelihood needs no correction; a difference has only MH's weights
        names = ["IV", "NCH", "MH-balanced"]
    able = methods_for(method.sm)
    return next((name for name in names if name != method.name and name in able), None)
