"""NGSIM files in each form that people have them."""

import gzip
import random
import re

import numpy as np
import pytest

from eiae_localization.errors import InputError
from eiae_localization.recordings.ngsim import read_ngsim, reader

FIRST_SIX = ["Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y"]
HEADER = FIRST_SIX + [f"Other_{k}" for k in range(12)]
ZERO_MS = 1_113_433_135_000


def vehicle(number, count=120, first=950, zero_ms=ZERO_MS, x_ft=16.5, site=None):
    """Rows of 18 cells, or of the export's 25 with a `site`."""
    rest = [0] * 12 if site is None else [0] * 18 + [site]
    return [
        [number, first + k, count, zero_ms + 100 * (first + k), x_ft, 900.25 + 2.5 * k, *rest]
        for k in range(count)
    ]


def text(rows, header=HEADER, delimiter=",", cell=str):
    lines = [header] * bool(header) + [map(cell, row) for row in rows]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def grouped(value):
    return value if isinstance(value, str) else f'"{value:,}"'


def export(rows):
    return text(rows, [*HEADER, *"abcdef", "Location"], cell=grouped)


@pytest.fixture
def read(tmp_path):
    def read_content(content, site=None, name="ngsim.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_ngsim(path, site)

    return read_content


ROWS = vehicle(7) + vehicle(1200, 130)
CLEAN = text(ROWS)
FORMS = {
    "clean": CLEAN,
    "gzipped": gzip.compress(CLEAN.encode()),
    "freeway text": text(ROWS, None, " ", lambda value: f"{value:>9}"),
    "arterial text": text([row + [0] * 6 for row in ROWS], None, "\t "),
    "headerless csv": text(ROWS, None),
    "export": export(random.Random(0).sample([[*row, *[0] * 6, "i-80"] for row in ROWS * 2], 500)),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": text(ROWS, delimiter="\t").encode("utf-16"),
    "code page title": ("Données;;\n\n" + CLEAN).encode("cp1252"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 50).replace("0\n7", "0\r7"),
    "decimal commas": text(ROWS, delimiter=";", cell=lambda value: str(value).replace(".", ",")),
    "thousands points": text(
        ROWS, delimiter=";", cell=lambda value: f"{value:,}".translate(str.maketrans(",.", ".,"))
    ),
    "upper case, padded": text(ROWS, delimiter=" , ").upper(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n", 9),
    "joined files": text(vehicle(7)) + text(vehicle(1200, 130)),
    "columns reversed": text([row[::-1] for row in ROWS], HEADER[::-1]),
    "no Frame_ID": text([row[:1] + row[2:] for row in ROWS], HEADER[:1] + HEADER[2:]),
    "no Global_Time": text([row[:3] + row[4:] for row in ROWS], HEADER[:3] + HEADER[4:]),
    "rounded Global_Time": re.sub(r"1113433\d{6}", "1.11343E+12", CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_vehicles(read, form):
    traffic = read(FORMS[form])
    assert [(track.name, len(track.position_m)) for track in traffic.tracks] == [
        ("7", 120),
        ("1200", 130),
    ]
    expected_ft = np.array([row[4:6] for row in vehicle(1200, 130)])
    np.testing.assert_allclose(traffic.find(1200).position_m, 0.3048006096 * expected_ft)
    assert (traffic.unusable, traffic.unread_rows) == ([], 0)
    if "Global_Time" not in form:
        assert traffic.find(7).start_s == pytest.approx(ZERO_MS / 1000 + 95.0, abs=1e-3)


def test_blocks_and_batches_do_not_cut_vehicles(read, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_LETTERS", 9000)
    monkeypatch.setattr(reader, "_BATCH_ROWS", 500)
    rows = [row for number in range(1, 13) for row in vehicle(number)]
    traffic = read(text(random.Random(0).sample(rows, len(rows))))
    assert [(t.vehicle_id, len(t.position_m)) for t in traffic.tracks] == [
        (number, 120) for number in range(1, 13)
    ]


def test_an_id_that_repeats_across_sites_and_periods(read):
    later = vehicle(7, zero_ms=ZERO_MS + 900_000, x_ft=30.0, site="us-101")
    content = export(later + vehicle(7, site="us-101") + vehicle(7, 140, site="i-80"))
    with pytest.raises(InputError, match=r"i-80, us-101.*--site"):
        read(content).find(7)
    assert len(read(content, "I80").find(7).position_m) == 140
    traffic = read(content, "us-101")
    assert [track.name for track in traffic.tracks] == ["7", "7:2"]
    assert traffic.find(7).position_m[0, 0] == pytest.approx(5.029, abs=1e-3)
    assert traffic.find(7, 2).position_m[0, 0] == pytest.approx(9.144, abs=1e-3)
    with pytest.raises(InputError, match="no site 'peachtree', only i-80, us-101"):
        read(content, "peachtree")


@pytest.mark.parametrize("lost", ["Global_Time", "Frame_ID"])
def test_periods_are_told_apart_without_one_of_the_clocks(read, lost):
    rows = vehicle(7) + vehicle(7, 125, zero_ms=ZERO_MS + 900_000, x_ft=30.0)
    content = text(rows).replace(lost, "unknown")
    assert [len(track.position_m) for track in read(content).tracks] == [120, 125]


def test_unusable_vehicles_are_left_out_and_counted(read):
    gap, clash, jump, spoilt = vehicle(2), vehicle(4), vehicle(5), vehicle(6)
    del gap[60]
    clash += vehicle(4, x_ft=30.0)[:1]
    jump[60][5] += 500.0
    spoilt[60][4] = "#N/A"
    traffic = read(text(vehicle(1) + gap + vehicle(3, 20) + clash + jump + spoilt))
    assert traffic.summary() == (
        "1 usable vehicle; left out: 2 with gaps, 1 with fewer than 100 frames, "
        "1 with rows that disagree, 1 with a jump of over 30 m; "
        "rows without a readable id, time or position: 1"
    )
    with pytest.raises(InputError, match="vehicle 2 has gaps; usable ones include 1"):
        traffic.find(2)


def test_a_row_that_is_cut_short_or_shifted_is_not_misread(read):
    cut = read(text(vehicle(7)).rsplit("7.75,", 1)[0])
    assert (len(cut.find(7).position_m), cut.unread_rows) == (119, 1)
    shifted = read(text(vehicle(7)).replace("1197.75", "1,197.75"))
    assert (len(shifted.find(7).position_m), shifted.unread_rows) == (119, 1)


def test_an_unknown_id_lists_some_that_exist(read):
    with pytest.raises(InputError, match=r"ngsim\.csv: has no vehicle 8; .* 7, 1200"):
        read(CLEAN).find(8)


BAD = {
    "is empty": "\n",
    "not an NGSIM file": "t,lat,lon\n1,2,3\n",
    "not a text file": b"PK\3\4\0\0\1\2" * 20,
    "no column Local_Y": CLEAN.replace("Local_Y", "Y"),
    "neither a column Frame_ID": CLEAN.replace("Frame_ID", "a").replace("Global_Time", "b"),
    "more than one column": CLEAN.replace("Other_3", "local_x"),
    "must be in feet": CLEAN.replace("Local_X", "Local_X (m)"),
    "no row with": text([]),
    "cut short": gzip.compress(CLEAN.encode())[:-40],
    "0 usable vehicles; left out: 1 with fewer than 100 frames": text(vehicle(7, 30)),
    "must be in milliseconds and not rounded": FORMS["rounded Global_Time"].replace("Frame", "a"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_by_name_and_cause(read, cause):
    with pytest.raises(
        InputError, match=rf"^\S*ngsim\.csv: [^:]*{cause}|ngsim\.csv: has 0.*{cause}"
    ):
        read(BAD[cause])


def test_a_name_that_looks_like_a_pattern_is_one_file(read):
    assert len(read(CLEAN, name="it's [1] *.csv").tracks) == 2


@pytest.mark.parametrize(
    ("name", "vehicles", "first_id", "frames"),
    [
        ("us101.csv.gz", 178, 40, 383),
        ("i80_lane1.csv.gz", 179, 2, 415),
        ("i80_vehicle1.csv", 1, 1, 884),
        ("lankershim_vehicle973.csv", 1, 973, 1037),
        ("us101_lowercase.csv", 2, 2896, 789),
        ("peachtree_export.csv", 3, 17, 170),
    ],
)
def test_public_files(shared_data, name, vehicles, first_id, frames):
    tracks = read_ngsim(shared_data / "ngsim" / name).tracks
    assert (len(tracks), tracks[0].vehicle_id) == (vehicles, first_id)
    assert len(tracks[0].position_m) == frames
