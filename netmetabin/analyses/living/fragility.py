"""fragility(): how few patients' outcomes a conclusion rests on."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from netmetabin.analyses.conclusions import UNCLEAR
from netmetabin.analyses.living.fewest import Change, Search, size_of
from netmetabin.analyses.living.refits import Refit, Repeatable
from netmetabin.analyses.ranking.direction import sides
from netmetabin.arrays import Floats, Ints
from netmetabin.data.validate import fractional
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, counted, listing
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, flag, whole
from netmetabin.progress import track
from netmetabin.public import analysis

REFITS, OF_RANDOM_EFFECTS = 4000, 400
KEY = [
    "Index: the fewest patients whose outcome would have to differ, in any arms, to change what "
    "the interval shows.",
    '"At most": the search found such a change, but could not try all smaller ones.',
    "A small index restates a p-value near the threshold. A large one does not rule out bias.",
]


@dataclass(frozen=True, repr=False, eq=False)
class Fragility(Tabulated):
    """What `fragility` returns."""

    _changes: pd.DataFrame

    @property
    def changes(self) -> pd.DataFrame:
        """For each comparison, the ``events`` to add in each ``study`` and ``treatment``."""
        return self._changes.copy()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"fragility": self.to_frame(), "changes": self.changes}


@analysis
def fragility(
    fit: Fit,
    *,
    only_reference: bool = False,
    model: ModelName | None = None,
    refits: int | None = None,
    progress: bool | None = None,
) -> Fragility:
    """The fewest patients whose outcome would have to differ to change each conclusion.

    A conclusion is whether the interval shows fewer events, more events, or neither. Unlike in Xing
    et al. (2020), the patients may be in any arm, since indirect evidence counts too.

    Parameters
    ----------
    fit : NetworkFit
        Of counts. Fit it with ``missing=`` to see the index beside the patients who were lost.
    only_reference : bool
        Only the comparisons with the reference, which is quicker in a large network.
    model : {"common", "random"}, optional
        By default random effects, if the fit has them.
    refits : int, optional
        How many may go to proving that no smaller change works; by default 4,000, or 400 under
        random effects.
    progress : bool, optional

    Returns
    -------
    Fragility
        ``to_frame()`` has ``treat1`` versus ``treat2``, the ``conclusion``, the ``fragility``, what
        the conclusion ``becomes``, and the ``trials``. Unless it is ``exact``, the index is an
        upper bound, and the truth is ``at_least`` so many. ``lost`` counts the missing participants
        of the two treatments. ``changes`` has each arm's part.

    Examples
    --------
    >>> from netmetabin import netmetabin
    >>> trial = {"study": 1, "treatment": ["A", "B"], "event": [2, 11], "n": 100}
    >>> netmetabin(trial).fragility().to_frame()[["fragility", "exact"]]
       fragility  exact
    0        2.0   True
    """
    view = view_of(fit)
    repeat, cell = Repeatable.of(view, model), view.pairs_with_reference_last()
    arms = repeat.arms
    if arms.reported or fractional(arms.event, arms.n).any():
        raise DataError(
            "Fragility changes single patients, so it needs their own counts in every trial.",
            "Fit the counts, without reported effects, imor= or an adjustment for clusters.",
        )
    pairs = view.registry.treatments[[*cell]]
    reference = view.registry.treatments[view.reference]
    if len(dropped := np.setdiff1d(arms.treatments, view.registry.treatments)):
        lost = np.array([dropped, np.full(len(dropped), reference)])
        pairs = np.hstack([pairs, lost if view.shown.baseline_reference else lost[::-1]])
    if flag("only_reference", only_reference):
        pairs = pairs[:, (pairs == reference).any(axis=0)]
    allowed = OF_RANDOM_EFFECTS if repeat.model == "random" else REFITS
    allowed = allowed if refits is None else whole("refits", refits)
    search, count = _search(view, repeat, pairs), pairs.shape[1]
    found = [search.greedy(at) for at in track(range(count), count, "Fragility", progress)]
    found, tried = search.exhausted(found, allowed)
    frame = _frame(view, repeat, pairs, search, found, tried)
    rows = [
        (*frame.loc[at, ["treat1", "treat2"]], *_where(view, arms.arm[arm]), events)
        for at, change in enumerate(found)
        for arm, events in change or ()
    ]
    changes = pd.DataFrame(rows, columns=["treat1", "treat2", "study", "treatment", "events"])
    return Fragility(frame, _document(view, repeat, frame), changes)


def _search(view: FitView, repeat: Repeatable, pairs: Ints) -> Search:
    arms = repeat.arms

    def z_of(change: Change) -> Floats:
        event = arms.event.copy()
        for arm, events in change:
            event[arm] += events
        return Refit(repeat.method, replace(arms, event=event)).z(repeat.model, pairs)

    # A method that stands in for the fit's, or starts from it, begins where that stands.
    own = Refit.unchanged(view).z(repeat.model, pairs)
    offset = own - z_of(())
    gain = arms.nonevent if arms.time is None else np.full(len(arms.arm), 10**6)
    room = np.array([arms.event, gain]).round().astype(int)
    return Search(cache(lambda change: z_of(change) + offset), room, critical(view.level))


def _where(view: FitView, arm: int) -> tuple[str, str]:
    return view.arms.studies[view.arms.study[arm]], view.arms.treatments[view.arms.treat[arm]]


def _frame(
    view: FitView,
    repeat: Repeatable,
    pairs: Ints,
    search: Search,
    found: list[Change | None],
    tried: int,
) -> pd.DataFrame:
    words, arms, data = (UNCLEAR, *sides(view)[::-1]), repeat.arms, view.arms
    sizes = np.array([size_of(change) if change else np.nan for change in found], dtype=float)
    lost = np.full(len(data.treatments), np.nan)
    if data.missing is not None:
        lost = np.bincount(data.treat[arms.arm], np.nan_to_num(data.missing[arms.arm]), len(lost))

    def in_words(change: Change | None) -> str:
        places = ((*_where(view, arms.arm[arm]), events) for arm, events in change or ())
        return "; ".join(f"{study} ({treat} {events:+d})" for study, treat, events in places)

    return pd.DataFrame(
        {
            "treat1": view.names_of(pairs[0]),
            "treat2": view.names_of(pairs[1]),
            "model": repeat.model,
            "conclusion": [words[verdict] for verdict in search.verdicts(())],
            "fragility": sizes,
            "exact": (sizes <= tried + 1) & (not repeat.note),
            "at_least": np.fmin(sizes, tried + 1).astype(int),
            "becomes": [words[search.verdicts(x)[at]] if x else "" for at, x in enumerate(found)],
            "lost": lost[pairs].sum(axis=0),
            "trials": list(map(in_words, found)),
        }
    )


def _document(view: FitView, repeat: Repeatable, frame: pd.DataFrame) -> Document:
    frame = frame.sort_values("fragility", kind="stable")
    names = frame["treat1"] + " vs " + frame["treat2"]
    bound = "about" if repeat.note else "at most"
    columns: dict[str, Column] = {
        "Comparison": names,
        "Shows": frame["conclusion"],
        "Index": [
            "none found" if np.isnan(size) else f"{'' if exact else bound} {size:.0f}".strip()
            for size, exact in zip(frame["fragility"], frame["exact"], strict=True)
        ],
    }
    key = [*KEY, *filter(None, [repeat.note])]
    if frame["lost"].notna().any():
        columns["Lost"] = [f"{each:,.0f}" for each in frame["lost"]]
    else:
        key.append("The data do not say how many patients were lost; fit them with missing=.")
    columns |= {"Then shows": frame["becomes"], "Events changed": frame["trials"]}
    weak = (frame["fragility"] <= frame["lost"]) & (frame["conclusion"] != UNCLEAR)
    note = (
        f"For {counted(weak.sum(), 'finding')}, no more patients would have to differ than were "
        f"lost: {listing(names[weak])}."
    )
    return [
        Heading(f"Fragility of each conclusion ({view.method_title}, {repeat.model} effects)"),
        Table.of(columns, labels=len(columns)),
        Text(key),
        view.warned([note] if weak.any() else []),
        Bullets("Caution:", view.cautions),
    ]
