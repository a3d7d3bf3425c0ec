"""What the sources of a yaw rate have in common: the gyro, and the turn of the wheels."""

from eiae_localization.estimation.interface import Reading, Tuning
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.sources.rate import RateSample, Scatter


class YawRateSource(AidSource):
    Sample = RateSample
    measures_rates = True

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.scatter = Scatter()
        self.unseen_rad2ps3 = 0.0

    def _hear_rate(self, rate: Reading | None, dt_s: float) -> None:
        self.heard, self.sample = rate is not None, None
        if rate:
            self.scatter = self.scatter.pushed(rate, dt_s)
            self.unseen_rad2ps3 = self.scatter.unseen_density(rate)
            self.sample = self.scatter.sample(rate, dt_s)
