"""When a fault hypothesis has been likely for long enough to be announced."""

from collections.abc import Mapping
from typing import NamedTuple

from eiae_localization.estimation.interface import Fault
from eiae_localization.estimation.vehicle.imm import Imm

_CONFIRMATION_S = 1.0  # Chosen: a fault is announced after this long of certainty.
_SOUND_RECKONING_S = 35.0  # Chosen: dead reckoning must be sound for this long to accuse the fixes.
# Chosen: what is learnt is vouched for after this long of sound dead reckoning, and after this long
# where a fault may have taught it something false.
_SETTLING_S, _RESETTLING_S = 10.0, 25.0


class Alarms(NamedTuple):
    """A fault is announced after a second of certainty, or longer of less, until it is unlikely."""

    certain_s: Mapping[Fault, float] = {}
    sound_s: float = 0.0  # since the wheels or the gyro were last suspected, or the yaw settled
    ever_suspected: bool = False

    @property
    def faults(self) -> Fault:
        confirmed = (fault for fault, time_s in self.certain_s.items() if time_s > _CONFIRMATION_S)
        return Fault(sum(confirmed))

    @property
    def calibration_settled(self) -> bool:
        return self.sound_s > (_RESETTLING_S if self.ever_suspected else _SETTLING_S)

    def stepped(self, imm: Imm, dt_s: float, fixes_astray: bool) -> "Alarms":
        """Fixes may wander faster than was thought, but are healthy unless they are astray."""
        chances = dict.fromkeys((Fault.WHEELS, Fault.GYRO), 0.0)
        for hypothesis in imm.layout.hypotheses:
            if fault := hypothesis.fault:
                chances[fault] = chances.get(fault, 0.0) + imm.probability_of(hypothesis)
        suspected = chances[Fault.WHEELS] + chances[Fault.GYRO] >= 0.5
        sound_s = 0.0 if suspected or imm.branches > 1 else self.sound_s + dt_s
        if sound_s < _SOUND_RECKONING_S or not fixes_astray:
            del chances[Fault.FIX_DRIFT]
        certain_s = {
            fault: self.certain_s.get(fault, 0.0) + dt_s * (2.0 * chance - 1.0)
            for fault, chance in chances.items()
            if chance >= 0.5
        }
        return Alarms(certain_s, sound_s, self.ever_suspected or suspected)
