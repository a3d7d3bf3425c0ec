"""One receiver's error: white noise, plus a Gauss-Markov process of measured size and time."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import PlaneCovariance, PositionFix
from eiae_localization.estimation.switch import fix_interval_s
from eiae_localization.estimation.vehicle.gnss_noise import correlated
from eiae_localization.estimation.vehicle.gnss_noise.white import WhiteNoise
from eiae_localization.estimation.vehicle.gnss_noise.whiteness import Whiteness
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.state import turned

ROUND: PlaneCovariance = (1.0, 0.0, 1.0)
_MAX_FLATNESS = 0.98  # an error ellipse of ten to one
_MAX_INTERVAL_S = 2.0


class Reported(NamedTuple):
    """The accuracy that a fix reports, or the configured one in its place."""

    var_m2: float  # the mean of the two axes
    shape: PlaneCovariance = ROUND  # the covariance over that
    stated: bool = False
    augmented: bool = False

    @staticmethod
    def of(fix: PositionFix, default_sigma_m: float) -> "Reported":
        if not fix.sigma_m:
            return Reported(default_sigma_m**2, ROUND, False, fix.augmented)
        ee, en, nn = fix.covariance_m2 or ROUND
        flat = complex(ee - nn, 2.0 * en) / (ee + nn)
        flat *= min(_MAX_FLATNESS / (abs(flat) + 1e-12), 1.0)
        shape = (1.0 + flat.real, flat.imag, 1.0 - flat.real)
        return Reported(fix.sigma_m**2, shape, True, fix.augmented)

    def is_like(self, other: "Reported", p: Parameters) -> bool:
        """Whether what was measured of the one holds for the other."""
        ratio = max(self.var_m2 / other.var_m2, other.var_m2 / self.var_m2)
        return self[2:] == other[2:] and ratio < p.unlike_ratio


class GnssError(NamedTuple):
    """The correlated error, as the filter is to model it now."""

    var_m2: float
    tau_s: float
    shape_root: tuple[tuple[float, float], tuple[float, float]]  # its Cholesky factor
    precise: float  # from 0 to 1: the fixes are better than dead reckoning can judge

    @property
    def diffusion_m2ps(self) -> float:
        return 2.0 * self.var_m2 / self.tau_s


class Receiver(NamedTuple):
    reported: Reported
    default_m2: float
    whiteness: Whiteness
    white: WhiteNoise = WhiteNoise()
    interval_s: float = 1.0
    log_ratio: float = 0.0  # of the measured diffusion over the prior's
    fits: int = 0
    refuted: bool = False

    @property
    def believed(self) -> Reported:
        """A report that has been refuted counts as none."""
        return Reported(self.default_m2) if self.refuted else self.reported

    @property
    def white_m2(self) -> float:
        return self.white.var_m2 if self.white.known else self.believed.var_m2

    def with_fix(
        self,
        reported: Reported,
        time_s: float,
        gap_s: float,
        fix_m: complex,
        direction: complex,
        p: Parameters,
    ) -> "Receiver":
        """Refused fixes count too: they may simply have become noisier."""
        _, default_m2, whiteness, white, interval_s, log_ratio, fits, refuted = self
        if gap_s > 0.0:
            gap_s = min(max(gap_s, 1e-3), _MAX_INTERVAL_S)
            interval_s = fix_interval_s(interval_s, gap_s) if white.samples else gap_s
        white = white.pushed(time_s, fix_m, direction, self.believed.var_m2, p)
        receiver = Receiver(
            reported, default_m2, whiteness, white, interval_s, log_ratio, fits, refuted
        )
        if reported.stated and white.least_m2 > max(
            p.unlike_ratio * reported.var_m2, p.precise_m2ps
        ):
            return receiver._judged(True, p)
        return receiver

    def with_residual(self, residual_m: complex, p: Parameters) -> "Receiver":
        scattered = self.white_m2 > p.white_share * self.believed.var_m2
        whiteness = self.whiteness.pushed(residual_m, self.interval_s, scattered, p)
        return Receiver(self[0], self[1], whiteness, *self[3:])

    def with_fit(self, fit: correlated.Fit, p: Parameters) -> "Receiver":
        """The ratio is kept, not the size, so that a report which rises warns at once."""
        fits, latest = self.fits + 1, math.log(fit.diffusion_m2ps / self._prior_m2ps(p))
        if fits <= correlated.WINDOW - correlated.LEAST_LEGS + 1:  # the window holds all there is
            log_ratio = latest * fits / (fits + 1)
        else:
            log_ratio = self.log_ratio + (latest - self.log_ratio) / (min(fits, p.memory_s) + 1)
        receiver = self._replace(log_ratio=log_ratio, fits=fits)
        if not self.reported.stated or fits <= correlated.LEAST_LEGS:
            return receiver
        # Less than `precise_m2ps` may be dead reckoning's own error, and refutes nothing.
        measured_m2ps = receiver._prior_m2ps(p) * math.exp(log_ratio)
        allowed_m2ps = max(
            p.unlike_ratio * 2.0 * self.reported.var_m2 / p.gnss_tau_s,
            p.significance * p.precise_m2ps,
        )
        margin = 1.0 / p.significance if self.refuted else 1.0
        return receiver._judged(measured_m2ps > margin * allowed_m2ps, p)

    def _diffusion_m2ps(self, p: Parameters) -> float:
        """The geometric mean of the prior and the measure, since either can be far off."""
        gain = p.measured_gain ** (self.fits / (self.fits + 1))
        return self._prior_m2ps(p) * math.sqrt(gain * math.exp(self.log_ratio))

    def error(self, judged: bool, reckoning_m2ps: float, p: Parameters) -> GnssError:
        """`judged` says that the body sensors can contradict the fixes, which are else followed.

        `reckoning_m2ps` is what dead reckoning's doubt of its own heading costs it.
        """
        prior_m2ps, white_m2 = self._prior_m2ps(p), self.white.least_m2
        precise = 1.0
        if judged or self.whiteness.proven:  # white fixes need no witness to be averaged
            steady_m2ps = prior_m2ps * math.exp(self.log_ratio) + white_m2 * 2.0 / 3.0
            limit_m2ps = p.precise_m2ps + p.reckoning_share * reckoning_m2ps
            precise = 1.0 / (1.0 + min(steady_m2ps / limit_m2ps, 1e6) ** 4)
        # What looks white from fix to fix may be the steps of a random walk.
        diffusion_m2ps = max(self._diffusion_m2ps(p), p.step_gain * white_m2 / self.interval_s)
        # Eq. 18 in continuous time. An error that changes fast, yet stays small, is short-lived.
        usual_m2 = min(p.usual_sigma_m**2, self.believed.var_m2)
        most_m2 = max(usual_m2, p.residual_share * self.whiteness.mean_square_m2)
        var_m2 = min(0.5 * diffusion_m2ps * p.gnss_tau_s, most_m2)
        left = max(1.0 - self.whiteness.belief, 1e-4)
        ee, en, nn = self.believed.shape
        root = ((ee**0.5, 0.0), (en / ee**0.5, (nn - en * en / ee) ** 0.5))
        return GnssError(var_m2 * left * left, 2.0 * var_m2 * left / diffusion_m2ps, root, precise)

    def fix_covariance(self, direction: complex, precise: float, p: Parameters) -> PlaneCovariance:
        white, belief = self.white, self.whiteness.belief
        var_m2, (ee, en, nn), *_ = self.believed
        if not white.known:
            return (var_m2 * ee, var_m2 * en, var_m2 * nn)
        # Noise that is not quite white is worth less than its scatter says.
        gain, least_m2 = p.white_gain + belief * (1.0 - p.white_gain), p.least_sigma_m**2
        # That of a white receiver has the shape that it reports, whichever way the vehicle goes.
        shaped = belief * (1.0 - precise)
        own = gain * (1.0 - shaped)
        track = turned(own * white.along_m2 + least_m2, own * white.across_m2 + least_m2, direction)
        var_m2 = gain * shaped * white.var_m2
        return (track[0] + var_m2 * ee, track[1] + var_m2 * en, track[2] + var_m2 * nn)

    def _prior_m2ps(self, p: Parameters) -> float:
        var_m2, _, _, augmented = self.believed
        return 2.0 * (min(var_m2, p.rtk_sigma_m**2) if augmented else var_m2) / p.gnss_tau_s

    def _judged(self, refuted: bool, p: Parameters) -> "Receiver":
        if refuted == self.refuted:
            return self
        judged = self._replace(refuted=refuted)
        rebased = math.log(self._prior_m2ps(p) / judged._prior_m2ps(p)) if self.fits else 0.0
        return judged._replace(log_ratio=self.log_ratio + rebased)
