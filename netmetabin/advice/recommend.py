"""recommend(): the method that suits a network, with the reasons."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.advice.rules import NICE, for_counts, for_observations
from netmetabin.analyses.checking import scales
from netmetabin.display.document import Bullets, Document, Heading, Table, Text
from netmetabin.display.numbers import percent
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.estimators.methods.catalogue import OPTIONS
from netmetabin.fits import cautions
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import largest_part
from netmetabin.fits.result import Tabulated
from netmetabin.fits.sparsity import Arguments, Sparsity, spelled
from netmetabin.network.registry import Registry
from netmetabin.public import analysis

MEASURE = [
    f"If event rates change over time, pool hazard ratios ({NICE} 1); the counts cannot show this.",
    f"If they do not, prefer odds ratios, unless risk ratios are less heterogeneous ({NICE} 2); "
    "compare_scales() tells.",
    f"Pool reported hazard ratios, with netmeta(), if hazards are proportional ({NICE} 3); "
    'method="Bayes" takes them beside counts.',
    "Ordered categories go to netmetaord(), and competing risks to netmetacomp(), rather than one "
    "by one (Daly et al. 2021, section 3.4).",
]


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
        "Fewest events an arm, on average under one treatment": f"{facts.fewest:.1f}",
        "Largest ratio of two arms' sizes": f"{facts.imbalance:.1f}",
        "Test of heterogeneity (not used to choose)": _said(test),
    }
    return Table([], [list(rows), list(rows.values())])


def advise(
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
        choices, table = for_counts(registry, sm), _table(facts, test)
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
    return advise(view.model.available, view.sm, given)
