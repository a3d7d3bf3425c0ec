"""Stamps that all run at another rate than the clock, and what only looks like that."""

import numpy as np
import pytest
from synthetic import T0, drive

from eiae_localization import Fix, Imu, Level, Localizer, Wheels, replay, smoothed

WALL_S = 1.7e9


def rover(seconds, seed=0, fix_hz=10):
    precise = {"white_m": 0.01, "correlated_m": 0.005, "claim_m": 0.02}
    return drive(
        seconds, seed=seed, fix_hz=fix_hz, speed=lambda t: 1.0 + 0.3 * np.sin(t / 5.0), **precise
    )


def timed(items, host_s, jitter_s=0.002, seed=0):
    """Each is received at `host_s` of its seconds into the drive, plus a delay."""
    delays_s = np.random.default_rng(seed).uniform(0.0, jitter_s, len(items))
    receipts_s = np.maximum.accumulate([host_s(item.stamp_s - T0) for item in items] + delays_s)
    return [m._replace(received_s=t) for m, t in zip(items, receipts_s.tolist(), strict=True)]


class Played:
    """`alarms` has the times on the host clock, from its start, at which each was raised."""

    def __init__(self, source, items):
        self.localizer, self.alarms, self._source = Localizer(), {}, source
        self.start_s = items[0].received_s
        self.estimates = list(replay(self.localizer, self._watched(items)))
        self.stamps_s = np.array([estimate.stamp_s for estimate in self.estimates])
        self.health = self.localizer.health(items[-1].received_s)

    def _watched(self, items):
        for count, item in enumerate(items):
            yield item
            for finding in () if count % 5 else self.localizer.health(item.received_s).findings:
                if finding.level:
                    self.alarms.setdefault(finding.code, []).append(item.received_s - self.start_s)

    def alarms_after(self, seconds):
        return {code for code, times_s in self.alarms.items() if times_s[-1] > seconds}

    def assert_on_track(self, host_s, from_s, error_m=0.1):
        """Each estimate is where the vehicle was when the host clock showed its stamp."""
        source = self._source
        t = np.interp(self.stamps_s, [host_s(one) for one in source.t], source.t)
        kept = self.stamps_s - self.start_s > from_s
        places = [complex(*source.frame.to_map(e.lat_deg, e.lon_deg)) for e in self.estimates]
        errors_m = np.abs(places - np.interp(t, source.t, source.position))
        assert kept.sum() > 20 and errors_m[kept].max() < error_m
        assert np.diff(t[kept]).max() < 0.25 and (np.diff(self.stamps_s) > 0.0).all()


@pytest.mark.parametrize("start_s", [WALL_S, T0], ids=["far from the clock", "on the clock"])
@pytest.mark.parametrize("rate", [0.1, 0.5, 2.0, 10.0])
def test_a_steady_rate_is_followed_and_named_and_no_sensor_is_blamed(rate, start_s):
    def host_s(t):
        return start_s + t / rate

    source = rover(max(20.0, 7.0 * rate), seed=round(10 * rate))
    played = Played(source, timed(source.items, host_s))
    assert played.alarms["clock_rate"][0] < 4.5 and played.alarms_after(4.5) == {"clock_rate"}
    played.assert_on_track(host_s, 4.5)
    finding = played.health.findings[0]
    assert (finding.code, finding.level, finding.source) == ("clock_rate", Level.WARN, "filter")
    assert f"{rate:.1f}" in finding.message and "use_sim_time" in finding.message
    assert played.health.resets == 1


@pytest.mark.parametrize("rate", [0.9, 0.97, 1.05])
def test_a_rate_near_one_is_found_through_jitter(rate):
    def host_s(t):
        return WALL_S + t / rate

    source = rover(30.0)
    played = Played(source, timed(source.items, host_s, jitter_s=0.02))
    assert played.alarms_after(16.0) == {"clock_rate"} and played.health.resets == 1
    played.assert_on_track(host_s, 16.0)


@pytest.mark.parametrize("kinds", [(), (Imu, Wheels)], ids=["all inputs", "fixes alone"])
def test_a_bag_with_slow_fixes_is_followed_at_twice_its_rate(kinds):
    source = rover(40.0, fix_hz=1).without(kinds)
    played = Played(source, timed(source.items, lambda t: WALL_S + t / 2.0))
    assert played.alarms_after(4.0) == {"clock_rate"}
    played.assert_on_track(lambda t: WALL_S + t / 2.0, 5.0, error_m=0.6)


def test_a_rate_that_wanders_is_followed_without_a_restart():
    def host_s(t):
        return WALL_S + 2.0 * t + 0.8 * np.sin(t / 2.0)  # The rate swings from 0.42 to 0.63.

    source = rover(30.0)
    played = Played(source, timed(source.items, host_s))
    assert played.alarms_after(4.0) == {"clock_rate"} and played.health.resets == 1
    played.assert_on_track(host_s, 4.0, error_m=0.25)


@pytest.mark.parametrize(
    ("before", "pause_s", "after"),
    [(0.5, 6.0, 0.5), (2.0, 0.6, 2.0), (1.0, 0.0, 0.3), (0.5, 0.0, 3.0)],
)
def test_a_pause_or_a_new_rate_is_followed_within_seconds(before, pause_s, after):
    def host_s(t):
        return WALL_S + min(t, 12.0) / before + (t > 12.0) * (pause_s + (t - 12.0) / after)

    source = rover(40.0)
    played = Played(source, timed(source.items, host_s))
    settled_s = 12.0 / before + pause_s + 5.0
    assert played.alarms_after(settled_s) == {"clock_rate"}
    played.assert_on_track(host_s, settled_s)


def test_a_stall_under_another_rate_restarts_nothing():
    def host_s(t):
        return WALL_S + 2.0 * t

    source = rover(20.0)
    played = Played(source, timed(source.items, lambda t: host_s(12.0 if 10.0 < t < 12.0 else t)))
    assert played.health.resets == 1
    played.assert_on_track(host_s, 25.0)


def test_the_host_clock_is_taken_again_once_the_stamps_keep_to_it():
    source = rover(30.0)
    slow = timed(source.without((Fix, Imu, Wheels), 5.0).items, lambda t: T0 - 5.0 + 2.0 * t)
    played = Played(source, slow + source.without((Fix, Imu, Wheels), 0.0, 5.0).items)
    assert "clock_rate" in played.alarms and played.alarms_after(14.0) == set()
    assert played.stamps_s[-1] == T0 + 30.0


def test_smoothing_leaves_estimates_under_another_rate_as_they_are():
    source = rover(10.0)
    items, localizer = timed(source.items, lambda t: WALL_S + 2.0 * t), Localizer()
    estimates = list(smoothed(localizer, replay(localizer, items)))
    assert estimates[-50:] == Played(source, items).estimates[-50:]


BACKLOGS = {
    "stalls": lambda t: t if t < 5.0 else 2.0 * np.ceil(t / 2.0),
    "slow drain": lambda t: max(t, 13.0 + (t - 5.0) / 2.0) if t > 5.0 else t,
    "drain at the start": lambda t: max(t, 8.0 + t / 3.0),
    "queue fills": lambda t: t if t < 5.0 else max(t, min(5.0 + 2.0 * (t - 5.0), 13.0)),
    "clock steps": lambda t: t + 3.0 * (t > 6.0) + 10.0 * (t > 12.0) - 20.0 * (t > 18.0),
}


@pytest.mark.parametrize("kinds", [(), (Imu, Wheels)], ids=["all inputs", "fixes alone"])
@pytest.mark.parametrize("name", BACKLOGS)
def test_stalls_backlogs_and_steps_are_no_rate(name, kinds):
    source = rover(25.0).without(kinds)
    items = [m._replace(received_s=T0 + BACKLOGS[name](m.stamp_s - T0)) for m in source.items]
    assert "clock_rate" not in Played(source, items).alarms


@pytest.mark.parametrize("kinds", [Fix, Imu, (Imu, Wheels)])
@pytest.mark.parametrize("rate", [0.0, 0.5, 1.1])
def test_some_sensors_clocks_are_no_rate_even_while_the_rest_are_silent(kinds, rate):
    source = rover(15.0).changed(kinds, lambda m: m._replace(stamp_s=rate * (m.stamp_s - T0) + 5.0))
    items = [m for m in source.items if isinstance(m, kinds) or m.received_s < T0 + 7.0]
    played = Played(source, items)
    assert "clock_rate" not in played.alarms and played.health.resets == 0
