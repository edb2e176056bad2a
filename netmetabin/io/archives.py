"""Packed files, which together keep to the limit of size however they are nested."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterator
from typing import Any

from netmetabin.errors import DataError
from netmetabin.io import source

PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
ZIP = b"PK\x03\x04"
DEEPEST = 4


def unpacked(content: bytes, name: str) -> bytes:
    """Without gzip, bzip2 and xz. A zip archive is only measured."""
    for magic, packer in PACKERS.items():
        if content.startswith(magic):
            content = packer.open(io.BytesIO(content)).read(source.LIMIT + 1)
            source.check_bytes(len(content), name, "unpacks to")
    if content.startswith(ZIP):
        size = 0
        for _, member in members(content):
            size += member.file_size
            source.check_bytes(size, name, "unpacks to")
    return content


def members(content: bytes, depth: int = 1) -> Iterator[tuple[zipfile.ZipFile, zipfile.ZipInfo]]:
    """The files of an archive and of those in it. Each comes before it is unpacked."""
    if depth > DEEPEST:
        raise DataError(f"Archives are nested more than {DEEPEST} deep. Unpack them first.")
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.infolist():
        if member.filename.startswith("__MACOSX/"):  # a Mac's notes on the files, by their names
            continue
        yield archive, member
        if member.filename.lower().endswith(".zip"):
            yield from members(archive.read(member), depth + 1)
