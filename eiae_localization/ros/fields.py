"""The fields that several messages share."""

from builtin_interfaces.msg import Time

_LAST_SECOND = 2**31 - 1


def time_message(time_s: float) -> Time:
    # A double holds today's time to a quarter of a microsecond, so finer digits are noise.
    sec, microsec = divmod(round(min(time_s, _LAST_SECOND) * 1e6), 1_000_000)
    return Time(sec=sec, nanosec=microsec * 1000)


def text(value: object) -> str:
    """A diagnostic value."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)
