"""Delimited text: its encoding, its separator, and rows that do not line up."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from netmetabin.errors import DataError, listing
from netmetabin.io.grid import TOP, Grid, folded, is_missing
from netmetabin.io.headers import recognise
from netmetabin.io.source import AROUND, MAX_ARMS, MAX_TREATMENTS, check_table

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "blanks"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ROW_NAMES = "The first column was read as R's row names"
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")
_WITH_COUNTS = re.compile(r"\d[^\d\r\n]+\d[^\r\n]*")
_COMMENT = re.compile(r'^((?:[^"#\n]|"[^"\n]*"|(?<=\S)#)*)#.*$', re.MULTILINE)


def choose_encoding(
    content: bytes, encoding: str | None, likely: str | None = None
) -> tuple[str, tuple[str, ...]]:
    """The given encoding or the first that fits, and a warning if that is a guess."""
    for attempt in [encoding] if encoding else ["utf-8", likely or "cp1252", "cp1252", "latin-1"]:
        try:
            content.decode(attempt)
            break
        except (UnicodeError, LookupError) as error:
            if encoding:
                raise DataError(
                    f"The file is not in {encoding} ({error}). Set encoding=."
                ) from error
    if attempt in (encoding, likely, "utf-8"):
        return attempt, ()
    return attempt, (
        f"The file is not UTF-8, and was read as {attempt}. If labels look wrong, set encoding=.",
    )


def decode(
    content: bytes, encoding: str | None, likely: str | None
) -> tuple[str, str, tuple[str, ...]]:
    """The text with plain line ends, its encoding, and any warning."""
    found = encoding or next((name for mark, name in MARKS.items() if content.startswith(mark)), "")
    if not found and content[:400].count(0) > len(content[:400]) / 4:
        found = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    found, warnings = choose_encoding(content, found, likely)
    text = content.decode(found)
    if "\0" in text.rstrip("\0"):
        raise DataError("The file is neither text nor a known workbook. Save it as .csv or .xlsx.")
    _check_size(text)
    return re.sub("\r\r\n|\r\n?", "\n", text).rstrip("\x1a\0"), found.removesuffix("-sig"), warnings


def _check_size(text: str) -> None:
    lines = max(text.count("\n"), text.count("\r"))
    # Only a line with two numbers can be an arm.
    if lines > MAX_ARMS and next(islice(_WITH_COUNTS.finditer(text), MAX_ARMS + 1, None), None):
        check_table(lines, around=0)
    check_table(0, max(text.count(sep) for sep in SEPARATORS if sep != " "))


def rows_of(text: str, sep: str) -> Iterator[tuple[int, list[str]]]:
    if sep == " ":
        lines = _COMMENT.sub(r"\1", text).replace("\t", " ").split("\n")
        text = "\n".join(line.strip() for line in lines)
    swallowed = re.compile(rf"{re.escape(sep)}\d+{re.escape(sep)}\d+\b.*\n")
    reader, line = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(swallowed.search(cell) for cell in row):
                raise csv.Error("a quote takes in the rows below")
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise DataError(f"Row {line + 1} cannot be read ({error}). Check its quotes.") from error


def split(text: str, sep: str | None, names: set[str], whole: bool) -> tuple[Grid, str]:
    """The cells, under the separator that gives the best header. ``whole``: no subset follows."""
    top = "\n".join(text.lstrip()[:2_000_000].split("\n", 3 * TOP)[:-1] or [text])
    if sep is None:
        sep = max(SEPARATORS, key=lambda each: _merit(Grid.of(rows_of(top, each)), each, names))
    elif len(sep := sep.replace("\\t", "\t")) != 1:
        raise DataError(f"sep={sep!r} must be one character, such as ';'.")
    if text.count("\n") > MAX_ARMS // 100:
        _check_counts(text, sep, Grid.of(rows_of(top, sep)), names, whole)
    grid = Grid.of(rows_of(text, sep))
    if grid.rows:
        grid = _lined_up(grid, sep, grid.header(names)[0])
    if ROW_NAMES in grid.notes and not re.search(r'^"\d+"', top, re.MULTILINE):  # R quotes them
        doubt = (
            f"{ROW_NAMES}, as every row has a cell more than the header. If it is the last "
            "column that lacks a header, the columns are misread: give it one."
        )
        grid = replace(grid, warnings=(doubt,))
    return grid, sep


def _check_counts(text: str, sep: str, top: Grid, names: set[str], whole: bool) -> None:
    """Refuse too many arms or treatments, without keeping the cells."""
    header = top.rows.get(top.header(names)[0], [])
    roles = [recognise(cell) or ("", 0) for cell in header]
    headers = {folded(cell) for cell in header if recognise(cell)}
    places = [at for at, (role, _) in enumerate(roles) if role == "treat"]
    if not whole or len({roles[at] for at in places}) < len(places) or names - headers:
        return  # which rows or columns count is not yet known
    study = next((at for at, role in enumerate(roles) if role == ("studlab", 0)), None)
    arms, treatments = set[int](), set[str]()
    for number, row in rows_of(text, sep):
        label = number if study is None else tuple(row[study : study + 1])
        own = [row[at].strip() for at in places if at < len(row) and not is_missing(row[at])]
        treatments.update(own)
        arms.update(hash((label, arm)) for arm in own)
        if len(arms) > MAX_ARMS + len(places) or len(treatments) > MAX_TREATMENTS + AROUND:
            limit = (
                f"{MAX_ARMS:,} arms" if len(arms) > MAX_ARMS else f"{MAX_TREATMENTS:,} treatments"
            )
            raise DataError(
                f"The file is too large: the limit is {limit}. Save a part of the data."
            )


def _merit(grid: Grid, sep: str, names: set[str]) -> tuple[bool, bool, int, int]:
    at, (roles, cells) = grid.header(names)
    widths = [len(row) for number, row in grid.rows.items() if number > at]
    regular = cells > 2 and 2 * sum(width >= 3 for width in widths) >= len(widths)
    regular |= sep != " " and cells == 2 and set(widths) == {2}  # a list of labels and values
    # Blanks also stand inside the headers and labels of the other formats.
    even = 2 * widths.count(len(grid.rows.get(at, []))) > len(widths)
    return (
        regular,
        regular and sep != " " and (roles > 1 or even),
        roles,
        0 if sep == " " else cells,
    )


def _lined_up(grid: Grid, sep: str, at: int) -> Grid:
    """Refuse rows whose cells have shifted, since counts would land in the wrong columns."""
    header, rows = grid.rows[at], {n: row for n, row in grid.rows.items() if n > at}
    width, first = len(header), [row[0] for row in rows.values()]
    longer = rows and all(len(row) == width + 1 and row[-1] for row in rows.values())
    if longer and all(map(str.isdecimal, first)) and len(set(first)) == len(first):
        if all(_split_number(row, sep) for row in rows.values()):
            raise DataError(
                "Every row has a cell more than the header: either row names, or a number with a "
                "thousands separator. Give the first column a header, or put quotes around numbers."
            )
        return Grid(grid.rows | {at: ["", *header]}, (ROW_NAMES,))
    full = [row for row in rows.values() if len(row) >= width]
    usual = min(map(len, full), default=width)
    numeric_end = all(_NUMBER.fullmatch(row[width - 1]) for row in full)

    def shifted(row: list[str]) -> bool:
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in row) < 2:
            return False
        if sep == " " or len(row) <= width:
            return sep == " " and len(row) != width
        thousands = _split_number(row, sep) and len(row) > usual
        return bool(
            _NUMBER.fullmatch(row[width])
            or (thousands and not numeric_end and not _gap(row, width))
        )

    if bad := [f"row {number}" for number, row in rows.items() if shifted(row)]:
        raise DataError(
            f"The header has {width} cells, but not so {listing(bad)}. Put quotes around labels "
            f"and numbers that hold {SEPARATORS.get(sep, sep)}, and write NA for a missing count."
        )
    if sep == " ":  # a sentence is one cell, not a row of the table
        return Grid(
            grid.rows | {n: [" ".join(row)] for n, row in rows.items() if len(row) != width}
        )
    return grid


def _split_number(row: list[str], sep: str) -> bool:
    """Whether two cells could be one number with a thousands separator."""
    return sep == "," and bool(re.search(r"\d,\d{3}(,|$)", ",".join(row)))


def _gap(row: list[str], width: int) -> bool:
    """Whether what follows the table's columns is a note, set apart by an empty cell or #."""
    return row[width].startswith("#") or (not row[width] and any(row[width:]))
