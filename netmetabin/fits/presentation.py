"""The options that change how a fit is shown, but none of its estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from netmetabin.errors import DataError
from netmetabin.options import declared, direction, option, proportion


def _text(name: str, value: object) -> str:
    return str(value)


def _separator(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise DataError(f'{name} must be some text, such as " vs ", not {value!r}.')
    return value


@dataclass(frozen=True, kw_only=True)
class Presentation:
    level: float = option(0.95, "of single studies' intervals", check=proportion)
    level_ma: float = option(0.95, "of pooled intervals; it follows the level", check=proportion)
    level_predict: float = option(0.95, "of predictions; it follows the last", check=proportion)
    prediction: bool = option(False, "prediction intervals")
    small_values: Literal["desirable", "undesirable"] = option(
        "desirable", "whether small effects are the better ones", check=direction
    )
    baseline_reference: bool = option(True, "the others versus the reference, or the reverse")
    all_treatments: bool = option(
        False, "print every comparison, not only those with the reference"
    )
    sep_trts: str = option(":", "between the treatments of a comparison", check=_separator)
    title: str = option("", "of the analysis", check=_text)
    warn: bool = option(True, "give warnings, besides keeping them in the notes")

    @classmethod
    def of(cls, arguments: Mapping[str, object]) -> "Presentation":
        chosen: dict[str, Any] = {
            name: each.checked(arguments[name])
            for name, each in declared(cls).items()
            if name in arguments
        }
        for name, leader in (("level_ma", "level"), ("level_predict", "level_ma")):
            if leader in chosen:
                chosen.setdefault(name, chosen[leader])
        return cls(**chosen)
