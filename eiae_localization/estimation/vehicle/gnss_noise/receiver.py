"""One receiver's error: white noise, plus a Gauss-Markov process of measured size and time."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import PlaneCovariance, PositionFix
from eiae_localization.estimation.switch import fix_interval_s
from eiae_localization.estimation.vehicle.gnss_noise import correlated
from eiae_localization.estimation.vehicle.gnss_noise.white import WhiteNoise
from eiae_localization.estimation.vehicle.gnss_noise.whiteness import Whiteness
from eiae_localization.estimation.vehicle.states import Ellipse

ROUND: PlaneCovariance = (1.0, 0.0, 1.0)
LEAST_SIGMA_M = 0.005  # Typical: the least noise of a fixed RTK solution.
RTK_SIGMA_M = 0.3  # Typical: the error of a float RTK solution.
USUAL_SIGMA_M = 3.0  # Typical: a larger error than this must show in the residuals to be believed.
UNLIKE_RATIO = 16.0  # Chosen: two variances this far apart are not of the same kind of fix.

CORRELATION_S = 23.0  # Fitted: the error's correlation time, unless the residuals show less.
# Fitted: multiplies the Yule-Walker diffusion, which sees only the better axis in a usual second.
MEASURED_GAIN = 13.0
STEP_GAIN = 1.6  # Fitted: the least diffusion, in white variances for each interval.
WHITE_GAIN = 7.5  # Fitted: multiplies the white variance while the whiteness test fails.
PRECISE_WHITE_GAIN = 3.0  # Chosen: the same for precise, frequent fixes, whose noise is whiter.
RESIDUAL_SHARE = 0.6  # Fitted: the share of the residuals' mean square that is the fixes' error.
PRECISE_M2PS = 0.011  # Fitted: fixes whose diffusion is less than this are followed.
# Chosen: the share of the reported variance that the scatter must explain, for the error to be
# only white.
WHITE_SHARE = 0.25
_PRECISE_WEIGHT = 0.22  # Chosen: the prior's weight in the diffusion of precise, frequent fixes.
_FREQUENT_S = 0.6  # Chosen: at a fix a second, RTK looks like a smooth receiver that has stalled.
_WHITE_AS_DIFFUSION_HZ = 2.0 / 3.0  # Chosen: how much white noise counts against being precise.
_RECKONING_SHARE = 0.13  # Chosen: this much of dead reckoning's diffusion adds to PRECISE_M2PS.
_LEAST_REFUTING_M2PS = 0.033  # Chosen: less may be dead reckoning's own error, and refutes nothing.
_LEAST_REFUTING_M2 = 0.1**2  # Chosen: less scatter may be the body's sway, and refutes nothing.
_HARD_JERK_MPS3 = 3.0  # Typical: nor does scatter that a jerk of this size would give.
_REINSTATED_SHARE = 1.0 / 3.0  # Chosen: a report is believed again under this share of its limit.
_MEMORY_FITS = 120  # Chosen: over how many fits, a second apart, the diffusion is averaged.
_MAX_FLATNESS = 0.98  # No error ellipse is taken to be flatter than ten to one.
_MAX_INTERVAL_S = 2.0  # A longer gap is an outage, and says nothing of the rate.


class Reported(NamedTuple):
    """The accuracy that a fix reports, or the configured one in its place."""

    var_m2: float  # the mean of the two axes
    shape: PlaneCovariance = ROUND  # the covariance over that
    stated: bool = False
    augmented: bool = False

    @staticmethod
    def of(fix: PositionFix, default_sigma_m: float) -> "Reported":
        var_m2 = fix.effective_sigma_m(default_sigma_m) ** 2
        if not fix.sigma_m:
            return Reported(var_m2, ROUND, False, fix.augmented)
        ee, en, nn = fix.covariance_m2 or ROUND
        flat = complex(ee - nn, 2.0 * en) / (ee + nn)
        flat *= min(_MAX_FLATNESS / (abs(flat) + 1e-12), 1.0)
        shape = (1.0 + flat.real, flat.imag, 1.0 - flat.real)
        return Reported(var_m2, shape, True, fix.augmented)

    def is_like(self, other: "Reported") -> bool:
        """Whether what was measured of the one holds for the other."""
        ratio = max(self.var_m2 / other.var_m2, other.var_m2 / self.var_m2)
        same_kind = (self.stated, self.augmented) == (other.stated, other.augmented)
        return same_kind and ratio < UNLIKE_RATIO


class GnssError(NamedTuple):
    """The correlated error, as the filter is to model it now."""

    var_m2: float
    tau_s: float
    shape: Ellipse  # the covariance over `var_m2`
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
        reckoned_m: complex,
        direction: complex,
    ) -> "Receiver":
        """Refused fixes count too: they may simply have become noisier."""
        interval_s = self.interval_s
        if gap_s > 0.0:
            gap_s = min(max(gap_s, 1e-3), _MAX_INTERVAL_S)
            interval_s = fix_interval_s(interval_s, gap_s) if self.white.samples else gap_s
        white = self.white.pushed(time_s, fix_m, reckoned_m, direction, self.believed.var_m2)
        receiver = self._replace(reported=reported, white=white, interval_s=interval_s)
        return receiver._with_verdict(refuted=True) if receiver._scatters_too_much else receiver

    def with_residual(self, residual_m: complex) -> "Receiver":
        scattered = self.white_m2 > WHITE_SHARE * self.believed.var_m2
        # Fixes that state far more error than they scatter are not white, whatever they once were.
        may_be_white = scattered or (self.whiteness.proven and not self.believed.stated)
        whiteness = self.whiteness.pushed(residual_m, self.interval_s, may_be_white)
        return self._replace(whiteness=whiteness)

    def with_fit(self, fit: correlated.Fit) -> "Receiver":
        """The ratio is kept, not the size, so that a report which rises warns at once."""
        fits, latest = self.fits + 1, math.log(fit.diffusion_m2ps / self._prior_m2ps)
        if fits <= correlated.WINDOW - correlated.LEAST_LEGS + 1:  # The window holds all there is.
            log_ratio = latest * fits / (fits + 1)
        else:
            log_ratio = self.log_ratio + (latest - self.log_ratio) / (min(fits, _MEMORY_FITS) + 1)
        receiver = self._replace(log_ratio=log_ratio, fits=fits)
        if not self.reported.stated or fits <= correlated.LEAST_LEGS:
            return receiver
        reported_m2ps = 2.0 * self.reported.var_m2 / CORRELATION_S
        limit_m2ps = max(UNLIKE_RATIO * reported_m2ps, _LEAST_REFUTING_M2PS, fit.wheels_m2ps)
        limit_m2ps *= _REINSTATED_SHARE if self.refuted else 1.0
        return receiver._with_verdict(
            refuted=receiver._measured_m2ps > limit_m2ps or self._scatters_too_much
        )

    def error(self, observable: bool, reckoning_m2ps: float) -> GnssError:
        """`observable` says that other sensors can contradict the fixes, which are else followed.

        `reckoning_m2ps` is the diffusion that the yaw's uncertainty gives dead reckoning.
        """
        white_m2 = self.white.least_m2
        steadiness_m2ps = self._measured_m2ps + white_m2 * _WHITE_AS_DIFFUSION_HZ
        limit_m2ps = PRECISE_M2PS + _RECKONING_SHARE * reckoning_m2ps
        # This is a smooth step: 0.94 at half the limit, and 0.06 at twice the limit.
        steady = 1.0 / (1.0 + min(steadiness_m2ps / limit_m2ps, 1e6) ** 4)
        # White fixes need no other sensor to be averaged.
        precise = steady if observable or self.whiteness.proven else 1.0
        # q = prior^w (gain * measured)^(1 - w). As a rule w = 1/2, since either can be far off.
        # Fixes that are precise and frequent have shown that the prior is not theirs, and nor is
        # the gain, which was fitted to ordinary receivers.
        unlike_prior = steady * self._frequent
        gain = MEASURED_GAIN ** ((1.0 - unlike_prior) * self.fits / (self.fits + 1))
        weight = 0.5 + unlike_prior * (_PRECISE_WEIGHT - 0.5)
        diffusion_m2ps = self._prior_m2ps**weight * (gain * self._measured_m2ps) ** (1.0 - weight)
        # What looks white from fix to fix may be the steps of a random walk.
        diffusion_m2ps = max(diffusion_m2ps, STEP_GAIN * white_m2 / self.interval_s)
        # sigma^2 = q tau / 2, which is Eq. 18 in continuous time. An error that changes fast, yet
        # stays small, is short-lived.
        usual_m2 = min(USUAL_SIGMA_M**2, self.believed.var_m2)
        most_m2 = max(usual_m2, RESIDUAL_SHARE * self.whiteness.mean_square_m2)
        var_m2 = min(0.5 * diffusion_m2ps * CORRELATION_S, most_m2)
        # The correlated error fades from the model as the whiteness test keeps passing. Its sigma
        # and its correlation time each shrink by `coloured`, and so does its diffusion.
        coloured = max(1.0 - self.whiteness.belief, 1e-4)
        tau_s = 2.0 * var_m2 * coloured / diffusion_m2ps
        return GnssError(var_m2 * coloured**2, tau_s, Ellipse.of(self.believed.shape), precise)

    def fix_covariance(self, direction: complex, precise: float) -> PlaneCovariance:
        """R, the covariance of the white noise."""
        white, belief = self.white, self.whiteness.belief
        var_m2, (ee, en, nn) = self.believed.var_m2, self.believed.shape
        if not white.known:
            return (var_m2 * ee, var_m2 * en, var_m2 * nn)
        # Noise that is not quite white is worth less than its scatter says.
        most = WHITE_GAIN + precise * self._frequent * (PRECISE_WHITE_GAIN - WHITE_GAIN)
        gain, least_m2 = most + belief * (1.0 - most), LEAST_SIGMA_M**2
        # That of a white receiver has the shape that it reports, whichever way the vehicle goes.
        shaped = belief * (1.0 - precise)
        own = gain * (1.0 - shaped)
        along_m2, across_m2 = own * white.along_m2 + least_m2, own * white.across_m2 + least_m2
        track_ee, track_en, track_nn = Ellipse(along_m2, across_m2, direction).cells()
        var_m2 = gain * shaped * white.var_m2
        return (track_ee + var_m2 * ee, track_en + var_m2 * en, track_nn + var_m2 * nn)

    @property
    def _frequent(self) -> bool:
        """Whether they come often enough for RTK to be told apart, and have been measured."""
        return self.fits > 0 and self.interval_s < _FREQUENT_S

    @property
    def _scatters_too_much(self) -> bool:
        """Whether the white noise alone refutes the report."""
        # White noise of variance s gives third differences of variance 20 s.
        manoeuvre_m2 = (_HARD_JERK_MPS3 * self.interval_s**3) ** 2 / 20.0
        limit_m2 = max(UNLIKE_RATIO * self.reported.var_m2, _LEAST_REFUTING_M2, manoeuvre_m2)
        return self.reported.stated and self.white.least_m2 > limit_m2

    @property
    def _prior_m2ps(self) -> float:
        believed = self.believed
        var_m2 = min(believed.var_m2, RTK_SIGMA_M**2) if believed.augmented else believed.var_m2
        return 2.0 * var_m2 / CORRELATION_S

    @property
    def _measured_m2ps(self) -> float:
        return self._prior_m2ps * math.exp(self.log_ratio)

    def _with_verdict(self, refuted: bool) -> "Receiver":
        """The measured diffusion stays as it is when the prior changes."""
        if refuted == self.refuted:
            return self
        changed = self._replace(refuted=refuted)
        rebased = math.log(self._prior_m2ps / changed._prior_m2ps) if self.fits else 0.0
        return changed._replace(log_ratio=self.log_ratio + rebased)
