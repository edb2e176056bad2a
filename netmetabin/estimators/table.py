"""The table of methods, and the check of options against it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netmetabin.arguments import amount, choose, flag, whole
from netmetabin.effects.measures import known_measure, named_measure
from netmetabin.errors import DataError, listing
from netmetabin.estimators import bayes, cd, iv, lrp, mh, mh2025, nch, peto
from netmetabin.estimators.estimate import Method, Options
from netmetabin.estimators.priors import FAMILIES, read_prior
from netmetabin.estimators.regression import TAU_METHODS

METHODS = {
    module.METHOD.name: module.METHOD for module in (mh, nch, iv, mh2025, lrp, peto, cd, bayes)
}
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {name: (name, {}) for name in METHODS}
VARIANTS["NCH-exact"] = ("NCH", {"exact": True})
FREQUENTIST = ("MH", "NCH", "NCH-exact", "IV", "MH2025", "LRP", "Peto", "CD")
CHOICES = {
    "method_incr": ("only0", "if0all", "all"),
    "method_tau": tuple(TAU_METHODS),
    "method_ci": ("Wald", "profile"),
    "heterogeneity": ("HOM", "HET"),
}
LEAST = {"seed": 0, "draws": 10, "warmup": 10, "chains": 1}
FLAGS = ("common", "random", "cc_pooled", "allstudies", "exact")
AMOUNTS = ("incr", "tau_preset")


def variant_name(name: object) -> str:
    return choose("method", "IV" if str(name).casefold() == "inverse" else name, VARIANTS)


def find_method(name: object, given: Mapping[str, Any]) -> tuple[Method, dict[str, Any]]:
    """The method, and the given options with those that its name implies."""
    method, implied = VARIANTS[variant_name(name)]
    for key, value in implied.items():
        if given.get(key, value) != value:
            raise DataError(f"method={name!r} means {key}={value}. Leave out {key}=.")
    return METHODS[method], {**given, **implied}


def configure(method: Method, given: Mapping[str, Any]) -> Options:
    """The method's options; each that is given (not None) is honoured or refused."""
    chosen = {name: _valid(name, value) for name, value in given.items() if value is not None}
    sm = _measure(method, chosen.pop("sm", method.defaults.sm))
    for name, value in chosen.items():
        if not accepts(method, name, value):
            able = [repr(other.name) for other in METHODS.values() if accepts(other, name, value)]
            raise DataError(
                f"method={method.name!r} cannot honour {name}={_shown(value)}. Leave it "
                "out, or use "
                f"method={' or '.join(able)}."
            )
    if sm in ("RD", "ASD"):  # differences are defined without any event
        chosen.setdefault("allstudies", True)
    options = method.defaults
    if chosen or sm != options.sm:
        options = replace(options, sm=sm, **chosen)
    if method.settle:
        options = method.settle(options, set(chosen))
    if not (options.common or options.random):
        raise DataError("Both models are switched off. Set common=True or random=True.")
    return options


def accepts(method: Method, name: str, value: Any) -> bool:
    """Whether the method has the option, or does what the value asks in any case."""
    if name == "sm":
        return named_measure(value) in method.measures
    if name in method.options or (name == "common" and "random" in method.options):
        return True
    if name in (*FLAGS, "method_ci"):
        return bool(value == getattr(method.defaults, name))
    return name == "incr" and value == 0


def remedies(method: Method, options: Options) -> list[tuple[str, Method, Options]]:
    """Settings that keep more arms, each with the words that ask for it."""
    found = [
        (f"{name}=True", method, replace(options, **{name: True}))  # type: ignore[arg-type]
        for name in ("cc_pooled", "allstudies")
        if name in method.options and not getattr(options, name)
    ]
    if options.exact or (options.sm == "IRR" and "exact" in method.options):
        found = []
    if options.sm == "OR":
        found.append(('method="LRP"', lrp.METHOD, lrp.METHOD.defaults))
    return found


def _measure(method: Method, sm: object) -> str:
    sm = known_measure(sm)
    if sm not in method.measures:
        able = [repr(other.name) for other in METHODS.values() if sm in other.measures]
        raise DataError(
            f"method={method.name!r} estimates only {listing(method.measures)}, not sm={sm!r}. "
            f"Use method={' or '.join(able)}."
        )
    return sm


def _valid(name: str, value: Any) -> Any:
    if name in CHOICES:
        return choose(name, value, CHOICES[name])
    if name in FAMILIES:
        return read_prior(name, value)
    if name in LEAST:
        return whole(name, value, LEAST[name])
    if name == "covariance" and isinstance(value, str):
        return choose(name, value, cd.STRUCTURES)
    if name in (*FLAGS, "progress"):
        return flag(name, value)
    if name in AMOUNTS:
        return amount(name, value)
    return value


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str | float | int) else "..."
