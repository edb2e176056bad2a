"""A review's choices as a TOML file. Its keys are the arguments of `netreview`."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from netmetabin.data.datasets import SOURCES
from netmetabin.errors import DataError
from netmetabin.io.writing import FilePath, protect
from netmetabin.options import given

VERSION = 2
# A file is written in the oldest version that has all its keys, for the sake of older releases.
SINCE_VERSION_2 = (
    "studies",
    "corrections",
    "sensitivity",
    "horizon",
    "template",
    "earlier",
    "classes",
    "dose",
    "components",
)
# These are from the file's own folder.
PATHS = (
    "data",
    "reported",
    "treatments",
    "overrides",
    "report",
    "folder",
    "studies",
    "corrections",
    "template",
    "earlier",
)
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # classes is a file, or else a column
OUTPUTS = ("report", "folder", "figures", "template")  # which only the command writes


EXAMPLES = {"report": "review.docx", "folder": "figures", "figures": "png", "template": "ours.docx"}


def is_settings(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".toml"


def read(path: FilePath) -> dict[str, Any]:
    name, file = repr(os.fspath(path)), Path(path).expanduser()
    try:
        settings = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}. Check its name.") from error
    except ValueError as error:
        raise DataError(
            f"{name} is not valid TOML in UTF-8: {error}. Put text in quotes, and write a path "
            "with / between its folders."
        ) from error
    protect(path)
    if (version := settings.pop("version", VERSION)) not in range(1, VERSION + 1):
        raise DataError(
            f"{name} has version = {version!r}, and this release reads up to version {VERSION}. "
            "Upgrade netmetabin."
        )
    if not isinstance(settings.get("data"), str):
        raise DataError(
            f'{name} names no data. Add a line such as data = "trials.xlsx" at its top.'
        )

    for key in OUTPUTS:
        if not isinstance(settings.get(key, ""), str):
            raise DataError(
                f"In {name}, {key} = {str(settings[key]).lower()} is no name.",
                f'Write it in quotes, as {key} = "{EXAMPLES[key]}".',
            )

    def placed(key: str, value: str) -> str:
        place = file.parent / Path(value).expanduser()
        return value if key == "data" and value in SOURCES and not place.exists() else str(place)

    return _with_paths(settings, placed)


def _is_path(key: str, value: object) -> bool:
    if not isinstance(value, str | os.PathLike):
        return False
    return key in PATHS or (key == "classes" and Path(value).suffix.lower() in TABLES)


def _with_paths(settings: Mapping[str, Any], change: Any) -> dict[str, Any]:
    result = {
        key: change(key, value) if _is_path(key, value) else value
        for key, value in settings.items()
    }
    if isinstance(outcomes := result.get("outcomes"), Mapping):
        result["outcomes"] = {
            name: _with_paths(own, change) if isinstance(own, Mapping) else own
            for name, own in outcomes.items()
        }
    return result


def as_toml(settings: Mapping[str, Any], folder: FilePath = ".", strict: bool = True) -> str:
    """For a file in that folder. Unless ``strict``, a value that TOML cannot hold is a comment."""

    def relative(key: str, value: FilePath) -> str:
        if key == "data" and value in SOURCES:
            return str(value)
        place = Path(value).expanduser()
        try:
            return Path(os.path.relpath(place, folder)).as_posix()
        except ValueError:  # on another drive
            return place.resolve().as_posix()

    own = settings.get("outcomes")
    tables = [settings, *(own.values() if isinstance(own, Mapping) else ())]
    version = 2 if any(_needs_version_2(table or {}) for table in tables) else 1
    top = _with_paths({"version": version, **settings}, relative)
    outcomes = top.pop("outcomes") if isinstance(top.get("outcomes"), Mapping) else {}
    lines = [*_lines(top, strict)]
    for name, own in outcomes.items():
        lines += ["", f"[outcomes.{_key(name)}]", *_lines(own or {}, strict)]
    return "\n".join(lines) + "\n"


def _needs_version_2(table: Mapping[str, Any]) -> bool:
    return (
        any(key in table for key in SINCE_VERSION_2)
        or isinstance(table.get("important"), str)
        or isinstance(table.get("baseline_risk"), list | tuple | Mapping)
    )


def _lines(table: Mapping[str, Any], strict: bool) -> Iterator[str]:
    for key, value in table.items():
        try:
            yield f"{key} = {_value(value)}"
        except TypeError:
            if strict:
                raise DataError(
                    f"A settings file cannot hold {key}= as it was given. Save it in a file, and "
                    "give the path; or give it as text."
                ) from None
            yield f"# {key}: given in Python"


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _value(str(name))


def _value(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_key(key)} = {_value(x)}' for key, x in given(value).items())}}}"
    raise TypeError(type(value).__name__)
