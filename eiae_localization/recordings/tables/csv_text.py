"""CSV text as people save it, gzipped or not: its encoding, cells, names and decimal marks."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from eiae_localization.errors import InputError

DELIMITERS = ",;\t| "
_MAX_LINE_LETTERS = 1 << 17
_MAX_NAME_LETTERS = 200
_SPARE_LINES, _BLANKS_PER_ROW = 1_100_000, 10  # a spreadsheet may pad a file to its last row
_DIGIT = re.compile(r"\d")
_NAME_AND_UNIT = re.compile(r"(.*?) ?(?:[\[(] ?(.*?) ?[\])])?")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?"
_GROUPED_BY_COMMAS = re.compile(_GROUPED.format(",", r"\."))
_GROUPED_BY_POINTS = re.compile(_GROUPED.format(r"\.", ","))
_TIDY = str.maketrans(
    dict(zip("\u2212\uff0d\uff0e\uff0c", "--.,", strict=True))
    | dict.fromkeys("'\u2019\u00a0\u202f\u200b\ufeff")
)


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """In any usual encoding. An InputError from the block gets the file's name in front."""
    try:
        with _open(path) as file:
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}", error.code) from None
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut short") from None
    except (zlib.error, gzip.BadGzipFile, csv.Error) as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as file:
        head = file.read(1 << 16)
    stream = cast(BinaryIO, gzip.open(path) if packed else path.open("rb"))  # noqa: SIM115
    return io.TextIOWrapper(stream, _encoding(head), "replace")


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > 0.4 * len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # the code pages agree on digits and on our column names
    return "utf-8-sig"


def read_lines(file: TextIO) -> Iterator[str]:
    """Blank lines pack a thousandfold, so a small file could hold hours of them."""
    spare = _SPARE_LINES
    while line := file.readline(_MAX_LINE_LETTERS):
        spare += _BLANKS_PER_ROW if _DIGIT.search(line) else -1 - len(line) // 200
        if spare < 0:
            raise InputError(f"has over {_SPARE_LINES:,} blank lines, or lines with no number")
        if len(line) == _MAX_LINE_LETTERS and line.strip("\0"):
            raise InputError(f"has a line of over {_MAX_LINE_LETTERS} characters; is it CSV?")
        yield line


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """One row a line, so that a stray quote cannot swallow the rest of the file."""
    for line in lines:
        if '"' in line:
            text = line.strip() if delimiter == " " else line
            text = text.replace("\0", "")
            yield next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        else:
            yield line.split(None if delimiter == " " else delimiter)


def name_and_unit(cell: str) -> tuple[str, str]:
    words = " ".join(cell.split())[:_MAX_NAME_LETTERS].strip("\ufeff'").strip()
    match = _NAME_AND_UNIT.fullmatch(words.lower())
    assert match
    name = re.sub(r"[\s-]+", "_", match[1])
    return name, match[2] or ""


def with_point(cell: str) -> float:
    cell = cell.strip().translate(_TIDY)
    return float(cell.replace(",", "") if _GROUPED_BY_COMMAS.fullmatch(cell) else cell)


def with_comma(cell: str) -> float:
    cell = cell.strip().translate(_TIDY)
    if "." in cell and _GROUPED_BY_POINTS.fullmatch(cell):
        cell = cell.replace(".", "")
    return float(cell.replace(",", "."))


def number_reader(cells: list[str]) -> Callable[[str], float]:
    """By the decimal mark of the cells that can be read only one way."""
    points = commas = 0
    doubtful = ""
    for cell in cells:
        if "," in cell or "." in cell:
            by_point, by_comma = _attempt(with_point, cell), _attempt(with_comma, cell)
            if by_point is None:
                commas += by_comma is not None
            elif by_comma is None or by_comma == by_point:
                points += 1
            elif "," in cell:
                doubtful = cell
    if doubtful and not commas and not points:
        raise InputError(
            f"{doubtful.strip()!r} could have a decimal comma or a thousands separator; "
            "save the file with decimal points"
        )
    return with_comma if commas > points else with_point


def _attempt(number: Callable[[str], float], cell: str) -> float | None:
    try:
        return number(cell)
    except ValueError:
        return None
