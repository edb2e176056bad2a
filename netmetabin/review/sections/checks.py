"""How well a model of the arms fits."""

from netmetabin.analyses.checking.model_fit import fit_table, model_fit, models_of, verdicts
from netmetabin.display.document import Document, Figure, Heading, Text
from netmetabin.review.sections.chapter import Chapter


def model_checks(chapter: Chapter) -> Document:
    """Competing causes are one model, which stands under the first."""
    view, observed = chapter.view, chapter.view.registry.observed
    if not view.estimate.joint or (observed and observed.cause):
        return []
    result = model_fit(chapter.fit)
    lead = "All causes. " if view.registry.kind == "competing" else chapter.lead
    caption = "How well each arm is fitted, and how much it sways the fit (leverage plot)."
    return [
        *([] if chapter.outcome.name else [Heading("Fit of the model")]),
        fit_table(models_of(view), f"{lead}How well the model fits."),
        Text([" ".join(verdicts(models_of(view)))]),
        Figure(lambda figure: result.plot(ax=figure), lead + caption),
    ]
