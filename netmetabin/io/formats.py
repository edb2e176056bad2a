"""The table of file formats: how each is recognised from its content, and what reads it."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import NamedTuple

from netmetabin.errors import DataError, NetmetabinError
from netmetabin.io import (
    archives,
    cochrane,
    gemtc,
    revman,
    rfiles,
    spss_sas,
    stata,
    word,
    workbooks,
)
from netmetabin.io.grid import Grid

Reader = Callable[[bytes, str | None], dict[str, Grid]]  # from the content and its encoding
Sign = Callable[[bytes], bool]


class Format(NamedTuple):
    name: str
    recognise: Sign
    read: Reader | None = None  # None: it is only named, so that the user knows what to convert
    has_encoding: bool = False
    has_sheets: bool = True


def _begins(pattern: bytes) -> Sign:
    return lambda content: bool(re.match(pattern, content[:2000], re.DOTALL))


def _zip_with(member: str) -> Sign:
    def recognise(content: bytes) -> bool:
        return content.startswith(archives.ZIP) and any(
            re.fullmatch(member, name) for name in zipfile.ZipFile(io.BytesIO(content)).namelist()
        )

    return recognise


def _office_with(stream: str) -> Sign:
    """Microsoft's older container, which names its streams in UTF-16."""
    name = stream.encode("utf-16-le") + b"\x00\x00"
    return lambda content: content.startswith(b"\xd0\xcf\x11\xe0") and name in content


def _xml(root: bytes) -> Sign:
    return _begins(rb"(?i)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*|\]>\s*)*<" + root)


FORMATS = [
    Format("an Excel workbook", _zip_with(r"xl/workbook\d*\.xml"), workbooks.read_xlsx),
    Format("a binary Excel workbook (.xlsb)", _zip_with("xl/workbook.bin")),
    Format("a Word document", _zip_with("word/.*"), word.read),
    Format("a PowerPoint presentation", _zip_with("ppt/.*")),
    Format("an Apple Numbers file", _zip_with(r"Index/.*\.iwa")),
    Format("an OpenDocument text", _begins(rb"PK.{28}mimetype.{0,40}opendocument\.text")),
    Format("an OpenDocument spreadsheet", _zip_with("content.xml"), workbooks.read_ods),
    Format("a Cochrane data package", cochrane.is_package, cochrane.read_package, has_sheets=False),
    Format("a zip archive (unpack it first)", _zip_with(".*")),
    Format("a workbook that is locked by a password", _office_with("EncryptedPackage")),
    Format("a Word document in the old format (.doc)", _office_with("WordDocument")),
    Format("an Excel workbook", _begins(b"\xd0\xcf\x11\xe0"), workbooks.read_xls),
    Format(
        "an R file",
        _begins(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]|A\r?\n[23]\r?\n"),
        rfiles.read,
        True,
    ),
    # Before release 13: the format's number, the byte order, and 1.
    Format(
        "a Stata file", _begins(rb"<stata_dta>|[\x66-\x73][\x00\x01\x02]\x01"), stata.read, True
    ),
    Format("an SPSS file", _begins(rb"\$FL[23]"), spss_sas.read_spss, True),
    Format(
        "a SAS file",
        _begins(rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}"),
        spss_sas.read_sas,
        True,
    ),
    Format("a Parquet file", _begins(rb"PAR1\x15")),
    Format("a Feather (Arrow) file", _begins(rb"ARROW1\x00|FEA1\x00")),
    Format("an HDF5 file", _begins(rb"\x89HDF")),
    Format("a MATLAB file", _begins(rb"MATLAB \d\.\d MAT-file")),
    Format("an SQLite database", _begins(rb"SQLite format")),
    Format("an Access database", _begins(rb"\x00\x01\x00\x00Standard (Jet|ACE)")),
    Format("a Python pickle", _begins(rb"\x80[\x02-\x05]")),
    Format("a PDF document", _begins(rb"%PDF-")),
    Format("an RTF document", _begins(rb"\{\\rtf")),
    Format("a picture", _begins(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*")),
    Format("an archive (7z, RAR or zstd)", _begins(rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd")),
    Format("a RevMan 5 file", _xml(rb"COCHRANE_REVIEW"), revman.read_xml, has_sheets=False),
    Format("a GeMTC file", _xml(rb"network\b"), gemtc.read, has_sheets=False),
    Format("an HTML page", _xml(rb"(html|table|meta|head|body|div)\b")),
    Format("an XML file", _xml(rb"[\w:]+(\s+[\w:]+=|>\s*<)")),
    Format("a JSON file", _begins(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[')),
]


def open_content(
    content: bytes, name: str, encoding: str | None
) -> tuple[Format, dict[str, Grid]] | bytes:
    """The format with its sheets or tables; text comes back as unpacked bytes."""
    what = "a packed file"
    try:
        content = archives.unpacked(content, name)
        found = next((each for each in FORMATS if each.recognise(content)), None)
        if found is None:
            return content
        if found.read is None:
            raise DataError(
                f"{name} is {found.name}. That format cannot be read here. Save the table of "
                "trials as .csv or .xlsx."
            )
        what = found.name
        return found, found.read(content, encoding)
    except NetmetabinError:
        raise
    except Exception as error:  # each library has errors of its own
        cause = (
            "it is damaged"
            if what == "a packed file"
            else "it is cut short, or of a kind that is not supported"
        )
        raise DataError(
            f"{name} is {what}, but cannot be read: {cause} ({error}). Save the table of trials "
            "again, as .csv or .xlsx."
        ) from error
