"""Whether the wheels count backwards.

The track cannot show that, since a vehicle that faces the other way and reverses drives the same
one. The accelerometer can: a vehicle that drives forwards is pushed towards the inside of a turn.
"""

_MEMORY_SPANS = 120  # Chosen: the evidence is averaged over this many spans of about a second.
# Chosen: the least that the expected acceleration must have varied, in (m/s^2)^2 summed over spans.
_LEAST_VARIATION = 0.3
_CONVINCING_CORRELATION = -0.7  # Chosen: slopes and vibration leave it well short of -1.


class SpeedSign:
    def __init__(self) -> None:
        self.reversed = self.suspected = False
        # Weighted sums of 1, of the expected and the measured acceleration, and of their products.
        self._sums = [0.0] * 6
        self._net_speed_mps = 0.0

    def add(
        self, speed_mps: float, yaw_rate_radps: float, left_mps2: float, gyro_confirmed: bool
    ) -> None:
        """Take the means over one span. Until the gyro is confirmed, it may be what is reversed."""
        # The centripetal acceleration is a_y = v w.
        expected_mps2, kept = speed_mps * yaw_rate_radps, 1.0 - 1.0 / _MEMORY_SPANS
        products = (expected_mps2**2, left_mps2**2, expected_mps2 * left_mps2)
        terms = zip(self._sums, (1.0, expected_mps2, left_mps2, *products), strict=True)
        self._sums = [kept * total + term for total, term in terms]
        self._net_speed_mps = kept * self._net_speed_mps + speed_mps

        count, expected, measured, expected_2, measured_2, both = self._sums
        expected_var, measured_var = (
            expected_2 - expected**2 / count,
            measured_2 - measured**2 / count,
        )
        covariance = both - expected * measured / count
        # An IMU that faces backwards looks the same, but then the wheels mostly read forwards.
        self.suspected = self._net_speed_mps < 0.0 and covariance < 0.0 and not self.reversed
        if self.suspected and gyro_confirmed and expected_var > _LEAST_VARIATION:
            limit = _CONVINCING_CORRELATION * abs(expected_var * measured_var) ** 0.5
            self.reversed = covariance < limit
