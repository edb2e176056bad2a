"""Which treatments a review's two groups had. No field says so reliably."""

import re
from typing import NamedTuple

from netmetabin.data.labels import CONTROL

_VAGUE = re.compile(
    r"(?i)((1st|2nd|first|second) )?(experimental|control|intervention|treatment|comparator"
    r"|comparison|active|group|arm)( (group|arm|[12ab]))?|1st|2nd|first|second|"
)
_VERSUS = re.compile(r"(?i) (?:versus|vs\.?|v\.?|compared (?:with|to)) ")
TIME_POINT = re.compile(
    r"(?i)\b(\d+ ?)?(hours?|days?|weeks?|wks?|months?|mo|years?|yrs?|follow.?up"
    r"|(short|medium|long).term|case|scenario|itt|protocol)\b"
)
_STRATUM = re.compile(
    r"(?i)\b(older|younger|adults?|child\w*|infants?|elderly|aged?|(wo)?men|(fe)?males?|patients|people"
    r"|participants|studies|trials|risk|bias|(un)?blind\w*|countries|severe|mild|moderate|with"
    r"|without|total|overall|subgroup|positive|negative|primary|secondary)\b"
)


class Sides(NamedTuple):
    first: str
    second: str
    source: str  # where they were taken from; empty if nothing names them
    assumed: bool = False  # nothing confirms which group had which


class Names(NamedTuple):
    """All that a review says of a row's two groups."""

    first: str
    second: str
    comparison: str
    subgroup: str


def group_label(label: str) -> str:
    """Authors sometimes type the graph's label here."""
    return re.sub(r"(?i)^favou?rs\s+|^\[(.*)\]$", r"\1", label).strip("[] ")


def is_vague(label: str) -> bool:
    return bool(_VAGUE.fullmatch(label))


def versus(name: str) -> tuple[str, str] | None:
    """The two sides of "Efficacy: A versus B in adults"."""
    parts = _VERSUS.split(name)
    if len(parts) != 2:
        return None
    second = re.split(r"(?i): | (?:in|for|at|after|among) | [-–] ", parts[1])[0]
    return parts[0].rpartition(": ")[2].strip(), second.strip(" .")


def are_placeholders(first: str, second: str, subgroups: set[str]) -> bool:
    """Whether the subgroups name different pairs of treatments, and the group labels fit none."""
    pairs = [versus(name) for name in subgroups]
    sides = [side for pair in pairs if pair for side in pair]
    if None in pairs or len(set(pairs)) < 2 or not all(map(could_be_drug, sides)):
        return False
    return not any(
        _fits(label, side) for label in (first, second) for side in sides if len(label) > 1
    )


def compares_subgroups(title: str, subgroups: set[str]) -> bool:
    """Whether "A versus B" in a comparison's name is of kinds of trials, and not of arms."""
    if (pair := versus(title)) is None:
        return False
    own = [{x for x in subgroups if _fits(x, side) and not versus(x)} for side in pair]
    divides = re.search(r"(?i)\b(subgroups?|sensitivity|stratified)\b", title)
    no_control = not any(map(CONTROL.fullmatch, pair))
    return bool(own[0] - own[1] and own[1] - own[0]) or bool(
        divides and no_control and _STRATUM.search(pair[1]) and not could_be_drug(pair[0])
    )


def could_be_drug(subgroup: str) -> bool:
    return bool(subgroup) and not (TIME_POINT.search(subgroup) or _STRATUM.search(subgroup))


def sides_of(names: Names, source: str | None, labels_recur: bool, drug_subgroups: bool) -> Sides:
    """From the group labels, or else from the name of the subgroup or of the comparison.

    ``source`` is the user's choice. ``labels_recur``: other comparisons, of other treatments, have
    the same labels. ``drug_subgroups``: the subgroups seem to be the experimental treatments.
    """
    first, second = names.first or "Experimental", names.second or "Control"
    labelled = Sides(first, second, "" if is_vague(first) else "the group labels")
    telling = not (is_vague(first) or is_vague(second) or labels_recur)
    if source == "labels" or (telling and source is None):
        return labelled
    in_subgroup, in_comparison = versus(names.subgroup), versus(names.comparison)
    named = is_vague(first) or any(_fits(first, side) for side in in_subgroup or ())
    if in_subgroup and source != "comparison" and (named or source or labels_recur):
        return _oriented(in_subgroup, first, second, "the names of the subgroups")
    compared = in_comparison and _oriented(
        in_comparison, first, second, "the names of the comparisons"
    )
    if names.subgroup and (source == "subgroup" or (drug_subgroups and source is None)):
        control = compared.second if compared and is_vague(second) else second
        return Sides(names.subgroup, control, "the subgroups, as the experimental treatments")
    if not compared:
        return labelled
    same = _fits(first, compared.first) and CONTROL.fullmatch(compared.second)
    return labelled if same and source is None and not labels_recur else compared


def sides_matched(names: Names) -> int | None:
    """How many of the group labels the comparison's name bears out, if it names two sides."""
    pair = versus(names.comparison)
    if pair is None:
        return None
    return sum(any(_fits(label, side) for side in pair) for label in (names.first, names.second))


def _fits(label: str, side: str) -> bool:
    label, side = label.casefold(), side.casefold()
    return not is_vague(label) and (label in side or side in label)


def _oriented(pair: tuple[str, str], first: str, second: str, source: str) -> Sides:
    """A name need not have its treatments in the order of the groups."""
    one, other = pair
    kept = _fits(first, one) + _fits(second, other)
    turned = _fits(first, other) + _fits(second, one)
    if kept != turned:
        return Sides(one, other, source) if kept > turned else Sides(other, one, source)
    doses = [float(found[0]) for side in pair if (found := re.search(r"\d+(\.\d+)?", side))]
    higher = [bool(re.match(r"(?i)high|long|more", label)) for label in (first, second)]
    if len(set(doses)) == 2 and higher[0] != higher[1]:
        ordered = pair if (doses[0] > doses[1]) == higher[0] else (other, one)
        return Sides(*ordered, source)
    controls = [bool(CONTROL.fullmatch(side)) for side in pair]
    if controls == [True, False]:
        return Sides(other, one, source, assumed=True)
    return Sides(one, other, source, assumed=controls != [False, True])
