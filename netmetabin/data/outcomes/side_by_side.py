"""Outcomes and arms that stand side by side, told apart by their headers."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from netmetabin.data import percentages
from netmetabin.data.cells import column
from netmetabin.data.columns import (
    Columns,
    as_names,
    could_be_events,
    find_columns,
    is_numeric,
    labelled_by,
)
from netmetabin.data.labels import CONTROL, encode
from netmetabin.data.outcomes.headers import ARM, SIDES, Header, parse
from netmetabin.data.outcomes.names import naming_columns
from netmetabin.data.tables import Kind, OutcomeColumns
from netmetabin.data.vocabulary import (
    BASELINE,
    CONTROL_SIDE,
    USUAL_OUTCOME,
    is_size,
    side_of,
    treatment_mark,
)
from netmetabin.io.headers import FURTHER, LEVELS, recognise

TWO_SIDES = ("Experimental", "Control")
_DEATH = re.compile(r"(?i)|deaths?|dead|died")


def side_by_side(data: pd.DataFrame, named: Mapping[str, Any], size: str) -> list[OutcomeColumns]:
    """The outcomes that the headers show. ``size`` is "n", or "time" for rates."""
    given = {role: as_names(names) for role, names in named.items()}
    treat = _treatment_columns(data, given)
    labels = Columns(given.get("studlab") or study_columns(data), treat)
    if len(treat) > 1 or one_arm_a_row(data, labels):
        found = _by_marks(data, labels, size, given)
        if found or len(treat) == 1 or "treat" in given:
            return found
    if len(given.get("event", ())) > 1 and size in given:
        found = [_as_named(given, labels.studlab)]
    else:
        found = _two_sides(data, labels, size, given) or _named_sides(data, labels, size)
    if found:
        return _as_given([_with_names(x, data, given) for x in found], given, size)
    return _by_marks(data, labels, size, given) if len(treat) == 1 else []


def _by_marks(
    data: pd.DataFrame, labels: Columns, size: str, given: Mapping[str, Any]
) -> list[OutcomeColumns]:
    """Counts that bear the marks of the columns of treatments; none if a row has one arm."""
    treat, arms = labels.treat, dict[str, str]()
    if len(treat) > 1:
        marks = [_mark(name) or str(at) for at, name in enumerate(treat, 1)]
        arms = SIDES if marks == ["1", "2"] else {mark: ARM + mark for mark in marks}
    found = list(
        _outcomes(data, _headers(data, labels, arms), labels, [*arms] or [""], size, given)
    )
    # The usual rules decide which column is the study's.
    return [
        each._replace(columns=find_columns(data, _roles(each.columns, given), ("event",)))
        for each in _as_given(found, given, size)
    ]


def marked_names(data: pd.DataFrame) -> tuple[Any, ...]:
    """The columns of treatments whose arms have a number or a letter."""
    return tuple(name for _, name in sorted(naming_columns(data).items()) if _mark(name))


def _mark(name: Any) -> str:
    """The number or the letter of a treatment's arm."""
    arm, mark = (recognise(name) or ("", 0))[1], treatment_mark(name) or ""
    return mark if 0 < len(mark) < 3 else str(arm or "")


def _with_names(
    layout: OutcomeColumns, data: pd.DataFrame, given: Mapping[str, Any]
) -> OutcomeColumns:
    """With the columns of treatments, if the headers of the counts only mark the arms."""
    names = naming_columns(data.drop(columns=layout.columns.names, errors="ignore"))
    own = given.get("treat", ())
    if own and layout.columns.treat and not layout.sides:
        return layout
    marks_only = all(treatment_mark(f"arm {side}") is not None for side in layout.sides)
    controls = [name for mark, name in names.items() if side_of(mark) == CONTROL_SIDE]
    others = [name for name in names.values() if name not in controls]
    if own or (len(controls) == 1 and len(layout.sides) == 2 and others):
        others = list(own or others[:1])
    treat = (*others, *controls)
    if marks_only and len(treat) == len(layout.columns.event):
        return layout._replace(columns=replace(layout.columns, treat=treat), sides=())
    if own and len(layout.columns.event) == 2:  # it says what the first arm had
        return layout._replace(columns=replace(layout.columns, treat=own), sides=layout.sides[-1:])
    return layout


def _roles(columns: Columns, given: Mapping[str, Any]) -> dict[str, Any]:
    roles = {role: names for role, names in vars(columns).items() if names}
    return roles | {"studlab": given.get("studlab")}


def _treatment_columns(data: pd.DataFrame, given: Mapping[str, Any]) -> tuple[Any, ...]:
    if "treat" in given:
        return given["treat"]
    offers = labelled_by(data, "treat")
    wide = [names for arm, names in sorted(offers.items()) if arm]
    if len(marked := marked_names(data)) > max(1, len(wide)):
        return marked
    chosen = wide if len(wide) > 1 else [offers[0]] if 0 in offers else []
    return tuple(_most_telling(data, names) for names in chosen)


def _most_telling(data: pd.DataFrame, names: list[Any]) -> Any:
    """Names are preferred to codes."""
    return next((name for name in names if not is_numeric(data, name)), names[0])


def study_columns(data: pd.DataFrame) -> tuple[Any, ...]:
    """For a table with a study in each row. An author who recurs is told apart by the year."""
    names = labelled_by(data, "studlab").get(0, [])
    names += [x for x in data.columns if recognise(x, FURTHER) == ("studlab", 0) and x not in names]
    if not names:
        return ()
    texts = [name for name in names if not is_numeric(data, name)] or names
    study = max(texts, key=lambda name: len(encode(column(data, name))[1]))
    years = [x for x in data.columns if re.fullmatch(r"(?i)(study.)?year(.of.study)?", str(x))]
    dated = years and (data[years[0]].notna() & (data[years[0]] != "")).all()
    if dated and len(data[[study, years[0]]].drop_duplicates()) > data[study].nunique():
        return study, years[0]
    return (study,)


def one_arm_a_row(data: pd.DataFrame, labels: Columns) -> bool:
    """Whether most studies have several rows, with different treatments."""
    if not (labels.studlab and labels.treat):
        return False
    study, treat = (encode(column(data, names[0]))[0] for names in (labels.studlab, labels.treat))
    return bool((pd.Series(treat).groupby(study).nunique() > 1).mean() > 0.5)


def _headers(data: pd.DataFrame, labels: Columns, arms: Mapping[str, str]) -> list[Header]:
    siblings = [str(name).casefold() for name in data.columns]
    return [
        parse(name, arms, siblings)
        for name in data.columns[~data.columns.duplicated(keep=False)]
        if name not in labels.names and not percentages.names_percentage(name, events=False)
    ]


class CountHeaders:
    """The headers by their outcome, role and arm."""

    def __init__(self, headers: list[Header], arms: list[str]) -> None:
        self.arms, self.stems = arms, dict[str, str]()
        self.found: dict[tuple[str, str, str], list[Header]] = defaultdict(list)
        for header in headers:
            self.found[header.stem.casefold(), header.role, header.arm].append(header)
        for stem, role, arm in list(self.found):
            self._settle(stem, role, arm)
        for header in headers:
            self.stems.setdefault(header.stem.casefold(), header.stem)

    def _settle(self, stem: str, role: str, arm: str) -> None:
        """Headers whose meaning depends on their neighbours."""
        own, has_events = self.found[stem, role, arm], self.found[stem, "event", arm]
        without = re.fullmatch(r"non?[\W_]*(.+)", stem)
        if (
            role == "nonevent"
            and not has_events
            and re.search(r"(?i)no\W*event|^no\b", own[0].whole)
        ):
            self.found[stem, "event", arm] = self.found.pop((stem, role, arm))  # "No. events"
        elif role == "n" and len(own) == 2 and not has_events:
            small = [each for each in own if re.search(r"(^|[\W_])n($|[\W_\d])", str(each.name))]
            if len(small) == 1:  # n of N
                has_events.append(own.pop(own.index(small[0])))
        elif not role and without and self.found[without[1], "", arm]:  # "nodeath" beside "death"
            self.found[without[1], "nonevent", arm] = self.found.pop((stem, role, arm))

    def unmarked(self, stem: str, size: str, shared: tuple[Any, ...]) -> tuple[Any, ...]:
        """Columns that may be events though they only name an outcome: "stroke", or "stroke_n"."""
        found = self.columns(stem, "") or (self.columns(stem, size) if shared else ())
        if not stem or found == shared or (found and is_size(found[0])):
            return ()
        others_are_marked = any(self.columns(other, "event") for other in self.stems)
        unlikely = others_are_marked or BASELINE.search(stem)
        return found if USUAL_OUTCOME.search(stem) or not unlikely else ()

    def columns(self, stem: str, role: str) -> tuple[Any, ...]:
        """One for each arm, or none."""
        own = [self.found[stem, role, arm] for arm in self.arms]
        return tuple(each[0].name for each in own) if all(len(each) == 1 for each in own) else ()


def _outcomes(
    data: pd.DataFrame,
    headers: list[Header],
    labels: Columns,
    arms: list[str],
    size: str,
    given: Mapping[str, Any],
) -> Iterator[OutcomeColumns]:
    counts = CountHeaders(headers, arms)
    shared = given.get(size) or counts.columns("", size)
    kind: Kind = "binary" if size == "n" else "rates"
    for stem, name in counts.stems.items():
        event, total = counts.columns(stem, "event"), counts.columns(stem, size)
        if not event and (means := counts.columns(stem, "mean")) and counts.columns(stem, "sd"):
            yield OutcomeColumns(replace(labels, event=means), name or "mean", "continuous")
            continue
        if not (marked := bool(event)):
            event = counts.unmarked(stem, size, shared)
            total = () if total == event else total
        rest = counts.columns(stem, "nonevent")
        rest = rest or (counts.columns("", "nonevent") if _DEATH.fullmatch(stem) else ())
        total = total or (() if rest and stem else shared)
        if not event or len(event) != len(total or rest) or BASELINE.fullmatch(name):
            continue
        columns = replace(labels, event=event, **{size: total or rest})
        if marked or _are_events(data, name, columns, bool(total)):
            plain = str(event[0]) if len(event) == 1 else "events"
            yield OutcomeColumns(columns, name or plain, kind, nonevents=not total)


def _are_events(data: pd.DataFrame, stem: str, columns: Columns, has_total: bool) -> bool:
    """For a header that does not say so itself."""
    if USUAL_OUTCOME.search(stem):
        return is_numeric(data, columns.event[0])
    labels = columns if len(columns.event) == 1 else Columns((), ())
    sizes = columns.n[:1] if has_total else ()
    return could_be_events(data, columns.event[0], replace(labels, event=(), n=sizes))


def _two_sides(
    data: pd.DataFrame, labels: Columns, size: str, given: Mapping[str, Any]
) -> list[OutcomeColumns]:
    """Headers that mark the experimental and the control arm."""
    headers = _headers(data, labels, SIDES)
    marks = [treatment_mark(f"arm {group.outcome}") for group in _groups(data, labels, size)]
    if len(marks) - marks.count(None) > 2:
        return []  # there are more arms, as in Stata's dA, dB and dC
    found = list(_outcomes(data, headers, replace(labels, treat=()), ["1", "2"], size, given))
    return [each._replace(sides=TWO_SIDES) for each in found]


def _groups(data: pd.DataFrame, labels: Columns, size: str) -> list[OutcomeColumns]:
    """The pairs of columns that have their own events and total under one name."""
    headers = [x for x in _headers(data, labels, {}) if x.stem and x.role]
    return list(_outcomes(data, headers, replace(labels, treat=()), [""], size, {}))


def _named_sides(data: pd.DataFrame, labels: Columns, size: str) -> list[OutcomeColumns]:
    """Headers that name the treatments, as "Aspirin / events" and "Placebo / events" do."""
    groups = [each for each in _groups(data, labels, size) if each.kind != "continuous"]
    outcomes: dict[str, dict[str, OutcomeColumns]] = defaultdict(dict)
    for group, (outcome, side) in zip(
        groups, _outcome_and_side([x.outcome for x in groups]), strict=True
    ):
        outcomes[outcome][re.sub(r"(?i)(?<=\w)[\W_]+(arm|group|events?)$", "", side)] = group
    found = []
    for outcome, arms in outcomes.items():
        sides = sorted(arms, key=lambda side: bool(CONTROL.fullmatch(side)))
        if len(sides) < 2 or all(map(USUAL_OUTCOME.search, sides)):
            continue
        if _names_arms(data, labels) and not CONTROL.fullmatch(sides[-1]):
            continue
        first = arms[sides[0]]
        roles = {
            role: tuple(getattr(arms[side].columns, role)[0] for side in sides)
            for role in ("event", size)
        }
        found.append(
            first._replace(
                columns=replace(first.columns, **roles), outcome=outcome, sides=tuple(sides)
            )
        )
    return found


def _names_arms(data: pd.DataFrame, labels: Columns) -> bool:
    """Whether one column names several treatments, so that the headers name outcomes."""
    return (
        len(labels.treat) == 1 == len(naming_columns(data))
        and column(data, *labels.treat).nunique() > 1
    )


def _outcome_and_side(names: list[str]) -> list[tuple[str, str]]:
    """From names such as "Death / Aspirin" or "aspirin_death". The control shows which is which."""
    words = [re.split(LEVELS if LEVELS in name else r"[\s_.]+", name) for name in names]
    for end in (-1, 0):
        controls = [each for each in words if CONTROL.fullmatch(each[end]) and len(each) > 1]
        if len(controls) > 1 or (end == -1 and all(LEVELS in name for name in names)):
            return [(" ".join(each[:-1] if end else each[1:]), each[end]) for each in words]
    return [("", name) for name in names]


def _as_named(given: Mapping[str, Any], studlab: tuple[Any, ...]) -> OutcomeColumns:
    """The user has named the counts of each arm, and the table has no treatments."""
    columns = Columns(**{"treat": (), **given, "studlab": studlab})
    upper = [str(name).rpartition(LEVELS)[0].rpartition(LEVELS)[2] for name in columns.event]
    sides = TWO_SIDES if len(upper) == 2 else tuple(map(str, columns.event))
    if len(set(upper) - {""}) == len(upper):
        sides = tuple(upper)
    return OutcomeColumns(columns, sides=sides[len(columns.treat) :])


def _as_given(
    found: list[OutcomeColumns], given: Mapping[str, Any], size: str
) -> list[OutcomeColumns]:
    if "event" in given:
        found = [each for each in found if each.columns.event == given["event"]]
    if size in given:
        found = [
            each._replace(columns=replace(each.columns, **{size: given[size]}), nonevents=False)
            for each in found
            if len(each.columns.event) == len(given[size])
        ]
    return found
