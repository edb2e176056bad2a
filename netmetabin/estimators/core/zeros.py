"""Zero cells: which studies say nothing, and which effects they leave without a finite estimate."""

from dataclasses import replace

import numpy as np

from netmetabin.arrays import Ints
from netmetabin.network.graph import components
from netmetabin.network.registry import Registry, run_codes


def drop_without_events(registry: Registry) -> Registry:
    return registry.drop(registry.study_total(registry.event) == 0, "no events in the study")


def drop_uninformative(registry: Registry) -> Registry:
    """Without the studies in which nobody, or everybody, had the event."""
    registry = drop_without_events(registry)
    everybody = registry.study_total(registry.nonevent) == 0
    return registry.drop(everybody, "everyone in the study had the event")


def bounded_parts(registry: Registry) -> Ints:
    """Parts of the network within which a likelihood bounds every contrast.

    A study bounds a versus b from below if a has events and b has non-events.
    """
    first, second = registry.pairs
    event, nonevent = registry.event > 0, registry.nonevent > 0
    forward = registry.by_comparison(event[first] & nonevent[second])
    backward = registry.by_comparison(event[second] & nonevent[first])
    return components(forward + backward.T, directed=True)


def within_parts(registry: Registry, part: Ints) -> Registry:
    """Infinitely far apart, the parts split each study into pieces, which count as studies.

    Only pieces with two arms, events and non-events are kept. All treatments keep their codes.
    """
    piece = registry.study * registry.size + part[registry.treat]
    order = np.argsort(piece, kind="stable")
    piece = run_codes(piece[order])
    events, nonevents = (np.bincount(piece, x[order]) for x in (registry.event, registry.nonevent))
    keep = ((np.bincount(piece) > 1) & (events > 0) & (nonevents > 0))[piece]
    return replace(
        registry.take(order[keep]),
        study=run_codes(piece[keep]),
        treat=registry.treat[order[keep]],
        treatments=registry.treatments,
    )
