"""The XML files of GeMTC."""

import io

from netmetabin.io import xml
from netmetabin.io.grid import Grid


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """A treatment goes by its description, if each has one of its own."""
    network = xml.root(io.BytesIO(content))
    names = {each.get("id"): xml.text(each) for each in network.iter("treatment")}
    if len(set(names.values()) - {""}) < len(names):
        names = {}
    arms = [
        (study.get("id"), arm)
        for study in network.iter("study")
        for arm in study.iter("measurement")
    ]
    values = list(dict.fromkeys(name for _, arm in arms for name in arm.attrib))
    values = [name for name in values if name != "treatment"]
    rows = [
        [study, names.get(arm.get("treatment"), arm.get("treatment")), *map(arm.get, values)]
        for study, arm in arms
    ]
    header = ["study", "treatment", *("sampleSize" if x == "sample" else x for x in values)]
    return {"network": Grid.numbered([header, *rows], start=0)}
