"""Labels that are one name in two spellings, or that a program has damaged."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from netmetabin.arrays import Ints, Mask
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import ERROR_REMEDY, ERROR_VALUE, refuse
from netmetabin.data.labels import matching, sort_key
from netmetabin.data.nodes import look_alikes
from netmetabin.errors import listing

_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"^(\d{{4}}-\d\d-\d\d( [\d:.]+)?|\d\d?[./]\d\d?[./]\d{{2,4}}|\d\d?:\d\d:\d\d"
    rf"|\d\d?(-|\. ?){_MONTH}(-\d+)?|{_MONTH}-\d\d)$",
    re.MULTILINE,
)
_ROUNDED = re.compile(r"^\d[.,]\d+e\+\d\d$", re.MULTILINE)
_LOST_LETTERS = re.compile(r"\ufffd|\?\?|[^\W\d]\?[^\W\d]|^\?[-\w]|[\x80-\x9f]", re.MULTILINE)
_ERROR = re.compile(rf"^({ERROR_VALUE})$", re.MULTILINE)
_DAY_NUMBER = re.compile(r"^[34]\d{4}$", re.MULTILINE)  # a spreadsheet's days from 1982 to 2036
_SIMILAR = (
    "The studies {} count as different ones, though their labels are nearly the same. If they are "
    "one, give it one label and list each arm once."
)
_ADDITIONS = re.compile(r"\bet\.? ?al\b|[^\w\n]|_")


def _plain(text: str) -> str:
    """Without differences of case and spacing; one label a line."""
    return re.sub(r"[^\S\n]+", " ", unicodedata.normalize("NFKC", text).casefold())


def _loose(text: str) -> str:
    """Also without accents, punctuation and "et al."; numbers stay apart from each other."""
    text = unicodedata.normalize("NFKD", text).casefold()
    return _ADDITIONS.sub("", re.sub(r"(?<=\d)[^\w\n]+(?=\d)", "x", text))


def _alike(labels: list[str], simplified: Callable[[str], str]) -> list[list[int]]:
    """The groups of labels that are the same once simplified."""
    if (joined := "".join(labels)).isascii() and joined.isdecimal():  # numbers have one spelling
        return []
    text = "\n".join(labels)
    if text.count("\n") >= len(labels):
        text = "\n".join(label.replace("\n", " ") for label in labels)
    looks = simplified(text).split("\n")
    if len(set(looks)) == len(looks):
        return []
    groups: dict[str, list[int]] = {}
    for code, look in enumerate(looks):
        groups.setdefault(look, []).append(code)
    return [codes for look, codes in groups.items() if look and len(codes) > 1]


def _variants(labels: list[str], codes: list[int]) -> str:
    return listing(sorted(repr(labels[code]) for code in codes))


def _commonest(labels: list[str], codes: list[int], used: Ints) -> int:
    return min((-np.count_nonzero(used == code), labels[code], code) for code in codes)[2]


def tidy_treatments(arms: Arms) -> Arms:
    """Merge labels that differ only in case or spacing, and code the treatments in sorted order."""
    labels = arms.treatments
    names, changes, notes = list(labels), arms.changes, arms.notes
    for codes in _alike(labels, _plain):
        mine, variants = np.flatnonzero(np.isin(arms.treat, codes)), _variants(labels, codes)
        if len(np.unique(arms.key()[mine])) > len(np.unique(arms.study[mine])):
            notes += (
                f"{variants} differ only in case or spacing, but stay apart: one study has both.",
            )
            continue
        kept = _commonest(labels, codes, arms.treat[mine])
        reason = f"the labels {variants} differ only in case or spacing"
        changes += (Change(mine[arms.treat[mine] != kept], "merged", reason),)
        names = [labels[kept] if code in codes else name for code, name in enumerate(names)]
    ordered = sorted(set(names), key=sort_key)
    position = {name: code for code, name in enumerate(ordered)}
    recode = np.array([position[name] for name in names])
    tidy = arms._replace(treat=recode[arms.treat], treatments=ordered, changes=changes, notes=notes)
    return look_alikes(tidy)


def tidy_studies(arms: Arms, comparisons: bool) -> Arms:
    """Merge studies that differ only in case or spacing, and warn of those that differ little more.

    With ``comparisons``, a row holds several arms, and the rows of one study repeat some of them.
    """
    labels, study, notes = arms.studies, arms.study.copy(), []
    for codes in _alike(labels, _loose):
        mine, variants = np.flatnonzero(np.isin(arms.study, codes)), _variants(labels, codes)
        same = len({_plain(labels[code]).replace(" ", "") for code in codes}) == 1
        if same and _fit_together(arms.take(mine), comparisons):
            study[mine] = kept = _commonest(labels, codes, arms.study[mine])
            notes.append(
                f"Merged the studies {variants} as {labels[kept]!r}: the labels differ only in "
                "case or spacing."
            )
        else:
            notes.append(_SIMILAR.format(variants))
    return arms._replace(study=study, notes=(*arms.notes, *notes))


def similar_studies(arms: Arms) -> list[str]:
    """The warnings alone, for tables in which each row is a study."""
    return [
        _SIMILAR.format(_variants(arms.studies, codes)) for codes in _alike(arms.studies, _loose)
    ]


def _fit_together(arms: Arms, comparisons: bool) -> bool:
    """Whether these arms can be those of one study."""
    treatments = len(set(arms.treat.tolist()))
    if not comparisons:
        return treatments == len(arms.treat)
    size = arms.n if arms.time is None else arms.time
    distinct = set(zip(arms.treat.tolist(), arms.event.tolist(), size.tolist(), strict=True))
    longest = np.bincount(arms.row).max()
    return len(distinct) == treatments and longest < treatments < len(arms.treat)


def damaged_labels(arms: Arms) -> list[str]:
    """Refuse a spreadsheet's error values; warn of its dates and of garbled letters."""
    notes = []
    kinds = ("study", arms.studies, arms.study), ("treatment", arms.treatments, arms.treat)
    for what, labels, codes in kinds:
        if "".join(labels).isdecimal():
            continue
        refuse(
            matching(_ERROR, labels)[codes],
            f"The {what} label is a spreadsheet's error value",
            arms.where,
            ERROR_REMEDY,
        )
        dates = matching(_DATE, labels, casefold=True)
        if what == "treatment":
            dates |= matching(_DAY_NUMBER, labels)
        problems = {
            "like dates, which a spreadsheet makes of labels such as 5-10": dates,
            "like numbers that a spreadsheet has rounded": matching(_ROUNDED, labels, True),
            "garbled by a wrong encoding": matching(_LOST_LETTERS, labels) | _misread(labels),
        }
        notes += [
            f"The {what} labels {listing(repr(labels[code]) for code in np.flatnonzero(found))} "
            f"look {problem}. That can split one {what} or join two. Check them against the "
            "source, and save them as text in UTF-8."
            for problem, found in problems.items()
            if found.any()
        ]
    return notes


def _misread(labels: list[str]) -> Mask:
    """UTF-8 that was read as Windows-1252, as in "HÃ©parine"."""

    def misread(label: str) -> bool:
        try:
            return label.encode("cp1252").decode("utf-8") != label
        except UnicodeError:
            return False

    if "".join(labels).isascii():
        return np.zeros(len(labels), dtype=bool)
    return np.array(list(map(misread, labels)))
