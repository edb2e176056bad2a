"""The method MH-balanced. Its equations are in `balance`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from netmetabin.effects.tails import critical
from netmetabin.errors import Message
from netmetabin.estimators.core.effects import Effects, Note, Separate
from netmetabin.estimators.core.zeros import drop_uninformative, drop_without_events
from netmetabin.estimators.engines.balance import Sandwich, balance
from netmetabin.estimators.engines.random_differences import random_differences
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.method import COMMON_ONLY, Method
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.network.graph import contrast_variance
from netmetabin.network.registry import Registry


@dataclass(frozen=True, kw_only=True)
class BalancedMantelHaenszel(Method):
    name = "MH-balanced"
    sources = ("Mantel and Haenszel 1959", "Rücker 2025")
    measures = ("OR", "RR", "RD", "IRR")
    shows_one_sided_limits = True
    tests_inconsistency_by_expected_events = True
    regresses_conditionally = True

    def prepare(self, registry: Registry) -> Registry:
        """Only studies that add nothing to the equations are dropped."""
        if self.sm == "RD":
            return registry
        return drop_without_events(registry) if self.sm == "RR" else drop_uninformative(registry)

    @classmethod
    def fixed_options(cls, sm: str) -> Mapping[str, object]:
        """No likelihood gives random effects for differences, so they have them here."""
        return {} if sm == "RD" else COMMON_ONLY

    def estimate(self, registry: Registry) -> Estimate:
        if (solution := balance(registry, self.sm)) is None:
            size = registry.size  # every comparison is one-sided, or not bounded at all
            return Estimate(
                {"common": Effects(np.zeros(size), np.zeros((size, size)), np.arange(size))}
            )
        effects = solution.effects()
        fit = Estimate({"common": effects}, notes=_without_interval(effects))
        if self.random:
            random, tau2 = random_differences(solution, effects)
            return replace(fit, models={"common": effects, "random": random}, tau2=tau2)
        return fit.noting(*_too_certain(effects))

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        """What the method gives for two treatments."""
        tables, total = twoarm.Tables.of(registry, *registry.pairs), registry.by_edge
        if self.sm == "OR":
            a, n1, c, n2, _ = tables
            found = twoarm.odds_ratio(a, n1 - a, c, n2 - c, total)
        else:
            found = (twoarm.risk_difference if self.sm == "RD" else twoarm.ratio)(tables, total)
        result = {"common": Separate.of_edges(registry, *found)}
        if self.random:
            weights = tables.n1 * tables.n2 / (tables.n1 + tables.n2)
            between = np.nan_to_num(fit.tau2) * total(weights**2) / total(weights) ** 2
            result["random"] = Separate.of_edges(
                registry, found[0], np.sqrt(found[1] ** 2 + between)
            )
        return result

    def describe(self, fit: Estimate) -> Description:
        model = (
            "MH-balanced: the Mantel-Haenszel equations, balanced at each treatment; its network "
            "form and standard errors are unpublished"
        )
        random = (
            "Random effects keep those weights, add a tau^2 by moments to the variance, and take "
            "the t distribution (unpublished)"
        )
        heterogeneity = [random] if self.random else []
        return Description("Balanced Mantel-Haenszel method", [model], [], heterogeneity)

    @property
    def direct_is_mantel_haenszel(self) -> bool:
        return True


def _without_interval(effects: Effects) -> tuple[Note, ...]:
    main = int(np.isfinite(effects.seTE).sum(axis=1).argmax())
    bare = np.flatnonzero(np.isfinite(effects.TE[main]) & np.isnan(effects.seTE[main]))
    text = Message(
        "Only studies in whose arms nobody, or everybody, had the event link {} to the rest.",
        'They give no standard error, so the figure shown says little; method="IV" gives an '
        "interval.",
    )
    return (Note(text, bare),) if len(bare) else ()


def _too_certain(effects: Sandwich) -> tuple[Note, ...]:
    """0 of 20 against 30 of 5,000 would otherwise be a difference beyond doubt."""
    wider, z = np.sqrt(contrast_variance(effects.filled)), critical(0.95)
    seTE, size = np.nan_to_num(effects.seTE), np.abs(effects.TE)
    decisive = (size > z * seTE) & (size < z * wider) & (wider > 1.2 * seTE)
    affected = (decisive | (wider > 2 * seTE)) & np.isfinite(size)
    if effects.interval_part is not None:
        affected &= effects.interval_part[:, None] == effects.interval_part
    text = Message(
        "This method takes an arm in which nobody, or everybody, had the event as free of chance. "
        "That leaves comparisons among {} with intervals that are too short, or with none.",
        'Compare with method="IV", or use odds ratios.',
    )
    return (Note(text, np.flatnonzero(affected.any(axis=0))),) if affected.any() else ()
