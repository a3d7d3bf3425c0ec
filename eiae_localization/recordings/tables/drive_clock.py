"""A drive folder's files must share one clock. This finds the file that does not."""

from collections.abc import Mapping

from eiae_localization.recordings.tables.times import Span

_MIN_OFFSET_S = 10.0  # loggers that start and stop in turn can be a few seconds apart


def clock_offsets_s(spans: Mapping[str, Span]) -> dict[str, float | None]:
    """How far ahead each odd file's clock is; None where it is off by an unknown amount."""
    agreeing = dict(spans)
    offsets_s: dict[str, float | None] = {}
    for name in sorted(spans, key=lambda name: name == "gnss"):
        others = [span for other, span in agreeing.items() if other != name]
        if not others or not all(_apart(spans[name], other) for other in others):
            continue
        offset_s = next(filter(None, (_offset_s(spans[name], other) for other in others)), None)
        del agreeing[name]
        if offset_s is None and name == "gnss":
            return offsets_s | dict.fromkeys(agreeing)  # the fixes cannot be done without
        offsets_s[name] = offset_s
    return offsets_s


def _offset_s(span: Span, other: Span) -> float | None:
    """A file that starts and ends later than another, by the same time, has its clock ahead."""
    start_s, end_s = span.first_s - other.first_s, span.last_s - other.last_s
    same = abs(start_s - end_s) <= min(max(span.step_s, other.step_s), 1.0) + 0.25
    return 0.5 * (start_s + end_s) if same and abs(start_s) >= _MIN_OFFSET_S else None


def _apart(span: Span, other: Span) -> bool:
    gap_s = max(span.first_s - other.last_s, other.first_s - span.last_s)
    return gap_s > _MIN_OFFSET_S or _offset_s(span, other) is not None
