"""Each trial's risk of bias, overall and by domain, as a table and a plot."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.given import level_of
from netmetabin.analyses.certainty.result import SHADES
from netmetabin.display.document import Document, Figure, Look, Table, Text
from netmetabin.display.plots import canvas
from netmetabin.display.wording import in_words
from netmetabin.report.chapter import Chapter

OVERALL = "Overall"
LOOKS: tuple[Look, ...] = ("low", "moderate", "high")
Ratings = dict[str, tuple[int, str]]  # by domain: the level, and the reviewers' word for it
_DOMAIN = re.compile(r"(?i)(?:rob|risk of bias)[\s:_.-]+(.+)|(D[1-7])")


def _ratings(chapter: Chapter) -> Iterator[tuple[str, Ratings]]:
    """Of every trial that has data. A rating on any of its rows holds for it."""
    view, arms = chapter.view, chapter.view.model.source.arm
    rows, own = view.origin.rows, str(chapter.outcome.judgements.get("rob", "rob")).casefold()
    found: dict[int, Ratings] = {code: {} for code in pd.unique(view.arms.study[arms])}
    for place, name in enumerate(map(str, rows.columns)):
        domain = _DOMAIN.fullmatch(name)
        if not (domain or name.strip().casefold() == own):
            continue
        label = domain[1] or domain[2] if domain and name.casefold() != own else OVERALL
        if label != OVERALL and label.casefold().startswith("overall"):
            continue
        for code, value in zip(
            view.arms.study[arms], rows.iloc[view.arms.row[arms], place], strict=True
        ):
            if level := level_of(value):
                usual = "unclear" if str(value).casefold() in ("unclear", "u") else "some"
                found[code][label[0].upper() + label[1:]] = level, ("low", usual, "high")[level - 1]
    return ((view.arms.studies[code], ratings) for code, ratings in found.items())


def is_rated(chapters: list[Chapter]) -> bool:
    return any(ratings for chapter in chapters for _, ratings in _ratings(chapter))


def risk_of_bias(chapters: list[Chapter]) -> Document:
    """A trial that is rated differently for different outcomes has a row for each rating."""
    versions: dict[str, dict[tuple[Any, ...], list[int]]] = {}
    for chapter in chapters:
        for study, ratings in _ratings(chapter):
            versions.setdefault(study, {}).setdefault(tuple(ratings.items()), []).append(
                chapter.number
            )
    rows = [
        (
            study if len(own) == 1 else f"{study} (outcome {in_words(map(str, numbers))})",
            dict(ratings),
        )
        for study, own in versions.items()
        for ratings, numbers in own.items()
    ]
    domains = sorted(dict.fromkeys(x for _, ratings in rows for x in ratings), key=OVERALL.__eq__)
    if not domains:
        return [Text(["The data do not rate the trials' risk of bias."])]
    short = [x if x == OVERALL else f"D{at}" for at, x in enumerate(domains, 1)]
    columns = [[ratings.get(x, (0, ""))[1].capitalize() for _, ratings in rows] for x in domains]
    looks = {
        (row, at): LOOKS[ratings[domain][0] - 1]
        for row, (_, ratings) in enumerate(rows)
        for at, domain in enumerate(domains, 1)
        if domain in ratings
    }
    caption = "The risk of bias of each trial, as the reviewers rated it."
    table = Table(
        ["Trial", *short], [[x for x, _ in rows], *columns], caption, len(short) + 1, looks=looks
    )
    key = [f"{x}: {name}." for x, name in zip(short, domains, strict=True) if x != name]
    counts = {x: Counter(ratings.get(x, (0,))[0] for _, ratings in rows) for x in domains}
    return [
        Figure(partial(_plot, counts), "The share of the trials at each risk of bias."),
        table,
        Text([" ".join([*key, "Some: some concerns. An empty cell is not rated."])], small=True),
    ]


def _plot(counts: dict[str, Counter[int]], figure: Any) -> None:
    names = [canvas.wrap(name, 48) for name in counts]
    lines = max(name.count("\n") for name in names) + 1
    panel = canvas.axes(
        figure, (4.6 + canvas.width(names) / 72, 0.8 + (0.08 + 0.14 * lines) * len(names))
    )
    left, bars = np.zeros(len(names)), []
    for level in (1, 2, 3, 0):
        share = np.array([100 * own[level] / own.total() for own in counts.values()])
        colour, name = list(SHADES.values())[level], list(SHADES)[level]
        bars.append(panel.barh(range(len(names)), share, left=left, color=colour, gid=name))
        left = left + share
    panel.set_yticks(range(len(names)), names, **canvas.PLAIN)
    panel.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5))
    canvas.label(panel, "Trials (%)")
    canvas.legend(panel, bars, ["low", "some concerns", "high", "not rated"])
