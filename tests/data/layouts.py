"""Known trials, laid out as reviewers might type them. Every choice comes from one seed."""

import csv
import io
import random
from typing import NamedTuple

import openpyxl

DRUGS = ["Aspirin", "Warfarin", "Heparin"]
STUDY = ["Study", "study", "Trial", "Author", "Study ID", "Study name", "First author", "Reference"]
TREAT = ["Treatment", "Drug", "Intervention", "trt", "Regimen", "Treatment name"]
EVENT = ["Events", "r", "Deaths", "No. of events", "Cases", "Number with event", "event"]
SIZE = [
    "N",
    "Total",
    "Patients",
    "Arm size",
    "Sample size",
    "N analysed",
    "Group size",
    "Randomised",
]
TRIAL_SIZE = ["Sample size", "Total N", "Trial size", "Total", "N randomised"]
OTHER_SIZE = ["Safety N", "N enrolled", "ITT N", "Evaluable"]


class Layout(NamedTuple):
    file: io.BytesIO
    options: dict
    arms: set
    choices: list  # in words


def trials(rng, two_arms):
    """Each trial's arms, with the drug before the placebo, and all counts different."""
    found = {}
    for at, name in enumerate(rng.sample(["Lee", "Ng", "Wu", "Kim", "Ali", "Roy", "Das"], 6)):
        drugs = [DRUGS[at % 3]] if two_arms or at else DRUGS[:2]
        found[f"{name} {2001 + at}"] = [
            (drug, rng.randint(0, 30), rng.randint(61, 400)) for drug in (*drugs, "Placebo")
        ]
    return found


class Sheet:
    def __init__(self, seed):
        self.rng, self.choices, self.merges, self.options = random.Random(seed), [], [], {}
        self.is_workbook = self.maybe("workbook", 0.5)
        self.study, self.treat, self.event, self.size = map(
            self.rng.choice, (STUDY, TREAT, EVENT, SIZE)
        )
        self.rows = [["Table 2. Deaths in each trial"], []] if self.maybe("title", 0.3) else []

    def maybe(self, choice, chance):
        made = self.rng.random() < chance
        self.choices += [choice] * made
        return made

    def pick(self, choices):
        self.choices.append(choice := self.rng.choice(choices))
        return choice

    def add(self, columns, once=()):
        """``columns`` maps a header, or its two lines, to cells. Those of ``once`` are merged."""
        headers = [x if isinstance(x, tuple) else (x,) for x in columns]
        for line in range(depth := max(map(len, headers))):
            cells = [(x + ("",) * depth)[line] for x in headers]
            if line < depth - 1:
                cells = [x if at == 0 or x != cells[at - 1] else "" for at, x in enumerate(cells)]
            self.rows.append([x.rstrip("#") for x in cells])  # a # lets a header stand twice
        top, body = len(self.rows), [list(row) for row in zip(*columns.values(), strict=True)]
        for place, name in enumerate(columns):
            start = 0
            for at in range(1, len(body) + 1) if name in once else ():
                if at < len(body) and body[at][place] == body[start][place]:
                    body[at][place] = ""
                else:
                    self.merges.append((top + start + 1, top + at, place + 1))
                    start = at
        self.rows += body

    def one_arm_a_row(self, data):
        arms = [
            (study, *arm) for study, own in data.items() for arm in self.rng.sample(own, len(own))
        ]
        studies, drugs, events, sizes = map(list, zip(*arms, strict=True))
        columns = {self.treat: drugs}
        form = self.pick(["plain", "plain", "n/N", "n (%)", "yes/no", "own total", "outcome rows"])
        pairs = list(zip(events, sizes, strict=True))
        if form == "n/N":
            columns["Death (n/N)"] = [f"{r}/{n}" for r, n in pairs]
        elif form == "n (%)":
            columns |= {
                "Death, n (%)": [f"{r} ({100 * r / n:.1f})" for r, n in pairs],
                self.size: sizes,
            }
        elif form == "yes/no":
            columns |= {"Death (yes/no)": [f"{r}/{n - r}" for r, n in pairs], self.size: sizes}
        elif form == "own total":
            columns |= {self.size: [n + 40 for n in sizes], "Stroke": [r + 2 for r in events]}
            own = self.rng.choice(
                ["Bleeding N", "N bleeding", "Bleeding total", "N assessed for bleeding"]
            )
            columns |= {"Bleeding": events, own: sizes}
            self.options["outcome"] = "Bleeding"
        else:
            columns |= {self.event: events, self.size: sizes}
        if self.maybe("the trial's size", 0.3):
            total = {
                study: sum(n for *_, n in own) + 40 * len(own) * (form == "own total")
                for study, own in data.items()
            }
            header = self.rng.choice([x for x in TRIAL_SIZE if x not in columns])
            columns[header] = [total[study] for study in studies]
        if self.maybe("another size of the arms", 0.08):
            columns[self.rng.choice(OTHER_SIZE)] = [n + self.rng.randint(1, 30) for n in sizes]
        if self.maybe("baseline", 0.5):
            columns["Sex (M/F)"] = [f"{n // 3}/{n - n // 3}" for n in sizes]
            columns["Mean age"] = [self.rng.randint(400, 700) / 10 for _ in sizes]
        columns = {self.study: studies} | dict(self.rng.sample(list(columns.items()), len(columns)))
        once = [self.study] * self.maybe("studies typed once", 0.5)
        if form == "outcome rows":
            doubled = {
                x: own + ([r + 1 for r in own] if x == self.event else own)
                for x, own in columns.items()
            }
            columns = {"Outcome": ["Death"] * len(arms) + ["Stroke"] * len(arms)} | doubled
            once += ["Outcome"] * self.maybe("outcomes typed once", 0.6)
            self.options["outcome"] = "Death"
        self.add(columns, once)

    def one_trial_a_row(self, data):
        width = max(map(len, data.values()))
        schemes = ["1", "0", "A", "upper", "recurring"] + ["sides", "sides and numbers"] * (
            width == 2
        )
        scheme, turned = self.pick(schemes), self.maybe("placebo first", 0.5)
        arms = [
            (own[::-1] if turned else own) + [("", "", "")] * (width - len(own))
            for own in data.values()
        ]
        groups = []
        for at in range(width):
            words, side = (
                [self.treat, self.event, self.size],
                ["Intervention", "Control"][(at + turned) % 2],
            )
            headers = {
                "1": [f"{x} {at + 1}" for x in words],
                "0": [f"{x}_{at}" for x in words],
                "A": [f"{x} {'ABC'[at]}" for x in words],
                "upper": [(f"Arm {at + 1}", x) for x in words],
                "recurring": [x + "#" * at for x in words],
                "sides": [side, *(f"{side} {x.lower()}" for x in words[1:])],
                "sides and numbers": [side, *(f"{x} {at + 1}" for x in words[1:])],
            }[scheme]
            groups.append([(x, [own[at][role] for own in arms]) for role, x in enumerate(headers)])
        if self.maybe("totals before events", 0.3):
            groups = [[name, size, event] for name, event, size in groups]
        columns = [each for group in groups for each in group]
        if scheme not in ("upper", "recurring") and self.maybe("names first", 0.4):
            columns = [group[0] for group in groups] + [x for group in groups for x in group[1:]]
        study = ("", self.study) if scheme == "upper" and self.rng.random() < 0.5 else self.study
        if scheme != "upper" and self.maybe("the trial's size", 0.3):
            columns.insert(0, ("Trial size", [sum(n for *_, n in own) for own in data.values()]))
        self.add({study: list(data), **dict(columns)})

    def a_table_a_drug(self, data):
        scheme = self.pick(["in one line", "upper", "fractions", "upper over numbers"])
        for drug in DRUGS:
            own, columns = {x: arms for x, arms in data.items() if arms[0][0] == drug}, {}
            for place, at in enumerate(self.rng.sample([0, 1], 2), 1):
                name, (events, sizes) = (
                    [drug, "Placebo"][at],
                    zip(*(x[at][1:] for x in own.values()), strict=True),
                )
                if scheme == "fractions":
                    columns[f"{name} (n/N)"] = [
                        f"{r}/{n}" for r, n in zip(events, sizes, strict=True)
                    ]
                elif scheme == "in one line":
                    columns |= {f"{name} events": events, f"{name} total": sizes}
                else:
                    mark = f" {place}" * (scheme != "upper")
                    columns |= {(name, f"Events{mark}"): events, (name, f"Total{mark}"): sizes}
            self.add({self.study: list(own), **columns})
            self.rows += [[]] * self.rng.randint(0, 2)

    def saved(self):
        if self.maybe("footnote", 0.3):
            self.rows += [[], ["Note: counts are from the main reports."]]
        if not self.is_workbook:
            csv.writer(text := io.StringIO(), delimiter=self.rng.choice(",;\t")).writerows(
                self.rows
            )
            return io.BytesIO(text.getvalue().encode())
        book = openpyxl.Workbook()
        for row in self.rows:
            book.active.append([None if cell == "" else cell for cell in row])
        for first, last, column in self.merges:
            book.active.merge_cells(None, first, column, last, column)
        book.save(buffer := io.BytesIO())
        return io.BytesIO(buffer.getvalue())


def laid_out(seed):
    sheet = Sheet(seed)
    shape = sheet.pick(
        ["one_arm_a_row", "one_arm_a_row", "one_trial_a_row", "one_trial_a_row", "a_table_a_drug"]
    )
    data = trials(sheet.rng, shape == "a_table_a_drug" or sheet.rng.random() < 0.6)
    getattr(sheet, shape)(data)
    arms = {(study, *arm) for study, own in data.items() for arm in own}
    return Layout(sheet.saved(), sheet.options, arms, sheet.choices)
