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
BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "?", "\\n", "<na>"}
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
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """Unpacked, if it is gzipped. An InputError from the block gets the file's name in front."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if packed else path.open("rb") as stream:
            yield cast(BinaryIO, stream)
    except InputError as error:
        raise type(error)(f"{path}: {error}", error.code) from None
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut short") from None
    except (zlib.error, gzip.BadGzipFile, csv.Error) as error:
        raise InputError(f"{path}: is damaged: {error}") from None


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """As `open_bytes`, in any usual encoding."""
    with open_bytes(path) as stream:
        encoding = encoding_of(stream.read(1 << 16))
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding, "replace") as file:
            yield file


def encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # UTF-16 has a zero in every other byte. A power cut leaves them in every byte.
    odd_zeros = head[1::2].count(0) - head[::2].count(0)
    if abs(odd_zeros) > max(0.4 * len(head.rstrip(b"\0")), 1):
        return "utf-16-le" if odd_zeros > 0 else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # the code pages agree on digits and on our column names
    return "utf-8-sig"


def read_lines(
    file: TextIO, row: re.Pattern[str] = _DIGIT, others_per_row: int = _BLANKS_PER_ROW
) -> Iterator[str]:
    """Lines that are no `row` pack a thousandfold, so a small file could hold hours of them."""
    spare = _SPARE_LINES
    while line := file.readline(_MAX_LINE_LETTERS):
        spare += others_per_row if row.search(line) else -1 - len(line) // 200
        if spare < 0:
            raise InputError(f"has over {_SPARE_LINES:,} blank lines, or lines with nothing to use")
        if len(line) == _MAX_LINE_LETTERS and "\0" not in line:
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


def _tidied(cell: str) -> str:
    """A spreadsheet may put a negative number in brackets, or its minus last."""
    cell = cell.strip().translate(_TIDY)
    if cell[-1:] == "-" or (cell[:1], cell[-1:]) == ("(", ")"):
        return "-" + cell[:-1].removeprefix("(")
    return cell


def with_point(cell: str) -> float:
    cell = _tidied(cell)
    return float(cell.replace(",", "") if _GROUPED_BY_COMMAS.fullmatch(cell) else cell)


def with_comma(cell: str) -> float:
    cell = _tidied(cell)
    if "." in cell and _GROUPED_BY_POINTS.fullmatch(cell):
        cell = cell.replace(".", "")
    return float(cell.replace(",", "."))


def with_either_mark(cell: str) -> float:
    """For a number that has no thousands separators."""
    return float(cell.replace(",", "."))


def number_reader(cells: list[str]) -> Callable[[str], float]:
    """By the decimal mark of the cells that can be read only one way."""
    points = commas = 0
    doubtful = ""
    for cell in cells:
        if "," in cell or "." in cell:
            by_point, by_comma = attempt(with_point, cell), attempt(with_comma, cell)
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


def attempt(number: Callable[[str], float], cell: str) -> float | None:
    try:
        return number(cell)
    except ValueError:
        return None
