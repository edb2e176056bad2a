"""What the methods do about zero cells."""

from dataclasses import replace

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import DataError
from netmetabin.estimators.estimate import Options
from netmetabin.network.graph import components, diagonal
from netmetabin.network.registry import Registry, run_codes

NO_EVENTS = "no events in the study"
ALL_EVENTS = "everyone in the study had the event"


def keep_all(registry: Registry, options: Options) -> Registry:
    return registry


def drop_uninformative(registry: Registry, options: Options | None = None) -> Registry:
    """Without the studies in which nobody, or everybody, had the event."""
    registry = registry.drop(registry.study_total(registry.event) == 0, NO_EVENTS)
    return registry.drop(registry.study_total(registry.nonevent) == 0, ALL_EVENTS)


def set_up_designs(registry: Registry, options: Options) -> Registry:
    """Stage 1 of Efthimiou et al. (2019), treating non-events like events."""
    if registry.event.all() and registry.nonevent.all():
        return registry.labelled()
    registry = drop_uninformative(registry).labelled()
    if options.cc_pooled:
        reason = f"{options.incr:g} added to each cell, as an arm of the design has only zeros"
        return registry.record(_lacking(registry), "corrected", reason)
    no_events = _design_total(registry, registry.event) == 0
    no_others = _design_total(registry, registry.nonevent) == 0
    noted = registry.record(no_events, "dropped", "no events in this arm of the design")
    noted = noted.record(no_others, "dropped", "only events in this arm of the design")
    lost = no_events | no_others
    alone = ~lost & (registry.study_total(~lost) == 1)
    noted = noted.record(alone, "dropped", "no other arm of the design is left")
    registry = noted.keep(~lost) if lost.any() else registry
    return registry.drop(_infinite(registry), "an odds ratio of the design is zero or infinite")


def _design_total(registry: Registry, values: Floats) -> Floats:
    """For each arm, the sum over that arm in all studies of its design."""
    position = np.arange(len(values)) - np.searchsorted(registry.study, registry.study)
    cell = registry.design * (position.max(initial=0) + 1) + position
    return np.bincount(cell, values)[cell]


def _infinite(registry: Registry) -> Mask:
    """Arms with events only where another arm has nothing but events, and those others."""
    marked = np.zeros(len(registry.arm), dtype=bool)
    if registry.nonevent.all():
        return marked
    for group, sums in zip(registry.groups, registry.designs, strict=True):
        empty = sums(registry.event[group][:, :, None] * registry.nonevent[group][:, None, :]) == 0
        diagonal(empty)[...] = False
        marked[group] = (empty.any(axis=1) | empty.any(axis=2))[sums.member]
    return marked


def _lacking(registry: Registry) -> Mask:
    """All arms of the designs that would lose one."""
    lacking = (_design_total(registry, registry.event) == 0) | _infinite(registry)
    lacking |= _design_total(registry, registry.nonevent) == 0
    return np.bincount(registry.design, lacking)[registry.design] > 0


def corrected(registry: Registry, options: Options) -> Registry:
    """The counts with the increments of ``cc_pooled``, if it is set."""
    if not options.cc_pooled:
        return registry
    incr = options.incr * _lacking(registry)
    return replace(registry, event=registry.event + incr, n=registry.n + 2 * incr)


def settle_pooled(options: Options, given: set[str]) -> Options:
    if "incr" in given and options.incr and not options.cc_pooled:
        raise DataError(
            "This method needs no continuity correction, so incr= has no effect by itself. Add "
            'cc_pooled=True to correct the designs that would be dropped, or use method="IV".'
        )
    if options.cc_pooled and not options.incr:
        raise DataError("cc_pooled=True needs an incr above 0, such as incr=0.5.")
    return options


def reachable(registry: Registry) -> Ints:
    """Parts within which a likelihood bounds every contrast.

    A study bounds a versus b from below if a has events and b has non-events.
    """
    first, second = registry.pairs
    event, other = registry.event > 0, registry.nonevent > 0
    bounds = registry.by_comparison(event[first] & other[second])
    return components(
        bounds + registry.by_comparison(event[second] & other[first]).T, directed=True
    )


def within_parts(registry: Registry, part: Ints) -> Registry:
    """Infinitely far apart, the parts split each study; only pieces that can vary are kept."""
    piece = registry.study * registry.size + part[registry.treat]
    order = np.argsort(piece, kind="stable")
    piece, columns = run_codes(piece[order]), (registry.event, registry.nonevent)
    varies = [np.bincount(piece, values[order]) > 0 for values in columns]
    keep = ((np.bincount(piece) > 1) & varies[0] & varies[1])[piece]
    kept = registry.take(order[keep])
    codes: dict = {"treat": registry.treat[order[keep]], "treatments": registry.treatments}
    return replace(kept, study=run_codes(piece[keep]), **codes)


def increments(registry: Registry, options: Options) -> Floats:
    """What an inverse-variance method adds to the cells of each arm."""
    zero = (registry.event == 0) | (registry.nonevent == 0)
    hit = {
        "only0": registry.study_total(zero) > 0,
        "if0all": np.full(len(zero), zero.any()),
        "all": np.full(len(zero), True),
    }[options.method_incr]
    return options.incr * (hit & (options.sm != "ASD"))


def correct_studies(registry: Registry, options: Options) -> Registry:
    """Drop uninformative studies unless told to keep them, and record the increments."""
    if not options.allstudies:
        registry = drop_uninformative(registry)
    added = increments(registry, options) > 0
    if not options.incr and options.sm != "ASD":
        zero = (registry.event == 0) | ((registry.nonevent == 0) & (options.sm != "RR"))
        if options.sm == "RD":  # one arm without variance does no harm
            zero &= registry.study_total(zero) > 1
        return registry.drop(zero, "a zero cell, and incr is 0")
    why = "for a zero cell" if options.method_incr == "only0" else "as method_incr asks"
    return registry.record(added, "corrected", f"{options.incr:g} added {why}")
