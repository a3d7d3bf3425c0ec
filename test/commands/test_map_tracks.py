"""GeoJSON, GPX and KML hold the CSV's track, with its modes and bounds."""

import json
from datetime import datetime
from xml.etree import ElementTree

import gpxpy
import pytest
from log_files import circle, items_of, saved
from recording_files import eiae, read_table

KML = {"": "http://www.opengis.net/kml/2.2"}


@pytest.fixture
def fused(capsys, tmp_path):
    """Writes a drive with an outage and a pause, and gives its path with the rows of the CSV."""
    points = circle(150, 0.2)
    points = points[:70] + points[120:] + [p._replace(t=p.t + 7200.0) for p in points[:3]]
    rows = "".join(f"{p.t},{p.lat},{p.lon},{p.alt}\n" for p in points)
    log = saved(tmp_path / "drive" / "fixes.csv", f"t,lat,lon,alt\n{rows}")

    def write(name):
        for output in ("o.csv", name):
            assert eiae(capsys, "fuse", log, "-o", tmp_path / output).status == 0
        rows = read_table(tmp_path / "o.csv")
        assert {"AKF", "DR"} <= {row["mode"] for row in rows}
        return tmp_path / name, rows

    return write


def column(rows, name):
    return [float(row[name]) for row in rows]


def test_geojson(fused):
    path, rows = fused("o.geojson")
    first, second = (line["properties"] for line in json.loads(path.read_text())["features"])
    assert first["mode"] + second["mode"] == [row["mode"] for row in rows]
    for name in ("t", "protection_level"):
        assert first[name] + second[name] == column(rows, name)
    assert first["max_protection_level"] == max(first["protection_level"])
    assert first["dr_share"] == round(first["mode"].count("DR") / len(first["mode"]), 4)


def test_gpx(fused):
    path, rows = fused("o.gpx")
    (track,) = gpxpy.parse(path.read_text()).tracks
    points = list(track.walk(only_points=True))
    assert len(track.segments) == 2
    assert [p.latitude for p in points] == column(rows, "lat")
    assert [p.longitude for p in points] == column(rows, "lon")
    assert [p.time.timestamp() for p in points] == pytest.approx(column(rows, "t"), abs=1e-3, rel=0)
    assert [p.type for p in points] == [row["mode"] for row in rows]
    assert [float(p.extensions[0].text) for p in points] == column(rows, "protection_level")
    assert [fix.status < 0 for fix in items_of(path)] == [row["mode"] == "DR" for row in rows]


def test_a_gpx_track_in_the_drive_s_folder_is_not_taken_for_its_fixes(fused):
    path, _ = fused("drive/track.gpx")
    assert len(items_of(path.parent)) == 103


def test_kml(fused):
    path, rows = fused("o.kml")
    by_place = {f"{row['lon']},{row['lat']}": row for row in rows}
    lines = ElementTree.parse(path).findall(".//Placemark", KML)
    drawn = [line.findtext(".//coordinates", "", KML).split() for line in lines]
    assert {place for line in drawn for place in line} == {f"{r['lon']},{r['lat']}" for r in rows}
    at = [line.findtext("styleUrl", "", KML) for line in lines].index("#DR")
    outage = [by_place[place] for place in drawn[at][1:]]
    assert drawn[at][0] == drawn[at - 1][-1] and {row["mode"] for row in outage} == {"DR"}
    bound = lines[at].findtext(".//Data[@name='max_protection_level']/value", "", KML)
    assert float(bound) == max(column(outage, "protection_level"))
    end = datetime.fromisoformat(lines[at].findtext(".//end", "", KML).replace("Z", "+00:00"))
    assert end.timestamp() == pytest.approx(float(outage[-1]["t"]), abs=1e-3, rel=0)
