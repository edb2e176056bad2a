"""The report's figures as files, and its tables as one workbook of numbers."""

import os
import re
from pathlib import Path

import pandas as pd

from netmetabin.analyses.comparison import Comparison
from netmetabin.display.document import Document, Figure
from netmetabin.display.files import as_workbook
from netmetabin.display.pictures import PictureFormat, picture
from netmetabin.errors import DataError
from netmetabin.io.writing import FilePath, write
from netmetabin.report.appendices import arms_of
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.review.outcomes import stacked


def save(contents: Contents, document: Document, folder: FilePath, form: PictureFormat) -> None:
    files = {"tables.xlsx": as_workbook(_sheets(contents))}
    for number, figure in enumerate((x for x in document if isinstance(x, Figure)), 1):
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
    others = chapter.other_methods
    results = {
        "summary of findings": chapter.outcome.findings,
        "estimates": chapter.fit,
        "certainty": chapter.certainty,
        "direct and indirect": chapter.certainty.split,
        "transitivity": chapter.transitivity,
        "other methods": others if isinstance(others, Comparison) else None,
        "missing participants": chapter.missing,
        "thresholds": chapter.thresholds,
    }
    return {name: each.to_frame() for name, each in results.items() if each is not None} | {
        "league": pd.DataFrame(
            league | view.contrasts(view.effects(chapter.outcome.model), *pairs)
        ),
        "study data": arms_of(chapter),
        "notes": pd.DataFrame({"note": [*chapter.outcome.doubts, *chapter.fit.notes]}),
    }
