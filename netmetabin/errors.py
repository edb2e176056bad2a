"""Errors and warnings, and the helpers that word them."""

import importlib
import json
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from itertools import islice
from types import FrameType, ModuleType
from typing import Any, ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")
SHOWN = 20
# pandas and matplotlib swap the warning filters for a moment in many of their calls. Two threads
# that do so at once can leave the wrong ones in force, so such work holds this lock.
ONE_THREAD = threading.RLock()


def in_turn(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    @wraps(function)
    def locked(*arguments: Parameters.args, **options: Parameters.kwargs) -> Returned:
        with ONE_THREAD:
            return function(*arguments, **options)

    return locked


class Message(str):
    """What was found, and what a user of the program can do about it.

    As text it is both. A report's readers do not run the program, and get the finding alone.
    """

    finding: str
    remedy: str

    def __new__(cls, finding: str, remedy: str = "") -> "Message":
        if isinstance(finding, Message):
            remedy = f"{finding.remedy} {remedy}".strip()
            finding = finding.finding
        message = super().__new__(cls, f"{finding} {remedy}" if remedy else finding)
        message.finding, message.remedy = finding, remedy
        return message

    def after(self, lead: str) -> "Message":
        return Message(f"{lead} {self.finding}", self.remedy)


class NetmetabinError(Exception):
    """The root of every error that this package raises."""

    def __init__(self, finding: object = "", remedy: str = "") -> None:
        self.message = Message(finding if isinstance(finding, str) else str(finding), remedy)
        super().__init__(self.message)


class DataError(NetmetabinError, ValueError):
    """The data or the arguments cannot be used as given."""


class OpenQuestion(DataError):
    """The user has to choose. ``answer`` holds the arguments of one choice on offer."""

    def __init__(self, finding: str, remedy: str = "", **answer: object) -> None:
        super().__init__(finding, remedy)
        self.answer = answer


class DisconnectedNetworkError(DataError):
    """Some treatments are not linked to the others."""


class EstimationError(NetmetabinError):
    """No finite answer exists, or the fit did not converge."""


class MissingExtraError(NetmetabinError, ImportError):
    """An optional package is needed but not installed."""


class NetmetabinWarning(UserWarning):
    """Something was dropped or corrected, or a result needs care."""


def listing(items: Iterable[object], total: int | None = None, sep: str = ", ") -> str:
    """The first items as text, and how many more there are."""
    if total is None:
        items = list(items)
        total = len(items)
    text = sep.join(map(str, islice(items, SHOWN)))
    return text if total <= SHOWN else f"{text}{sep}and {total - SHOWN:,} more"


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def as_typed(**arguments: object) -> str:
    """Arguments as a user would type them."""
    return ", ".join(
        f"{name}={json.dumps(value, ensure_ascii=False, default=str)}"
        for name, value in arguments.items()
    )


def warn(message: str) -> None:
    """Warn, pointing at the user's line however deep the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("netmetabin."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NetmetabinWarning, stacklevel=level)


@contextmanager
def ignoring(package: str, category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Silence one package's warnings for a while.

    warnings.catch_warnings() saves and restores all filters, so threads undo each other's and can
    leave the user's own warnings silenced. This adds one narrow filter, and removes just that.
    """
    entry = ("ignore", re.compile(message), category, re.compile(rf"({package})\b"), 0)
    with ONE_THREAD:
        filters: Any = warnings.filters
        filters.insert(0, entry)
        try:
            yield
        finally:
            with suppress(ValueError):  # the user has reset the filters meanwhile
                filters.remove(entry)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the extra "
            f'netmetabin[{extra}]. In the netmetabin folder, run: pip install ".[{extra}]"'
        ) from error
