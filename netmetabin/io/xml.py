"""XML, without entities and without access to the network."""

from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element

from netmetabin.errors import DataError, require


def elements(stream: IO[bytes]) -> Iterator[Element]:
    """Each element as soon as it is complete. The root comes last."""
    defused = require("defusedxml", "files")
    try:
        for _, element in require("defusedxml.ElementTree", "files").iterparse(stream):
            yield element
    except defused.DefusedXmlException as error:
        raise DataError(
            "The file's XML declares entities, which could expand without limit or draw in other "
            "files. Save it again from the program that made it."
        ) from error


def root(stream: IO[bytes]) -> Element:
    return list(elements(stream))[-1]


def text(element: Element | None) -> str:
    """All the text inside, whatever markup divides it."""
    return "" if element is None else " ".join("".join(element.itertext()).split())
