"""An NMEA log, gathered into one row for each epoch."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import dropwhile, islice, takewhile
from typing import NamedTuple, TextIO

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.csv_text import open_text, read_lines
from eiae_localization.recordings.tables.logs import nmea_sentences
from eiae_localization.recordings.tables.logs.base import FIX_COLUMNS, Head, LogTable, Row, Tables
from eiae_localization.recordings.tables.logs.nmea_sentences import (
    ESTIMATED,
    KINDS,
    SENTENCE,
    UNTIMED,
    status_of,
)
from eiae_localization.recordings.tables.times import DAY_S

_OTHER_LINES_PER_SENTENCE = 100  # such as the lists of satellites
_LOOK_AHEAD_EPOCHS = 600  # for the date, and for the order of the sentences
_MAX_SIGMA_AGE_S = 60.0
# The track tells the order from this many epochs, if one misfit is under this share of the other.
_LEAST_EPOCHS, _DECISIVE = 20, 0.7
_DEGREE_M = 111_200.0


def tables(head: Head) -> Tables:
    return {"gnss": NmeaTable} if SENTENCE.search(head.text) else {}


class _Sentence(NamedTuple):
    address: str  # its talker and its kind
    kind: str
    fields: Row


class NmeaTable(LogTable):
    """The rows start at the first fix, since before that the receiver's clock may be anything."""

    gives = (*FIX_COLUMNS, "heading")
    max_stalled = 100_000  # hours of empty sentences, from a receiver that sees no satellite

    def rows(self) -> Iterator[Row]:
        with open_text(self.path) as file:
            yield from self._rows(file)

    def _rows(self, file: TextIO) -> Iterator[Row]:
        self._kinds: set[str] = set()
        leading, near_s = self._look_ahead(file)
        dated = near_s is not None
        for epoch in _with_held_sigma(self._epochs_from_first_fix(file, leading)):
            near_s = epoch["t"] if near_s is None else near_s
            midnight_s = round((near_s - epoch["t"]) / DAY_S) * DAY_S
            if dated and _is_fix(epoch):
                midnight_s = epoch.get("day_s", midnight_s)
            near_s = midnight_s + epoch["t"]
            yield epoch | {"t": near_s, "status": status_of(epoch["quality"])}
        clock = "Unix time" if dated else "the time of day"
        self.notes = [f"NMEA with {', '.join(sorted(self._kinds))}; t is {clock}"]
        if leading:
            self.notes.append(f"{', '.join(sorted(leading))} is taken with the fix that follows it")

    def _look_ahead(self, file: TextIO) -> tuple[set[str], float | None]:
        """The kinds with no time that stand before their fix, and the Unix time near the start."""
        first = islice(self._sentences(file), len(KINDS))
        leading = {one.kind for one in takewhile(lambda one: one.kind in UNTIMED, first)}
        epochs = list(
            islice(self._epochs_from_first_fix(file, leading - {"VTG"}), _LOOK_AHEAD_EPOCHS)
        )
        if not epochs and self.skipped:
            raise self.unreadable()
        if not epochs:
            kinds = ", ".join(sorted(self._kinds))
            raise InputError(
                f"no_gnss: the receiver had no fix in this NMEA log of {kinds}", "no_gnss"
            )
        # A log may start in the middle of an epoch, so the track overrules the first line.
        if "RMC" in self._kinds:
            leading -= {"VTG"}
        elif (leads := _velocity_leads(epochs)) is not None:
            leading = leading | {"VTG"} if leads else leading - {"VTG"}
        dates_s = (e["day_s"] + e["t"] for e in epochs if "day_s" in e and _is_fix(e))
        return leading, next(dates_s, None)

    def _epochs_from_first_fix(self, file: TextIO, leading: Collection[str]) -> Iterator[Row]:
        return dropwhile(lambda epoch: not _is_fix(epoch), _epochs(self._sentences(file), leading))

    def _sentences(self, file: TextIO) -> Iterator[_Sentence]:
        """From the start of the file."""
        file.seek(0)
        self.skipped, checked = 0, False
        for number, line in enumerate(read_lines(file, SENTENCE, _OTHER_LINES_PER_SENTENCE), 1):
            for match in SENTENCE.finditer(line):
                text, kind, checksum = match.group(0, 1, 2)
                try:
                    if checked and not checksum:  # The sentence was cut short.
                        raise ValueError
                    fields = nmea_sentences.fields(kind, text)
                except ValueError:
                    self.skip(number, f"a {kind} is damaged, or fails its checksum")
                    continue
                checked = bool(checksum)
                self.check_progress(fields.get("t"))
                self._kinds.add(kind)
                yield _Sentence(text[1:6], kind, fields)


def _epochs(sentences: Iterable[_Sentence], leading: Collection[str]) -> Iterator[Row]:
    """The kinds that have no time join the open epoch, or if they are `leading`, the next."""
    epoch: dict[str, _Sentence] = {}
    waiting: dict[str, _Sentence] = {}
    open_s = math.nan
    for sentence in sentences:
        address, kind, fields = sentence
        if kind in UNTIMED:
            (waiting if kind in leading else epoch).setdefault(address, sentence)
            continue
        of_day_s = fields.get("t", math.nan)
        is_late = "quality" not in fields and 0.0 < open_s - of_day_s < _MAX_SIGMA_AGE_S
        # Where times are whole seconds, a sentence that comes again starts the next epoch.
        again = epoch.get(address, sentence) != sentence
        if (of_day_s != open_s or again) and not is_late and ("t" in fields or "quality" in fields):
            yield from _merged(epoch.values(), open_s)
            epoch, open_s = {}, of_day_s
        epoch |= waiting | {address: sentence}
        waiting = {}
    yield from _merged(epoch.values(), open_s)


def _merged(sentences: Collection[_Sentence], of_day_s: float) -> Iterator[Row]:
    """One row, if the epoch has a time and says whether it has a fix."""
    row: Row = {}
    for sentence in sorted(sentences, key=lambda sentence: KINDS.index(sentence.kind)):
        row = sentence.fields | row
        if sentence.fields.get("quality") == ESTIMATED:
            row["quality"] = ESTIMATED
    if "quality" in row and not math.isnan(of_day_s):
        if not _is_fix(row):  # The velocity is then as much a guess as the position.
            row.pop("vel_e", None)
        yield row | {"t": of_day_s}


def _is_fix(epoch: Row) -> bool:
    return status_of(epoch["quality"]) >= 0 and "lat" in epoch


def _with_held_sigma(epochs: Iterable[Row]) -> Iterator[Row]:
    """GST often comes less often than the fixes. It holds for fixes of the quality that it had."""
    stated: dict[float, Row] = {}
    for epoch in epochs:
        if "sigma_h" in epoch:
            stated[epoch["quality"]] = epoch
        last = stated.get(epoch["quality"])
        is_fresh = last and (epoch["t"] - last["t"]) % DAY_S < _MAX_SIGMA_AGE_S
        yield epoch | {"sigma_h": last["sigma_h"]} if last and is_fresh else epoch


def _velocity_leads(epochs: list[Row]) -> bool | None:
    """Whether each velocity fits the track at the next epoch better; None if that is not clear."""
    names = ("t", "lat", "lon", "vel_e", "vel_n")
    stamps_s, lat, lon, east_mps, north_mps = np.array(
        [[epoch.get(name, math.nan) for name in names] for epoch in epochs]
    ).T
    places_m = _DEGREE_M * (lon * math.cos(math.radians(lat[0])) + 1j * lat)
    with np.errstate(all="ignore"):
        track_mps = (places_m[2:] - places_m[:-2]) / (stamps_s[2:] - stamps_s[:-2])
        given_mps = (east_mps + 1j * north_mps)[1:-2]
        misfits = np.abs([given_mps - track_mps[:-1], given_mps - track_mps[1:]]) ** 2
        own, following = misfits[:, np.isfinite(misfits).all(axis=0)].sum(axis=1)
    if misfits.shape[1] < _LEAST_EPOCHS or min(own, following) >= _DECISIVE * max(own, following):
        return None
    return bool(following < own)
