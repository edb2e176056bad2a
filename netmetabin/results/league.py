"""League tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arguments import choose, either, flag, whole
from netmetabin.arrays import Ints
from netmetabin.data.labels import match
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.files import check_sheet
from netmetabin.display.numbers import CLOSING, fixed, level_name, with_intervals
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, listing
from netmetabin.results.base import MODEL_NAMES, Result
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.summary import method_title


def sequence(seq: Any, known: list[str], fitted: Sequence[str]) -> Ints:
    """The positions of the fitted treatments in the order given; excluded ones may be named."""
    if isinstance(seq, Result):  # a ranking, best first
        seq = dict.fromkeys(seq.to_frame()["treatment"])
    if isinstance(seq, str) or not np.iterable(seq):
        raise DataError(f"seq must list the treatments in order: {listing(fitted)}.")
    names = [known[match(name, known, "seq")] for name in seq]
    position = {name: index for index, name in enumerate(fitted)}
    if len(set(names)) < len(names) or position.keys() - set(names):
        raise DataError(f"seq must name each of these treatments once: {listing(fitted)}.")
    return np.array([position[name] for name in names if name in position])


def chosen_models(fit: Fit, common: bool | None, random: bool | None, **old: Any) -> list[str]:
    """The fit's models, unless an analysis is told otherwise."""
    if unknown := old.keys() - {"fixed", "comb_fixed", "comb_random"}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    wishes = {
        "common": either(
            "common", common, fixed=old.get("fixed"), comb_fixed=old.get("comb_fixed")
        ),
        "random": either("random", random, comb_random=old.get("comb_random")),
    }
    names = [
        fit._model_name(name)
        for name, wish in wishes.items()
        if (name in fit._model.names if wish is None else flag(name, wish))
    ]
    if not names:
        raise DataError("Both models are switched off. Set common=True or random=True.")
    return names


class Style(NamedTuple):
    digits: int
    bracket: str
    separator: str
    ci: bool


@analysis
def netleague(
    fit: Fit,
    y: Fit | None = None,
    *,
    digits: int = 2,
    bracket: str = "[",
    separator: str = "; ",
    seq: Any = None,
    ci: bool = True,
    direct: bool = False,
    common: bool | None = None,
    random: bool | None = None,
    **old: bool,
) -> "League":
    """All comparisons in a square: network estimates below the diagonal, direct ones above.

    Every cell is the treatment that comes first in the order versus the later one.

    Parameters
    ----------
    fit : NetworkFit
    y : NetworkFit, optional
        A second fit of the same treatments, whose estimates go above the diagonal.
    digits, bracket, separator, ci
        Decimals; "[", "(", "{" or ""; the text between the limits; whether to show them.
    seq : list of str, or what `netrank` returns
        The order of the treatments.
    direct : bool
        Direct estimates below the diagonal too.
    common, random : bool, optional
        The models to show; by default the fit's. R's older spellings work too.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).netleague().common.loc["Placebo", "LABA-ICS"]
    '0.79 [0.67; 0.94]'
    """
    style = Style(whole("digits", digits), choose("bracket", bracket, CLOSING), str(separator), ci)
    models = chosen_models(fit, common, random, **old)
    if seq is not None:
        fit = reordered(fit, seq)
    if y is None:
        return League((fit, direct), (fit, True), models, style)
    if sorted(y.trts) != sorted(fit.trts):
        differ = listing(sorted(set(y.trts) ^ set(fit.trts)))
        raise DataError(f"The two fits must have the same treatments, but only one has {differ}.")
    chosen_models(y, "common" in models, "random" in models)
    return League((fit, direct), (reordered(y, fit.trts), direct), models, style)


def reordered(fit: Fit, seq: Any) -> Fit:
    return fit._viewed(order=sequence(seq, fit._arms.treatments, fit._labels.tolist()))


@dataclass(frozen=True, repr=False, eq=False)
class League(Result):
    """What `netleague` returns."""

    _below: tuple[Fit, bool]  # a fit, and whether its direct estimates are meant
    _above: tuple[Fit, bool]
    _models: list[str]
    _style: Style

    common = property(lambda self: self.to_frame("common"), doc="The common effects table.")
    random = property(lambda self: self.to_frame("random"), doc="The random effects table.")

    def to_frame(self, model: str | None = None) -> pd.DataFrame:
        """The square of text, for the first model shown or the one named."""
        fit = self._below[0]
        name = self._models[0] if model is None else fit._model_name(model)
        cells = np.diag(np.array(fit.trts, dtype=object))
        first, second = np.triu_indices(fit.n, 1)
        rows = self._numbers(name)
        # R pads the limits to the width of the whole square, so format both directions.
        both = pd.concat([rows, self._numbers(name, reverse=True)])
        estimate, lower, upper = [
            both[column].to_numpy() for column in ("estimate", "lower", "upper")
        ]
        digits, bracket, separator, ci = self._style
        text = fixed(estimate, digits)
        if ci:
            text = with_intervals(
                estimate, lower, upper, digits, bracket=bracket, separator=separator
            )
        cells[second, first] = text[: len(first)]
        cells[first, second] = text[len(first) : len(rows)]
        return pd.DataFrame(cells, fit.trts, fit.trts).rename_axis(columns=MODEL_NAMES[name])

    def numbers(self) -> pd.DataFrame:
        """The cells as numbers, one a row; every effect is treat1 versus treat2."""
        return pd.concat(map(self._numbers, self._models), ignore_index=True)

    def _numbers(self, name: str, reverse: bool = False) -> pd.DataFrame:
        frames = []
        for triangle, (fit, direct) in (("lower", self._below), ("upper", self._above)):
            first, second = fit._pairs()[:: -1 if reverse else 1]
            about = {"treat1": fit._labels[first], "treat2": fit._labels[second], "model": name}
            about |= {"triangle": triangle, "evidence": "direct" if direct else "network"}
            values = fit._contrasts(fit._model.effects(name, direct), first, second)
            frames.append(pd.DataFrame(about | values))
        return pd.concat(frames, ignore_index=True)

    def _flat(self) -> pd.DataFrame:
        frames = {name: self.to_frame(name) for name in self._models}
        stacked = pd.concat(frames, names=["model", None]).rename_axis(columns=None)
        return stacked.reset_index("model", allow_duplicates=True).reset_index(drop=True)

    def _check_excel_size(self) -> None:
        size = self._below[0].n
        check_sheet("numbers", size * (size - 1) * len(self._models), 12)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        sheets = {name: self.to_frame(name) for name in self._models}
        return sheets | {"numbers": self.numbers(), "key": pd.DataFrame({"key": self._key()})}

    def _key(self) -> list[str]:
        def content(fit: Fit, direct: bool) -> str:
            kind = "direct" if direct else "network"
            limits = level_name(fit.level_ma, fit._main.interval)
            measure = f"{title(fit.sm)} with {limits}" if self._style.ci else title(fit.sm)
            return f"{kind} estimates ({measure}; {method_title(fit)})"

        return [
            f"Lower triangle: {content(*self._below)}, column versus row.",
            f"Upper triangle: {content(*self._above)}, row versus column.",
            "A dot: no direct evidence, or no finite estimate.",
        ]

    def _document(self) -> Document:
        document: Document = []
        for name in self._models:
            document.append(Heading(f"League table ({MODEL_NAMES[name].lower()}):"))
            document.append(Table([], self.to_frame(name).to_numpy().tolist(), labels=0))
        return [*document, Text(self._key())]
