"""How sparse a network is, and which method the literature points to for it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.analyses.model import labels
from netmetabin.data.arms import Arms
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import percent
from netmetabin.errors import DataError, listing
from netmetabin.estimators import mh, nch, peto
from netmetabin.estimators.estimate import Options
from netmetabin.network.registry import Registry
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit
from netmetabin.results.summary import bullets

NICE, EFTHIMIOU = "Daly et al. 2021, recommendation", "Efthimiou et al. 2019"
MEASURE = [
    f"If event rates change over time, pool hazard ratios ({NICE} 1); the counts cannot show this.",
    f"If they do not, prefer odds ratios, unless risk ratios are less heterogeneous ({NICE} 2).",
    f"Pool reported hazard ratios, with netmeta(), if hazards are proportional ({NICE} 3).",
]


class Sparsity(NamedTuple):
    studies: int
    events: float
    risk: float  # NaN for rates
    zero: int  # studies with a zero cell
    empty: int  # studies without events, or without non-events
    small: int  # studies with a cell below 3
    imbalance: float

    @classmethod
    def of(cls, registry: Registry) -> "Sparsity":
        def studies(mask: np.ndarray) -> int:
            return len(np.unique(registry.study[mask]))

        event, other = registry.event, registry.nonevent
        least = np.minimum(event, other) if registry.time is None else event
        empty = (registry.study_total(event) == 0) | (registry.study_total(other) == 0)
        sizes = registry.exposure[np.array(registry.pairs)]
        risk = event.sum() / registry.n.sum() if registry.time is None else np.nan
        counts = studies(least == 0), studies(empty), studies(least < 3)
        return cls(registry.k, event.sum(), risk, *counts, (sizes.max(0) / sizes.min(0)).max())

    def table(self) -> Table:
        rows = {
            "Studies": f"{self.studies:,}",
            "Events": f"{self.events:,.0f}",
            "Patients with the event": percent(self.risk),
            "Studies with a cell below 3": f"{self.small:,}",
            "Studies with a zero cell": f"{self.zero:,}",
            "Studies with no events, or only events": f"{self.empty:,}",
            "Largest ratio of two arms' sizes": f"{self.imbalance:.1f}",
        }
        return Table([], [list(row) for row in rows.items()])


def _choices(arms: Arms, registry: Registry, facts: Sparsity) -> list[tuple[str, str, str]]:
    """Each method with its role and the reason; the main one first."""
    if not facts.zero:
        why = f'No cell is zero: weight by inverse variance, with method_tau="PM" ({NICE} 4).'
        check = "It needs no normal approximation within studies"
        if facts.small or facts.risk < peto.RARE:
            check += f"; with rare events or small cells, prefer it if the two differ ({EFTHIMIOU})"
        return [
            ("main", "IV", why),
            ("check", "MH" if registry.time is None else "NCH", check + "."),
        ]
    if registry.time is not None:
        why = f"Rates with zero counts: its likelihood is exact and needs no correction ({NICE} 5)."
        return [("main", "NCH", why)]
    return _with_zero_cells(arms, registry, facts)


def _with_zero_cells(arms: Arms, registry: Registry, facts: Sparsity) -> list[tuple[str, str, str]]:
    kept = mh.METHOD.prepare(registry, Options())
    held = set(labels(arms, kept))
    lost = [name for name in labels(arms, registry) if name not in held]
    bayes = ("random effects", "Bayes", f"With zero cells, use it with random=True ({NICE} 5).")
    if not kept.k or kept.parts().max() > registry.parts().max():
        why = (
            "Zero cells make MH drop the designs that hold the network together; LRP keeps "
            "all arms."
        )
        return [
            ("main", "LRP", why),
            ("check", "Bayes", "It also keeps all arms; vary its priors."),
            bayes,
        ]
    why = (
        f"Some cells are zero: it needs no correction ({NICE} 5), and was least biased "
        f"({EFTHIMIOU})."
    )
    if facts.risk <= nch.RARE:
        second = (
            "check",
            "NCH",
            f"Events are rare, where it did about as well as MH ({EFTHIMIOU}).",
        )
    else:
        second = (
            "check",
            "NCH-exact",
            f"Events are too common for Breslow's approximation ({EFTHIMIOU}).",
        )
    third = [("check", "LRP", f"It keeps what MH loses: {listing(lost)}.")] * bool(lost)
    return [("main", "MH", why), *third, second, bayes]


def advise(arms: Arms, registry: Registry) -> Printout:
    if registry.reported:
        raise DataError(
            "Reported effects can only be pooled by inverse variance. Start from counts."
        )
    facts = Sparsity.of(registry)
    choices = _choices(arms, registry, facts)
    if facts.zero:
        choices.append(
            ("avoid", "IV", f"Its continuity correction draws effects towards none ({NICE} 5).")
        )
    if registry.time is None and (facts.imbalance > peto.UNEQUAL or facts.risk > peto.RARE):
        why = (
            "the arms differ much in size"
            if facts.imbalance > peto.UNEQUAL
            else "events are not rare"
        )
        choices.append(("avoid", "Peto", f"It can be biased, since {why}."))
    document: Document = [Heading("Choice of method"), facts.table()]
    if registry.parts().any():
        document.append(Text(["The network is disconnected: fit each part with subnetwork=."]))
    lines = [f"{role.capitalize()}: {method}. {why}" for role, method, why in choices]
    document += [bullets("Methods:", lines), bullets("Measure:", MEASURE)]
    main, checks = choices[0][1], [method for role, method, _ in choices if role == "check"]
    arguments = {"method": main} | ({"method_tau": "PM"} if main == "IV" else {})
    parts = {"method": main, "checks": checks, "arguments": arguments}
    return Printout(pd.DataFrame(choices, columns=["role", "method", "reason"]), document, parts)


def of_fit(fit: Fit) -> Printout:
    """The advice for the fit's data; see `netmetabin.recommend`."""
    return advise(fit._arms, fit._model.source)
