"""What to ask where a trial's rows can be read in several ways."""

import numpy as np

from netmetabin.data.arms import Arms
from netmetabin.data.cochrane.data_rows import (
    Arm,
    DataRow,
    at_other_times,
    by_treatment,
    grouped,
    one_analysis,
    repeated_comparisons,
)
from netmetabin.errors import OpenQuestion, as_typed, listing

STRATA = (
    'If the rows are of different patients, give strata="apart", or strata="merge" to add them up.'
)
SPLIT = 'If the arm was divided among the rows, give shared_arms="split".'


def question(kind: str, studies: list[str], rows: list[DataRow], arms: Arms) -> OpenQuestion:
    """``rows`` are those of the first study."""

    def shown(row: DataRow) -> str:
        counts = (f"{arms.treatments[x.treat]} {x.counts[0]:g}/{x.counts[1]:g}" for x in row.arms)
        place = ", ".join(filter(None, [f"row {row.label}", row.analysis, row.subgroup]))
        return f"{' against '.join(counts)} ({place})"

    facts = (
        f"{listing(map(repr, studies))}. {studies[0]!r} has {listing(map(shown, rows), sep='; ')}."
    )
    if kind == "shared":
        return OpenQuestion(
            f"One arm has the same counts in several rows of {facts}",
            f'If each row has the whole arm, give shared_arms="repeated". {SPLIT} The size of the '
            "trial tells which; a mapping answers study by study.",
            shared_arms="repeated",
        )
    if kind == "conflict":
        return _conflict(facts, rows)
    return _unlinked(facts, rows, arms) if kind == "unlinked" else _strata(facts, rows)


def _conflict(facts: str, rows: list[DataRow]) -> OpenQuestion:
    parts = next(own for own in by_treatment(rows) if len({arm.counts for arm in own}) > 1)
    subset = f"index != {next(row.label for row in rows if parts[-1] in row.arms)!r}"
    return OpenQuestion(
        f"The rows of one study give different counts for one arm, in {facts}",
        "If these are the same patients, look up the right counts. Correct them, or leave out the "
        f"wrong row, as with {as_typed(subset=subset)}. {SPLIT}",
        subset=subset,
    )


def _unlinked(facts: str, rows: list[DataRow], arms: Arms) -> OpenQuestion:
    same: dict[str, str] = {}
    for alike in grouped(_best_labelled_first(rows, arms), lambda arm: arm.counts):
        kept, *others = dict.fromkeys(arm.treat for arm in alike)
        # Two arms of one row are two treatments, so counts that both have identify neither.
        if not any(row.pair <= {kept, *others} for row in rows):
            same |= {arms.treatments[other]: arms.treatments[kept] for other in others}
    problem = f"Rows with one study label share no arm, in {facts}"
    if not same:
        rename = "If two of these labels are one treatment, join them with treatments=."
        return OpenQuestion(problem, f"{STRATA} {rename}", strata="apart")
    renamed = np.isin(arms.treat, [arms.treatments.index(name) for name in same])
    others = renamed & (arms.study != arms.study[rows[0].arms[0].position])
    rename = f"If arms with the same counts are one, give {as_typed(treatments=same)}."
    if others.any():
        rename += (
            f" That also renames them in {arms.name_studies(np.flatnonzero(others))}, where the "
            "labels may be right. To change this study alone, use the corrections= of read_data() "
            "or netreview()."
        )
    else:
        rename += " That renames them in every outcome, so check the new names."
    return OpenQuestion(problem, f"{rename} {STRATA}", treatments=same)


def _best_labelled_first(rows: list[DataRow], arms: Arms) -> list[Arm]:
    """One of two labels may be wrong, and no synonym, so it matters which of them is kept.

    A label is doubted if its comparison has another name, then if its row shares no label with the
    study's other rows, and then if it is rare.
    """
    used = np.bincount(arms.treat)
    doubt: dict[Arm, tuple[bool, bool, int]] = {}
    for row in rows:
        alone = not any(row.pair & other.pair for other in rows if other is not row)
        doubt |= {arm: (row.stray, alone, -used[arm.treat]) for arm in row.arms}
    return sorted(doubt, key=lambda arm: doubt[arm])


def _strata(facts: str, rows: list[DataRow]) -> OpenQuestion:
    """The likelier answer comes first."""
    rows = repeated_comparisons(rows)[0]
    column = "subgroup" if one_analysis(rows) else "analysis"
    value = getattr(rows[0], column)
    subset = f"{column} == {value!r}" if value else f"index != {rows[-1].label!r}"
    keep = (
        "If the rows are of the same patients, as time points are, keep one, as with "
        f"{as_typed(subset=subset)}."
    )
    problem = f"One comparison stands in several rows of {facts}"
    same_sizes = len({tuple(arm.counts[1] for arm in row.arms) for row in rows}) == 1
    if same_sizes and len({row.arms[1].counts for row in rows}) == 1:
        keep += (
            ' If they are two treatments against one whole control, give shared_arms="repeated".'
        )
    if same_sizes or at_other_times(rows) or column == "analysis":
        return OpenQuestion(problem, f"{keep} {STRATA}", subset=subset)
    return OpenQuestion(problem, f"{STRATA} {keep}", strata="apart")
