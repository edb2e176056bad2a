"""The report's figures as files, and its tables as one workbook of numbers."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.display.document import Document, Figure, Table
from netmetabin.display.files import as_workbook
from netmetabin.display.pictures import PictureFormat, picture
from netmetabin.display.plots.forest import draw
from netmetabin.display.plots.sheet import ForestSheet, Mark, Row
from netmetabin.errors import DataError
from netmetabin.io.writing import FilePath, write
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.report.trials import arms_of
from netmetabin.review.outcomes import stacked


def save(contents: Contents, document: Document, folder: FilePath, form: PictureFormat) -> None:
    files = {"tables.xlsx": as_workbook(_sheets(contents))}
    figures = [
        x if isinstance(x, Figure) else Figure(partial(_forest, x), x.caption)
        for x in document
        if isinstance(x, Figure) or (isinstance(x, Table) and x.strips)
    ]
    for number, figure in enumerate(figures, 1):
        words = re.findall(r"[a-z0-9]+", figure.description.lower())
        files[f"figure-{number:02}-{'-'.join(words[:5])[:60]}.{form}"] = picture(
            figure, form
        ).content
    place = Path(folder).expanduser()
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot make the folder {os.fspath(folder)!r}: {error.strerror}. Choose another."
        ) from error
    for name, content in files.items():
        write(place / name, content)


def _forest(table: Table, figure: Any) -> None:
    """A plot that the report sets as a table, as one picture."""
    assert table.strips is not None
    (place, strips), rows = table.strips, []
    names = [f"column {at}" for at in range(len(table.header))]
    for at, (cells, strip) in enumerate(zip(table.rows(), strips.rows, strict=True)):
        values = np.exp(strip[:3]) if strips.log else strip[:3]
        kind: Mark = "diamond" if strip.pooled else "square"
        own = Row(dict(zip(names, cells, strict=True)), *values)._replace(kind=kind)
        rows.append(
            Row({names[0]: cells[0]}, kind="heading") if table.look(at, 0) == "heading" else own
        )
    labels = dict(zip(names, table.header, strict=True))
    sheet = ForestSheet(
        labels, names[:place], names[place + 1 :], rows, strips.log, "", table.header[place]
    )
    draw(sheet, {"ax": figure})


def _sheets(contents: Contents) -> dict[str, pd.DataFrame]:
    sheets: dict[str, dict[str, pd.DataFrame]] = {}
    for chapter in contents.chapters:
        for name, frame in _tables(chapter).items():
            sheets.setdefault(name, {})[chapter.outcome.name] = frame
    if contents.review is None:
        return {name: frames[""] for name, frames in sheets.items()}
    failures = pd.DataFrame(contents.review.failures.items(), columns=["outcome", "reason"])
    return {name: stacked(frames) for name, frames in sheets.items()} | {"failures": failures}


def _tables(chapter: Chapter) -> dict[str, pd.DataFrame]:
    view, pairs = chapter.view, chapter.view.pairs()
    league = {
        "treat1": view.labels[pairs[0]],
        "treat2": view.labels[pairs[1]],
        "model": chapter.outcome.model,
    }
    results = {
        "summary of findings": chapter.outcome.findings,
        "estimates": chapter.fit,
        "certainty": chapter.certainty,
        "direct and indirect": chapter.split,
        "transitivity": chapter.transitivity,
        "sensitivity analyses": chapter.sensitivity,
        "thresholds": chapter.thresholds,
        **chapter.outcome.models,
    }
    return {name: each.to_frame() for name, each in results.items() if each is not None} | {
        "league": pd.DataFrame(
            league | view.contrasts(view.effects(chapter.outcome.model), *pairs)
        ),
        "study data": arms_of(chapter),
        "notes": pd.DataFrame({"note": chapter.outcome.notes}),
    }
