"""Ctrl-C as a request to stop, for the commands that `ros2 launch` runs: it may send it twice."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether either signal has come."""
    received: set[int] = set()
    for number in _SIGNALS:
        signal.signal(number, lambda number, _frame: received.add(number))
    yield lambda: bool(received)
    if received:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # Python drops its handlers as it exits
