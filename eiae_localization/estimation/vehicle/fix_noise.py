"""How wrong the fixes are: what the receiver states, weighed against what has been measured."""

import math

from eiae_localization.estimation.innovations import Axis, InnovationWindow
from eiae_localization.estimation.vehicle.jitter import Jitter
from eiae_localization.estimation.vehicle.wander import MEMORY_S, Wander, variance_of

_OPTIMISM = 2.0  # receivers state about half their error
_PRECISE_M = 0.15  # a claim of RTK grade
_NOISY_M = 0.47  # white noise from which a receiver is plainly not smoothing
_YOUNG_WINDOWS = 4
_BATCH = 6

# The sigma of the correlated error: weights of its parts, and its limits.
_USUAL_WEIGHT, _RECENT_WEIGHT, _JITTER_WEIGHT = 0.95, 0.6, 4.0
_CLAIM_POWER = 2.4  # real errors grow faster than the claims do
_PRIOR_S = 3.0  # of driving, which the stated sigma is worth
_MAX_SIGMA_M, _MAX_OVER_STATED = 25.0, 8.0
_DETAIL_SHARE = 0.4

_REFUTED_RATIO, _REFUTED_JITTER_M, _REFUTED_WANDER_M = 8.0, 0.15, 0.6
_MAX_REFUTABLE_M = 0.4  # by wander, which bad dead reckoning shows as well


class FixNoise:
    """Its fields are immutable, so a shallow copy is a snapshot. Sigmas are per axis."""

    def __init__(self, claim_m: float | None, default_m: float, window: int) -> None:
        self.white = False
        self.white_share = 0.0  # of the recent fixes
        self.refuted = False
        self.interval_s = 1.0
        self.jitter = Jitter()
        self.wander = Wander(InnovationWindow(window))
        self.residuals = InnovationWindow(window)  # of each fix from the position (Eq. 11)
        self._claim_m, self._default_m = claim_m, default_m
        self._fixes = self._tests = 0
        self._usual_rho = 0.0
        self._read_claim()
        self._usual_stated_m = self.stated_m
        self._judge()

    @property
    def correlated_m(self) -> float:
        """The sigma of the GNSS error state."""
        return 0.0 if self.white or self.precise else self.sigma_m

    @property
    def noisy(self) -> bool:
        return self.jitter.usual_var > _NOISY_M**2

    @property
    def young(self) -> bool:
        return self._tests < _YOUNG_WINDOWS * self.residuals.size

    @property
    def expected_var(self) -> float:
        """Of the correlated error, for the gain: as stated at first, and then as measured."""
        share = self.wander.driven_s / (self.wander.driven_s + _PRIOR_S)
        return share * self.wander.usual_var + (1.0 - share) * self._usual_stated_m**2

    @property
    def measured_var(self) -> float:
        """The same, but the stated sigma is soon forgotten."""
        unproved = math.exp(-self.wander.driven_s / 5.0)
        return (1.0 - unproved) * self.wander.usual_var + unproved * 0.1 * self._usual_stated_m**2

    @property
    def alpha_m(self) -> float:
        # Eq. 15. Of fixes that are always correlated, only what the error state missed counts.
        window = self.residuals if self.white_share > 0.3 else self.wander.pulls
        return math.sqrt(max(window.east.yule_walker_variance, window.north.yule_walker_variance))

    @property
    def slip_density(self) -> float:
        """Process noise, in m^2/s: where precise fixes and dead reckoning differ, the fixes win."""
        if not self.precise:
            return 0.0
        density = self.wander.pulls.east.mean_square + self.wander.pulls.north.mean_square
        return min(density, 3.0 * self.white_var / self.interval_s)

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
        # The whiteness test needs a whole window to fail, so R rises as correlation sets in: with
        # rho, and sooner with the last few residuals' sum, where chance does not explain it.
        variance = 0.5 * (_onset_var(self.residuals.east) + _onset_var(self.residuals.north))
        east, north = self.residuals.east.values[-_BATCH:], self.residuals.north.values[-_BATCH:]
        batch_var = 0.5 * (sum(east) ** 2 + sum(north) ** 2) / _BATCH
        variance = max(variance, 2.0 * (batch_var - 2.0 * self.white_var))
        return max(self.white_var, min(variance, 20.0 * self.jitter.usual_var))

    def is_other_kind(self, claim_m: float | None) -> bool:
        """Whether the receiver has changed its kind of solution, as between RTK and none."""
        low_m, high_m = sorted((self._claim_m or self._default_m, claim_m or self._default_m))
        return low_m < _PRECISE_M and high_m > 5.0 * low_m

    def overturns(self, before: "FixNoise", wheels: bool) -> bool:
        """Whether all that was learnt under the earlier view of the fixes is worthless."""
        noisier = before.jitter.samples < 3 and self.white_var > 9.0 * before.white_var
        # Noise that has just collapsed fails the test too, as the position catches up.
        steady = self.jitter.recent_var > 0.25 * self.jitter.usual_var
        not_white = wheels and self.young and steady and before.white and not self.white
        return noisier or not_white or (self.refuted and not before.refuted)

    def note_claim(self, claim_m: float | None, gap_s: float, reckoning_density: float) -> None:
        self._claim_m = claim_m
        self._fixes += 1
        share = max(1.0 / self._fixes, 0.3)
        self.interval_s += share * (min(max(gap_s, 0.01), 3.0 * self.interval_s) - self.interval_s)
        was_refuted = self.refuted
        if claim_m:
            self._test_claim(claim_m, reckoning_density)
        self._read_claim()
        share = max(
            1.0 / (self._fixes + 1), min(gap_s, 1.0) / MEMORY_S, self.refuted != was_refuted
        )
        self._usual_stated_m += share * (self.stated_m - self._usual_stated_m)
        self._judge()

    def note_position(self, clock_s: float, fix_m: complex) -> None:
        most_var = 9.0 * self.white_var + 0.03 * self.stated_m**2
        self.jitter = self.jitter.pushed(clock_s, fix_m, self.interval_s, most_var)

    def note_residual(self, residual_m: complex) -> None:
        window = self.residuals = self.residuals.pushed(residual_m.real, residual_m.imag)
        rho = 0.5 * (window.east.rho + window.north.rho)
        self._tests += 1
        self._usual_rho += (rho - self._usual_rho) / min(self._tests, window.size)
        # Between slow fixes a correlated error moves far enough to look like noise.
        least_m = min(0.6 * self._plain_m, max(1.2 * math.sqrt(self.interval_s), _NOISY_M))
        scatters = not self.precise and self.jitter.usual_var > least_m**2
        # Eq. 14, with hysteresis: a smooth receiver passes the test now and then by chance.
        if self.white or window.length < 8:
            self.white = scatters and rho < 2.0 / math.sqrt(window.length)
        else:
            lasting = window.full and self._usual_rho < 0.5 * window.rho_threshold
            self.white = scatters and lasting and not window.correlated
        self.white_share += (self.white - self.white_share) / min(self._tests, 50 * window.size)

    def note_pull(self, pull_m: complex, gap_s: float, moving: bool) -> None:
        if self.residuals.length >= 3:  # before that the position is still settling
            self.wander = self.wander.pulled(pull_m, gap_s, moving)

    def forget_wander(self) -> None:
        """It was dead reckoning that wandered."""
        self.wander = Wander(InnovationWindow(self.residuals.size))

    def _read_claim(self) -> None:
        claim_m = None if self.refuted else self._claim_m
        self.states_error = claim_m is not None
        self._plain_m = claim_m or self._default_m
        self.stated_m = _OPTIMISM * claim_m if claim_m else self._default_m
        self.precise = self._plain_m < _PRECISE_M

    def _test_claim(self, claim_m: float, reckoning_density: float) -> None:
        jitter, wander, limit_m = self.jitter, self.wander, _REFUTED_RATIO * claim_m
        excess = 0.0  # the worse measure, over its limit
        if jitter.samples >= 5:
            excess = jitter.recent_var / max(limit_m, _REFUTED_JITTER_M) ** 2
        if claim_m < _MAX_REFUTABLE_M and wander.pulls.length > 5:
            limit_var = max(limit_m, _REFUTED_WANDER_M) ** 2 + 10.0 * variance_of(reckoning_density)
            measured_var = wander.usual_var if wander.driven_s > 5.0 else wander.recent_var
            excess = max(excess, measured_var / limit_var)
        restored = excess < 0.05 and wander.driven_s > 0.3 * MEMORY_S
        self.refuted = excess > 1.0 or (self.refuted and not restored)

    def _judge(self) -> None:
        stated_m, usual_m, jitter = self.stated_m, self._usual_stated_m, self.jitter
        unsure_var = (self._plain_m / (1.0 + jitter.samples)) ** 2 if jitter.samples < 5 else 0.0
        self.white_var = max(jitter.recent_var + unsure_var, min(self._plain_m, 0.05) ** 2)
        # The geometric mean of what is stated and what is measured. The measure alone would blame
        # the fixes for every fault of dead reckoning, and then trust dead reckoning all the more.
        variance = _USUAL_WEIGHT**2 * usual_m * math.sqrt(self.expected_var)
        variance *= (stated_m / usual_m) ** _CLAIM_POWER
        variance += _RECENT_WEIGHT**2 * self.wander.recent_var
        variance += _JITTER_WEIGHT**2 * jitter.recent_var
        limit_m = min(_MAX_SIGMA_M + stated_m, _MAX_OVER_STATED * stated_m)
        self.sigma_m = 1.0 / math.sqrt(1.0 / (variance + 1e-12) + 1.0 / limit_m**2)


def _onset_var(axis: Axis) -> float:
    """The long-run variance, with an offset counted as correlation and a chance rho left out."""
    rho = (axis.rho * axis.spread + axis.mean**2) / (axis.mean_square + 1e-12)
    return axis._replace(rho=max(rho - 0.15, 0.0)).long_run_variance
