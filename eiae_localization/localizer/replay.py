"""Recorded measurements through a Localizer, with the polls that a live clock would have made."""

from collections.abc import Iterable, Iterator

from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import POSITIONS, Measurement, StaticTransform

MAX_GAP_S = 600.0  # A longer silence of all inputs is a pause of the recording, with no estimates.


def replay(
    localizer: Localizer, items: Iterable[Measurement | StaticTransform]
) -> Iterator[Estimate]:
    """`items` come in their order of receipt."""
    for item in items:
        if isinstance(item, StaticTransform):
            localizer.add_transform(item)
            continue
        now_s = item.received_s
        while 0.0 < now_s - localizer.next_due_s < MAX_GAP_S:
            due_s = localizer.next_due_s
            yield from localizer.poll(due_s)
            if localizer.next_due_s == due_s:
                break
        localizer.add(item)
        if isinstance(item, POSITIONS):
            yield from localizer.poll(now_s)
