"""settings_meta() and cilayout(): defaults for the functions of this module alone."""

from collections.abc import Callable
from copy import copy
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from netmetabin.display.formats import Layout
from netmetabin.errors import DataError, listing
from netmetabin.fits.result import Result, checked_layout, layout_of, with_layout
from netmetabin.r.matching import Arguments, matched

Parameters = ParamSpec("Parameters")
AnyResult = TypeVar("AnyResult", bound=Result)
USUAL: Arguments = {
    "level": 0.95,
    "level_ma": 0.95,
    "level_predict": 0.95,
    "digits": 4,
    "digits_forest": 2,
    "CIbracket": "[",
    "CIseparator": "; ",
    "smbin": "RR",
    "smcont": "MD",
    "method_tau": "REML",
    "method_tau_netmeta": "DL",
}
UNSET = (  # these have no value until the user gives one
    "common random prediction method method_random_ci hakn incr allstudies MH_exact RR_Cochrane "
    "Q_Cochrane method_smd pooledvar layout small_values baseline_reference sep_trts tol_multiarm "
    "tol_multiarm_se details_chkmultiarm nsim warn backtransf"
)
IN_R: Arguments = {  # what R has for some of those
    **dict.fromkeys(["common", "random", "Q_Cochrane", "baseline_reference", "warn"], True),
    **dict.fromkeys(["prediction", "hakn", "allstudies", "MH_exact", "RR_Cochrane"], False),
    "method": "MH",
    "method_random_ci": "classic",
    "incr": 0.5,
    "method_smd": "Hedges",
    "pooledvar": False,
    "layout": "meta",
    "small_values": "desirable",
    "sep_trts": ":",
    "tol_multiarm": 0.001,
    "details_chkmultiarm": False,
    "backtransf": True,
}
STYLES: dict[str, Arguments] = {
    "revman5": {
        "method_tau": "DL",
        "RR_Cochrane": True,
        "Q_Cochrane": True,
        "layout": "RevMan5",
        "digits": 2,
        "CIbracket": "[",
        "CIseparator": ", ",
    },
    "jama": {"layout": "JAMA", "digits": 2, "CIbracket": "(", "CIseparator": "-"},
}
_current = dict(USUAL)


def settings_meta(*style: str, **settings: object) -> dict[str, object]:
    """Set defaults, as R's settings.meta() does, and return those that held before.

    ``style`` is "reset", "RevMan5" or "JAMA". The settings are R's, such as ``digits``,
    ``method_tau``, ``level_ma``, ``smbin`` or ``random``.

    Examples
    --------
    >>> before = settings_meta(digits=2)
    >>> settings_meta("reset")["digits"]
    2
    """
    before, known = dict(_current), dict.fromkeys([*USUAL, *UNSET.split()])
    named = {key: x for key, x in settings.items() if key != "reset"}
    chosen = matched("settings_meta", known, "", (), named)
    new = dict(USUAL if settings.get("reset") else _current)
    for name in style:
        if isinstance(name, dict) or str(name).casefold() == "reset":
            new = dict(name if isinstance(name, dict) else USUAL)
        elif found := [x for key, x in STYLES.items() if key.startswith(str(name).casefold())]:
            new |= found[0]
        else:
            raise DataError(
                f"There is no style {name!r}. Use {listing(['reset', 'RevMan5', 'JAMA'])}."
            )
    new |= chosen
    checked_layout(new["digits"], new["CIbracket"], new["CIseparator"])
    _current.clear()
    _current.update(new)
    return before


def cilayout(bracket: str = "[", separator: str = "; ", **others: object) -> None:
    """The bracket of intervals ("[", "(", "{" or ""), and the text between their limits.

    Examples
    --------
    >>> cilayout("(", " to ")
    >>> cilayout()
    """
    given = matched(
        "cilayout", dict.fromkeys(["bracket", "separator"]), "", (), others, ["justify"]
    )
    settings_meta(
        CIbracket=given.get("bracket", bracket), CIseparator=given.get("separator", separator)
    )


def gs(x: str) -> object:
    """The setting of this name.

    Examples
    --------
    >>> gs("method.tau")
    'REML'
    """
    name = x.replace(".", "_")
    if name not in (known := IN_R | _current):
        raise DataError(f"There is no setting {x!r} here. Choose from {listing(known)}.")
    return known[name]


def defaults(names: str, **renamed: str) -> Arguments:
    """The settings of these names; ``renamed`` has arguments with the setting of each."""
    sources = {name: name for name in names.split()} | renamed
    return {name: _current[source] for name, source in sources.items() if source in _current}


def intervals() -> Arguments:
    return defaults("", bracket="CIbracket", separator="CIseparator")


def layout() -> Layout:
    return checked_layout(_current["digits"], **intervals())


def styled(result: AnyResult) -> AnyResult:
    """A result that prints as the settings say."""
    return with_layout(result, layout())


def remembered(function: Callable[Parameters, AnyResult]) -> Callable[Parameters, AnyResult]:
    """R's print() can ask a result for another model or scale. Ours then makes it again."""

    @wraps(function)
    def call(*values: Parameters.args, **named: Parameters.kwargs) -> AnyResult:
        result = function(*values, **named)
        result = copy(result) if layout_of(result) else styled(result)
        object.__setattr__(result, "_call", partial(call, *values, **named))
        return result

    return call


def call_of(result: Result) -> "partial[Result] | None":
    return getattr(result, "_call", None)
