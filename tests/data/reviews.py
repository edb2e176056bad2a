"""Small Cochrane reviews in each of their formats."""

import io
import zipfile
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd


class Analysis(NamedTuple):
    """``rows`` is "study 3/50 5/50; …", or a dictionary of those by subgroup."""

    comparison: str
    name: str
    labels: tuple
    rows: str | dict
    kind: str = "DICH"
    pooled: bool = True
    swap: bool = False

    def subgroups(self):
        for name, text in (self.rows if isinstance(self.rows, dict) else {"": self.rows}).items():
            rows = [row.strip().rsplit(" ", 2) for row in text.split(";")]
            yield (
                name,
                [(study, *first.split("/"), *second.split("/")) for study, first, second in rows],
            )


def numbered(analyses):
    comparisons = list(dict.fromkeys(each.comparison for each in analyses))
    for group, comparison in enumerate(comparisons, 1):
        yield (
            group,
            comparison,
            list(enumerate((x for x in analyses if x.comparison == comparison), 1)),
        )


def child(parent, tag, text=None, **attributes):
    element = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = text
    return element


def rm5(*analyses, bias=None):
    root = Element("COCHRANE_REVIEW", TYPE="INTERVENTION")
    names = {row[0] for each in analyses for _, rows in each.subgroups() for row in rows}
    ids = {name: f"STD-{at}" for at, name in enumerate(sorted(names))}
    for name, code in ids.items():
        child(root, "STUDY", ID=code, NAME=name, YEAR=2000 + len(name))
    for domain, results in (bias or {}).items():
        child(item := child(root, "QUALITY_ITEM"), "NAME", domain)
        for name, result in results.items():
            child(item, "QUALITY_ITEM_DATA_ENTRY", STUDY_ID=ids[name], RESULT=result)
    for group, title, own in numbered(analyses):
        child(comparison := child(root, "COMPARISON", NO=group), "NAME", title)
        for number, each in own:
            outcome = child(comparison, f"{each.kind}_OUTCOME", NO=number, EVENTS_1=99, TOTAL_1=999)
            outcome.set("TOTALS", "YES" if each.pooled else "SUB")
            outcome.set("SWAP_EVENTS", "YES" if each.swap else "NO")
            texts = zip(
                ["NAME", "GROUP_LABEL_1", "GROUP_LABEL_2"], [each.name, *each.labels], strict=True
            )
            for tag, text in texts:
                child(outcome, tag, text)
            for name, rows in each.subgroups():
                parent = child(outcome, f"{each.kind}_SUBGROUP") if name else outcome
                child(parent, "NAME" if name else "NOTE", name)
                for study, *values in rows:
                    keys = ["EVENTS_1", "TOTAL_1", "EVENTS_2", "TOTAL_2"]
                    keys = ["ESTIMATE", "SE", "X", "Y"] if each.kind == "IV" else keys
                    child(
                        parent,
                        f"{each.kind}_DATA",
                        STUDY_ID=ids[study],
                        **dict(zip(keys, values, strict=True)),
                    )
    return io.BytesIO(tostring(root, encoding="ISO-8859-1"))


def export(*analyses, numbers=True, sep=","):
    """RevMan 5's CSV, in which outcomes and subgroups have rows of sums."""
    lines, keys = [], ["Events 1", "Total 1", "Events 2", "Total 2"]
    for group, title, own in numbered(analyses):
        lines.append(
            {"Comparison Number": group, "Outcome Number": 0, "Subgroup Number": 0, "Name": title}
        )
        for number, each in own:
            place = {"Comparison Number": group, "Outcome Number": number, "Subgroup Number": 0}
            sums = {"Data Type": each.kind[:3], "Q": 1} | dict(
                zip(keys, [99, 999] * 2, strict=True)
            )
            labels = dict(zip(["Group Label 1", "Group Label 2"], each.labels, strict=True))
            lines.append(place | {"Name": each.name, "Qint": 0} | sums | labels)
            for at, (name, rows) in enumerate(each.subgroups(), 1):
                if name:
                    place = place | {"Subgroup Number": at}
                    lines.append(place | {"Name": name} | sums)
                lines += [place | dict(zip(["Name", *keys], row, strict=True)) for row in rows]
    table = pd.DataFrame(lines, dtype=object)
    return io.StringIO(table.iloc[:, 0 if numbers else 3 :].to_csv(index=False, sep=sep))


def data_rows(*analyses):
    keys = ["Study", "Experimental cases", "Experimental N", "Control cases", "Control N"]
    return pd.DataFrame(
        {"Analysis group": group, "Analysis number": number, "Analysis name": each.name}
        | {"Subgroup": name, "Applicability": "SUBGROUP_AND_OVERALL"}
        | dict(zip(keys, [study, *map(int, values)], strict=True))
        | {"Experimental SD": float(each.kind == "CONT"), "Mean": 0.0}
        for group, _, own in numbered(analyses)
        for number, each in own
        for name, rows in each.subgroups()
        for study, *values in rows
    )


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def package(*analyses):
    settings = pd.DataFrame(
        {"Analysis group": group, "Analysis number": number, "Analysis group name": title}
        | {"Data type": {"DICH": "Dichotomous", "CONT": "Continuous"}[each.kind]}
        | {"Experimental group label": each.labels[0], "Control group label": each.labels[1]}
        | {"Swap event and non-event": str(each.swap).lower(), "Experimental cases": 99}
        | {"Overall estimates": str(each.pooled).lower()}
        for group, title, own in numbered(analyses)
        for number, each in own
    )
    tables = {"data-rows": data_rows(*analyses), "overall-estimates-and-settings": settings}
    members = {
        f"CD1-analysis-data/CD1-{name}.csv": "\ufeff" + x.to_csv(index=False)
        for name, x in tables.items()
    }
    members["CD1-study-data/CD1-risk-of-bias.csv"] = (
        "Study,Domain (judgement): Blinding\nLee,High risk"
    )
    return io.BytesIO(zipped({"review/CD1-files/CD1-data.zip": zipped(members)}))
