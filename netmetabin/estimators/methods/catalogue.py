"""The table of methods, and the check of options against their declarations."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from netmetabin.effects.measures import named_measure
from netmetabin.errors import DataError, listing
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.confidence.cd import ConfidenceDistributions
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.lrp import PenalisedLogistic
from netmetabin.estimators.methods.method import Method
from netmetabin.estimators.methods.mh import MantelHaenszel
from netmetabin.estimators.methods.mh2025 import OddsScaleMantelHaenszel
from netmetabin.estimators.methods.mh_balanced import BalancedMantelHaenszel
from netmetabin.estimators.methods.nch import NoncentralHypergeometric
from netmetabin.estimators.methods.peto import Peto
from netmetabin.options import choose, declared

AnyMethod = TypeVar("AnyMethod", bound=Method)
MethodName = Literal[
    "MH", "NCH", "NCH-exact", "IV", "Inverse", "MH2025", "LRP", "Peto", "CD", "MH-balanced", "Bayes"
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
    "MH-balanced": (BalancedMantelHaenszel, {}),
    "Bayes": (Bayes, {}),
}
METHODS = {method.name: method for method, _ in TABLE.values()}
FREQUENTIST = tuple(name for name, (method, _) in TABLE.items() if not method.samples)
OPTIONS = {name: each for method in METHODS.values() for name, each in declared(method).items()}


def variant_name(name: object) -> str:
    return choose("method", "IV" if str(name).casefold() == "inverse" else name, TABLE)


def _entry(name: object, sm: object) -> tuple[type[Method], dict[str, object]]:
    """The method that a name stands for under this measure, and the options that it implies."""
    method, implied = TABLE[variant_name(name)]
    other = method.for_other_measures
    if other and not accepts(method, "sm", sm) and accepts(other, "sm", sm):
        return other, implied
    return method, implied


def usual_methods(sm: object) -> list[str]:
    """The names of the frequentist methods, without one that only stands for another."""
    return [name for name in FREQUENTIST if _entry(name, sm) == TABLE[name]]


def method_named(name: object, given: Mapping[str, Any]) -> Method:
    """The method with those of the given arguments that are options of estimation."""
    method, implied = _entry(name, given.get("sm"))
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
        if not accepts(method, name, chosen[name], chosen.get("sm", "OR")):
            raise _refusal(method, name, chosen[name], chosen.get("sm", "OR"))
    own = {name: value for name, value in chosen.items() if name in declared(method)}
    result = method(**own).checked(chosen.keys())
    if not result.models:
        raise DataError("Both models are switched off.", "Set common=True or random=True.")
    return result


def accepts(method: type[Method], name: str, value: object, sm: str = "OR") -> bool:
    """Whether the method has the option, or does what the value asks in any case."""
    if name == "sm":
        return named_measure(value) in method.measures
    if name == "method_ci":
        return str(value).casefold() in map(str.casefold, method.intervals)
    if name in (fixed := method.fixed_options(sm)):
        return value == fixed[name]
    if name in declared(method):
        return True
    return OPTIONS[name].without is not None and value == OPTIONS[name].without


def _refusal(method: type[Method], name: str, value: object, sm: str) -> DataError:
    able = " or ".join(
        repr(other.name)
        for other in METHODS.values()
        if accepts(other, name, value, sm) and sm in other.measures
    )
    if name == "sm":
        return DataError(
            f"method={method.name!r} estimates only {listing(method.measures)}, not sm={value!r}. "
            f"Use method={able}."
        )
    shown = repr(value) if isinstance(value, str | float | int) else "..."
    remedy = f"Leave it out, or use method={able}." if able else "Leave it out."
    return DataError(f"method={method.name!r} cannot honour {name}={shown}. {remedy}")


def applicable(name: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments that several methods share, without those that are meant for the others."""
    sm = named_measure(arguments.get("sm", "OR"))
    method, implied = _entry(name, arguments.get("sm"))
    own = {
        key: value
        for key, value in arguments.items()
        if key == "sm" or key not in OPTIONS or accepts(method, key, value, sm)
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
    elif method.sm in InverseVariance.measures and method.name != InverseVariance.name:
        found['method="IV", allstudies=True'] = InverseVariance(sm=method.sm, allstudies=True)
    return found


def methods_for(sm: str) -> list[str]:
    """The frequentist methods for a measure. A variant is one only for odds ratios."""
    return [
        name
        for name, (method, implied) in TABLE.items()
        if name in FREQUENTIST and sm in method.measures and (sm == "OR" or not implied)
    ]


def alternatives(method: Method) -> list[str]:
    return [name for name in methods_for(method.sm) if name != method.variant]
