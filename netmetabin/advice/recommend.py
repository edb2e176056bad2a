"""Which method the literature points to for a network, and why."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.advice.for_models import DISAGREE, RANDOM_ONLY, Choice, for_observations
from netmetabin.analyses.checking import scales
from netmetabin.data.arms import Arms
from netmetabin.data.validate import fractional
from netmetabin.display.document import Bullets, Document, Heading, Table, Text
from netmetabin.display.numbers import percent
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, listing
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.estimators.methods import mh, nch, peto
from netmetabin.estimators.methods import mh_balanced as balanced
from netmetabin.estimators.methods.catalogue import OPTIONS, method_named
from netmetabin.fits import cautions, sparsity
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import Model, fit_parts, labels, largest_part
from netmetabin.fits.result import Tabulated
from netmetabin.fits.sparsity import Arguments, Sparsity, spelled
from netmetabin.network.registry import Registry
from netmetabin.public import analysis

NICE, EFTHIMIOU = "Daly et al. 2021, recommendation", "Efthimiou et al. 2019"
MEASURE = [
    f"If event rates change over time, pool hazard ratios ({NICE} 1); the counts cannot show this.",
    f"If they do not, prefer odds ratios, unless risk ratios are less heterogeneous ({NICE} 2); "
    "compare_scales() tells.",
    f"Pool reported hazard ratios, with netmeta(), if hazards are proportional ({NICE} 3); "
    'method="Bayes" takes them beside counts.',
    "Ordered categories go to netmetaord(), and competing risks to netmetacomp(), rather than one "
    "by one (Daly et al. 2021, section 3.4).",
]
AVERAGED = "Its intervals average over tau, which few events leave uncertain."


@dataclass(frozen=True, repr=False, eq=False)
class Advice(Tabulated):
    """What `recommend` returns. ``to_frame()`` has each ``role``, ``method`` and ``reason``."""

    method: str  #: The name of the main method.
    _checks: list[str]
    _arguments: dict[str, Any]

    @property
    def checks(self) -> list[str]:
        """The methods to run as checks."""
        return list(self._checks)

    @property
    def arguments(self) -> dict[str, Any]:
        """With these, ``netmetabin(data, **arguments)`` is the main fit; for ordered categories or
        competing risks, `netmetaord` or `netmetacomp` is."""
        return deepcopy(self._arguments)


def _said(test: Test) -> str:
    return cautions.describe_test(test) if test.df else "not testable"


def _table(facts: Sparsity, test: Test) -> Table:
    rows = {
        "Studies": f"{facts.studies:,}",
        "Events": f"{facts.events:,.0f}",
        "Patients with the event": percent(facts.risk),
        "Studies with a cell below 3": f"{facts.small:,}",
        "Studies with a zero cell": f"{facts.zero:,}",
        "Studies with no events, or only events": f"{facts.empty:,}",
        "Most of one treatment's events in studies with a zero cell": percent(facts.zero_weight),
        "Largest ratio of two arms' sizes": f"{facts.imbalance:.1f}",
        "Test of heterogeneity": _said(test),
    }
    return Table([], [list(rows), list(rows.values())])


def _fits(registry: Registry, arguments: Arguments) -> list[Model]:
    sm = "OR" if registry.time is None else "IRR"
    return fit_parts(method_named(arguments["method"], arguments | {"sm": sm}), registry)


def _for_other_measures(
    registry: Registry, sm: str, facts: Sparsity, heterogeneous: bool
) -> list[Choice]:
    options = sparsity.INVERSE_VARIANCE | (RANDOM_ONLY if heterogeneous else {})
    bias = f"Its continuity correction can bias it on data this sparse ({NICE} 5)."
    if sm == "HR" and not facts.few_zeros:
        why = f"Some cells are zero, and its binomial likelihood needs no correction ({NICE} 5)."
        main = Choice("main", "Bayes", why)
        if heterogeneous:
            main = Choice("main", "Bayes", f"{DISAGREE} {why}", RANDOM_ONLY)
        check = Choice("check", "MH", 'With sm="OR": it needs no prior.')
        return [main, check, Choice("avoid", "IV", bias)]
    if sm not in balanced.BalancedMantelHaenszel.measures:
        why = f"It is the only method here for the {title(sm)}."
        if sm == "HR":
            why = f"Few cells are zero, if any: weight by inverse variance ({NICE} 4)."
        check = Choice("check", "MH", 'With sm="OR": it needs no continuity correction.')
    else:
        check = Choice("check", "MH-balanced", "It needs no continuity correction.")
        why = f"It is the only method here with random effects for the {title(sm)}."
        if not heterogeneous and facts.few_zeros:
            why = f"Few cells are zero, if any: weight by inverse variance ({NICE} 4)."
        elif not heterogeneous and _fits_whole(registry, sm):
            why = f"Some cells are zero: it needs no correction ({NICE} 5), and keeps every arm."
            return [Choice("main", "MH-balanced", why), Choice("avoid", "IV", bias)]
        elif not heterogeneous:
            why, options = "Only its correction gives estimates.", options | {"allstudies": True}
    if not facts.few_zeros and sm != "ASD":
        why += f" {bias}"
    choices = [Choice("main", "IV", f"{DISAGREE} {why}" if heterogeneous else why, options), check]
    arguments = sparsity.conditional_random_effects(registry)
    if heterogeneous and not facts.few_zeros and arguments:
        why = f"For odds ratios, {spelled({'sm': 'OR'} | arguments)} needs no correction."
        choices.append(Choice("random effects", "NCH", why))
    return choices


def _fits_whole(registry: Registry, sm: str) -> bool:
    """Whether MH-balanced has one connected network, and an interval in it."""
    method = balanced.BalancedMantelHaenszel(sm=sm)
    if not sparsity.stays_connected(registry, method.prepare(registry)):
        return False
    return any((part.effects("common").seTE > 0).any() for part in fit_parts(method, registry))


def _with_few_zero_cells(registry: Registry, facts: Sparsity, heterogeneous: bool) -> list[Choice]:
    why = f'No cell is zero: weight by inverse variance, with method_tau="PM" ({NICE} 4).'
    if facts.zero:
        why = (
            "So little of the evidence has zero cells that their correction hardly matters: weight "
            'by inverse variance, with method_tau="PM" (Daly et al. 2021, section 4).'
        )
    check = "It needs no normal approximation within studies"
    if heterogeneous:
        check += ", but has common effects" if registry.time is None else "; add random=True"
    elif facts.small or facts.risk < peto.RARE:
        check += f"; with rare events or small cells, prefer it if the two differ ({EFTHIMIOU})"
    options = sparsity.INVERSE_VARIANCE | (RANDOM_ONLY if heterogeneous else {})
    choices = [
        Choice("main", "IV", f"{DISAGREE} {why}" if heterogeneous else why, options),
        Choice("check", "MH" if registry.time is None else "NCH", check + "."),
    ]
    if registry.time is not None:
        return choices
    if _drops_informative_arms(registry):
        choices.append(_keeping_check(registry))
    return choices + _conditional_offer(registry)


def _drops_informative_arms(registry: Registry) -> bool:
    """Whether MH drops more than the studies in which nobody, or everybody, had the event."""
    informative = drop_uninformative(registry)
    return len(mh.MantelHaenszel().prepare(registry).arm) < len(informative.arm)


def _keeping_check(registry: Registry) -> Choice:
    method = "LRP" if fractional(registry.event, registry.n).any() else "NCH-exact"
    return Choice("check", method, "It keeps the arms that MH drops for their zero cells.")


def _conditional_offer(registry: Registry) -> list[Choice]:
    arguments = sparsity.conditional_random_effects(registry)
    if arguments is None:
        return []
    why = f"With {spelled(arguments)} it needs no correction, and its intervals hold."
    return [Choice("random effects", "NCH", why)]


def _for_sparse_rates(registry: Registry, heterogeneous: bool) -> list[Choice]:
    why = f"Rates with zero counts: its likelihood is exact and needs no correction ({NICE} 5)."
    if not sparsity.stays_connected(registry, drop_uninformative(registry)):
        why = "Only studies without events hold the network together, and only it can keep them."
        return [Choice("main", "IV", why, {"allstudies": True})]
    if expected_events(registry) is None:
        return [Choice("main", "IV", "Without its correction no rate ratio is finite.")]
    if not heterogeneous:
        check = Choice("check", "MH-balanced", "It needs no correction either.")
        return [Choice("main", "NCH", f"{why} It takes random=True too."), check]
    arguments = sparsity.conditional_random_effects(registry)
    if arguments:
        return [Choice("main", "NCH", f"{DISAGREE} {why} {AVERAGED}", arguments | RANDOM_ONLY)]
    why = f"{DISAGREE} NCH cannot estimate them here, and this needs no correction ({NICE} 5)."
    return [Choice("main", "Bayes", why, RANDOM_ONLY)]


def _for_sparse_counts(
    arms: Arms, registry: Registry, facts: Sparsity, heterogeneous: bool
) -> list[Choice]:
    bayes = Choice(
        "random effects", "Bayes", f"With zero cells, use it with random=True ({NICE} 5)."
    )
    common = _common_effects(arms, registry, facts)
    keeping = []
    if _drops_informative_arms(registry) and _fits_whole(registry, "OR"):
        why = "It is a Mantel-Haenszel method that drops no informative arm."
        keeping.append(Choice("check", "MH-balanced", why))
    if not heterogeneous:
        return [*common, *keeping, *_conditional_offer(registry), bayes]
    as_check = "It has common effects, and shows what ignoring the heterogeneity gives."
    checks = [Choice("check", common[0].method, as_check)] if common[0].method == "MH" else []
    if common[0].method != "MH" or _drops_informative_arms(registry):
        checks += [Choice("check", "LRP", "It keeps all arms, also those that MH drops."), *keeping]
    arguments = sparsity.conditional_random_effects(registry)
    if not arguments:
        return [Choice("main", "Bayes", f"{DISAGREE} {bayes.reason}", RANDOM_ONLY), *checks]
    why = (
        f"{DISAGREE} Its exact likelihood needs no correction and keeps every informative arm. "
        + AVERAGED
    )
    return [Choice("main", "NCH", why, arguments | RANDOM_ONLY), *checks, bayes]


def _common_effects(arms: Arms, registry: Registry, facts: Sparsity) -> list[Choice]:
    """The main method for sparse counts without heterogeneity, then its checks."""
    kept = mh.MantelHaenszel().prepare(registry)
    if not sparsity.stays_connected(registry, kept):
        why = "Zero cells make MH drop the designs that hold the network together; LRP keeps them."
        return [
            Choice("main", "LRP", why),
            Choice("check", "Bayes", "It also keeps all arms; vary its priors."),
        ]
    held = set(labels(arms, kept))
    lost = [name for name in labels(arms, registry) if name not in held]
    checks = [Choice("check", "LRP", f"It keeps what MH loses: {listing(lost)}.")] if lost else []
    keeper = _keeping_check(registry)
    gaps = map(cautions.dropped_arm_gaps, _fits(registry, {"method": "MH"}))
    if any(gap is not None and gap.any() for gap in gaps):
        why = "MH would drop arms that change the result; this keeps them, without a correction."
        if keeper.method == "LRP":
            return [Choice("main", "LRP", why), Choice("check", "Bayes", "It also keeps all arms.")]
        checks = checks or [Choice("check", "LRP", "It also keeps the arms that MH drops.")]
        return [Choice("main", "NCH", why, {"exact": True}), *checks]
    if not checks and _drops_informative_arms(registry):
        checks.append(keeper)
    elif facts.risk <= nch.RARE:
        why = f"Events are rare, where it did about as well as MH ({EFTHIMIOU})."
        checks.append(Choice("check", "NCH", why))
    elif keeper.method != "LRP" or not checks:
        why = f"Events are too common for Breslow's approximation to NCH ({EFTHIMIOU})."
        checks.append(keeper._replace(reason=why))
    why = f"Some cells are zero: it needs no correction ({NICE} 5), and was least biased"
    return [Choice("main", "MH", f"{why} ({EFTHIMIOU})."), *checks]


def _choices(arms: Arms, registry: Registry, sm: str, facts: Sparsity, test: Test) -> list[Choice]:
    """Each method with its role and the reason; the main one first."""
    heterogeneous = test.pval < cautions.ALPHA
    if sm not in ("OR", "IRR"):
        return _for_other_measures(registry, sm, facts, heterogeneous)
    suits_inverse_variance = sparsity.suits_inverse_variance(registry)
    if heterogeneous:
        suits_inverse_variance &= sparsity.random_effects_for(registry)["method"] == "IV"
    if suits_inverse_variance:
        choices = _with_few_zero_cells(registry, facts, heterogeneous)
    elif registry.time is not None:
        choices = _for_sparse_rates(registry, heterogeneous)
    else:
        choices = _for_sparse_counts(arms, registry, facts, heterogeneous)
    if choices[0].method != "IV" and not facts.few_zeros:
        why = f"Its continuity correction draws effects towards none ({NICE} 5)."
        choices.append(Choice("avoid", "IV", why))
    unequal = facts.imbalance > peto.UNEQUAL
    if registry.time is None and (unequal or facts.risk > peto.RARE):
        why = "the arms differ much in size" if unequal else "events are not rare"
        choices.append(Choice("avoid", "Peto", f"It can be biased, since {why}."))
    return choices


def advise(
    arms: Arms,
    registry: Registry,
    sm: str,
    given: Mapping[str, object],
    causes: Sequence[Registry] = (),
) -> Advice:
    """``given`` holds the arguments that describe the data, which the advice passes on. Competing
    risks also give the registry of each of their ``causes``."""
    if registry.reported and not registry.observed:
        raise DataError(
            "Reported effects can only be pooled by inverse variance. Start from counts."
        )
    defaults, remarks = dict(given), []
    if (part := registry.parts()).any():
        remarks.append(
            "The network is disconnected. This advice is for its largest part; name another by "
            "one of its treatments, with subnetwork=."
        )
        defaults["subnetwork"] = "largest"
        registry = registry.keep(part[registry.treat] == largest_part(registry, part))
    if registry.observed:
        each = [own.keep(np.isin(own.arm, registry.arm)) for own in causes] or [registry]
        choices, test = for_observations(each, sm)
        table = Table([], [["Studies", "Test of heterogeneity"], [f"{registry.k:,}", _said(test)]])
    else:
        facts, test = Sparsity.of(registry), homogeneity_test(expected_events(registry, sm))
        choices, table = _choices(arms, registry, sm, facts, test), _table(facts, test)
        remarks += _on_the_scale(registry, sm, test)
    main = choices[0]
    settings: Arguments = {"method": main.method, **(main.options or {})}
    lines = [f"{role.capitalize()}: {method}. {why}" for role, method, why, _ in choices]
    is_binary = registry.kind == "events"
    document: Document = [
        Heading("Choice of method"),
        table,
        Text(remarks),
        Bullets("Methods:", lines),
        Text([f"Arguments of the main fit: {spelled(settings)}"]),
        Bullets("Measure:", MEASURE if is_binary else []),
    ]
    checks = [choice.method for choice in choices if choice.role == "check"]
    arguments = {**settings, **({"defaults": defaults} if defaults and is_binary else defaults)}
    frame = pd.DataFrame([choice[:3] for choice in choices], columns=["role", "method", "reason"])
    return Advice(frame, document, main.method, checks, arguments)


def _on_the_scale(registry: Registry, sm: str, test: Test) -> list[str]:
    if sm != "OR" or not test.pval < cautions.ALPHA:
        return []
    tests = scales.scale_tests(registry)
    return [] if scales.preferred_scale(tests) == "OR" else [scales.verdict(tests)]


@analysis
def recommend(fit: Fit) -> Advice:
    """The advice for the fit's data; see `netmetabin.recommend`."""
    view, of_method = view_of(fit), {*OPTIONS, "method", "prediction", "seq", "warn"}
    given = {name: x for name, x in view.origin.arguments.items() if name not in of_method}
    if view.sm != "OR" and view.registry.kind == "events":
        given["sm"] = view.sm
    return advise(view.arms, view.model.available, view.sm, given)
