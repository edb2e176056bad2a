"""Each treatment's agent and dose: from columns, or from labels such as "Drug 20 mg"."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints
from netmetabin.data import nodes
from netmetabin.data.cells import column
from netmetabin.data.columns import as_names
from netmetabin.data.labels import CONTROL, encode, sort_key
from netmetabin.data.tables import Regimen, TrialTable
from netmetabin.errors import DataError, listing
from netmetabin.io.grid import folded, is_missing

NUMBER = r"(\d+(?:[.,]\d+)*|\.\d+)"
UNIT = r"(?:[mµμun]?g|mcg|i?u|units?|ml|mmol|meq|gy)(?![^\W\d])|%"
WITH_UNIT = re.compile(rf"(?i){NUMBER}[\s_]*({UNIT})")
BARE = re.compile(rf"(.*[^\s_])[\s_]+{NUMBER}")
RANGE = re.compile(r"(?i)(\d\s*(?:[-\N{EN DASH}/x\N{MULTIPLICATION SIGN}]|to|or)|[<>≤≥]|up to)\s*$")
DAILY = re.compile(r"\s*(/\s*d(ay)?|per day|a day|(once )?daily|od|qd)$")
UNIT_HEADER = re.compile(r"(dose[ _.]?)?units?")
DOSE_HEADER = re.compile(r"(daily[ _.])?(dose|dosage)\b.*|dose_.*")
INACTIVE = re.compile(rf"{CONTROL.pattern}|pbo|plac?|plb")
WIDEST = 300  # the highest of an agent's doses over its lowest; a unit is 1,000 times another


def _number(text: str, where: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2}(,000)+", text):
        return float(text.replace(",", ""))
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) or len(re.findall("[.,]", text)) > 1:
        raise DataError(
            f"The dose in {where!r} can be read in two ways.",
            "Write it without a separator of thousands, as 1250 or 1.25.",
        )
    return float(text.replace(",", "."))


def _unit(text: str) -> str:
    """With whatever follows it, since 20 mg twice daily are not 20 mg."""
    unit = re.sub(r"^(mcg|ug|μg)", "µg", folded(text.strip(" _)")))
    return DAILY.sub("/day", unit)


def in_label(label: str) -> Regimen:
    """The dose is NaN if the label has none."""
    found = list(WITH_UNIT.finditer(label))
    bare = None if found else BARE.fullmatch(label)
    if not (found or bare):
        return Regimen(label, math.nan, "")
    before = bare[1] if bare else label[: found[0].start()]
    if len(found) > 1 or RANGE.search(before):
        raise DataError(
            f"{label!r} has several doses, or a range.",
            "Give each arm one dose, such as its mean, or leave it out with subset=.",
        )
    if bare:
        return Regimen(before, _number(bare[2], label), "")
    dose, after = _number(found[0][1], label), label[found[0].end() :]
    if agent := before.strip(" _-(,:"):
        return Regimen(agent, dose, _unit(found[0][2] + after))
    schedule, _, agent = after.partition(" ")  # as in "20 mg/day Drug"
    return Regimen(agent.strip().removeprefix("of "), dose, _unit(found[0][2] + schedule))


def _in_cell(cell: object, where: str) -> tuple[float, str]:
    if isinstance(cell, Real) or cell is None or cell is pd.NA:
        dose, unit = float(cell) if isinstance(cell, Real) else math.nan, ""
    elif not (text := str(cell).strip()) or is_missing(text):
        dose, unit = math.nan, ""
    elif found := re.fullmatch(rf"(?i){NUMBER}\s*((?:{UNIT}).*)?", text):
        if WITH_UNIT.search(rest := found[2] or ""):
            raise DataError(f"{where} has several doses ({cell!r}).", "Give each arm one.")
        dose, unit = _number(found[1], text), _unit(rest)
    else:
        raise DataError(
            f"{where} has {cell!r}, which is not one dose.",
            "Give each arm one dose, such as its mean, or leave it out with subset=.",
        )
    if dose < 0 or math.isinf(dose):
        raise DataError(f"{where} has the dose {dose:g}.", "Correct it.")
    return dose, unit


def dose_columns(table: TrialTable) -> list[Hashable]:
    """Those with a usual header, if there is one for each arm of a row."""
    found = [x for x in table.rows if DOSE_HEADER.fullmatch(folded(x)) and "unit" not in folded(x)]
    return found if len(found) == len(table.columns.treat) else []


def by_dose(table: TrialTable, dose: object, mapping: Mapping[str, str]) -> TrialTable:
    """With a treatment for each agent and dose. ``mapping`` renames the agents."""
    rows, treats, names = table.rows, table.columns.treat, as_names(dose)
    if len(names) != len(treats):
        raise DataError(
            f"The data have {len(treats)} column(s) of treatments, and dose= names {len(names)}.",
            "Give a column of doses for each.",
        )
    units = [rows[x].fillna("") for x in rows if UNIT_HEADER.fullmatch(folded(x))]
    added, regimens, excluded = {}, dict[str, Regimen](), set(table.excluded)
    for treat, name in zip(treats, names, strict=True):
        codes, agents = encode(column(rows, treat))
        renamed, labels = nodes.node_names(agents, mapping), list[str | None]()
        beside = units[0].tolist() if units else [""] * len(rows)
        for row, code, cell, unit in zip(
            rows.index, codes, column(rows, name), beside, strict=True
        ):
            amount, own_unit = _in_cell(cell, f"Row {row} of column {name!r}")
            if code < 0:
                labels.append(None)
                continue
            regimen = Regimen(renamed[code], amount, own_unit or _unit(str(unit)))
            zero = "" if INACTIVE.fullmatch(regimen.agent) else " 0"  # unlike a missing dose
            labels.append(label := regimen.label if amount else f"{regimen.agent}{zero}")
            regimens[folded(label)] = regimen
            if (row, folded(agents[code])) in table.excluded:
                excluded.add((row, folded(label)))
        added[f"{treat} and {name}"] = pd.Series(labels, rows.index, dtype=object)
    return table._replace(
        rows=rows.assign(**added),
        columns=replace(table.columns, treat=tuple(added)),
        regimens=regimens,
        excluded=excluded,
    )


class Dosing(NamedTuple):
    """Of the data's treatments."""

    agents: list[str]
    units: list[str]  # of each agent
    agent: Ints  # 0 where the dose is 0
    dose: Floats  # NaN for an agent without doses
    notes: list[str]

    @classmethod
    def of(cls, labels: list[str], known: Mapping[str, Regimen], reference: str | None) -> Self:
        """``known`` has what columns gave. Without any dose of 0, the reference is inactive."""
        found = [known[folded(label)] if known else in_label(label) for label in labels]
        # A placebo is inactive even if it has the dose of the drug that it matches.
        found = [x._replace(dose=0.0) if INACTIVE.fullmatch(x.agent) else x for x in found]
        if reference and not any(each.dose == 0 for each in found):
            at = labels.index(reference)
            found[at] = found[at]._replace(dose=float(np.nan_to_num(found[at].dose)))
        by_agent: dict[str, list[Regimen]] = {}
        for each in (x for x in found if x.dose != 0):
            by_agent.setdefault(folded(each.agent), []).append(each)
        notes = _doubts(by_agent, [x for x, y in zip(labels, found, strict=True) if y.dose == 0])
        keys = sorted(by_agent, key=sort_key)
        return cls(
            [by_agent[key][0].agent for key in keys],
            [by_agent[key][0].unit for key in keys],
            np.array([keys.index(folded(x.agent)) if x.dose else 0 for x in found]),
            np.array([each.dose for each in found]),
            notes,
        )


def _doubts(by_agent: dict[str, list[Regimen]], inactive: list[str]) -> list[str]:
    """After refusing what no curve can be drawn through."""
    plain = [own[0].agent for own in by_agent.values() if all(np.isnan([x.dose for x in own]))]
    if len(plain) == len(by_agent):
        raise DataError(
            "No treatment has a dose.", 'Name its column with dose=, or use labels as "Drug 20 mg".'
        )
    notes: list[str] = []
    for own in (x for x in by_agent.values() if x[0].agent not in plain):
        doses, agent = np.array([each.dose for each in own]), own[0].agent
        if np.isnan(doses).any():
            raise DataError(
                f"Some arms of {agent!r} have no dose.",
                "Fill it in, give them another name, or leave them out with subset=.",
            )
        if len({each.unit for each in own}) > 1:
            one_of_each = {each.unit: each.label for each in own}.values()
            raise DataError(
                f"The doses of {agent!r} are in mixed units: {listing(map(repr, one_of_each))}.",
                "Convert them to one unit and one schedule, such as mg a day.",
            )
        if WITH_UNIT.search(agent):
            raise DataError(
                f"The agent {agent!r} has a dose in its name.",
                "Give the agents without their doses; or, to read them from the names, dose=False.",
            )
        if doses.max() > WIDEST * doses.min():
            notes.append(
                f"The doses of {agent} run from {doses.min():g} to {doses.max():g}. Check that "
                "they are in one unit."
            )
    if plain and not inactive:
        raise DataError(
            f"No arm has the dose 0, and {listing(map(repr, plain))} have no dose.",
            "Give the inactive one the dose 0, or name it as reference_group.",
        )
    if plain:
        notes.append(f"No dose is given for {listing(plain)}, so each has an effect but no curve.")
    if len(inactive) > 1:
        notes.append(f"{listing(inactive)} have the dose 0, and so are taken to be the same.")
    return notes
