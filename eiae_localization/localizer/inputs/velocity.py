"""The receiver's velocity: checked against its own fixes before the filter may have it.

A velocity in the wrong frame or unit would otherwise outvote every sensor that is right.
The check compares its integral with the displacement of the fixes, over legs of some metres.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.estimation.interface import SILENT_S, PositionFix, Velocity
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs.samples import MAX_SPEED_MPS, stated_sigma
from eiae_localization.localizer.measurements import GnssVelocity
from eiae_localization.localizer.timeline import Channels

_MAX_SIGMA_MPS = 10.0  # Receivers state a larger sigma when they have no velocity.
_MIN_LEG_S, _MAX_LEG_S = 1.0, 60.0  # A leg lasts between these times.
_LEG_SIGMAS, _LEAST_LEG_M = 4.0, 1.0  # A leg is at least this many sigmas of the fixes, and this.
# A trusted velocity's legs are this many times as long, since multipath adds a fixed error, and a
# wrong frame one that grows with the distance.
_TRUSTED_LEG_RATIO = 5.0
_FAR_LEGS = 10.0  # Fixes that go this many legs end one, though the velocity has gone nowhere.
_MAX_MISFIT_SHARE = 0.35  # The two displacements agree within this share of a leg's length.
# The misfit may be larger by what this lag of the velocity explains, up to this share of the leg.
_MAX_LAG_S, _MAX_LAG_SHARE = 0.6, 0.5
_KEPT_LEGS, _DECIDING_LEGS = 4, 3  # Of the last legs, this many that agree or disagree decide.
# Times the conjugate, these swap north and east, or reverse one of them. Each such mistake looks
# right on one straight road.
_MIRRORS = (1j, 1.0, -1.0)


class _LegStart(NamedTuple):
    stamp_s: float
    fix_m: complex
    travel_m: complex  # The integral of the velocity so far.
    velocity_mps: complex
    changes: int  # How often the velocity had changed so far.


class VelocityInput:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.convergence_rad = 0.0  # The map yaw of true east, at the vehicle.
        self._antenna_m = (0.0, 0.0)
        self._fix_s = self._stamp_s = -math.inf
        self._given_mps = self._velocity_mps = self._travel_m = 0j
        self._changes = 0
        self._leg: _LegStart | None = None
        self._agreed: deque[bool] = deque(maxlen=_KEPT_LEGS)
        self._margins_m = [0.0] * len(_MIRRORS)  # It fits better than each mirror by this.
        self._trusted: bool | None = None
        self._frozen = False
        self._cause = ""

    def add(self, velocity: GnssVelocity, stamp_s: float) -> Verdict:
        velocity_mps = complex(velocity.east_mps, velocity.north_mps)
        if not cmath.isfinite(velocity_mps):
            return Verdict.NOT_FINITE
        # Receivers go on sending one when they have lost their fix.
        if stamp_s - self._fix_s > SILENT_S or velocity.variance > _MAX_SIGMA_MPS**2:
            return Verdict.NO_FIX
        if math.hypot(velocity.east_mps, velocity.north_mps) > MAX_SPEED_MPS:
            return Verdict.OUT_OF_RANGE
        step_s, repeated = stamp_s - self._stamp_s, velocity_mps == self._given_mps
        self._given_mps = velocity_mps
        velocity_mps *= cmath.rect(1.0, self.convergence_rad)
        if step_s > SILENT_S:
            self._leg = None
        elif step_s > 0.0:
            self._travel_m += 0.5 * (velocity_mps + self._velocity_mps) * step_s
        self._stamp_s, self._velocity_mps = max(stamp_s, self._stamp_s), velocity_mps
        if repeated:  # A repeat says nothing new, even where it is right.
            return Verdict.FROZEN
        self._changes, self._frozen = self._changes + 1, False
        if not self._trusted:
            return Verdict.UNCONFIRMED
        sigma_mps = stated_sigma(velocity.variance, 0.0)
        checked = Velocity(velocity_mps.real, velocity_mps.imag, sigma_mps, self._antenna_m)
        self._channels.velocity.add(stamp_s, checked)
        return Verdict.ACCEPTED

    def note_fix(self, stamp_s: float, fix: PositionFix, sigma_m: float) -> None:
        """A fix of the same receiver, whose error per axis is about `sigma_m`."""
        self._fix_s, self._antenna_m = stamp_s, fix.antenna_m
        if stamp_s - self._stamp_s > SILENT_S:
            return
        fix_m = complex(fix.east_m, fix.north_m)
        travel_m = self._travel_m + self._velocity_mps * (stamp_s - self._stamp_s)
        if self._leg and stamp_s - self._leg.stamp_s < _MAX_LEG_S:
            start_s, start_m, travelled_m, start_mps, changes = self._leg
            by_fixes_m, by_velocity_m = fix_m - start_m, travel_m - travelled_m
            constant = changes == self._changes
            # The fixes may jump, so they end a leg only if the velocity has not changed at all.
            length_m = max(abs(by_velocity_m), abs(by_fixes_m) * constant)
            least_m = max(_LEG_SIGMAS * sigma_m, _LEAST_LEG_M)
            least_m *= _TRUSTED_LEG_RATIO if self._trusted and not constant else 1.0
            if not self._trusted and abs(by_fixes_m) > _FAR_LEGS * least_m:
                length_m = max(length_m, abs(by_fixes_m))
            if stamp_s - start_s < _MIN_LEG_S or length_m < least_m:
                return
            late_m = _MAX_LAG_S * abs(self._velocity_mps - start_mps)
            late_m = min(late_m, _MAX_LAG_SHARE * abs(by_fixes_m))
            allowed_m = _MAX_MISFIT_SHARE * min(length_m, abs(by_fixes_m)) + late_m
            agreed = abs(by_fixes_m - by_velocity_m) < allowed_m
            self._frozen = constant and not agreed
            if not constant:
                self._vote(agreed, by_fixes_m, by_velocity_m, least_m)
        self._leg = _LegStart(stamp_s, fix_m, travel_m, self._velocity_mps, self._changes)

    def _vote(
        self, agreed: bool, by_fixes_m: complex, by_velocity_m: complex, least_m: float
    ) -> None:
        self._agreed.append(agreed)
        to_true = cmath.rect(1.0, -self.convergence_rad)  # A driver mixes up the Earth's axes.
        by_fixes_m, by_velocity_m = by_fixes_m * to_true, by_velocity_m * to_true
        misfit_m = abs(by_fixes_m - by_velocity_m)
        for k, mirror in enumerate(_MIRRORS):
            self._margins_m[k] += abs(by_fixes_m - mirror * by_velocity_m.conjugate()) - misfit_m
        if self._agreed.count(False) >= _DECIDING_LEGS:
            self._trusted, self._margins_m = False, [0.0] * len(_MIRRORS)
        elif self._agreed.count(True) >= _DECIDING_LEGS and min(self._margins_m) > least_m:
            self._trusted = True
        if not agreed:
            self._cause = _cause(by_fixes_m, by_velocity_m)

    def findings(self) -> Iterator[Finding]:
        if self._frozen:
            message = (
                "The receiver's velocity repeats one value while the fixes move otherwise, and is "
                "left out until it changes. The driver hangs, or does not fill it in."
            )
            yield Finding("velocity_frozen", Level.WARN, "velocity", message)
        elif self._trusted is False:
            message = (
                f"The receiver's velocity does not fit its own fixes ({self._cause}), and is left "
                "out. It must be in m/s, with x east and y north."
            )
            yield Finding("velocity_frame", Level.WARN, "velocity", message)
        elif self._trusted is None and self._stamp_s > -math.inf:
            message = (
                "The receiver's velocity is not used yet. It must first be seen to fit the fixes, "
                "which takes some driving and a turn."
            )
            yield Finding("velocity_unconfirmed", Level.OK, "velocity", message)


def _cause(by_fixes_m: complex, by_velocity_m: complex) -> str:
    ratio = abs(by_velocity_m) / (abs(by_fixes_m) + 1e-9)
    if abs(1j * by_velocity_m.conjugate() - by_fixes_m) < _MAX_MISFIT_SHARE * abs(by_fixes_m):
        return "north and east are swapped"
    if abs(ratio - 1.0) > _MAX_MISFIT_SHARE:
        return f"it is {ratio:.2g} times their speed"
    return "it points another way, as in the base frame"
