"""The models of classes, doses and components: what each says, beside what it assumes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from netmetabin.analyses.borrowing.classes import ClassFit, by_class
from netmetabin.analyses.borrowing.doses import DoseFit, curves_of
from netmetabin.analyses.borrowing.fit import LIMITS, OWN
from netmetabin.analyses.certainty.findings import parts_of_findings
from netmetabin.analyses.certainty.findings_table import findings_table
from netmetabin.analyses.certainty.result import importance_of
from netmetabin.analyses.components.model import ComponentFit
from netmetabin.analyses.conclusions import interpretation
from netmetabin.analyses.ranking.direction import direction_in_doubt, sides
from netmetabin.display import wording
from netmetabin.display.document import (
    Bullets,
    Column,
    Document,
    Figure,
    Heading,
    Look,
    Table,
    Text,
)
from netmetabin.display.plots.canvas import Canvas
from netmetabin.display.strips import Strip, Strips
from netmetabin.display.wording import in_words, p_value
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.errors import Message
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName
from netmetabin.report.chapter import Chapter
from netmetabin.report.estimates import sides_header
from netmetabin.report.summary import CAUTION
from netmetabin.review.outcome import Outcome

PANELS = 12  # agents in one figure
Borrowed = Outcome[ClassFit | DoseFit | ComponentFit]
Line = tuple[str, list[float], bool]  # a label, its estimate with limits, and whether it is pooled


def title(chapters: list[Chapter]) -> str:
    """Empty if no outcome has such a model."""
    kinds = dict.fromkeys(kind for each in chapters for kind in each.outcome.models)
    return in_words(kinds).capitalize()


def section(chapters: list[Chapter]) -> Document:
    blocks: Document = []
    for chapter in chapters:
        for kind, outcome in chapter.outcome.borrowing.items():
            name = f"{chapter.number}. {chapter.name}: {kind}"
            blocks += [Heading(name if len(chapters) > 1 else kind.capitalize())] * (
                len(chapters) > 1 or len(chapter.outcome.models) > 1
            )
            blocks += _of_one(chapter, outcome)
    return blocks


def _of_one(chapter: Chapter, outcome: Borrowed) -> Document:
    fit, view, model = outcome.fit, outcome.view, outcome.model
    if isinstance(fit, ClassFit):
        text, shown = _classes(fit, view, model, chapter.lead)
    elif isinstance(fit, DoseFit):
        text, shown = _doses(fit, outcome, chapter.lead)
    else:
        text, shown = _components(fit, view, model, chapter.lead)
    own = [note for note in fit.notes if note not in chapter.fit.notes]
    cautions = [Message(x).finding for x in own if x not in view.described_changes()]
    described = view.model.description
    sources = "; ".join(view.method.sources)
    method = ". ".join([f"{described.title}{f' ({sources})' * bool(sources)}", *described.details])
    return [
        Text([text]),
        Bullets(CAUTION, cautions),
        *shown,
        *findings_table(parts_of_findings(outcome.findings), f"{chapter.lead}{described.title}. "),
        Text([f"Method: {method.replace('tau^2', 'τ²')}."], small=True),
    ]


def _forest(view: FitView, model: str, first: str, lines: list[Line], caption: str) -> Table:
    values = np.array([each for _, each, _ in lines]).T
    with np.errstate(divide="ignore"):
        TE = np.log(values) if view.is_ratio else values
    strips = [Strip(*own)._replace(pooled=line[2]) for own, line in zip(TE.T, lines, strict=True)]
    interval = f"{100 * view.level:g}% {view.effects(model).interval}"
    columns: dict[str, Column] = {
        first: [label for label, _, _ in lines],
        sides_header(view): Strips(strips, view.is_ratio),
        f"{capitalised_title(view.sm)} ({interval})": wording.of_columns(values, view.is_ratio),
    }
    bold: dict[tuple[int, int], Look] = {(at, 0): "bold" for at, x in enumerate(lines) if x[2]}
    return Table.of(columns, caption, len(columns))._replace(looks=bold)


def _shown(view: FitView, lines: list[Line], what: str) -> str:
    """Which of these show a difference."""
    with np.errstate(divide="ignore"):
        says = [
            interpretation(view, (np.log if view.is_ratio else np.array)(x[1:]), None)
            for _, x, _ in lines
        ]
    found = [
        f"{side} for {names}"
        for side in sides(view)[::-1]
        if (names := in_words(x[0] for x, own in zip(lines, says, strict=True) if own == side))
    ]
    if found:
        return f"The intervals show {', and '.join(found)}."
    return f"No interval of a {what} shows a difference, which is no evidence that there is none."


def _tested(lead: str, pval: float) -> str:
    return "" if np.isnan(pval) else f" {lead} gives {p_value(pval)}."


def _classes(fit: ClassFit, view: FitView, model: str, lead: str) -> tuple[str, Document]:
    lines: list[Line] = []
    for name, mean, own in by_class(fit, model):
        lines += [(name, mean, True)] if mean else []
        for each in own.to_dict("records"):
            label = f"{each['treatment']}{' (conflict)' * each['conflict']}"
            if len(own) > 1 or not mean:
                lines.append((f"{label}, with its class", [each[x] for x in LIMITS], False))
            lines.append((f"{label}, by itself", [each[x] for x in OWN], False))
    assumed = "vary about one mean" if view.method.shrinks else "share one effect"
    text = (
        f"This model takes the treatments of a class to {assumed}, so that each borrows from the "
        f"others. {_shown(view, [x for x in lines if x[2]], 'class')}"
    )
    text += _tested("The test for differences within classes", view.estimate.tests[model].pval)
    caption = (
        f"{lead}Each class, and its treatments, against {view.reference_name} ({model} effects)."
    )
    return text, [_forest(view, model, "Class and treatment", lines, caption)]


def _components(fit: ComponentFit, view: FitView, model: str, lead: str) -> tuple[str, Document]:
    frame = fit.components().to_frame()
    rows = frame[frame["model"] == model].to_dict("records")
    lines = [(str(x["treatment"]), [x[name] for name in LIMITS], False) for x in rows]
    text = (
        "This model takes the effect of a combination to be the sum of its components' effects. "
        f"{_shown(view, lines, 'component')}"
    )
    text += _tested("The test of whether they add up", view.estimate.tests[model].pval)
    caption = f"{lead}What each component adds ({model} effects)."
    return text, [_forest(view, model, "Component", lines, caption)]


def _doses(fit: DoseFit, outcome: Borrowed, lead: str) -> tuple[str, Document]:
    curves, view, model = curves_of(fit), outcome.view, outcome.model
    text = "This model takes each agent's effect to follow a curve of its dose."
    text += _tested(
        "The test of whether the dose matters", curves.estimate.against_lumped(model).pval
    )
    text += _tested("The test for departures from the curves", view.estimate.tests[model].pval)
    blocks: Document = []
    for start in range(0, len(fit.agents), PANELS):
        draw = partial(
            _plot,
            fit,
            fit.agents[start : start + PANELS],
            "random" if model == "random" else "common",
        )
        more = ", continued" if start else ", with each dose's own estimate"
        blocks.append(Figure(draw, f"{lead}The curves of dose and response{more}."))
    return " ".join([text, *curves.about_shapes()]), [*blocks, *_highest(fit, outcome, lead)]


def _plot(fit: DoseFit, agents: list[str], model: ModelName, figure: Canvas) -> None:
    fit.plot(agents, pooled=model, figure=figure)


def _highest(fit: DoseFit, outcome: Borrowed, lead: str) -> Iterator[Table]:
    curves, view, small = curves_of(fit), outcome.view, importance_of(outcome.findings.certainty)[1]
    if small is None or direction_in_doubt(view):
        return
    threshold = small[1] if view.shown.small_values == "desirable" else small[0]
    if not 0 < abs(threshold) < np.inf:
        return
    found = [curves.highest(outcome.model, code, threshold) for code in curves.agents]
    ranges = (
        dict.fromkeys(curves.amount(x, y) for y in curves.studied(x)[[0, -1]])
        for x in curves.agents
    )
    columns = {
        "Agent": fit.agents,
        "Doses in the trials": [" to ".join(each) for each in ranges],
        "Harm is ruled out": [
            "At none of them"
            if np.isnan(dose)
            else f"Up to {curves.amount(code, _rounded_down(dose, curves.studied(code)))}"
            for code, (dose, _) in zip(curves.agents, found, strict=True)
        ],
    }
    ratio = wording.effect(float(natural(view.sm, np.array(threshold))), view.is_ratio)
    caption = (
        f"{lead}The doses at which the interval rules out an important harm "
        f"({capitalised_title(view.sm).lower()} {ratio}), if the curve is right."
    )
    yield Table.of(columns, caption, len(columns))


def _rounded_down(dose: float, studied: np.ndarray) -> float:
    """To two digits, but never below a dose that was studied."""
    unit = 10 ** (np.floor(np.log10(dose)) - 1)
    return float(max(np.floor(dose / unit) * unit, studied[studied <= dose].max()))
