"""Turns as two sensors saw them, to find a wrong sign or unit by vote."""

import math
from collections import deque

from eiae_localization.estimation.interface import SILENT_S, wrap_rad
from eiae_localization.localizer.diagnostics.totals import Mark, Total

DEG_PER_RAD = math.degrees(1.0)
_WRONG_FACTORS = (-1.0, DEG_PER_RAD, -DEG_PER_RAD)  # A wrong sign, a wrong unit, or both.
_FACTORS = (1.0, *_WRONG_FACTORS)
MIN_TURN_RAD = 0.25  # A smaller turn is too noisy to compare.
MAX_TURN_S = 5.0  # A turn that is still too small after this long is given up.
_KEPT_TURNS = 20  # Only this many of the latest turns count.
_VOTE_TOLERANCE = 2.0  # A turn votes for a factor that its ratio is within this many times of.
# A factor wins with this many votes, this share of all, and this many times its opposite's.
_LEAST_VOTES, _WINNING_SHARE, _OPPOSITE_RATIO = 4, 0.6, 4
_LEAST_MISFIT_RAD2 = 0.13  # Chosen: less may be the noise of the track's turns.


class FactorVote:
    """Recent turns, each voting for the factor by which one sensor differs from another."""

    def __init__(self) -> None:
        self.factor: float | None = None
        self._votes: deque[float] = deque(maxlen=_KEPT_TURNS)

    @property
    def suggests_fault(self) -> bool:
        """Whether the votes so far are for a wrong sign or unit, before they have decided."""
        against = sum(map(self._votes.count, _WRONG_FACTORS))
        return self.factor is None and against > self._votes.count(1.0)

    def vote(self, measured_rad: float, reference_rad: float) -> None:
        if max(abs(measured_rad), abs(reference_rad)) < MIN_TURN_RAD:
            return
        ratio = measured_rad / reference_rad if reference_rad else 0.0
        near = (one for one in _FACTORS if 1.0 / _VOTE_TOLERANCE < ratio / one < _VOTE_TOLERANCE)
        self._votes.append(next(near, 0.0))
        needed = max(_LEAST_VOTES, _WINNING_SHARE * len(self._votes))
        for factor in _FACTORS:
            count = self._votes.count(factor)
            if count >= needed and count > _OPPOSITE_RATIO * self._votes.count(-factor):
                self.factor = factor


class TrackTurns:
    """Recent turns by the gyro and by the track, to choose between two factors for the gyro."""

    def __init__(self) -> None:
        self._turns: deque[tuple[float, float]] = deque(maxlen=_KEPT_TURNS)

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
        self._if_radians_rad = self._if_degrees_rad = 0.0  # The turn since `_start`, in each unit.
        self._as_radians, self._as_degrees = FactorVote(), FactorVote()
        self._reference: Total | None = None
        self._start: Mark | None = None  # The reference as it stood when the turn began.

    @property
    def fault(self) -> str | None:
        if self._as_degrees.factor in (1.0, -1.0):
            return "in degrees"
        return "mirrored" if self._as_radians.factor == -1.0 else None

    def add(self, stamp_s: float, yaw_rad: float) -> None:
        change = yaw_rad - self._last_rad
        if abs(stamp_s - self._stamp_s) < SILENT_S and math.isfinite(change):
            self._if_radians_rad += wrap_rad(change)
            self._if_degrees_rad += wrap_rad(change / DEG_PER_RAD)
        else:
            self._start = None
        self._last_rad, self._stamp_s = yaw_rad, stamp_s

    def compare(self, gyro: Total, gyro_correction: float, wheels: Total) -> None:
        by_gyro = gyro.latest(self._stamp_s) is not None
        reference = gyro if by_gyro else wheels
        if self._start and self._reference is reference:
            span = reference.mark().since(self._start)
            turn_rad = span.integral * (gyro_correction if by_gyro else 1.0) if span else 0.0
            if span and abs(turn_rad) < MIN_TURN_RAD and span.dt_s < MAX_TURN_S:
                return
            if abs(turn_rad) >= MIN_TURN_RAD:
                self._as_radians.vote(self._if_radians_rad, turn_rad)
                self._as_degrees.vote(self._if_degrees_rad, turn_rad)
        self._reference, self._start = reference, reference.mark()
        self._if_radians_rad = self._if_degrees_rad = 0.0
