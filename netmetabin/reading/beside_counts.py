"""Counts with follow-up times, with repeated arms kept apart, or beside reported effects."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints
from netmetabin.data.arms import Arms
from netmetabin.data.contrasts import Contrasts
from netmetabin.data.followup import followup_of
from netmetabin.data.labels import encode
from netmetabin.data.spelling import tidy_treatments
from netmetabin.data.validate import owners
from netmetabin.errors import DataError, listing
from netmetabin.estimators.engines.glmm.observations import Observations, ranks
from netmetabin.estimators.engines.glmm.scoring import own_levels
from netmetabin.io.grid import folded
from netmetabin.network.registry import Observed, Registry
from netmetabin.network.reported_effects import USUAL, attach
from netmetabin.reading.counts import Loaded, keeps_apart
from netmetabin.reading.effect_tables import DEFAULTS, read_reported


class ReadArms(NamedTuple):
    loaded: Loaded
    registry: Registry


def asking_for_observations(arguments: dict[str, Any]) -> list[str]:
    """Those of the arguments that only a model of arms can honour, as the user typed them."""
    asked = [f"{name}=" for name in ("followup", "reported") if name in arguments]
    return [*asked, 'duplicate_arms="apart"'] if keeps_apart(arguments) else asked


def observations(loaded: Loaded, arguments: dict[str, Any], sm: str) -> ReadArms:
    arms = loaded.arms
    if not asking_for_observations(arguments):
        return ReadArms(loaded, Registry.of(arms))
    if "followup" in arguments and sm != "HR":
        raise DataError("followup= is for hazard ratios.", 'Give sm="HR", or leave it out.')
    own, owner = loaded.apart or arms, owners(arms)
    followup = followup_of(arms, loaded.rows, arguments.get("followup"), owner >= 0)
    if "followup" in arguments:
        refuse_merged_followups(arms, followup)
        loaded = loaded._replace(reading=(*loaded.reading, f"Follow-up: {arguments['followup']!r}"))
    size = own.n if own.time is None else own.time
    registry = replace(
        Registry.of(arms), observed=Observed(owner, own.event[:, None], size, followup)
    )
    if "reported" in arguments:
        return _with_reported(loaded, registry, arguments, sm)
    return ReadArms(loaded, registry)


def refuse_merged_followups(arms: Arms, followup: Floats) -> None:
    for change in (change for change in arms.changes if change.action == "merged"):
        lengths = pd.Series(followup[change.arms]).groupby(arms.key()[change.arms])
        if (unequal := lengths.transform("nunique").to_numpy() > 1).any():
            raise DataError(
                f"The arms to be added up in {arms.name_studies(change.arms[unequal])} differ in "
                "their follow-up.",
                'Use duplicate_arms="apart".',
            )


def approximate_contrasts(registry: Registry, sm: str) -> Contrasts:
    """Each study's own effects, for the tests and plots that need them."""
    level, variance = own_levels(Observations.of(registry, sm, ranks(registry, None)))
    first, second = registry.pairs
    ends = registry.arm[first], registry.arm[second]
    return Contrasts(*ends, level[first] - level[second], variance[first] + variance[second])


def _with_reported(
    loaded: Loaded, counts: Registry, arguments: dict[str, Any], sm: str
) -> ReadArms:
    """The arms of the reported effects follow those of the counts."""
    if not isinstance(arguments.get("subset", ""), str):
        raise DataError('With reported=, subset= is for both tables. Write it as "year > 2000".')
    shared = {name: arguments[name] for name in ("subset", "treatments") if name in arguments}
    effects = read_reported(arguments["reported"], DEFAULTS | shared | {"sm": sm})
    _refuse_studies_in_both(loaded.arms, effects.arms)
    first, extra = len(loaded.arms.row), len(effects.arms.row)
    arms = _joined(loaded.arms, effects.arms, len(loaded.rows))
    own = effects.contrasts
    own = own._replace(first=own.first + first, second=own.second + first)
    both = Contrasts(*map(np.append, approximate_contrasts(counts, sm), own))
    registry, doubts = attach(arms, both, USUAL)
    assert counts.observed is not None
    owner, events, size, followup = counts.observed[:4]
    observed = Observed(
        np.append(owner, first + np.arange(extra)),
        np.vstack([events, np.full((extra, 1), np.nan)]),
        np.append(size, np.full(extra, np.nan)),
        np.append(followup, np.ones(extra)),
    )
    loaded = loaded._replace(
        arms=arms._replace(notes=(*arms.notes, *doubts)),
        rows=pd.concat([loaded.rows, effects.rows]),
        reading=(*loaded.reading, *(f"Reported effects: {line}" for line in effects.reading)),
    )
    return ReadArms(loaded, replace(registry, observed=observed))


def _refuse_studies_in_both(counts: Arms, effects: Arms) -> None:
    def used(arms: Arms) -> dict[str, str]:
        return {folded(arms.studies[x]): arms.studies[x] for x in arms.study[arms.usable]}

    named = used(counts)
    if both := sorted(named[key] for key in named.keys() & used(effects).keys()):
        raise DataError(
            f"Both the counts and reported= have {listing(map(repr, both))}, which would count "
            "twice. Keep each study in one table, or give different studies different labels."
        )


def _joined(counts: Arms, effects: Arms, rows: int) -> Arms:
    def after(name: str, shift: int = 0) -> Ints:
        return np.append(getattr(counts, name), getattr(effects, name) + shift)

    first, unknown = len(counts.row), np.full(len(effects.row), np.nan)
    codes, treatments = encode(np.array([*counts.treatments, *effects.treatments], dtype=object))
    arms = Arms(
        row=after("row", rows),
        study=after("study", len(counts.studies)),
        treat=codes[after("treat", len(counts.treatments))],
        event=np.append(counts.event, unknown),
        n=after("n"),
        time=None if counts.time is None else np.append(counts.time, unknown),
        studies=[*counts.studies, *effects.studies],
        treatments=treatments,
        row_labels=[*counts.row_labels, *effects.row_labels],
        changes=(*counts.changes, *(x._replace(arms=x.arms + first) for x in effects.changes)),
        notes=(*counts.notes, *effects.notes),
    )
    arms, usable = tidy_treatments(arms), after("usable", first)
    return arms._replace(usable=usable[arms.key()[usable].argsort()])
