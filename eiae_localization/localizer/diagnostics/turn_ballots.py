"""Turns as two sensors saw them, to find a wrong sign or unit by vote."""

import math
from collections import deque

from eiae_localization.estimation.interface import SILENT_S, wrap_rad
from eiae_localization.localizer.diagnostics.totals import Mark, Total

DEGREES = math.degrees(1.0)
_FACTORS = (1.0, -1.0, DEGREES, -DEGREES)
MIN_TURN_RAD = 0.25
_LEAST_TURNS = 4
_LEAST_MISFIT_RAD2 = 0.13  # Chosen: less may be the noise of the track's turns.


class Ballot:
    """Recent turns, each voting for the factor by which one sensor differs from another."""

    def __init__(self) -> None:
        self.factor: float | None = None
        self._votes: deque[float] = deque(maxlen=20)

    @property
    def leans_away(self) -> bool:
        """Whether the votes so far are for a wrong sign or unit, before they have decided."""
        against = sum(map(self._votes.count, _FACTORS[1:]))
        return self.factor is None and against > self._votes.count(1.0)

    def vote(self, measured_rad: float, reference_rad: float) -> None:
        if max(abs(measured_rad), abs(reference_rad)) < MIN_TURN_RAD:
            return
        ratio = measured_rad / reference_rad if reference_rad else 0.0
        self._votes.append(next((f for f in _FACTORS if 0.5 < ratio / f < 2.0), 0.0))
        for factor in _FACTORS:
            count = self._votes.count(factor)
            if count >= max(_LEAST_TURNS, 0.6 * len(self._votes)) and count > 4 * self._votes.count(
                -factor
            ):
                self.factor = factor


class TrackTurns:
    """Recent turns by the gyro and by the track, to choose between two factors for the gyro."""

    def __init__(self) -> None:
        self._turns: deque[tuple[float, float]] = deque(maxlen=20)

    def add(self, measured_rad: float, track_rad: float) -> None:
        if max(abs(measured_rad), abs(track_rad)) >= MIN_TURN_RAD:
            self._turns.append((measured_rad, track_rad))

    def prefer(self, factor: float, other: float, ratio: float) -> bool:
        """Whether the gyro fits the track `ratio` times worse with the other factor."""
        misfit_rad2, other_rad2 = (
            sum((track - one * measured) ** 2 for measured, track in self._turns)
            for one in (factor, other)
        )
        return other_rad2 > ratio * (misfit_rad2 + _LEAST_MISFIT_RAD2)


class HeadingTurns:
    """The IMU's heading against the gyro, or else the wheels: read as radians, and as degrees."""

    def __init__(self) -> None:
        self._last_rad = self._stamp_s = math.nan
        self._turned_rad = [0.0, 0.0]
        self._ballots = (Ballot(), Ballot())
        self._start: tuple[Total, Mark] | None = None

    @property
    def fault(self) -> str | None:
        as_radians, as_degrees = (ballot.factor for ballot in self._ballots)
        if as_degrees in (1.0, -1.0):
            return "in degrees"
        return "mirrored" if as_radians == -1.0 else None

    def add(self, stamp_s: float, yaw_rad: float) -> None:
        change = yaw_rad - self._last_rad
        if abs(stamp_s - self._stamp_s) < SILENT_S and math.isfinite(change):
            self._turned_rad[0] += wrap_rad(change)
            self._turned_rad[1] += wrap_rad(change / DEGREES)
        else:
            self._start = None
        self._last_rad, self._stamp_s = yaw_rad, stamp_s

    def compare(self, gyro: Total, gyro_correction: float, wheels: Total) -> None:
        by_gyro = gyro.latest(self._stamp_s) is not None
        witness = gyro if by_gyro else wheels
        if self._start and self._start[0] is witness:
            span = witness.mark().since(self._start[1])
            turn_rad = span.integral * (gyro_correction if by_gyro else 1.0) if span else 0.0
            if span and abs(turn_rad) < MIN_TURN_RAD and span.dt_s < 5.0:
                return
            if abs(turn_rad) >= MIN_TURN_RAD:
                for ballot, turned_rad in zip(self._ballots, self._turned_rad, strict=True):
                    ballot.vote(turned_rad, turn_rad)
        self._start, self._turned_rad = (witness, witness.mark()), [0.0, 0.0]
