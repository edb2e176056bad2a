"""The user's edits to an exported table of ratings, which may be older than the data.

From version 2 the table records what the rules said and on what evidence. So only the cells that
differ from that record are the user's, and a change of evidence shows. A table without the record
has the reasons alone to go by.
"""

from typing import Any

import pandas as pd

from netmetabin.analyses.certainty import given, rules
from netmetabin.analyses.certainty.result import DOMAINS, VERSION, YOURS, Cinema, Rated, evidence_on
from netmetabin.analyses.certainty.rules import IN_BRIEF, RATINGS, Judgement
from netmetabin.display.wording import in_words
from netmetabin.errors import DataError, Message, listing
from netmetabin.fits.view import FitView
from netmetabin.io.grid import folded

Cells = dict[str, Any]
OLD = "The evidence has changed since it was made."


def override(view: FitView, model: str, rated: list[Rated], table: pd.DataFrame) -> list[str]:
    """Put the user's ratings into ``rated``, and give the warnings."""
    _check_columns(table)
    names = zip(*(view.labels[side] for side in view.pairs()), strict=True)
    stale, doubts = [], []
    for at, pair, cells in given.edited_rows(
        table, {frozenset(x): at for at, x in enumerate(names)}
    ):
        own, then = rated[at], _by_rule(cells)
        # Tables from before 0.3.0 have the suggestion from the six ratings alone.
        plain = rules.suggested_confidence(max(0, x.level - rules.NO) for x in own.domains.values())
        suggestions = [plain, own.suggestion]
        first, second = (view.labels.tolist().index(name) for name in pair)
        [now] = evidence_on(view, model, [first], [second])
        moved, old = cells.get("evidence", now) != now, False
        for domain in (each for each in DOMAINS if each in cells):
            level, rule = given.rating(cells[domain], domain), own.domains[domain]
            if IN_BRIEF[level] == then.get(domain, IN_BRIEF[rule.level]):
                continue
            reason = str(cells.get(f"{domain}_reason", rule.reason))
            if domain in then:
                is_old = moved or then[domain] not in (YOURS, IN_BRIEF[rule.level])
            else:  # a reason with other figures is from other data
                is_old = _figures_differ(reason, rule.reason)
            own.domains[domain], old = _yours(level, rule, reason, is_old), old or is_old
        if "confidence" in cells:
            own.confidence, old = given.confidence(cells["confidence"]), old or moved
        elif "suggested_confidence" in cells and cells["suggested_confidence"] not in (
            [then["suggestion"]] if then else [*suggestions, own.suggestion]
        ):
            doubts = ["In overrides, suggested_confidence is not read. Write yours in confidence."]
        stale += [" versus ".join(pair)] if old else []
    if stale:
        finding = (
            f"The evidence on {in_words(stale, most=5)} has changed since the reviewers' own "
            "ratings were made."
        )
        doubts.append(
            Message(finding, "Look at those ratings again, in a new export of the table.")
        )
    return doubts


def _check_columns(table: pd.DataFrame) -> None:
    allowed = {*DOMAINS, *(f"{domain}_reason" for domain in DOMAINS), *Cinema.OTHER_COLUMNS}
    if unknown := [x for x in table.columns if x not in allowed and "Unnamed" not in str(x)]:
        raise DataError(
            f"overrides has the columns {listing(map(repr, unknown))}. Keep those of to_frame()."
        )
    if "version" in table and (pd.to_numeric(table["version"], errors="coerce") > VERSION).any():
        raise DataError(f"overrides is of a version after {VERSION}.", "Upgrade netmetabin.")


def _by_rule(cells: Cells) -> dict[str, str]:
    """What the rules said when the table was exported; empty if it has no record."""
    if "by_rule" not in cells:
        return {}
    words = [folded(word) for word in str(cells["by_rule"]).split(";")]
    if len(words) != len(DOMAINS) + 1 or not set(words[:-1]) <= {*IN_BRIEF, YOURS}:
        raise DataError(
            f"In overrides, by_rule has {cells['by_rule']!r}.",
            "Leave that column as it was exported, and edit the ratings themselves.",
        )
    return dict(zip([*DOMAINS, "suggestion"], words, strict=True))


def _figures_differ(then: str, now: str) -> bool:
    """Whether two reasons begin with the same words, as those of one rule do, and yet differ."""
    return then.split()[:2] == now.split()[:2] and folded(then) != folded(now)


def _yours(level: int, rule: Judgement, reason: str, is_old: bool) -> Judgement:
    """The cell of the reason holds the user's own only if that was written over the rule's."""
    lead = (
        f"Your rating, in place of {RATINGS[rule.level]!r}."
        if level != rule.level
        else "Your rating."
    )
    for ours in (*(f"Your rating, in place of {x!r}." for x in RATINGS), "Your rating.", OLD):
        reason = reason.removeprefix(ours).strip()
    own = (
        "" if reason == rule.reason or (is_old and _figures_differ(reason, rule.reason)) else reason
    )
    return Judgement(
        level, " ".join(filter(None, [lead, OLD * is_old, own])), True, overridden=True
    )
