"""The advice for data that only a model of the arms can take."""

from typing import NamedTuple

from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.glmm.observations import Observations, ranks
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.fits.cautions import ALPHA, approximate_test
from netmetabin.fits.sparsity import Arguments
from netmetabin.network.registry import Registry

DISAGREE = "The studies show heterogeneity, so the main model has random effects."
RANDOM_ONLY: Arguments = {"common": False, "random": True}
WHAT = {
    "ordered": "It fits all cut-points at once (Daly et al. 2021, section 3.4.3).",
    "competing": "It fits all causes at once (Daly et al. 2021, section 3.4.2).",
    "events": "Only it takes follow-up times, repeated arms, and reported effects beside counts.",
}


class Choice(NamedTuple):
    role: str
    method: str
    reason: str
    options: Arguments | None = None  # beside the method's name


def for_observations(registries: list[Registry], sm: str) -> tuple[list[Choice], Test]:
    """From a registry for each cause: the choices, and the test that is most significant."""
    tests = [_test(registry, sm) for registry in registries]
    test, why = min(tests, key=lambda each: each.pval), WHAT[registries[0].kind]
    common = Choice("check", "Bayes", "With common effects: compare the two by model_fit().")
    if test.pval < ALPHA:
        return [Choice("main", "Bayes", f"{DISAGREE} {why}", RANDOM_ONLY), common], test
    random = Choice("random effects", "Bayes", "Add random=True, and compare by model_fit().")
    if registries[0].kind == "events":
        return [Choice("main", "Bayes", why), random], test
    if any(Observations.of(x, sm, ranks(x, None)).bounded_parts().any() for x in registries):
        why += " Zero cells leave maximum likelihood without some estimates; vary the priors."
        return [Choice("main", "Bayes", why), random], test
    return [Choice("main", "ML", f"{why} The studies show no heterogeneity."), random], test


def _test(registry: Registry, sm: str) -> Test:
    counts = homogeneity_test(expected_events(registry.with_counts(), sm))
    if not registry.reported:
        return counts
    return approximate_test(registry, InverseVariance().estimate(registry).total, counts)
