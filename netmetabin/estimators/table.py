"""The table of methods, and the check of options against their declarations."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from netmetabin.effects.measures import named_measure
from netmetabin.errors import DataError, listing
from netmetabin.estimators.bayes.bayes import Bayes
from netmetabin.estimators.confidence.cd import ConfidenceDistributions
from netmetabin.estimators.inverse_variance.iv import InverseVariance
from netmetabin.estimators.inverse_variance.peto import Peto
from netmetabin.estimators.likelihood.lrp import PenalisedLogistic
from netmetabin.estimators.likelihood.nch import NoncentralHypergeometric
from netmetabin.estimators.mantel_haenszel.mh import MantelHaenszel
from netmetabin.estimators.mantel_haenszel.mh2025 import OddsScaleMantelHaenszel
from netmetabin.estimators.method import Method
from netmetabin.options import choose, declared

AnyMethod = TypeVar("AnyMethod", bound=Method)
MethodName = Literal[
    "MH", "NCH", "NCH-exact", "IV", "Inverse", "MH2025", "LRP", "Peto", "CD", "Bayes"
]
# Each name with its method and the options that the name implies.
TABLE: dict[str, tuple[type[Method], dict[str, object]]] = {
    "MH": (MantelHaenszel, {}),
    "NCH": (NoncentralHypergeometric, {}),
    "NCH-exact": (NoncentralHypergeometric, {"exact": True}),
    "IV": (InverseVariance, {}),
    "MH2025": (OddsScaleMantelHaenszel, {}),
    "LRP": (PenalisedLogistic, {}),
    "Peto": (Peto, {}),
    "CD": (ConfidenceDistributions, {}),
    "Bayes": (Bayes, {}),
}
METHODS = {method.name: method for method, _ in TABLE.values()}
FREQUENTIST = tuple(name for name, (method, _) in TABLE.items() if not method.samples)
OPTIONS = {name: each for method in METHODS.values() for name, each in declared(method).items()}


def variant_name(name: object) -> str:
    return choose("method", "IV" if str(name).casefold() == "inverse" else name, TABLE)


def method_named(name: object, given: Mapping[str, Any]) -> Method:
    """The method with those of the given arguments that are options of estimation."""
    method, implied = TABLE[variant_name(name)]
    for key, value in implied.items():
        if given.get(key, value) != value:
            raise DataError(f"method={name!r} means {key}={value}. Leave out {key}=.")
    return configure(method, {**given, **implied})


def configure(method: type[AnyMethod], given: Mapping[str, Any]) -> AnyMethod:
    """Each option that is given (not None) is honoured or refused."""
    chosen: dict[str, Any] = {
        name: OPTIONS[name].checked(value)
        for name, value in given.items()
        if name in OPTIONS and value is not None
    }
    for name in sorted(chosen, key=lambda name: name != "sm"):
        if not accepts(method, name, chosen[name]):
            raise _refusal(method, name, chosen[name])
    own = {name: value for name, value in chosen.items() if name in declared(method)}
    result = method(**own).checked(chosen.keys())
    if not result.models:
        raise DataError("Both models are switched off. Set common=True or random=True.")
    return result


def accepts(method: type[Method], name: str, value: object) -> bool:
    """Whether the method has the option, or does what the value asks in any case."""
    if name == "sm":
        return named_measure(value) in method.measures
    if name in method.always:
        return value == method.always[name]
    if name in declared(method):
        return True
    return OPTIONS[name].without is not None and value == OPTIONS[name].without


def _refusal(method: type[Method], name: str, value: object) -> DataError:
    able = " or ".join(
        repr(other.name) for other in METHODS.values() if accepts(other, name, value)
    )
    if name == "sm":
        return DataError(
            f"method={method.name!r} estimates only {listing(method.measures)}, not sm={value!r}. "
            f"Use method={able}."
        )
    shown = repr(value) if isinstance(value, str | float | int) else "..."
    return DataError(
        f"method={method.name!r} cannot honour {name}={shown}. Leave it out, or use method={able}."
    )


def applicable(name: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments that several methods share, without those that are meant for the others."""
    method, implied = TABLE[variant_name(name)]
    own = {
        key: value
        for key, value in arguments.items()
        if key == "sm" or key not in OPTIONS or accepts(method, key, value)
    }
    own = method.applicable(own | implied)
    if not (method.predicts and own.get("random", method.random)):
        own.pop("prediction", None)
    return own


def remedies(method: Method) -> dict[str, Method]:
    """Ways to keep more arms, by the words that ask for each."""
    found: dict[str, Method] = dict(method.keeping_more_arms())
    if method.sm in PenalisedLogistic.measures:
        found['method="LRP"'] = PenalisedLogistic()
    return found


def alternatives(method: Method) -> list[str]:
    """The other frequentist methods for its measure. A variant is one only for odds ratios."""
    return [
        name
        for name, (other, implied) in TABLE.items()
        if name in FREQUENTIST and name != method.variant
        if method.sm in other.measures and (method.sm == "OR" or not implied)
    ]
