"""A source of fixes: what has been learnt of its error, and how its latest fix is observed."""

import math

from eiae_localization.estimation.interface import PositionFix, Rank, Tuning
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import position
from eiae_localization.estimation.vehicle.gnss_noise.correlated import Fit, Legs
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Receiver, Reported
from eiae_localization.estimation.vehicle.gnss_noise.whiteness import Whiteness
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.travel import Travel


class Source:
    """It replaces its parts and never changes them, so a shallow copy is a snapshot."""

    def __init__(
        self, reported: Reported, tuning: Tuning, p: Parameters, first: int = s.GNSS_EAST
    ) -> None:
        self._p = p
        self.first = first  # of its error states
        self.name, self.rank, self.antenna_up_m = "", Rank.FIRST_RECEIVER, 0.0
        self.receiver = Receiver(reported, tuning.gnss_sigma**2, Whiteness(tuning.window))
        self.error = self.receiver.error(True, 0.0, p)
        self.fix_m = self.antenna_m = 0j
        self.direction = 1.0 + 0j  # of travel
        self._legs = Legs()
        self.time_s = math.nan
        self._white_before = self.receiver.white

    @property
    def on_earth(self) -> bool:
        return self.rank is not Rank.POSE

    @property
    def states(self) -> slice:
        return slice(self.first, self.first + 2)

    @property
    def var_m2(self) -> float:
        return self.receiver.white_m2 + self.error.var_m2

    @property
    def white(self) -> float:
        """The belief that the error is white and nothing else."""
        return self.receiver.whiteness.belief

    @property
    def evidence(self) -> float:
        """The power of its likelihood. Correlated fixes say much the same over and over."""
        return self._p.evidence_share + self.white * (1.0 - self._p.evidence_share)

    @property
    def misjudged(self) -> bool:
        """Whether the first fixes have just proved far noisier than they were taken to be."""
        white, reported = self.receiver.white, self.receiver.reported
        return white.just_known and white.least_m2 > self._p.significance**2 * reported.var_m2

    def take(self, fix: PositionFix, reported: Reported, time_s: float, direction: complex) -> None:
        self.fix_m, self.antenna_m = complex(fix.east_m, fix.north_m), complex(*fix.antenna_m)
        self.direction, self._white_before = direction, self.receiver.white
        self.name, self.rank, self.antenna_up_m = fix.source, fix.rank, fix.antenna_up_m
        gap_s, self.time_s = time_s - self.time_s, time_s
        self.receiver = self.receiver.with_fix(
            reported, time_s, gap_s, self.fix_m, direction, self._p
        )

    def size_error(self, judged: bool, reckoning_m2ps: float) -> None:
        self.error = self.receiver.error(judged, reckoning_m2ps, self._p)

    def innovation(self, imm: Imm, aligned: bool) -> Innovation:
        p, arm_m = self._p, self.antenna_m * aligned
        white_m2 = self.receiver.fix_covariance(self.direction, self.error.precise, p)
        return imm.innovation(position.observe(imm.x, self.fix_m, arm_m, white_m2, p.drift_factor))

    def rival_innovation(self, imm: Imm, aligned: bool, lead: "Source", mps: complex) -> Innovation:
        ee, en, nn = self.receiver.fix_covariance(self.direction, self.error.precise, self._p)
        # Until the heading is aligned the position is the lead's antenna, and this one is near.
        near_m2 = (
            0.0 if aligned else abs(self.antenna_m - lead.antenna_m) ** 2 * self._p.unlike_ratio
        )
        arm_m, white_m2 = self.antenna_m * aligned, (ee + near_m2, en, nn + near_m2)
        seen = position.observe_rival(imm.x, self.fix_m, arm_m, white_m2, self.first, mps)
        return imm.innovation(seen)

    def discard(self) -> None:
        """The latest fix was a spike or a step, and so no sample of the noise."""
        self.receiver = self.receiver._replace(white=self._white_before)

    def note_residual(self, residual_m: complex) -> None:
        self.receiver = self.receiver.with_residual(residual_m, self._p)

    def note_travel(self, travel: Travel) -> Fit | None:
        self._legs, fit = self._legs.pushed(self.time_s, self.fix_m, *travel[:2], self._p)
        if fit:
            self.receiver = self.receiver.with_fit(fit, self._p)
        return fit

    def forget_travel(self) -> None:
        """For when dead reckoning has been moved or turned, or has stopped."""
        self._legs = Legs()
