"""Treatments that the user renames or joins into nodes, and labels that look like one treatment."""

import difflib
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data.arms import Arms, Change
from netmetabin.data.file import File
from netmetabin.data.labels import clean, encode
from netmetabin.errors import DataError, Message, as_typed, listing
from netmetabin.io.grid import folded
from netmetabin.io.writing import protect

_HEADER = re.compile(r"(?i)(old|new|from|to|label|name|treatment|node|class|group|original|[ _])+")
_DOSE = re.compile(r"(?i)[\s_(]*\d[\d.,/-]*\s?(mg|g|µg|μg|mcg|iu|ml)\b.*")


def mapping_of(treatments: Any, argument: str = "treatments") -> dict[str, str]:
    """From label to node. It is given so, as nodes with their lists of labels, or in a file."""
    if isinstance(treatments, str | os.PathLike):
        pairs = _from_file(treatments)
    elif isinstance(treatments, Mapping | pd.Series):
        pairs = [
            pair
            for key, value in treatments.items()
            for pair in (
                [(x, key) for x in value] if pd.api.types.is_list_like(value) else [(key, value)]
            )
        ]
    else:
        raise DataError(
            f"{argument}= takes a mapping from each label to its node, or a file of them."
        )
    mapping: dict[str, str] = {}
    for label, node in pairs:
        if pd.isna(node) or not str(node).strip():
            raise DataError(f"{argument}= gives {label!r} no name.", "To drop it, use subset=.")
        label, node = clean([label, node])
        if mapping.setdefault(label, node) != node:
            raise DataError(f"{argument}= puts {label!r} into two nodes. Keep one.")
    return mapping


def _from_file(path: Any) -> list[tuple[Any, Any]]:
    """Two columns: the label, and its node."""
    file = File.open(path)
    protect(path)
    for options in ({}, {"sep": "\t"}, {"sep": ";"}, {"sep": ","}):
        try:
            rows = list(file.sheets(set(), options)[0].grid.rows.values())
        except DataError:
            continue
        if rows and all(len(row) >= 2 and not any(row[2:]) for row in rows):
            headed = all(_HEADER.fullmatch(str(cell)) for cell in rows[0][:2])
            return [(row[0], row[1]) for row in rows[headed:]]
    raise DataError(f"{file.name} must have two columns: each label, and its node.")


def node_names(labels: list[str], mapping: Mapping[str, str]) -> list[str]:
    """A label's case and spacing count only where the mapping has both spellings."""
    loose = {folded(label): node for label, node in mapping.items()}
    return [mapping.get(label, loose.get(folded(label), label)) for label in labels]


def check_known(
    mapping: Iterable[str], labels: Collection[str], argument: str = "treatments"
) -> None:
    known = {folded(label): label for label in labels}
    if unknown := [label for label in mapping if folded(label) not in known]:
        near = difflib.get_close_matches(folded(unknown[0]), known, n=1)
        hint = f"Did you mean {known[near[0]]!r}? " if near else ""
        raise DataError(
            f"{argument}= names {listing(map(repr, unknown))}, which the data do not have.",
            f"{hint}They have {listing(map(repr, sorted(known.values())))}.",
        )


def renaming(labels: list[str], mapping: Mapping[str, str]) -> tuple[str, ...]:
    """The record of it."""
    sources = defaultdict(list)
    for label, node in zip(labels, node_names(labels, mapping), strict=True):
        if label != node:
            sources[node].append(repr(label))
    return tuple(f"treatments= makes {node!r} of {listing(own)}" for node, own in sources.items())


def with_synonyms(arms: Arms, mapping: Mapping[str, str]) -> Arms:
    """For rows of several arms: one code for an arm that its study's rows give under two labels.

    Such labels have one node and the same counts, and are never compared with the same treatment.
    Two doses are: each stands against the control.
    """
    node = encode(np.array(node_names(arms.treatments, mapping), dtype=object))[0]
    alike, rivals = defaultdict(list), defaultdict[Any, set[int]](set)
    for own in pd.Series(arms.treat).groupby(arms.row).indices.values():
        for at in own:
            rivals[arms.study[at], arms.treat[at]].update(arms.treat[own])
            alike[arms.study[at], node[arms.treat[at]], arms.event[at], arms.n[at]].append(at)
    treat = arms.treat.copy()
    for (study, *_), (first, *others) in alike.items():
        for at in others:
            if not rivals[study, arms.treat[at]] & rivals[study, arms.treat[first]]:
                treat[at] = arms.treat[first]
    return arms._replace(treat=treat)


def joined(arms: Arms, mapping: Mapping[str, str]) -> Arms:
    """Under the nodes' names, with the arms of a study that fall into one node added up."""
    codes, nodes = encode(np.array(node_names(arms.treatments, mapping), dtype=object))
    record = arms.reading + renaming(arms.treatments, mapping)
    renamed = arms._replace(treat=codes[arms.treat], treatments=nodes, reading=record)
    size = arms.n if arms.time is None else arms.time
    # An arm without counts, and a label that a study has twice, are left to the usual rules.
    alone = np.isnan(arms.event + size) | pd.Series(arms.key()).duplicated(keep=False).to_numpy()
    group = pd.factorize(np.where(alone, -1 - np.arange(len(alone)), renamed.key()))[0]
    first = np.unique(group, return_index=True)[1]
    if len(first) == len(group):
        return renamed
    change = Change(np.flatnonzero(np.bincount(group) > 1), "merged", "treatments= joins its arms")
    labels = {name: getattr(renamed, name)[first] for name in ("row", "study", "treat")}
    summed = renamed.with_counts(lambda counts: np.bincount(group, counts))
    return summed._replace(**labels, changes=(change,))


def look_alikes(arms: Arms) -> Arms:
    """Suggest which labels may be one treatment. A study that has both shows that they are not."""
    misspelt, doses = _alike(tuple(arms.treatments))
    notes = []
    for one, other in misspelt:
        studies = [arms.study[arms.treat == code] for code in (one, other)]
        if not len(np.intersect1d(*studies)):
            rare, usual = (other, one) if len(studies[0]) >= len(studies[1]) else (one, other)
            join = {arms.treatments[rare]: arms.treatments[usual]}
            notes.append(
                Message(
                    f"{arms.treatments[rare]!r} and {arms.treatments[usual]!r} count as two "
                    "treatments.",
                    f"If they are one, give {as_typed(treatments=join)}.",
                )
            )
    reading = [
        f"Doses count as separate treatments for {listing(doses)}; treatments= can join them"
    ]
    if not (notes or doses):
        return arms
    return arms._replace(
        notes=(*arms.notes, *notes), reading=(*arms.reading, *reading[: len(doses)])
    )


@lru_cache(maxsize=64)  # a simulation or a review has the same labels again and again
def _alike(labels: tuple[str, ...]) -> tuple[list[tuple[int, int]], list[str]]:
    """The pairs of labels that differ by a slip, and the drugs that stand in several doses."""
    groups, drugs = defaultdict(set), defaultdict(list)
    for code, label in enumerate(labels):
        for look in _looks(label):
            groups[look].add(code)
        if drug := _DOSE.sub("", label):
            drugs[drug.casefold()].append(drug)
    pairs = {pair for codes in groups.values() for pair in combinations(sorted(codes), 2)}
    misspelt = [pair for pair in sorted(pairs) if len({folded(labels[x]) for x in pair}) > 1]
    return misspelt, [
        repr(own[0]) for own in drugs.values() if len(own) > 1 and _dosed(own, labels)
    ]


def _dosed(names: list[str], labels: tuple[str, ...]) -> bool:
    return any(name not in labels for name in names)


def _looks(label: str) -> set[str]:
    """The label without punctuation; with its parts in order; and with a letter of a long word left
    out, so that a letter too many, a wrong one and two that are exchanged all meet."""
    text = re.sub(r"(?<=\d)[.,](?=\d)", "p", label.casefold())
    if text.endswith(("+", "-")):  # a sign at the end is part of the name
        return set()
    parts = [re.findall(r"[^\W_]+|[<>≤≥]", part) for part in text.split("+")]
    looks = {"+".join(sorted(map("".join, parts)))}
    words = [word for part in parts for word in part]
    for at, word in enumerate(words):
        if len(word) >= 6 and word.isalpha():
            before, after = " ".join(words[:at]), " ".join(words[at + 1 :])
            spellings = [word, *(word[:i] + word[i + 1 :] for i in range(1, len(word)))]
            looks |= {f"{before} {each} {after}" for each in spellings}
    return looks
