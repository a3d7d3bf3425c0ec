"""Write estimates for maps, in latitude and longitude: GeoJSON, GPX and KML."""

import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime, timedelta
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import TextIO

from eiae_localization.errors import InputError, temporary_space
from eiae_localization.estimation.interface import Mode
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.replay import MAX_GAP_S
from eiae_localization.recordings.tables.logs.gpx import OWN_CREATOR

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_UNIX_EPOCH = datetime(1970, 1, 1)
_KML_LINE_POINTS = 10_000  # A longer line is cut, so that memory stays flat.
# A name and a colour for each mode. KML gives a colour as alpha, blue, green and red.
_KML_STYLES = {
    Mode.INIT: ("Starting", "ff999999"),
    Mode.AKF: ("With fixes", "ffb27200"),
    Mode.DR: ("Dead reckoning", "ff005ed5"),
}


def write_geojson(file: TextIO, estimates: Iterable[Estimate]) -> None:
    """A LineString for each stretch. The properties that are lists have a value for each point."""
    start = '{"type":"FeatureCollection","features":['
    for stretch in _stretches(estimates, "GeoJSON"):
        file.write(f'{start}{{"type":"Feature","geometry":{{"type":"LineString","coordinates":[\n')
        _write_feature(file, stretch)
        start = ",\n"
    file.write("]}\n")


def _write_feature(file: TextIO, stretch: Iterator[Estimate]) -> None:
    """The lists wait on disk until the line is written, so that memory stays flat."""
    names, count, in_dr, bound_m = ("t", "mode", "protection_level"), 0, 0, 0.0
    with ExitStack() as stack:
        with temporary_space():
            lists = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in names]
        for count, last in enumerate(_two_or_more(stretch), 1):
            solution, comma = last.solution, "," * (count > 1)
            if count == 1:
                start_s = last.stamp_s
            file.write(f"{comma}[{last.lon_deg:.9f},{last.lat_deg:.9f}]\n")
            cells = (f"{last.stamp_s:.6f}", f'"{solution.mode.value}"', _bound(last))
            with temporary_space():
                for waiting, cell in zip(lists, cells, strict=True):
                    waiting.write(comma + cell)
            in_dr += solution.mode is Mode.DR
            bound_m = max(bound_m, float(cells[2]))
        whole = {
            "start": round(start_s, 6),
            "end": round(last.stamp_s, 6),
            "dr_share": round(in_dr / count, 4),
            "max_protection_level": bound_m,
        }
        file.write(f']}},"properties":{json.dumps(whole)[:-1]}')
        for name, waiting in zip(names, lists, strict=True):
            with temporary_space():
                waiting.seek(0)
            file.write(f',\n"{name}":[')
            shutil.copyfileobj(waiting, file)
            file.write("]")
        file.write("}}")


def write_gpx(file: TextIO, estimates: Iterable[Estimate]) -> None:
    """One track, with a segment for each stretch."""
    file.write(
        f'{_XML}<gpx version="1.1" {OWN_CREATOR} xmlns="http://www.topografix.com/GPX/1/1" '
        'xmlns:eiae="urn:eiae_localization">\n<trk>\n'
    )
    for stretch in _stretches(estimates, "GPX"):
        file.write("<trkseg>\n")
        for point in stretch:
            mode = point.solution.mode
            height = f"<ele>{point.alt_m:.3f}</ele>" * math.isfinite(point.alt_m)
            file.write(
                f'<trkpt lat="{point.lat_deg:.9f}" lon="{point.lon_deg:.9f}">{height}'
                f"<time>{_utc(point.stamp_s)}</time><type>{mode.value}</type>"
                f"{'<fix>none</fix>' * (mode is Mode.DR)}<extensions>"
                f"<eiae:protection_level>{_bound(point)}</eiae:protection_level>"
                "</extensions></trkpt>\n"
            )
        file.write("</trkseg>\n")
    file.write("</trk>\n</gpx>\n")


def write_kml(file: TextIO, estimates: Iterable[Estimate]) -> None:
    """A line on the ground for each spell of one mode, in that mode's colour."""
    file.write(f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document>\n')
    file.write("<name>eiae_localization</name>\n")
    for mode, (_, colour) in _KML_STYLES.items():
        line = f"<LineStyle><color>{colour}</color><width>3</width></LineStyle>"
        file.write(f'<Style id="{mode.value}">{line}</Style>\n')
    for stretch in _stretches(estimates, "KML"):
        before: list[Estimate] = []  # Each line starts where the last one ended.
        for _, spell in groupby(stretch, lambda estimate: estimate.solution.mode):
            while points := list(islice(spell, _KML_LINE_POINTS)):
                _write_placemark(file, before, points)
                before = points[-1:]
    file.write("</Document>\n</kml>\n")


def _write_placemark(file: TextIO, before: list[Estimate], points: list[Estimate]) -> None:
    mode, line = points[0].solution.mode, list(_two_or_more([*before, *points]))
    worst = max(points, key=lambda point: point.solution.protection_level_m)
    data = {"mode": mode.value, "max_protection_level": _bound(worst)}
    file.write(
        f"<Placemark><name>{_KML_STYLES[mode][0]}</name><TimeSpan>"
        f"<begin>{_utc(line[0].stamp_s)}</begin><end>{_utc(line[-1].stamp_s)}</end></TimeSpan>"
        f"<styleUrl>#{mode.value}</styleUrl><ExtendedData>"
        + "".join(
            f'<Data name="{key}"><value>{value}</value></Data>' for key, value in data.items()
        )
        + "</ExtendedData><LineString><tessellate>1</tessellate><coordinates>\n"
        + "".join(f"{point.lon_deg:.9f},{point.lat_deg:.9f}\n" for point in line)
        + "</coordinates></LineString></Placemark>\n"
    )


def _stretches(estimates: Iterable[Estimate], kind: str) -> Iterator[Iterator[Estimate]]:
    """Of the estimates that are tied to the Earth, between pauses, resets and the antimeridian."""

    def numbered() -> Iterator[tuple[int, Estimate]]:
        number, last = 0, None
        for estimate in estimates:
            if not estimate.solution.tied:
                continue
            if math.isnan(estimate.lat_deg):
                raise InputError(f"{kind} needs latitude and longitude; set datum for these poses")
            if last and not (
                0.0 < estimate.stamp_s - last.stamp_s < MAX_GAP_S
                and abs(estimate.lon_deg - last.lon_deg) < 180.0
            ):
                number += 1
            yield number, (last := estimate)
        if last is None:
            raise InputError(f"{kind} needs latitude and longitude, and no fix came")

    return (map(itemgetter(1), group) for _, group in groupby(numbered(), itemgetter(0)))


def _two_or_more(points: Iterable[Estimate]) -> Iterator[Estimate]:
    """A line needs two points, so a lone one is given twice."""
    rest = iter(points)
    first = next(rest)
    return chain((first, next(rest, first)), rest)


def _bound(estimate: Estimate) -> str:
    return f"{estimate.solution.protection_level_m:.6g}"


def _utc(stamp_s: float) -> str:
    return (_UNIX_EPOCH + timedelta(milliseconds=round(1e3 * stamp_s))).isoformat(
        "T", "milliseconds"
    ) + "Z"
