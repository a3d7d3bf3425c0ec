import gzip
import math

import numpy as np
import pytest

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.csv_table import BLOCK_ROWS, CsvTable

ROWS = [[1000.5 + i, 52.5045 + i * 1e-5, -13.3736 - i * 1e-5] for i in range(30)]
CLEAN = "t,lat,lon\n" + "".join(",".join(map(repr, row)) + "\n" for row in ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(line, delimiter):
    return ",".join(f'"{cell}"' for cell in line.split(delimiter))


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Fahrt über Köln\n" + CLEAN.replace("lat", "lat [°]")).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": each_line(lambda line: quoted(line, ";"), EUROPEAN),
    "thousands": each_line(lambda line: quoted(line, ",")).replace('"10', '"1,0'),
    "european thousands": EUROPEAN.replace("\n10", "\n1.0"),
    "upper case": CLEAN.upper(),
    "long names": CLEAN.replace("t,lat,lon", "Time (s),Latitude,Longitude"),
    "padded": CLEAN.replace(",", " ,\u00a0"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Drive 3: t lat lon as logged by the van\n\n" + CLEAN,
    "numpy header": "# " + CLEAN,
    "index column": each_line(lambda line: "," + line),
    "trailing delimiter": each_line(lambda line: line + ","),
    "repeated header": CLEAN.replace("\n1010", "\nt,lat,lon\n1010"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "minus in brackets": each_line(lambda line: line.replace("-", "(") + ")" * ("-" in line)),
    "minus last": each_line(lambda line: line.replace("-", "") + "-" * ("-" in line)),
    "zeros after a power cut": CLEAN + "\0" * 100,
}


def read(tmp_path, content):
    path = tmp_path / "gnss.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = CsvTable(path, ("t", "lat", "lon"), ("alt",))
    return table, np.concatenate(list(table.blocks())).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_reads_as_the_clean_file(tmp_path, form):
    table, rows = read(tmp_path, FORMS[form])
    assert (rows, table.skipped) == (ROWS, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (CLEAN.replace("lon", "x"), "no column 'lon'"),
        (CLEAN.partition("\n")[2], "no header"),
        (CLEAN.replace("t,", "t [h],", 1), "is in h, which is none of s, ms, us, ns"),
        ("t,lat,lon,lat\n1,2,3,4\n", "more than one column for 'lat'"),
        (CLEAN.replace(".", ","), "line 2: 6 cells stand under 3 names"),
        ('t,lat,lon\n"1,000",52,13\n', "decimal comma or a thousands separator"),
        ("t,lat,lon\n01/02/2024 10:00:00,52,13\n", "t is '01/02/2024 10:00:00'"),
        (b"PK\3\4\0\0\0\xff" + bytes(range(256)), "not a text file"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        ("x" * 200_000, "has a line of over"),
    ],
    ids=range(11),
)
def test_is_refused_with_its_name_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"gnss\.csv: .*{cause}"):
        read(tmp_path, content)


def test_a_spoilt_row_is_skipped_and_a_blank_cell_is_nan(tmp_path):
    lines = CLEAN.splitlines()
    lines[3], lines[5], lines[7] = '1002.5,"oops,13', "1004.5,,#N/A", "1006.5,52.5"
    table, rows = read(tmp_path, "\n".join(lines))
    assert table.skipped == 2
    assert table.first_problem.startswith("line 4:")
    assert [row[0] for row in rows] == [r[0] for i, r in enumerate(ROWS) if i not in (2, 6)]
    assert math.isnan(rows[3][1])


def test_line_numbers_hold_past_the_first_block(tmp_path):
    table, rows = read(tmp_path, "t,lat,lon\n" + "1,2,3\n" * (BLOCK_ROWS + 5) + "1,x,3\n")
    assert len(rows) == BLOCK_ROWS + 5
    assert table.first_problem == f"line {BLOCK_ROWS + 7}: lat is 'x', not a number"
