"""The figures behind the sensitivity analyses, and the checks of ranks and models."""

import pandas as pd

from netmetabin.analyses.certainty.thresholds import unranked_of
from netmetabin.analyses.checking.model_fit import fit_table, model_fit, models_of, verdicts
from netmetabin.analyses.missing import FOR_ALL
from netmetabin.display import wording
from netmetabin.display.document import Document, Figure, Heading, Look, Table, Text
from netmetabin.effects.measures import natural, title
from netmetabin.errors import counted
from netmetabin.fits.result import document_of
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.review.sensitivity import checks_of

ACROSS = 6  # analyses that fit side by side


def in_figures(chapter: Chapter) -> Document:
    """Of several extreme cases of the missing participants, those that are for all treatments."""
    view, (main, checks) = chapter.view, checks_of(chapter.sensitivity)
    variants = [main, *(each for check in checks for each in check.variants[: len(FOR_ALL) - 1])]
    changed = {
        (x.treatment, check.variants[0].name)
        for check in checks
        for x in check.changes
        if len(check.variants) == 1
    }
    names, tables = main.effects.index.tolist(), list[Table]()
    caption = (
        f"{chapter.lead}The {title(view.sm)} ({chapter.interval}) against {view.reference_name} in "
        "each analysis"
    )
    for at in range(0, len(variants), ACROSS) if len(variants) > 1 else ():
        own = variants[at : at + ACROSS]
        columns = [
            wording.of_columns(
                natural(view.sm, x.effects.reindex(names).to_numpy().T), view.is_ratio
            )
            for x in own
        ]
        looks: dict[tuple[int, int], Look] = {
            (row, place): "bold"
            for row, name in enumerate(names)
            for place, each in enumerate(own, 1)
            if (name, each.name) in changed
        }
        header = ["Treatment", *(each.name for each in own)]
        ending = ", continued." if at else ". Bold: the conclusion changes."
        tables.append(Table(header, [names, *columns], caption + ending, len(header), looks=looks))
    return [*tables, *_thresholds(chapter), *model_checks(chapter)]


def _thresholds(chapter: Chapter) -> Document:
    if (found := chapter.thresholds) is None:
        return []
    frame: pd.DataFrame = found.to_frame()
    weak = frame[frame["sensitive"]]
    among = " of those ranked" if (left_out := unranked_of(found)) else ""
    text = f"{found.best} has the most favourable estimate{among}, which is not a recommendation. "
    if weak.empty:
        text += "It would keep that place if any one direct comparison moved within its interval."
    else:
        names = wording.in_words(weak["treat1"] + " versus " + weak["treat2"], most=5)
        text += (
            "Another treatment could take that place if one comparison moved within its interval. "
            f"That holds for {len(weak)} of {counted(len(frame), 'direct comparison')}: {names}."
        )
    return [Text([f"{chapter.lead}{text} {left_out}".strip()])]


def simulation(contents: Contents) -> Document:
    if (result := contents.simulation) is None:
        return []
    plot = Figure(
        lambda figure: result.plot(figure=figure),
        "Bias and coverage of each method in simulations.",
    )
    return [Heading("Simulation"), *document_of(result), plot]


def model_checks(chapter: Chapter) -> Document:
    """Competing causes are one model, which stands under the first."""
    view, observed = chapter.view, chapter.view.registry.observed
    if not view.estimate.joint or (observed and observed.cause):
        return []
    result = model_fit(chapter.fit)
    lead = "All causes. " if view.registry.kind == "competing" else chapter.lead
    caption = "How well each arm is fitted, and how much it sways the fit (leverage plot)."
    return [
        fit_table(models_of(view), f"{lead}How well the model fits."),
        Text([" ".join(verdicts(models_of(view)))]),
        Figure(lambda figure: result.plot(ax=figure), lead + caption),
    ]
