"""What becomes of the estimates, and of their variances, without each study."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.importance import USUAL_RATIO, Importance
from netmetabin.analyses.conclusions import Shift, against_the_reference, shifts
from netmetabin.arrays import Floats, Ints
from netmetabin.data.labels import clean
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, listing
from netmetabin.fits.cautions import dropped_arm_gaps, informative_drops
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import Model
from netmetabin.fits.result import Tabulated
from netmetabin.fits.tables import MatrixByModel, by_model, effect_table, matrix_parts
from netmetabin.fits.view import FitView
from netmetabin.progress import track
from netmetabin.public import analysis

Studies = str | int | Sequence[str | int]


def _without_each(
    view: FitView, model: Model, studies: Studies | None, progress: bool | None
) -> Iterator[tuple[str, list[Model]]]:
    """Each fitted study's name, and the network fitted again without it."""
    arms = view.arms
    codes = {arms.studies[code]: code for code in np.unique(arms.study[model.registry.arm])}
    names = list(codes) if studies is None else clean(np.atleast_1d(studies).tolist())
    if unknown := [name for name in names if name not in codes]:
        raise DataError(
            f"Not among the fitted studies: {listing(unknown)}. Choose from {listing(codes)}."
        )
    study = arms.study[model.source.arm]
    for name in track(names, len(names), "Leaving out studies", progress):
        yield name, model.refit(model.source.take(np.flatnonzero(study != codes[name])))


class Impact(MatrixByModel):
    """What `netimpact` returns: a row a study, and a column a comparison."""


@analysis
def netimpact(fit: Fit, *, studies: Studies | None = None, progress: bool | None = None) -> Impact:
    """The importance of each study: the share of a variance that it removes (Rücker et al. 2020).

    Random effects keep the heterogeneity of the whole network.

    Parameters
    ----------
    fit : NetworkFit
    studies : list of str, optional
        By default every fitted study.
    progress : bool, optional

    Returns
    -------
    Impact
        ``common`` and ``random`` have a row for each study and a column for each comparison.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> impact = netmetabin(load_dataset("Woods2010")).netimpact().common
    >>> print(impact.loc["Calverly 2003", "Fluticasone:SFC"])
    1.0
    """
    view = view_of(fit)
    held, pairs = view.model.with_heterogeneity_held(), view.pairs()
    model = held or view.model
    rows: dict[str, dict[str, Floats]] = {name: {} for name in view.models}
    for study, parts in _without_each(view, model, studies, progress):
        for name in view.models:
            without = np.nan_to_num(model.aligned(parts, name).seTE[pairs], nan=np.inf)
            rows[name][study] = 1 - (model.effects(name).seTE[pairs] / without) ** 2
    columns = view.pair_names(*pairs)
    matrices = {
        name: pd.DataFrame(np.array([*found.values()]), pd.Index([*found], name="studlab"), columns)
        for name, found in rows.items()
    }
    key = [
        "1 minus the variance with the study over the variance without it.",
        "1: the comparison has no estimate without the study.",
    ]
    if view.method.random:
        how = "held" if held else "estimated anew without each study"
        key.append(f"For random effects, the network's heterogeneity is {how}.")
    if any((matrix.to_numpy() < -1e-4).any() for matrix in matrices.values()):
        key.append("Below 0: this method's variances also depend on the estimates, which moved.")
    return Impact(*matrix_parts(view, "Importance of each study", matrices, key))


class LeaveOneOut(Tabulated):
    """What `leave_one_out` returns."""


@analysis
def leave_one_out(
    fit: Fit, *, studies: Studies | None = None, progress: bool | None = None
) -> LeaveOneOut:
    """The estimates against the reference, with each study left out in turn.

    The printout opens with the studies that change a conclusion: what an interval shows, or a ratio
    by more than 20%. ``to_frame()`` has the columns of the fit's own, after ``omitted``. The
    parameters are those of `netimpact`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Woods2010")).leave_one_out().to_frame().shape
    (9, 11)
    """
    view = view_of(fit)
    first, second = view.against_reference(view.others)
    rows, misleading, changes = [], [], {}
    main, small = (
        against_the_reference(view, view.models[-1]),
        Importance.of(view, USUAL_RATIO).unimportant(np.nan),
    )
    dropped = view.model.available.arm[informative_drops(view.model)]
    for study, parts in _without_each(view, view.model, studies, progress):
        if any(_drops_more(part, dropped) for part in parts):
            misleading.append(repr(study))
        without = view.of_parts(parts)
        after = against_the_reference(without, view.models[-1]) if without else main * np.nan
        changes[study] = list(shifts(view, main, after, small))
        for name in view.models:
            about = {"omitted": np.full(len(first), study, dtype=object)}
            about |= {"treatment": view.labels[first], "reference": view.labels[second]}
            about["model"] = np.full(len(first), name, dtype=object)
            rows.append(about | view.refitted(parts, name, first, second))
    frame = pd.DataFrame({key: np.concatenate([row[key] for row in rows]) for key in rows[0]})
    shown = ["omitted", "treatment", "reference"]
    tables = {
        name: effect_table(frame[frame["model"] == name], shown, view.sm, view.level)
        for name in view.models
    }
    key = Text(["Treatment versus reference. A dot: no estimate without that study."])
    document: Document = [
        Heading("Leaving out one study at a time"),
        *_that_matter(view, changes),
        *by_model(view, tables),
        key,
    ]
    if misleading:
        note = (
            f"Without {listing(misleading)}, zero cells make this method drop further arms, which "
            'moves the estimates too. Use method="LRP", which keeps them.'
        )
        document.append(view.warned([note]))
    return LeaveOneOut(frame, document)


def _that_matter(view: FitView, changes: dict[str, list[Shift]]) -> Document:
    """Those that change a conclusion, with the greatest change first."""
    if not (own := {study: found for study, found in changes.items() if found}):
        return [Text(["No conclusion depends on a single study."])]
    studies = sorted(own, key=lambda study: -max(each.size for each in own[study]))
    rows = [(study, each.treatment, each.words) for study in studies for each in own[study]]
    caption = (
        f"The studies that matter, for the {title(view.sm)} against {view.reference_name!r} "
        f"({view.models[-1]} effects):"
    )
    return [
        Table(["Without", "Treatment", "What changes"], list(zip(*rows, strict=True)), caption, 3)
    ]


def _drops_more(again: Model, before: Ints) -> bool:
    """Whether a refit loses informative arms that the whole fit kept, to material effect."""
    lost = again.available.arm[informative_drops(again)]
    gaps = dropped_arm_gaps(again) if len(np.setdiff1d(lost, before)) else None
    return gaps is not None and bool(gaps.any())
