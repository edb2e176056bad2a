"""What every public function does: it checks its keywords, and shows that slow work goes on."""

import difflib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, Unpack, get_args, get_origin

from netmetabin.errors import DataError, in_turn
from netmetabin.progress import working

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


class UnknownKeywordError(DataError, TypeError):
    """A TypeError as Python raises it, and one of this package's errors."""


def public(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    signature, name = _spelled_out(function), function.__name__
    keywords = signature.parameters.keys() - {"self"}
    open_ended = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())

    @wraps(function)
    def checked(*arguments: Parameters.args, **options: Parameters.kwargs) -> Returned:
        if not open_ended and (unknown := options.keys() - keywords):
            nearest = difflib.get_close_matches(min(unknown), keywords, n=1, cutoff=0.5)
            advice = f"Did you mean {nearest[0]}=?" if nearest else f"See help({name})."
            raise UnknownKeywordError(f"{name}() has no argument {min(unknown)}=. {advice}")
        with working(f"{name}()", show=options.get("progress") is not False):
            return function(*arguments, **options)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def analysis(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """A public function that works with pandas or matplotlib, so that threads must take turns."""
    return public(in_turn(function))


def _spelled_out(function: Callable[..., object]) -> inspect.Signature:
    """With the keys of ``**options: Unpack[...]`` as parameters, for help() and notebooks."""
    signature = inspect.signature(function)
    parameters = []
    for each in signature.parameters.values():
        if get_origin(each.annotation) is not Unpack:
            parameters.append(each)
            continue
        [keys] = get_args(each.annotation)
        parameters += [
            inspect.Parameter(key, each.KEYWORD_ONLY, default=None, annotation=kind)
            for key, kind in keys.__annotations__.items()
        ]
    return signature.replace(parameters=parameters)
