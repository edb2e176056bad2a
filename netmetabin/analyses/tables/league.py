"""League tables."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.files import check_sheet
from netmetabin.display.formats import Numbers
from netmetabin.display.numbers import CLOSING, Bracket, fixed, level_name, number, with_intervals
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, listing
from netmetabin.fits.arguments import ModelChoice, Order
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import MODEL_NAMES, Result
from netmetabin.fits.view import FitView
from netmetabin.io.writing import FilePath, Target, check_target
from netmetabin.options import ModelName, choose, flag, whole
from netmetabin.public import analysis


class Style(NamedTuple):
    digits: int
    bracket: Bracket
    separator: str
    ci: bool


class Triangle(NamedTuple):
    view: FitView
    direct: bool
    turned: bool = False  # whether the later treatment is set against the earlier

    def values(self, model: str, reverse: bool = False) -> dict[str, Any]:
        first, second = self.view.pairs()[:: -1 if reverse != self.turned else 1]
        effects = self.view.direct(model) if self.direct else self.view.effects(model)
        about = {"treat1": self.view.labels[first], "treat2": self.view.labels[second]}
        return about | self.view.contrasts(effects, first, second)


@analysis
def netleague(
    fit: Fit,
    y: Fit | None = None,
    *,
    digits: int = 2,
    bracket: Bracket = "[",
    separator: str = "; ",
    seq: Order | None = None,
    ci: bool = True,
    direct: bool = False,
    path: FilePath | None = None,
    overwrite: bool = False,
    **models: Unpack[ModelChoice],
) -> "League":
    """All comparisons in a square: network estimates below the diagonal, direct ones above.

    Every cell is the treatment that comes first in the order versus the later one.

    Parameters
    ----------
    fit : NetworkFit
    y : NetworkFit, optional
        A second fit of the same treatments, whose estimates go above the diagonal.
    digits, bracket, separator, ci : optional
        Decimals; "[", "(", "{" or ""; the text between the limits; whether to show them.
    seq : list of str, or what `netrank` returns
        The order of the treatments.
    direct : bool
        Direct estimates below the diagonal too.
    path : str, optional
        Also write the table to this file: .xlsx, .csv, .md, .tex or .html.
    overwrite : bool
        Replace that file if it exists.
    common, random : bool, optional
        The models to show; by default the fit's. R's older spellings work too.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).netleague().common.loc["Placebo", "LABA-ICS"]
    '0.79 [0.67; 0.94]'
    """
    view = view_of(fit).as_shown()
    view = view if seq is None else view.reordered(seq)
    style = Style(whole("digits", digits), choose("bracket", bracket, CLOSING), str(separator), ci)
    names = view.chosen_models(models)
    above = Triangle(view, True) if y is None else Triangle(_beside(view, y, names), direct)
    league = League(Triangle(view, direct), above, names, style)
    if path is not None:
        save(league, path, overwrite)
    return league


def with_upper_turned(league: "League") -> "League":
    return replace(league, _above=league._above._replace(turned=True))


def with_upper_direct(league: "League") -> "League":
    return replace(league, _above=league._above._replace(direct=True))


def _beside(view: FitView, y: Fit, names: list[str]) -> FitView:
    other = view_of(y)
    if sorted(other.trts) != sorted(view.trts):
        differ = listing(sorted(set(other.trts) ^ set(view.trts)))
        raise DataError(f"The two fits must have the same treatments, but only one has {differ}.")
    other.chosen_models({"common": "common" in names, "random": "random" in names})
    return replace(other, backtransf=view.backtransf).on_printed_scale().reordered(view.trts)


def save(league: Result, path: FilePath, overwrite: bool) -> None:
    writers: dict[str, Callable[[FilePath], object]] = {
        ".xlsx": league.to_excel,
        ".csv": league.to_csv,
        ".md": league.to_markdown,
        ".tex": league.to_latex,
        ".html": league.to_html,
    }
    target = check_target(path)
    if target.suffix.lower() not in writers:
        raise DataError(f"path={os.fspath(path)!r} must end in one of {listing(writers)}.")
    if not flag("overwrite", overwrite) and target.exists():
        raise DataError(f"{os.fspath(path)!r} exists. Choose another name, or set overwrite=True.")
    writers[target.suffix.lower()](path)


def check_league_fits_excel(treatments: int, models: int) -> None:
    """Before the sheets are made, which takes long."""
    check_sheet("numbers", treatments * (treatments - 1) * models, 12)


@dataclass(frozen=True, repr=False, eq=False)
class League(Result):
    """What `netleague` returns."""

    _below: Triangle
    _above: Triangle
    _models: list[str]
    _style: Style

    @property
    def common(self) -> pd.DataFrame:
        """The square of text under common effects."""
        return self.to_frame("common")

    @property
    def random(self) -> pd.DataFrame:
        """The square of text under random effects."""
        return self.to_frame("random")

    fixed = common  # R's older name

    @analysis
    def to_frame(self, model: ModelName | None = None) -> pd.DataFrame:
        """The square of text, for the first model shown or the one named."""
        return self._square(
            self._models[0] if model is None else self._below.view.model_name(model)
        )

    def numbers(self) -> pd.DataFrame:
        """The cells as numbers, one a row; every effect is treat1 versus treat2."""
        frames = []
        for model in self._models:
            for name, triangle in (("lower", self._below), ("upper", self._above)):
                values = triangle.values(model)
                about = {key: values.pop(key) for key in ("treat1", "treat2")}
                about |= {"model": model, "triangle": name}
                about["evidence"] = "direct" if triangle.direct else "network"
                frames.append(pd.DataFrame(about | values))
        return pd.concat(frames, ignore_index=True)

    def _columns(self, model: str) -> list[Numbers]:
        names, (first, second) = self._below.view.trts, np.triu_indices(self._below.view.size, 1)
        keys, square = ("estimate", "lower", "upper"), np.full((3, len(names), len(names)), np.nan)
        square[:, second, first] = [self._below.values(model)[key] for key in keys]
        square[:, first, second] = [self._above.values(model)[key] for key in keys]
        # R pads the limits to the widest of the whole square, whichever way round it is read.
        reverse = [each.values(model, reverse=True) for each in (self._below, self._above)]
        widest = [
            _widest(
                np.concatenate([own.ravel(), *(each[key] for each in reverse)]), self._style.digits
            )
            for key, own in zip(keys[1:], square[1:], strict=True)
        ]
        return [
            Numbers.of(partial(_cells, self._style, widest, at, name), *square[:, :, at])
            for at, name in enumerate(names)
        ]

    def _square(self, model: str) -> pd.DataFrame:
        names = self._below.view.trts
        cells = np.array([column.cells() for column in self._columns(model)], dtype=object).T
        return pd.DataFrame(cells, names, names).rename_axis(columns=MODEL_NAMES[model])

    def _flat(self) -> pd.DataFrame:
        frames = {name: self._square(name) for name in self._models}
        stacked = pd.concat(frames, names=["model", None]).rename_axis(columns=None)
        return stacked.reset_index("model", allow_duplicates=True).reset_index(drop=True)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        sheets = {name: self._square(name) for name in self._models}
        return sheets | {"numbers": self.numbers(), "key": pd.DataFrame({"key": self._key()})}

    @analysis
    def to_excel(self, path: Target | pd.ExcelWriter) -> None:
        """Write the squares, their numbers and the key; see `Result.to_excel`."""
        check_league_fits_excel(self._below.view.size, len(self._models))
        super().to_excel(path)

    def _key(self) -> list[str]:
        def content(view: FitView, direct: bool, _: bool) -> str:
            kind, measure = "direct" if direct else "network", title(view.sm)
            if self._style.ci:
                measure += f" with {level_name(view.level, view.main.interval)}"
            return f"{kind} estimates ({measure}; {view.method_title})"

        return [
            f"Lower triangle: {content(*self._below)}, column versus row.",
            f"Upper triangle: {content(*self._above)}, "
            f"{'column versus row' if self._above.turned else 'row versus column'}.",
            "A dot: no direct evidence, or no finite estimate.",
            *self._below.view.one_sided_notes,
        ]

    def _document(self) -> Document:
        document: Document = []
        diagonal = {(at, at) for at in range(self._below.view.size)}
        for name in self._models:
            document.append(Heading(f"League table ({MODEL_NAMES[name].lower()}):"))
            document.append(Table([], self._columns(name), labels=0, marked=diagonal))
        return [*document, Text(self._key())]


def _widest(values: Floats, digits: int) -> float:
    known = values[np.isfinite(values)]
    ends = [known.min(), known.max(), known[known < 1e9].max(initial=0)] if len(known) else [np.nan]
    return max(ends, key=lambda value: len(number(value, digits)))


def _cells(
    style: Style,
    widest: list[float],
    diagonal: int,
    name: str,
    estimate: list[float],
    lower: list[float],
    upper: list[float],
) -> list[str]:
    """One column of the square. A last row with the widest limits sets the padding."""
    cells = fixed(estimate, style.digits)
    if style.ci:
        ends = [*lower, widest[0]], [*upper, widest[1]]
        cells = with_intervals([*estimate, 0], *ends, style.digits, style.bracket, style.separator)[
            :-1
        ]
    cells[diagonal] = name
    return cells
