"""A method applied to a registry: its exclusions, the connected network, and the estimate."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netmetabin.arrays import Ints
from netmetabin.data.arms import Arms
from netmetabin.data.labels import match
from netmetabin.data.validate import fractional
from netmetabin.effects.measures import RATIOS
from netmetabin.errors import DataError, DisconnectedNetworkError, EstimationError, listing, warn
from netmetabin.estimators.core.effects import Comparisons, Effects, Separate, Test
from netmetabin.estimators.engines.expected import Expected, expected_events
from netmetabin.estimators.engines.homogeneity import (
    consistency_test,
    dispersed_consistency_test,
    homogeneity_test,
)
from netmetabin.estimators.engines.pooled_risk import upper_limit_without_events
from netmetabin.estimators.engines.summaries import inconsistency_of
from netmetabin.estimators.methods.all_arms import AllArms
from netmetabin.estimators.methods.catalogue import remedies
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import Method
from netmetabin.network.registry import Registry

OUTSIDE = "outside the chosen subnetwork"


@dataclass(frozen=True)
class Model:
    method: Method
    source: Registry  # before the method's exclusions
    registry: Registry
    estimate: Estimate

    @cached_property
    def available(self) -> Registry:
        """The arms that another method could use: the source, within the chosen subnetwork."""
        source = self.source
        if all(change.reason != OUTSIDE for change in self.registry.changes):
            return source
        return source.keep(np.isin(source.treatments, self.registry.treatments)[source.treat])

    @cached_property
    def usual(self) -> "Model":
        """Of the same arms, with nothing borrowed: itself, unless it has classes or the like."""
        if (base := self.method.borrows_from) is None:
            return self
        if self.estimate.usual is None:  # a method in two stages fits each part by itself
            return max(fit_parts(base, self.source), key=lambda part: part.registry.k)
        return Model(base, self.source, self.registry, self.estimate.usual)

    @cached_property
    def expected(self) -> Expected | None:
        return expected_events(self.available.with_counts(), self.method.sm)

    @cached_property
    def homogeneity(self) -> Test:
        """The test of heterogeneity from observed minus expected events, for any method."""
        if self.source.reported and not self.source.observed:
            return Test()
        if self.available.k == 1 or (
            not self.available.residual_df and not self.available.parts().any()
        ):
            return Test(0.0, 0)
        return homogeneity_test(self.expected)

    @cached_property
    def consistency(self) -> Test:
        """The method's own test of inconsistency between designs; or else `consistency_random`."""
        if self.method.tests_inconsistency_by_expected_events and not self.method.random:
            return consistency_test(self.expected)
        if np.isnan(self.estimate.between.df) and self.method.random:
            return self.consistency_random
        return self.estimate.between

    @cached_property
    def consistency_random(self) -> Test:
        """The test that allows for heterogeneity within the designs."""
        evidence, registry = self.estimate.evidence, self.available
        if not self.method.assumes_consistency:
            return Test()
        if evidence is not None and evidence.unit == "study":
            return inconsistency_of(evidence)
        if not registry.has_loop:
            return Test(0.0, 0)
        if registry.reported or self.method.sm == "RD":
            method = InverseVariance(sm=self.method.sm, allstudies=True)
            return inconsistency_of(method.evidence(registry))
        if np.isfinite(self.estimate.phi):
            return dispersed_consistency_test(self.expected)
        try:
            return AllArms.of(registry, self.method).design_test(self.estimate)
        except EstimationError:
            return Test()

    @cached_property
    def all_arms(self) -> AllArms | None:
        """Of the source; None unless every arm has one count of events."""
        source = self.source
        if source.kind == "ordered" or not np.isfinite(source.event + source.exposure).all():
            return None
        return AllArms.of(source, self.method)

    @property
    def description(self) -> Description:
        return self.method.describe(self.estimate)

    def offering(self, remedy: str) -> str:
        """A remedy by another method, if the data allow one."""
        if self.registry.reported and self.registry.observed:
            return "No method has that for these data."
        return remedy

    def effects(self, name: str) -> Effects:
        """The network's "common" or "random" effects; all NaN if the method has no such model."""
        return self._effects.get(name) or Effects.unknown(self.registry.size)

    @property
    def own_limits(self) -> AllArms | None:
        """Where the method's own limits are to hold the one-sided ones."""
        return self.ratios_of_all_arms if self.method.shows_one_sided_limits else None

    @property
    def ratios_of_all_arms(self) -> AllArms | None:
        """`all_arms`, if the fit has the same ratios from the same counts."""
        plain = not (self.source.reported or self.method.links_parts)
        return self.all_arms if plain and self.method.sm in RATIOS else None

    @cached_property
    def _effects(self) -> Mapping[str, Effects]:
        models = self.estimate.models
        if all(x.part is None or not x.part.any() for x in models.values()) or not self.own_limits:
            return models
        limits = self.own_limits.among(self.registry.treatments)
        return {name: replace(each, one_sided=limits) for name, each in models.items()}

    def direct(self, name: str) -> Comparisons:
        """Likewise, each comparison from its own studies."""
        return self._direct.get(name) or Effects.unknown(self.registry.size)

    @cached_property
    def _direct(self) -> Mapping[str, Separate]:
        found = self.method.direct(self.registry, self.estimate)
        if not (self.own_limits and (limits := self.own_limits.direct_limits(self.registry))):
            return found
        unknown = Separate(*np.full((2, self.registry.size, self.registry.size), np.nan))
        return {x: replace(found.get(x, unknown), one_sided=limits) for x in self.estimate.models}

    def refit(self, registry: Registry, holding: Ints | None = None) -> list["Model"]:
        """The same method on other arms; see `fit_parts`."""
        method = self.method.starting_from(self.estimate)
        parts = fit_parts(method, replace(registry, label=None), holding)
        if not all(part.estimate.converged for part in parts):
            warn("The sampler may not have converged in a refit. Raise draws= and warmup=.")
        return parts

    def with_heterogeneity_held(self) -> "Model | None":
        """The same model with its heterogeneity taken as known; None if the method cannot."""
        if not self.method.random:
            return self
        method = self.method.holding_heterogeneity(self.registry, self.estimate)
        if method is None:
            return None
        return replace(self, method=method, estimate=method.estimate(self.registry))

    def aligned(self, parts: list["Model"], name: str) -> Separate:
        """The effects of refitted parts, laid out like this model's; NaN where they have none."""
        TE, seTE = np.full((2, self.registry.size, self.registry.size), np.nan)
        for part in parts:
            _, mine, theirs = np.intersect1d(
                self.registry.treatments, part.registry.treatments, True, return_indices=True
            )
            effects = part.effects(name)
            TE[mine[:, None], mine] = effects.TE[theirs[:, None], theirs]
            seTE[mine[:, None], mine] = effects.seTE[theirs[:, None], theirs]
        return Separate(TE, seTE)


def fit_parts(method: Method, source: Registry, holding: Ints | None = None) -> list[Model]:
    """A model for each connected part that can be fitted.

    With ``holding``, only a part that has all those treatments, by their original codes.
    """
    kept = method.prepare(source)
    if not kept.k:
        return []
    part, models = np.zeros(kept.size, dtype=int) if method.links_parts else kept.parts(), []
    for each in range(part.max() + 1):
        piece = kept.keep(part[kept.treat] == each) if part.any() else kept
        if holding is None or set(holding.tolist()) <= set(piece.treatments.tolist()):
            with suppress(EstimationError):
                models.append(Model(method, source, piece, method.estimate(piece)))
    return models


def fit_model(arms: Arms, source: Registry, method: Method, subnetwork: object = None) -> Model:
    if method.needs_whole_counts and (bad := fractional(source.event, source.n)).any():
        raise DataError(
            f"method={method.name!r} with exact=True needs whole counts, unlike those in "
            f'{arms.name_studies(source.arm[bad])}. Round them, or use method="MH" or "LRP".'
        )
    registry = method.prepare(source)
    if not registry.k:
        reasons = listing(dict.fromkeys(change.reason for change in registry.changes), sep="; ")
        raise EstimationError(
            f"method={method.name!r} leaves no study to analyse ({reasons}).{_risks(arms, source)}",
            _advice(source, method, []),
        )
    part = registry.parts()
    if subnetwork is not None:
        chosen = _choose_part(arms, registry, part, subnetwork)
        registry = registry.drop(part[registry.treat] != chosen, OUTSIDE)
    elif part.any() and not method.links_parts:
        advice = _advice(source, method, ['subnetwork="largest" or a treatment\'s name'])
        raise DisconnectedNetworkError(f"{_describe_parts(arms, registry, part)}", advice)
    return Model(method, source, registry, method.estimate(registry))


def _risks(arms: Arms, source: Registry) -> str:
    """What can still be said if nobody had the event."""
    if source.event.any():
        return ""
    sizes = np.bincount(source.treat, source.exposure)
    what = "risk per 1,000 patients" if source.time is None else "rate per 1,000 units of time"
    highest = 1000 * upper_limit_without_events(sizes, 0.95, rates=source.time is not None)
    each = (f"{x:.3g} for {name}" for name, x in zip(labels(arms, source), highest, strict=True))
    return f" The upper 95% limit of the {what} is {listing(each)}."


def find_treatment(arms: Arms, registry: Registry, name: object, argument: str) -> int:
    """A treatment's code in the registry, or an error that says why it is not there."""
    code = match(name, arms.treatments, argument)
    if code in registry.treatments:
        return int(registry.treatments.searchsorted(code))
    changes = (*arms.changes, *registry.changes)
    hits = [c.reason for c in changes if c.action == "dropped" and code in arms.treat[c.arms]]
    raise DataError(
        f"{argument}={arms.treatments[code]!r} was excluded: {'; '.join(dict.fromkeys(hits))}. "
        f"Choose from the treatments left, {listing(labels(arms, registry))}, or use a method "
        "that keeps it."
    )


def labels(arms: Arms, registry: Registry) -> list[str]:
    return [arms.treatments[code] for code in registry.treatments]


def _choose_part(arms: Arms, registry: Registry, part: Ints, subnetwork: object) -> int:
    if subnetwork != "largest":
        return part[find_treatment(arms, registry, subnetwork, "subnetwork")]
    return largest_part(registry, part)


def largest_part(registry: Registry, part: Ints) -> int:
    """The one with most treatments; then most studies, patients and events."""
    of_arm = part[registry.treat]
    studies = np.bincount(of_arm, 1 / registry.study_total(np.ones(len(of_arm)))).round()
    counts = [np.bincount(of_arm, np.nan_to_num(x)) for x in (registry.event, registry.exposure)]
    return np.lexsort((*counts, studies, np.bincount(part)))[-1]


def _describe_parts(arms: Arms, registry: Registry, part: Ints) -> str:
    names = np.array(labels(arms, registry), dtype=object)
    parts = listing(
        (f"{{{listing(names[part == each])}}}" for each in np.unique(part)), sep=" and "
    )
    # An exclusion cut the network if its study reaches beyond one part.
    of_treat = part.max() + 1 + np.arange(len(arms.treatments))
    of_treat[registry.treatments] = part
    of_arm = of_treat[arms.treat]
    some = np.zeros(len(arms.studies), dtype=int)
    some[arms.study] = of_arm
    bridging = np.bincount(arms.study, of_arm != some[arms.study])[arms.study] > 0
    cuts = [
        arms.describe(change._replace(arms=change.arms[bridging[change.arms]]))
        for change in (*arms.changes, *registry.changes)
        if change.action == "dropped" and bridging[change.arms].any()
    ]
    cause = " Exclusions cut it. " + " ".join(cuts) if cuts else " No study links them."
    return f"The network is disconnected, in {part.max() + 1} parts: {parts}.{cause}"


def _advice(source: Registry, method: Method, always: list[str]) -> str:
    """Name only the remedies that do give a connected network."""
    working = []
    for words, other in ({} if source.observed else remedies(method)).items():
        kept = other.prepare(source)
        if kept.k and not kept.parts().any():
            working.append(words)
    if not working + always:
        return "Check the counts."
    return f"What would work: {'; or '.join(always + working)}."
