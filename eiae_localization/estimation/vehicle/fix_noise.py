"""How wrong the fixes are, judged from the fixes themselves and from dead reckoning."""

import math

from eiae_localization.estimation.innovations import Axis, InnovationWindow
from eiae_localization.estimation.vehicle.jitter import Jitter
from eiae_localization.estimation.vehicle.motion import GNSS_TAU_S

_OPTIMISM = 2.0  # receivers state about half their error
_MEMORY_S, _PRIOR_S = 100.0, 3.0  # of driving
_MAX_RHO = 0.7
_GAIN = 1.0
_CLAIM_POWER = 2.4
_RECENT_SHARE = 0.6
_JITTER_TO_SIGMA = 4.0
_MAX_SIGMA_M, _MAX_OVER_STATED = 25.0, 8.0
_DETAIL_SHARE = 0.6
_UNSEEN_SHARE = 0.25
_UNSEEN_WANDER, _UNSTATED_CAUTION = 0.6, 2.5
_YOUNG_WINDOWS = 4
_SLIPK = 3.0
_NOISY_M = 0.47  # white noise from which a receiver is plainly not smoothing
_PRECISE_M, _WANDER_M, _DRK = 0.15, 0.6, 30.0


class FixNoise:
    """Its fields are immutable, so a shallow copy is a snapshot."""

    def __init__(self, claim_m: float | None, default_m: float, window: int) -> None:
        self.white = False
        self.refuted = False
        self.interval_s = 1.0
        self.jitter = Jitter()
        self.residuals = InnovationWindow(window)  # of each fix from the position (Eq. 11)
        self.pulls = InnovationWindow(window)  # each second's correction of the expected fix
        self._reckoning_var = 0.0
        self.white_share = 0.0  # of the recent fixes
        self._claim_m, self._default_m = claim_m, default_m
        self.stated_m = self._usual_stated_m = self._expected_m()
        self._fixes = self._tests = 0
        self._usual_rho = 0.0
        self._pull = (0j, 0.0, 0.0)  # so far in this second, its length, and the time in motion
        self._wander_var = self._recent_wander_var = self._wander_s = 0.0
        self._judge()

    @property
    def correlated_m(self) -> float:
        """The sigma of the GNSS error state."""
        return 0.0 if self.white or self.precise else self.sigma_m

    @property
    def precise(self) -> bool:
        """Of RTK grade: where dead reckoning differs from such fixes, it is the one at fault."""
        return self._plain_claim_m < _PRECISE_M

    @property
    def slip_density(self) -> float:
        """Process noise for the position, in m^2/s, by which it follows precise fixes."""
        if not self.precise:
            return 0.0
        density = self.pulls.east.mean_square + self.pulls.north.mean_square
        return min(density, _SLIPK * self.white_var / self.interval_s)

    @property
    def young(self) -> bool:
        return self._tests < _YOUNG_WINDOWS * self.residuals.size

    @property
    def alpha_m(self) -> float:
        """Eq. 15. Of fixes that are always correlated, only what the error state missed counts."""
        window = self.residuals if self.white_share > 0.3 else self.pulls
        return math.sqrt(max(window.east.yule_walker_variance, window.north.yule_walker_variance))

    @property
    def noisy(self) -> bool:
        return self.jitter.usual_var > _NOISY_M**2

    @property
    def measured_share(self) -> float:
        """Of the variance that the filter assumes for the correlated error."""
        return self._measured_var / self.sigma_m**2

    @property
    def wander_var(self) -> float:
        """The variance of the correlated error by Yule-Walker, starting from the stated one."""
        share = self._wander_s / (self._wander_s + _PRIOR_S)
        return share * self._wander_var + (1.0 - share) * self._usual_stated_m**2

    @property
    def unseen_var(self) -> float:
        """Of the offset that changes too slowly to show against dead reckoning."""
        if self.white:  # what the scatter leaves unexplained
            return max((0.5 * self.stated_m) ** 2 - self.jitter.usual_var, 0.0)
        wander_var = min(self._measured_var, 4.0 * self.correlated_m**2)
        return (_UNSEEN_SHARE * self.stated_m) ** 2 + _UNSEEN_WANDER * self.caution * wander_var

    @property
    def caution(self) -> float:
        """A factor on variances. A receiver that states nothing gives no warning of a bad spell."""
        return 1.0 if self._claim_m and not self.refuted else _UNSTATED_CAUTION

    @property
    def _measured_var(self) -> float:
        unproved = math.exp(-self._wander_s / 5.0)
        return (1.0 - unproved) * self._wander_var + unproved * 0.1 * self._usual_stated_m**2

    def is_other_kind(self, claim_m: float | None) -> bool:
        """Whether the receiver has changed its kind of solution, as between RTK and none."""
        before_m, now_m = self._claim_m or self._default_m, claim_m or self._default_m
        low_m, high_m = sorted((before_m, now_m))
        return low_m < _PRECISE_M and high_m > 5.0 * low_m

    def overturns(self, before: "FixNoise", wheels: bool) -> bool:
        """Whether all that was learnt under the earlier view of the fixes is worthless."""
        noisier = before.jitter.samples < 3 and self.white_var > 9.0 * before.white_var
        # Noise that has just collapsed fails the test too, as the position catches up.
        steady = self.jitter.recent_var > 0.25 * self.jitter.usual_var
        not_white = wheels and self.young and steady and before.white and not self.white
        return noisier or not_white or (self.refuted and not before.refuted)

    def noise_var(self, reckoning: bool) -> float:
        """R."""
        if self.precise or not reckoning:
            return self.white_var
        if not self.white:
            # A receiver's own smoothing is no first-order process: its detail is not to be read.
            detail_var = (_DETAIL_SHARE * self.sigma_m) ** 2 / min(self.interval_s, 1.0)
            return 2.0 * self.white_var + detail_var
        if not self.noisy:
            return self.white_var
        # The whiteness test needs a whole window to fail; this gives way as correlation sets in.
        variance = 0.5 * (_onset_var(self.residuals.east) + _onset_var(self.residuals.north))
        return max(self.white_var, min(variance, 20.0 * self.jitter.usual_var))

    def note_claim(self, claim_m: float | None, gap_s: float) -> None:
        self._claim_m = claim_m
        self._fixes += 1
        share = max(1.0 / self._fixes, 0.3)
        self.interval_s += share * (min(max(gap_s, 0.01), 3.0 * self.interval_s) - self.interval_s)
        self._test_claim()
        self.stated_m = self._expected_m()
        share = max(1.0 / (self._fixes + 1), min(gap_s, 1.0) / _MEMORY_S)
        self._usual_stated_m += share * (self.stated_m - self._usual_stated_m)
        self._judge()

    def note_position(self, clock_s: float, fix_m: complex) -> None:
        most_var = 9.0 * self.white_var + 0.03 * self.stated_m**2
        self.jitter = self.jitter.pushed(clock_s, fix_m, self.interval_s, most_var)

    def note_residual(self, residual_m: complex) -> None:
        """Eq. 14, with hysteresis: a smooth receiver passes the test now and then by chance."""
        window = self.residuals = self.residuals.pushed(residual_m.real, residual_m.imag)
        rho = 0.5 * (window.east.rho + window.north.rho)
        self._tests += 1
        self._usual_rho += (rho - self._usual_rho) / min(self._tests, window.size)
        # Between slow fixes a correlated error moves far enough to look like noise.
        least_m = min(0.6 * self._plain_claim_m, max(1.2 * math.sqrt(self.interval_s), _NOISY_M))
        scatters = not self.precise and self.jitter.usual_var > least_m**2
        if self.white or window.length < 8:
            self.white = scatters and rho < 2.0 / math.sqrt(window.length)
        else:
            lasting = window.full and self._usual_rho < 0.5 * window.rho_threshold
            self.white = scatters and lasting and not window.correlated
        self.white_share += (self.white - self.white_share) / min(self._tests, 50 * window.size)

    def note_pull(
        self, pull_m: complex, gap_s: float, moving: bool, reckoning_density: float
    ) -> None:
        """Summed by the second, so that the window spans the same time at any rate of fixes."""
        if self.residuals.length < 3:  # the position is still settling
            return
        total_m, span_s, moving_s = self._pull
        total_m, span_s, moving_s = total_m + pull_m, span_s + gap_s, moving_s + gap_s * moving
        self._pull = (total_m, span_s, moving_s)
        if span_s < 0.95:
            return
        self._pull = (0j, 0.0, 0.0)
        total_m /= math.sqrt(span_s)
        self.pulls = self.pulls.pushed(total_m.real, total_m.imag)
        axes = (self.pulls.east, self.pulls.north)
        # A Gauss-Markov error of variance V is driven by noise of density 2 V / tau.
        density = 0.5 * sum(map(_long_run_var, axes))
        self._recent_wander_var = 0.5 * density * GNSS_TAU_S
        self._reckoning_var = 0.5 * reckoning_density * GNSS_TAU_S
        # A parked receiver may hold its position, which says nothing of its quality.
        if moving_s:
            self._wander_s = min(self._wander_s + moving_s, _MEMORY_S)
            share = moving_s / self._wander_s
            self._wander_var += share * (self._recent_wander_var - self._wander_var)

    def forget_wander(self) -> None:
        """It was dead reckoning that wandered."""
        self.pulls = InnovationWindow(self.pulls.size)
        self._wander_var = self._recent_wander_var = self._wander_s = 0.0

    @property
    def _plain_claim_m(self) -> float:
        return self._default_m if self.refuted else self._claim_m or self._default_m

    def _expected_m(self) -> float:
        return _OPTIMISM * self._claim_m if self._claim_m and not self.refuted else self._default_m

    def _test_claim(self) -> None:
        claim_m, jitter = self._claim_m or math.inf, self.jitter
        # How far past its limit each measure is. Wander cannot refute an ordinary claim, since
        # bad dead reckoning looks the same.
        scatter = jitter.recent_var / max(8.0 * claim_m, 0.15) ** 2 if jitter.samples >= 5 else 0.0
        judged = claim_m < _PRECISE_M and self._wander_s > 5.0
        wander = (
            self._wander_var / (max(8.0 * claim_m, _WANDER_M) ** 2 + _DRK * self._reckoning_var)
            if judged
            else 0.0
        )
        if not self.refuted and max(scatter, wander) > 1.0:
            self.refuted, self._usual_stated_m = True, self._default_m
        elif self.refuted and self._wander_s > 0.3 * _MEMORY_S and max(scatter, wander) < 0.05:
            self.refuted = False
            self._usual_stated_m = self._expected_m()

    def _judge(self) -> None:
        stated_m, usual_m, jitter = self.stated_m, self._usual_stated_m, self.jitter
        claim_m = self._plain_claim_m
        unsure_var = (claim_m / (1.0 + jitter.samples)) ** 2 if jitter.samples < 5 else 0.0
        self.white_var = max(jitter.recent_var + unsure_var, min(claim_m, 0.05) ** 2)
        # The geometric mean of what is stated and what is measured. The measure alone would blame
        # the fixes for every fault of dead reckoning, and then trust dead reckoning all the more.
        variance = _GAIN**2 * usual_m * math.sqrt(self.wander_var)
        variance *= (stated_m / usual_m) ** _CLAIM_POWER
        variance += _RECENT_SHARE**2 * self._recent_wander_var
        variance += _JITTER_TO_SIGMA**2 * jitter.recent_var
        limit_m = min(_MAX_SIGMA_M + stated_m, _MAX_OVER_STATED * stated_m)
        self.sigma_m = (1.0 / (variance + 1e-12) + 1.0 / limit_m**2) ** -0.5


def _long_run_var(axis: Axis) -> float:
    return axis._replace(rho=min(axis.rho, _MAX_RHO)).long_run_variance


def _onset_var(axis: Axis) -> float:
    """The long-run variance, with an offset counted as correlation and a chance rho left out."""
    rho = (axis.rho * axis.spread + axis.mean**2) / (axis.mean_square + 1e-12)
    return axis._replace(rho=max(rho - 0.15, 0.0)).long_run_variance
