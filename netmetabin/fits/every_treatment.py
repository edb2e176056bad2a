"""Every treatment of the data against the reference: with an interval, a limit, or the reason.

A method can drop the very treatment that does most harm, or give a figure where the data are
silent. What a reader draws conclusions from must show the first, and not the second.
"""

from typing import NamedTuple, Self

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.estimators.engines.pooled_risk import upper_limit_without_events
from netmetabin.fits.model import Model

UNLINKED = "no trials make a link to the reference"
NO_EVENTS = "nobody in the trials concerned had the event"
UNBOUNDED = "zero cells bound the ratio from neither side"
NO_INTERVAL = "the method gives no interval"


class EveryTreatment(NamedTuple):
    """The fit's treatments come first, and then those that it lacks."""

    codes: Ints  # among the data's treatments
    TE: Floats  # (3, treatments): the effect and its limits
    from_all_arms: Mask  # where those are not the method's own
    reason: list[str]  # why there are no limits; else empty
    highest_risk: Floats  # the exact upper limit, if nobody on the treatment had the event

    @classmethod
    def of(cls, model: Model, name: str, fitted: Ints, reference: int, level: float) -> Self:
        """``fitted`` and ``reference`` are positions in the fit."""
        source, effects = model.source, model.effects(name)
        lost = np.setdiff1d(source.treatments, model.registry.treatments)
        codes = np.append(model.registry.treatments[fitted], lost)
        cell = fitted, np.full(len(fitted), reference)
        TE, lacking = np.full((3, len(codes)), np.nan), np.ones(len(codes), dtype=bool)
        TE[:, : len(fitted)] = effects.TE[cell], *effects.limits(*cell, level)
        lacking[: len(fitted)] = np.isnan(effects.seTE[cell])
        own = source.treatments.searchsorted(codes)
        base = source.treatments.searchsorted(model.registry.treatments[reference])
        silent = np.zeros(len(codes), dtype=bool)
        if counts := model.ratios_of_all_arms:
            silent = counts.says_nothing[own, base]
            if (lacking := lacking & ~silent).any():
                cell = own[lacking], np.full(lacking.sum(), base)
                TE[:, lacking] = counts.effects.TE[cell], *counts.effects.limits(*cell, level)
            TE[:, silent] = np.nan
        unknown, part = np.isnan(TE[1:]).any(axis=0), source.parts()
        in_trials = np.bincount(source.treat, source.study_total(source.event))[own]
        cases = [~unknown, part[own] != part[base], in_trials == 0, silent]
        reason = np.select(cases, ["", UNLINKED, NO_EVENTS, UNBOUNDED], NO_INTERVAL).tolist()
        events, patients = (np.bincount(source.treat, x)[own] for x in (source.event, source.n))
        highest = np.where(events == 0, upper_limit_without_events(patients, level), np.nan)
        return cls(codes, TE, lacking & ~unknown, reason, highest)

    @property
    def is_one_sided(self) -> Mask:
        return np.isnan(self.TE[0]) & np.isinf(self.TE[1:]).any(axis=0)
