"""method="auto": the arguments that `recommend` gives, in place of a method's name."""

from collections.abc import Mapping
from typing import NamedTuple

from netmetabin.advice.recommend import advise
from netmetabin.data.labels import match
from netmetabin.data.participants import Missingness
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError
from netmetabin.estimators.methods.catalogue import OPTIONS
from netmetabin.fits.model import labels
from netmetabin.fits.sparsity import INVERSE_VARIANCE, Arguments
from netmetabin.reading.beside_counts import observations
from netmetabin.reading.counts import Data, computed_as, load, measure


class Chosen(NamedTuple):
    arguments: Arguments
    reason: str


def is_automatic(arguments: Mapping[str, object]) -> bool:
    return str(arguments.get("method")).casefold() == "auto"


def of_method(arguments: Mapping[str, object]) -> list[str]:
    """Those of the arguments that the choice of a method decides."""
    return sorted(arguments.keys() & {*OPTIONS, "prediction"} - {"sm", "progress"})


def choose_method(data: Data, arguments: Mapping[str, object]) -> Chosen:
    if own := of_method(arguments):
        raise DataError(f'method="auto" also sets {own[0]}=. Leave that out, or name a method.')
    settings = measure(dict(arguments))
    if Missingness.of(settings).is_informative:
        return Chosen(INVERSE_VARIANCE, "IV. It is the only method for informative missingness.")
    sm = known_measure(settings.get("sm") or computed_as(data).get("sm", "OR"))
    loaded, registry = observations(load(data, settings), settings, sm)
    if (wish := arguments.get("subnetwork", "largest")) != "largest":
        part, own_part = registry.parts(), match(wish, labels(loaded.arms, registry), "subnetwork")
        registry = registry.keep(part[registry.treat] == part[own_part])
    advice = advise(registry, sm, {})
    main = {key: x for key, x in advice.arguments.items() if key != "defaults"}
    return Chosen(main, f"{advice.method}. {advice.to_frame()['reason'][0]}")
