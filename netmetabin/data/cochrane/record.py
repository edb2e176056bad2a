"""What was done to a review's rows of one outcome, and what remains in doubt."""

from collections.abc import Iterator

import pandas as pd

from netmetabin.data.cochrane.treatments import could_be_drug
from netmetabin.data.tables import TrialTable
from netmetabin.errors import Message, listing


def recorded(table: TrialTable) -> TrialTable:
    rows, kept = _one_kind_of_row(table.rows)
    reading = [*table.reading, f"Analyses: {listing(rows['analysis'].unique())}", *kept]
    for source, own in rows.groupby("source", sort=False):
        if source:
            reading.append(f"Treatments were taken from {source!s}: {_pairs(own)}")
        else:
            reading.append(f"The review does not name the treatments, so they are {_pairs(own)}")
    if rows["respelled"].any():
        reading.append("Labels that differ only in case were taken as one")
    if (
        rows["subgroup"].map(could_be_drug).all()
        and not rows["source"].str.contains("subgroup").any()
    ):
        reading.append('If the subgroups are the experimental treatments, give treat="subgroup"')
    table = table.keeping(rows, "a trial's other kind of row")
    return table._replace(reading=reading, warnings=(*table.warnings, *_doubts(rows)))


def _one_kind_of_row(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A multi-arm trial can stand twice: arm by arm for subgroups, and added up for the total."""
    trial = rows["analysis"] + " " + rows["study"]
    by_arm, added = (rows["applicability"] == each for each in ("SUBGROUP_ONLY", "OVERALL_ONLY"))
    both = trial.isin(trial[by_arm]) & trial.isin(trial[added])
    if not both.any():
        return rows, []
    arms_apart = rows.loc[by_arm, "source"].str.contains("subgroup").any()
    kept = "rows for the subgroups" if arms_apart else "row for the total"
    note = f"Of {listing(map(repr, rows.loc[both, 'study'].unique()))}, only the {kept} counted"
    return rows[~(both & (added if arms_apart else by_arm))], [note]


def _pairs(rows: pd.DataFrame) -> str:
    pairs = rows[["treat1", "treat2"]].drop_duplicates().to_numpy()
    return listing((f"{first!r} versus {second!r}" for first, second in pairs), sep="; ")


def _doubts(rows: pd.DataFrame) -> Iterator[str]:
    if rows["swapped"].any():
        analyses = listing(rows.loc[rows["swapped"], "analysis"].unique())
        mixed = (
            "" if rows["swapped"].all() else " The others do not: check that all count the same."
        )
        yield (
            f"The review swaps events and non-events in analysis {analyses}, so the events here "
            f"are the patients without what was entered.{mixed}"
        )
    if rows["unexplained"].any():
        yield (
            f"The effects that the review stores for analysis "
            f"{listing(rows.loc[rows['unexplained'], 'analysis'].unique())} follow neither from "
            "these events nor from the non-events. Check the counts against its forest plot."
        )
    if rows["as_entered"].any():
        yield (
            "The review names a ratio, but does not say that the effects were entered on the log "
            "scale. Like RevMan, we pool and show them as entered, which is wrong for ratios. If "
            "they are logarithms, name the measure with sm=; if not, enter their logarithms."
        )
    if rows["assumed"].any():
        yield (
            "Nothing but the order of the names says which group had which treatment in "
            f"{_pairs(rows[rows['assumed']])}. The first was taken as the review's first group. If "
            "it is the second, the effect is reversed: check one trial of each."
        )
    for analysis, own in rows[rows["stray"]].groupby("analysis", sort=False):
        yield (
            Message(
                f"Analysis {analysis!s} labels its groups {_pairs(own)}, unlike the other "
                f"analyses of the comparison {own['comparison'].iloc[0]!r}.",
                "Check one of its trials: if the labels are wrong or exchanged, give "
                'treat="comparison".',
            )
        )
    if rows["source"].str.contains("as the experimental").any():
        yield (
            Message(
                "The subgroups were taken as the experimental treatments.",
                'If they are kinds of patients or studies, give treat="labels".',
            )
        )
    if namesakes := listing(filter(None, rows["namesakes"].unique())):
        yield (
            f"The analyses {namesakes} have the same name, and were left out: they are in the same "
            "comparison, or do not name their treatments. outcome= takes such a number too."
        )
    pairs = rows.groupby(["treat1", "treat2"])["analysis"].transform("nunique") > 1
    if pairs.any():
        yield (
            f"The analyses {listing(rows.loc[pairs, 'analysis'].unique())} compare the same "
            f"treatments ({_pairs(rows[pairs])}), and were joined. If they are of other patients, "
            f"or are sensitivity analyses, choose among them with subset= on the column 'analysis'."
        )
    apart = rows[~rows["pooled"] & rows["settings"] & ~rows["source"].str.contains("subgroup")]
    divided = apart.groupby("analysis")["subgroup"].nunique() > 1
    if divided.any():
        yield (
            f"The review does not pool the subgroups of analysis "
            f"{listing(divided.index[divided])}, and here they are pooled. If they are time "
            f"points or different outcomes, keep one with subset= on the column 'subgroup'."
        )
